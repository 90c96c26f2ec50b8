from itertools import product

import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.metrics import adjusted_rand_score

from benchmarks.paper import comparators
from benchmarks.paper.comparators import Biclusters, block_means, tan_witten

MEANS = np.array([[0, 1, -1], [0, -1, 0], [0, 0, 1], [0, 1, 1]])


def planted(noise):
    truth = Biclusters(np.arange(40) % 4, np.arange(30) % 3)
    return MEANS[np.ix_(*truth)] + np.random.default_rng(0).normal(0, noise, (40, 30)), truth


def test_every_method_finds_clear_blocks_and_the_flat_cluster():
    values, truth = planted(0.3)
    found = comparators.fit_all(values, 4, 3, seed=0)
    assert list(found) == ["k-means", "BC", "sparseBC"]
    for clusters in found.values():
        assert adjusted_rand_score(truth.spots, clusters.spots) == adjusted_rand_score(truth.genes, clusters.genes) == 1
        np.testing.assert_array_equal(comparators.discriminating(values, clusters), truth.genes != 0)


def test_penalised_means_are_the_lassos():
    values, truth = planted(0.5)
    blocks = np.eye(12)[np.add.outer(3 * truth.spots, truth.genes).ravel()]
    lasso = Lasso(10 / values.size, fit_intercept=False).fit(blocks, values.ravel())
    assert (lasso.coef_ == 0).any()
    np.testing.assert_allclose(block_means(values, truth, 10).ravel(), lasso.coef_, atol=1e-6)


@pytest.mark.parametrize("penalty", [0, 10])
def test_tan_witten_descends_to_where_no_spot_or_gene_would_move(penalty):
    values, _ = planted(2)

    def objective(clusters):
        means = block_means(values, clusters, penalty)
        return ((values - means[np.ix_(*clusters)]) ** 2).sum() / 2 + penalty * np.abs(means).sum()

    start = comparators.two_way_kmeans(values, 4, 3, seed=0)
    spots, genes = end = tan_witten(values, start, penalty)
    assert objective(end) < objective(start)
    means = block_means(values, end, penalty)
    for i, k in product(range(40), range(len(means))):
        assert np.linalg.norm(values[i] - means[spots[i], genes]) <= np.linalg.norm(values[i] - means[k, genes])
    for j, r in product(range(30), range(means.shape[1])):
        assert np.linalg.norm(values[:, j] - means[spots, genes[j]]) <= np.linalg.norm(values[:, j] - means[spots, r])


def test_counts_are_divided_by_both_factors_logged_and_centred():
    values = comparators.normalise(np.array([[2, 0], [12, 0]]), np.array([1.0, 2.0]), np.array([2.0, 0.0]))
    np.testing.assert_allclose(values, np.log([[2, 1], [4, 1]]) - np.log(8) / 4, atol=1e-6)
