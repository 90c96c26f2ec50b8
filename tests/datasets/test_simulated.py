import tracemalloc

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from bison.datasets import simulate, tissue
from bison.datasets._tissue import _draw_entries, _draw_molecules


def block_totals(adata):
    domains = pd.get_dummies(adata.obs["true_domain"]).to_numpy(dtype=float)
    groups = pd.get_dummies(adata.var["true_group"]).to_numpy(dtype=float)
    return groups.T @ (adata.X.T @ domains)


@pytest.mark.parametrize("depth", [20, 1000])
def test_tissue_has_the_size_depth_and_truth_asked_for(depth):
    adata = tissue(1001, 120, 6, 3, depth=depth, null_share=0.25, n_sections=2)
    assert adata.shape == (1001, 120)
    assert (adata.X.format, adata.X.dtype, adata.X.has_canonical_format) == ("csr", np.int32, True)
    assert adata.X.sum() / 1001 == pytest.approx(depth, rel=0.04)
    assert adata.var["true_group"].value_counts().to_dict() == {"0": 30, "1": 30, "2": 30, "3": 30}
    table = pd.crosstab(adata.obs["section"], adata.obs["true_domain"])
    assert table.sum(axis=1).tolist() == [501, 500]
    assert table.columns.tolist() == list("012345")
    assert (np.diff(table) < 0).all()


@pytest.mark.parametrize("make", [lambda rng: tissue(200, 40, rng=rng), lambda rng: simulate(40, rng=rng)])
def test_the_seed_decides_the_counts_and_the_result_can_be_saved(make, tmp_path):
    make(1).write_h5ad(tmp_path / "a.h5ad")
    saved = ad.read_h5ad(tmp_path / "a.h5ad")
    assert (saved.X != make(np.random.default_rng(1)).X).nnz == 0
    assert (saved.X != make(2).X).nnz > 0


@pytest.mark.parametrize(("lattice", "degree"), [("hex", 6), ("square", 4)])
def test_domains_are_contiguous_on_the_lattice(lattice, degree):
    adata = tissue(3000, 10, 12, lattice=lattice)
    tree = KDTree(adata.obsm["spatial"])
    edges = tree.query_pairs(101, output_type="ndarray")
    assert np.median(np.bincount(edges.ravel())) == degree
    domains = adata.obs["true_domain"].cat.codes.to_numpy()
    inner = edges[domains[edges[:, 0]] == domains[edges[:, 1]]]
    _, piece = connected_components(sparse.coo_matrix((np.ones(len(inner)), inner.T), (3000, 3000)), directed=False)
    for domain in range(12):
        assert np.bincount(piece[domains == domain]).max() >= 0.98 * (domains == domain).sum()


@pytest.mark.parametrize(("n_domains", "n_groups"), [(2, 2), (2, 4), (3, 6), (5, 4), (12, 2), (12, 8)])
def test_domains_and_groups_all_differ(n_domains, n_groups):
    totals = block_totals(tissue(n_domains=n_domains, n_groups=n_groups))
    rates = totals / totals.sum(axis=0)
    rates /= rates.mean(axis=1, keepdims=True)
    assert pdist(rates, "chebyshev").min() > 0.15
    assert pdist(rates.T, "chebyshev").min() > 0.1
    assert rates.max() / rates.min() == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("depth", [100, 3000])
def test_null_genes_keep_their_share_in_every_section(depth):
    adata = tissue(3000, 600, n_sections=2, depth=depth, dispersion=0)
    shares = []
    for section in "01":
        part = adata[adata.obs["section"] == section]
        by_domain = part.X.T @ pd.get_dummies(part.obs["true_domain"]).to_numpy(dtype=float)
        null = (part.var["true_group"] == "0").to_numpy()
        assert stats.chi2_contingency([by_domain[null].sum(axis=0), by_domain[~null].sum(axis=0)]).pvalue > 1e-3
        shares.append(by_domain.sum(axis=1) / by_domain.sum())
    assert np.log(shares[0] / shares[1]).std() == pytest.approx(0.3 * np.sqrt(2), rel=0.25)


