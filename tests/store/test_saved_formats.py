"""Results that earlier releases saved. The files are never rewritten.

format_1.h5ad: `datasets.tissue(240, 30, 3, 2, n_sections=2, depth=300)` on Python 3.11, after `tl.bicluster` with
`library_key="section"` and `n_chains=4`; the same with `3, 2, model="published", n_iter=60` under the key "published";
and `tl.transfer` from the first fit under the key "moved".
"""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import bison


@pytest.fixture
def saved():
    return ad.read_h5ad(Path(__file__).parent.parent / "data" / "format_1.h5ad")


@pytest.mark.parametrize("key", ["bison", "published"])
def test_format_1_gives_its_tables(saved, key):
    assert saved.uns[key]["format_version"] == 1
    assert bison.get.genes(saved, key=key)["group"].tolist() == saved.var[f"{key}_group"].tolist()
    assert set(bison.get.markers(saved, key=key)["gene"]) <= set(saved.var_names[saved.var[f"{key}_dg"]])
    assert len(bison.get.blocks(saved, key=key)) == saved.uns[key]["mu"]["mean"].size == 9
    assert len(bison.get.diagnostics(saved, key=key)) == 3
    labels = saved.obs[f"{key}_domain"].cat.codes.to_numpy()
    assert np.abs(bison.get.coclustering(saved, key=key).to_numpy() - (labels[:, None] == labels)).mean() < 0.05


@pytest.mark.parametrize("key", ["bison", "published", "moved"])
def test_format_1_maps_every_spot(saved, key):
    panels = np.ravel(bison.pl.domains(saved, key=key, show=False))
    assert [sum(len(layer.get_offsets()) for layer in ax.collections) for ax in panels] == [120, 120]


@pytest.mark.parametrize("plot", ["summary", "heatmap", "trace", "selection"])
def test_format_1_is_plotted(saved, plot):
    getattr(bison.pl, plot)(saved, show=False)
    plt.gcf().canvas.draw()
    assert any(ax.has_data() for ax in plt.gcf().axes)


def test_format_1_serves_as_a_reference(saved):
    labelled = bison.tl.transfer(saved, saved, library_key="section", copy=True)
    assert adjusted_rand_score(labelled.obs["bison_domain"], saved.obs["bison_domain"]) > 0.95
