"""Save an example of the format that the installed bison writes: python tests/data/save_example.py.

Run it once, on the code of the release that introduces a format. The tests find the new folder by themselves.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import bison

FITS = {
    "bison": {"n_domains": [2, 3, 4], "n_groups": [2, 3]},
    "published": {"n_domains": [2, 3], "n_groups": 2, "model": "published", "n_iter": 60},
    "joint": {"n_domains": 3, "n_groups": 2, "library_key": "section"},
}
"""The arguments of the fit under each key. The key "moved" holds a transfer from "bison"."""


def simulated():
    """Four patients' sections, side by side so that they can also be read as one."""
    adata = bison.datasets.tissue(320, 24, 3, 2, n_sections=4, depth=300)
    section = adata.obs["section"].cat.codes.to_numpy()
    adata.obsm["spatial"] = adata.obsm["spatial"] + np.outer(section, [1.5 * np.ptp(adata.obsm["spatial"]), 0])
    adata.obs["condition"] = np.where(section % 2, "treated", "control")
    return adata


def add_results(adata):
    for key, arguments in FITS.items():
        bison.tl.bicluster(adata, **arguments, n_chains=3, key_added=key, n_jobs=1, progress=False)
    bison.tl.transfer(adata, adata, library_key="section", key_added="moved", progress=False)
    return adata


def tables(adata, key):
    gene_sets = {f"set {r}": list(genes) for r, genes in adata.var_names.groupby(adata.var["true_group"]).items()}
    return {
        "genes": bison.get.genes(adata, key=key),
        "markers": bison.get.markers(adata, key=key),
        "blocks": bison.get.blocks(adata, key=key),
        "traces": bison.get.diagnostics(adata, key=key),
        "chains": bison.get.diagnostics(adata, "chains", key=key),
        "spot_pairs": bison.get.coclustering(adata[::32], key=key),
        "gene_pairs": bison.get.coclustering(adata[:, ::3], "genes", key=key),
        "enrichment": bison.tl.enrich(adata, gene_sets, min_size=2, key=key),
    }


def as_lists(table):
    return {"index": [str(name) for name in table.index]} | {str(name): list(table[name].tolist()) for name in table}


def main():
    adata = add_results(simulated())
    folder = Path(__file__).parent / f"format_{adata.uns['bison']['format_version']}"
    folder.mkdir()  # A saved example is never rewritten.
    adata.write_h5ad(folder / "result.h5ad")
    with tempfile.TemporaryDirectory() as scratch:
        adata.write_zarr(Path(scratch) / "result.zarr")
        shutil.make_archive(str(folder / "result.zarr"), "gztar", scratch, owner="root", group="root")
    values = {key: {name: as_lists(table) for name, table in tables(adata, key).items()} for key in FITS}
    (folder / "tables.json").write_text(json.dumps(values) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