@pytest.mark.parametrize("arguments", [{"n_domains": 1}, {"n_groups": 0}, {"effect": 0}, {"null_share": 1}])
def test_without_a_pattern_every_gene_is_null(arguments):
    assert tissue(100, 30, **arguments).var["true_group"].cat.categories.tolist() == ["0"]


@pytest.mark.parametrize("draw", [_draw_entries, _draw_molecules])
def test_both_samplers_are_negative_binomial(draw):
    shares, groups, dispersions = np.array([0.1, 0.3, 0.6]), np.array([1, 0, 1]), np.array([2.0, 0.1, 0.5])
    exposure = np.tile([[2.0, 5.0], [6.0, 3.0]], (20_000, 1))
    counts = draw(exposure, shares, groups, dispersions, np.random.default_rng(0)).toarray()
    for spot, gene in np.ndindex(2, 3):
        mean = exposure[spot, groups[gene]] * shares[gene]
        exact = stats.nbinom(1 / dispersions[gene], 1 / (1 + dispersions[gene] * mean))
        observed = np.bincount(np.minimum(counts[spot::2, gene], 4))
        assert stats.chisquare(observed, 20_000 * np.append(exact.pmf(range(4)), exact.sf(3))).pvalue > 1e-4


def test_a_wide_sparse_section_is_never_dense():
    tracemalloc.start()
    adata = tissue(20_000, 18_000, depth=50, lattice="square")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < adata.n_obs * adata.n_vars / 4


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (tissue, {"n_spots": 4}),
        (tissue, {"n_groups": 1}),
        (tissue, {"n_genes": 4}),
        (tissue, {"lattice": "visium"}),
        (tissue, {"depth": np.nan}),
        (tissue, {"null_share": 50}),
        (simulate, {"pi0": -0.1}),
        (simulate, {"distribution": "nb"}),
        (simulate, {"layout": "mob"}),
    ],
)
def test_errors_name_the_argument(function, arguments):
    with pytest.raises(ValueError, match=f"`{next(iter(arguments))}"):
        function(**arguments)


def test_sizes_must_be_whole_but_may_be_floats():
    assert tissue(1e2, 2e1).shape == (100, 20)
    with pytest.raises(TypeError, match="`n_spots` must be a whole number"):
        tissue(100.5)


def test_simulate_follows_the_papers_rates():
    adata = simulate(1000, pi0=0.4, delta=1.5)
    assert adata.obs["true_domain"].value_counts(sort=False).tolist() == [67, 75, 80, 56]
    assert (adata.var["true_group"] == "0").mean() == pytest.approx(0.4, abs=0.05)
    spots = adata.obs.groupby("true_domain", observed=True)["true_size_factor"].sum()
    genes = adata.var.groupby("true_group", observed=True)["true_gene_factor"].sum()
    rates = block_totals(adata) / np.outer(genes, spots)
    np.testing.assert_allclose(rates[1:], 4 + 1.5 * np.add.outer(range(3), range(4)), rtol=0.02)
    np.testing.assert_allclose(rates[0], rates[0].mean(), rtol=0.02)
    assert rates[0].mean() == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize(("distribution", "expected"), [("poisson", 0), ("negative_binomial", 0.1 / np.log(2))])
def test_simulate_has_the_papers_median_dispersion(distribution, expected):
    adata = simulate(1000, pi0=0, delta=0, distribution=distribution)
    means = 4 * np.outer(adata.obs["true_size_factor"], adata.var["true_gene_factor"])
    excess = ((adata.X.toarray() - means) ** 2 - means).sum(axis=0) / (means**2).sum(axis=0)
    assert np.median(excess) == pytest.approx(expected, abs=0.025)


def test_a_layout_lends_its_spots_and_the_order_of_its_labels():
    annotation = pd.Categorical(["out", "out", None, "in"], categories=["in", "unused", "out"])
    points = np.array([[0, 0], [1, 0], [5, 0], [6, 0]])
    layout = ad.AnnData(obs=pd.DataFrame({"annotation": annotation}, index=list("abcd")), obsm={"spatial": points})
    adata = simulate(10, layout=layout)
    assert adata.obs["true_domain"].tolist() == ["1", "1", "0", "0"]
    np.testing.assert_array_equal(adata.obsm["spatial"], points)
