"""Effect sizes, the offset, and the weight of a deep spot."""

import numpy as np
import pytest
from scipy import sparse
from summed import draw, summary_of

import bison
from bison._arrays.sums import depth_weights


def test_the_contrast_is_the_planted_one_beside_the_typical_gene():
    rng, domain, log2fc = np.random.default_rng(0), np.arange(3000) % 3, np.r_[np.linspace(0.5, 4, 40), np.zeros(160)]
    summary = summary_of(draw(np.outer([np.log(2), 0, 0], log2fc), domain, rng, 5), domain)
    assert summary.genes.log2fc == pytest.approx(log2fc, abs=0.15)
    offset = summary.tables["offset"]
    assert offset[1:] / offset[0] == pytest.approx(np.mean(2**log2fc), rel=0.02)


def test_few_counts_do_not_make_a_large_contrast():
    rng, domain, log2fc = np.random.default_rng(0), np.arange(400) % 4, np.r_[np.full(40, 2), np.zeros(260)]
    log_rates = np.log(2) * log2fc * (np.arange(300) % 4 == np.arange(4)[:, None])
    counts = draw(log_rates, domain, rng, np.where(np.arange(300) < 150, 2, 0.03))
    rare = np.array([counts[domain == k, 150:].sum(axis=0) for k in range(4)])
    assert np.median(np.ptp(np.log2(rare + 0.5), axis=0)) > 1
    assert np.median(summary_of(counts, domain).genes.log2fc[150:]) < 0.25


def test_the_noise_of_a_domain_of_one_spot_is_not_taken_for_contrast():
    rng, domain, log_rates = np.random.default_rng(0), np.r_[np.arange(2000) % 4, 4], np.zeros((5, 400))
    log_rates[0, :50] = log_rates[1, 50:100] = np.log(2)
    log2fc = summary_of(draw(log_rates, domain, rng), domain).genes.log2fc
    assert np.quantile(log2fc[:100], [0.1, 0.9]) == pytest.approx([1, 1], abs=0.3)


def test_min_log2fc_moves_genes_to_the_null_group_and_changes_nothing_else():
    adata = bison.datasets.tissue(500, 120, 4, 3)
    plain = bison.tl.bicluster(adata, 4, 3, n_chains=2, copy=True)
    contrast, called = plain.var["bison_log2fc"], plain.var["bison_dg"]
    least = float(contrast[called].median())
    bison.tl.bicluster(adata, 4, 3, n_chains=2, min_log2fc=least)
    assert adata.var["bison_dg"].equals((called & (contrast >= least)).rename("bison_dg"))
    assert adata.var[["bison_qval", "bison_log2fc"]].equals(plain.var[["bison_qval", "bison_log2fc"]])
    assert adata.obs["bison_domain"].equals(plain.obs["bison_domain"])
    with pytest.warns(UserWarning, match=f"`min_log2fc=20`.*The largest is {contrast[called].max():.2f}"):
        bison.tl.bicluster(adata, 4, 3, n_chains=2, min_log2fc=20)
    assert not adata.var["bison_dg"].any()


def test_only_a_spot_far_deeper_than_its_section_loses_weight():
    size = np.r_[0, np.linspace(1, 3, 99), 200, np.linspace(100, 300, 100)]
    weight = depth_weights(size, np.repeat([0, 1], [101, 100]))
    assert np.flatnonzero(weight < 1).tolist() == [100]
    assert weight[100] * 200 == pytest.approx(2)


def test_a_deep_spot_among_shallow_ones_loses_weight_in_a_section_that_has_deeper_ones():
    """A row of 60 shallow spots and 40 deep ones, and a deep one that has no neighbours."""
    size, joined = np.r_[np.ones(60), np.full(41, 50.0)], np.r_[np.ones(99), 0]
    size[10], size[20], size[30:33] = 40, 2.5, [0, 1, 0]
    graph = sparse.csr_array(np.diag(joined, 1) + np.diag(joined, -1))
    assert (depth_weights(size) == 1).all()
    weight = depth_weights(size, graph=graph)
    assert np.flatnonzero(weight < 1).tolist() == [10]
    assert weight[10] * 40 == pytest.approx(1)
    assert (depth_weights(np.ones(101), graph=graph) == 1).all()


@pytest.mark.parametrize("times", [10, 100, 10_000])
def test_a_deep_spot_leaves_the_list_and_the_contrasts_as_they_were(times):
    rng, domain, gene = np.random.default_rng(0), np.arange(400) % 4, np.arange(600)
    counts = draw(np.log(2.5) * (gene < 200) * (gene % 4 == np.arange(4)[:, None]), domain, rng, 0.4)
    clean = summary_of(counts, domain).genes
    counts[7] *= times
    deep = summary_of(counts, domain).genes
    assert (clean.group > 0).sum() > 100
    assert (deep.group != clean.group).sum() <= 0.1 * (clean.group > 0).sum()
    assert np.abs(deep.log2fc - clean.log2fc)[clean.group > 0].mean() < 0.05


def test_a_deep_spot_leaves_the_list_of_a_whole_fit():
    adata = bison.datasets.tissue(500, 300, 4, 3, depth=300, effect=2)
    clean = bison.tl.bicluster(adata, 4, n_chains=4, copy=True).var["bison_dg"].sum()
    adata.X = adata.X.toarray()
    adata.X[100] *= 100
    assert clean > 80
    assert bison.tl.bicluster(adata, 4, n_chains=4, copy=True).var["bison_dg"].sum() == pytest.approx(clean, rel=0.15)
