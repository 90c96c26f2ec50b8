"""Results that releases saved open whole. tests/data/README.md says what the examples hold."""

import json
import tarfile
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from data.save_example import FITS, as_lists, tables
from drawn import face_colors, part
from sklearn.metrics import adjusted_rand_score

import bison

DATA = Path(__file__).parent.parent / "data"
FORMATS = sorted(path.parent.name for path in DATA.glob("format_*/result.h5ad"))
KEYS = [*FITS, "moved"]


@pytest.fixture(scope="module", params=FORMATS)
def folder(request):
    return DATA / request.param


@pytest.fixture(scope="module")
def stores(folder, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("saved")
    with tarfile.open(folder / "result.zarr.tar.gz") as archive:
        archive.extractall(scratch, filter="data")
    return {"h5ad": ad.read_h5ad(folder / "result.h5ad"), "zarr": ad.read_zarr(scratch / "result.zarr")}


@pytest.fixture(params=["h5ad", "zarr"])
def saved(request, stores):
    return stores[request.param].copy()


@pytest.mark.parametrize("key", FITS)
def test_the_tables_keep_their_values(folder, saved, key):
    assert f"format_{saved.uns[key]['format_version']}" == folder.name
    now = tables(saved, key)
    for name, columns in json.loads((folder / "tables.json").read_text(encoding="utf-8"))[key].items():
        assert columns["index"]
        found = pd.DataFrame(as_lists(now[name]))[list(columns)]
        pd.testing.assert_frame_equal(found, pd.DataFrame(columns), rtol=1e-5, obj=name)


@pytest.mark.parametrize("key", KEYS)
def test_every_spot_is_mapped_in_its_colour(saved, key):
    panels = np.ravel(bison.pl.domains(saved, key=key, show=False))
    drawn = [color for ax in panels for color in face_colors(part(ax, "spots"))]
    assert drawn == [saved.uns[f"{key}_domain_colors"][code] for code in saved.obs[f"{key}_domain"].cat.codes]


@pytest.mark.parametrize(
    ("store", "key"), [("h5ad", "bison"), ("zarr", "published"), ("zarr", "joint"), ("h5ad", "moved")]
)
def test_every_plot_is_drawn(stores, store, key):
    adata, fitted = stores[store], ["heatmap", "blocks", "trace", "selection"] if key != "moved" else []
    for name in ["summary", "uncertainty", "gene_groups", *fitted]:
        getattr(bison.pl, name)(adata, key=key, show=False)
        # With both numbers given there were no candidates, and `selection` says so.
        assert any(ax.has_data() or ((name, key) == ("selection", "joint") and ax.texts) for ax in plt.gcf().axes)
    assert len(bison.pl.proportions(adata, "section", key=key, show=False).containers) > 1
    if fitted:
        assert bison.pl.enrichment(tables(adata, key)["enrichment"], show=False).has_data()


@pytest.mark.parametrize("key", FITS)
def test_a_fit_serves_as_a_reference(saved, key):
    new = ad.AnnData(saved.X, obs=saved.obs[["section"]], var=saved.var[[]], obsm={"spatial": saved.obsm["spatial"]})
    bison.tl.transfer(new, saved, key=key, library_key="section", progress=False)
    for expected in ("true_domain", "moved_domain"):
        assert adjusted_rand_score(new.obs["bison_domain"], saved.obs[expected]) > 0.95


@pytest.mark.parametrize("key", KEYS)
def test_its_conditions_can_be_compared(saved, key):
    counts, gene = saved.X.toarray(), np.ravel(saved.X.sum(axis=0)).argsort()[12]
    counts[saved.obs["condition"] == "treated", gene] *= 30
    saved.X = counts
    top = bison.tl.compare(saved, "condition", sample_key="section", key=key).iloc[0]
    assert top["gene"] == saved.var_names[gene]
    assert top["log2fc"] == pytest.approx(np.log2(30), abs=1.5)
    assert bison.get.pseudobulk(saved, "section", key=key).X.sum() == counts.sum()


@pytest.mark.parametrize("key", ["bison", "published", "moved"])
def test_overlapping_sections_of_format_1_get_their_panels(key):
    panels = bison.pl.domains(ad.read_h5ad(DATA / "format_1.h5ad"), key=key, show=False)
    assert [len(part(ax, "spots").get_offsets()) for ax in panels] == [120, 120]
