"""The simulation design of the BISON paper."""

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from bison._read.checks import check_option, check_range, whole
from bison.datasets import _geometry
from bison.datasets._common import with_truth

_N_GROUPS = 3


def simulate(
    n_genes: int = 500,
    *,
    pi0: float = 0.4,
    delta: float = 1.0,
    distribution: Literal["poisson", "negative_binomial"] = "poisson",
    layout: AnnData | None = None,
    rng: int | np.random.Generator | None = 0,
) -> AnnData:
    """Simulate a section by the design of the BISON paper (Zhu et al.).

    A count has mean s g (μ + ε), with spot and gene factors s, g ~ U(0.5, 1.5) and noise ε ~ U(-0.1, 0.1). In domain
    k = 0, 1, ... a gene of group r = 1, 2, 3 has μ = 4 + (k + r - 1) `delta`. A null gene has its own μ ~ U(2, 6).

    That μ is nearly a spot effect times a gene effect, which plug-in factors absorb. To recover the truth, give
    :func:`bison.tl.bicluster` the true factors. :func:`tissue` is the more realistic simulation.

    Parameters
    ----------
    n_genes
        Genes, null ones included.
    pi0
        The probability that a gene is null. The three groups share the rest equally.
    delta
        The strength of the signal. The paper uses 0.5, 1 and 1.5.
    distribution
        With `"negative_binomial"`, a count of mean m has variance m + m²/ψ, where each gene's ψ is exponential with
        rate 0.1.
    layout
        A section that lends its `obsm["spatial"]` and, as domains in the order of the categories, its
        `obs["annotation"]`. An unlabelled spot takes the nearest label. The paper's layout is :func:`mob`. The
        default needs no download: 278 spots of a square lattice in two lobes with four nested layers.
    rng
        A seed or a generator.

    Returns
    -------
    Sparse `int32` counts in `X`, coordinates in `obsm["spatial"]`, and the truth in `obs["true_domain"]`,
    `obs["true_size_factor"]`, `var["true_group"]` (`"0"` is null) and `var["true_gene_factor"]`.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.simulate(500, pi0=0.8, delta=1)
    >>> adata.shape
    (278, 500)
    """
    n_genes = whole(n_genes, "n_genes", least=1)
    check_range(pi0, "pi0", 1)
    check_range(delta, "delta", 1000)
    check_option(distribution, "distribution", ("poisson", "negative_binomial"))
    points, domains = _geometry.bulb() if layout is None else _read_layout(layout)
    rng = np.random.default_rng(rng)

    groups = np.where(rng.random(n_genes) < pi0, 0, rng.integers(1, _N_GROUPS + 1, n_genes))
    size_factors, gene_factors = rng.uniform(0.5, 1.5, len(domains)), rng.uniform(0.5, 1.5, n_genes)
    rates = np.where(groups == 0, rng.uniform(2, 6, n_genes), 4 + (domains[:, None] + groups - 1) * delta)
    means = size_factors[:, None] * gene_factors * (rates + rng.uniform(-0.1, 0.1, rates.shape))
    if distribution == "negative_binomial":
        psi = rng.exponential(1 / 0.1, n_genes)
        means *= rng.standard_gamma(psi, means.shape) / psi

    adata = with_truth(sparse.csr_matrix(rng.poisson(means).astype(np.int32)), points, domains, groups)
    adata.obs["true_size_factor"] = size_factors
    adata.var["true_gene_factor"] = gene_factors
    return adata


def _read_layout(layout: AnnData) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import KDTree

    if not isinstance(layout, AnnData) or "spatial" not in layout.obsm or "annotation" not in layout.obs:
        raise ValueError(
            "`layout` must be an AnnData with coordinates in `obsm['spatial']` and domains in `obs['annotation']`, "
            "such as `bison.datasets.mob()`."
        )
    points = np.array(layout.obsm["spatial"], dtype=float)
    domains = pd.Categorical(layout.obs["annotation"]).remove_unused_categories().codes.astype(np.intp)
    known = domains >= 0
    if not known.any():
        raise ValueError("`layout.obs['annotation']` is missing for every spot. Label at least one.")
    if not np.isfinite(points).all():
        raise ValueError("`layout.obsm['spatial']` has missing or infinite coordinates. Drop those spots.")
    domains[~known] = domains[known][KDTree(points[known]).query(points[~known])[1]]
    return points, domains
