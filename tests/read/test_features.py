"""Antibodies and control probes beside the genes."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import bison
from bison._read.counts.features import find_aside
from bison._read.tissue import read_features

QUICK = {"n_chains": 2, "n_iter": 20, "n_jobs": 1, "progress": False, "copy": True}


def panel(names, types=None):
    adata = ad.AnnData(np.ones((2, len(names))), var=pd.DataFrame(index=names))
    if types is not None:
        adata.var["feature_types"] = pd.Categorical(types)
    return adata


def beside(adata, values, kind):
    both = ad.AnnData(np.c_[adata.X.toarray(), values], adata.obs.copy(), obsm=dict(adata.obsm))
    both.var_names = [*adata.var_names, *(f"extra{at}" for at in range(values.shape[1]))]
    both.var["feature_types"] = ["Gene Expression"] * adata.n_vars + [kind] * values.shape[1]
    return both


@pytest.fixture(scope="module")
def tissue():
    return bison.datasets.tissue(300, 40, 3, 2, depth=400)


def test_the_vendors_controls_are_known_by_name_and_genes_are_not():
    genes = ["NEGR1", "BLNK", "Negr1", "Blank", "NPPB"]
    controls = ["NegControlProbe_00042", "UnassignedCodeword_0001", "BLANK_0006", "NegPrb3", "Negative10", "Blank-7"]
    assert find_aside(panel(genes + controls)).controls.tolist() == [False] * 5 + [True] * 6
    assert find_aside(panel(genes)) is None


def test_types_mark_antibodies_and_controls_but_a_protein_panel_is_fitted():
    types = ["Gene Expression", "Antibody Capture", "Negative Control Codeword", "protein_coding"]
    aside = find_aside(panel([*"abcd"], types))
    assert (aside.features.tolist(), aside.controls.tolist()) == ([0, 1, 1, 0], [0, 0, 1, 0])
    assert find_aside(panel([*"ab"], types[1:3])).features.tolist() == [0, 1]


def test_mask_var_overrules_the_marks_and_an_inherited_column_does_not():
    adata = panel([*"abc"], ["Gene Expression", "Antibody Capture", "Antibody Capture"])
    adata.var["highly_variable"] = [True, True, False]
    for given, fitted, left in ((None, [1, 0, 0], [0, 1, 1]), ("highly_variable", [1, 1, 0], [0, 0, 1])):
        mask, aside = read_features(adata, given, "robust")
        assert (mask.tolist(), aside.features.tolist()) == (fitted, left)
    with pytest.warns(UserWarning, match="published model treats them as genes"):
        assert read_features(adata, None, "published")[1] is None


def test_antibodies_change_nothing_and_are_named(tissue, caplog):
    both = beside(tissue, np.random.default_rng(0).poisson(500, (300, 5)), "Antibody Capture")
    alone, both = (bison.tl.bicluster(adata, 3, 2, **QUICK) for adata in (tissue, both))
    assert "Set aside as not RNA: 5 of the type 'Antibody Capture'" in caplog.text
    assert list(both.uns["bison"]["params"]["set_aside"]) == list(both.var_names[40:])
    assert both.obs["bison_domain"].equals(alone.obs["bison_domain"])
    assert both.var["bison_dg"].tolist() == [*alone.var["bison_dg"], *[False] * 5]
    np.testing.assert_allclose(both.var["bison_qval"][:40], alone.var["bison_qval"], rtol=1e-6)


def test_flat_rna_gets_no_calls_whatever_the_antibodies_do(tissue):
    rng, flat = np.random.default_rng(0), tissue.copy()
    flat.X = tissue.X[rng.permutation(300)]
    antibodies = rng.poisson(50 + 2000 * np.eye(3)[tissue.obs["true_domain"].cat.codes] * [1, 2, 4])
    with pytest.warns(UserWarning, match="no spatial structure"):
        assert not bison.tl.bicluster(beside(flat, antibodies, "Antibody Capture"), 3, **QUICK).var["bison_dg"].any()


@pytest.mark.parametrize("fold", [1, 4])
def test_controls_that_follow_the_domains_are_reported(tissue, fold, recwarn):
    first = (tissue.obs["true_domain"].cat.codes == 0).to_numpy()
    controls = np.random.default_rng(0).poisson(np.where(first, fold, 1)[:, None] * np.full(5, 0.3))
    fitted = bison.tl.bicluster(beside(tissue, controls, "Negative Control Probe"), 3, 2, **QUICK)
    named = f"controls follow the domains: domain {fitted.obs['bison_domain'][first].mode()[0]!r}"
    assert [named in str(w.message) for w in recwarn if "controls" in str(w.message)] == [True] * (fold > 1)
