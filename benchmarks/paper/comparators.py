"""The paper's comparators, written from their definitions. Matrices are spots by genes."""

from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans

N_STARTS = 3
PENALTY = 10.0
"""The paper's λ for sparseBC."""


class Biclusters(NamedTuple):
    spots: np.ndarray
    genes: np.ndarray


def fit_all(values: np.ndarray, n_spot_clusters: int, n_gene_clusters: int, seed: int) -> dict[str, Biclusters]:
    """The three methods, by the paper's names."""
    start = two_way_kmeans(values, n_spot_clusters, n_gene_clusters, seed)
    return {"k-means": start, "BC": tan_witten(values, start), "sparseBC": tan_witten(values, start, PENALTY)}


def normalise(counts: np.ndarray, size_factors: np.ndarray, gene_factors: np.ndarray) -> np.ndarray:
    """log(count / (s g) + 1), less its overall mean. A gene without counts is constant."""
    exposure = np.outer(size_factors, gene_factors)
    values = np.log1p(counts / np.where(exposure > 0, exposure, 1))
    return (values - values.mean()).astype(np.float32)


def two_way_kmeans(values: np.ndarray, n_spot_clusters: int, n_gene_clusters: int, seed: int) -> Biclusters:
    """k-means of the spots and, separately, of the genes."""
    return Biclusters(
        KMeans(n_spot_clusters, n_init=N_STARTS, random_state=seed).fit_predict(values),
        KMeans(n_gene_clusters, n_init=N_STARTS, random_state=seed).fit_predict(values.T),
    )


def block_means(values: np.ndarray, clusters: Biclusters, penalty: float = 0.0) -> np.ndarray:
    """The μ that minimise ½ Σ (x - μ)² + penalty Σ |μ|: each block's soft-thresholded sum over its size."""
    spots, genes = _indicators(clusters.spots), _indicators(clusters.genes)
    sums = spots.T @ values @ genes
    return np.sign(sums) * np.maximum(np.abs(sums) - penalty, 0) / np.outer(spots.sum(axis=0), genes.sum(axis=0))


def tan_witten(values: np.ndarray, start: Biclusters, penalty: float = 0.0) -> Biclusters:
    """Tan and Witten's biclustering: BC without a penalty, sparseBC with one.

    Coordinate descent on the objective of `block_means`, from two-way k-means. A cluster that empties is dropped.
    """
    spots, genes = start
    for _ in range(100):
        before = Biclusters(spots, genes)
        spots = _nearest(values, genes, block_means(values, before, penalty))
        genes = _nearest(values.T, spots, block_means(values, Biclusters(spots, genes), penalty).T)
        if np.array_equal(spots, before.spots) and np.array_equal(genes, before.genes):
            break
    return Biclusters(spots, genes)


def discriminating(values: np.ndarray, clusters: Biclusters) -> np.ndarray:
    """These methods have no null group, so the gene cluster that varies least between domains stands in for it."""
    return clusters.genes != np.unique(clusters.genes)[block_means(values, clusters).var(axis=0).argmin()]


def _indicators(labels: np.ndarray) -> np.ndarray:
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


def _nearest(values: np.ndarray, columns: np.ndarray, means: np.ndarray) -> np.ndarray:
    """For each row of `values`, the row of block `means` at the least squared distance."""
    members = _indicators(columns)
    return (means**2 @ members.sum(axis=0) - 2 * values @ members @ means.T).argmin(axis=1)
