"""All speed figures, in one run. Nothing else should be using the machine."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bison
from benchmarks._common import PLATFORMS, load, n_annotated, publish
from benchmarks.peers import banksy, spatial_leiden
from benchmarks.speed.sweep import sweeps, vector_instructions

SIZES = {
    "10⁴ cells": {"n_spots": 10**4, "n_genes": 300, "lattice": "random"},
    "10⁵ cells": {"n_spots": 10**5, "n_genes": 300, "lattice": "random"},
    "10⁶ cells": {"n_spots": 10**6, "n_genes": 300, "lattice": "random"},
    "500,000 bins": {"n_spots": 500_000, "n_genes": 18_000, "lattice": "square", "depth": 100},
}


def _seconds(call: Callable[[], Any], repeat: int = 3) -> float:
    """The median, after one call to warm up."""
    return float(np.median(timeit.repeat(call, number=1, repeat=repeat + 1)[1:]))


def _python(*arguments: str, **variables: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=True).stdout


def _ours(adata: Any, *arguments: Any, **options: Any) -> float:
    return _seconds(lambda: bison.tl.bicluster(adata, *arguments, copy=True, progress=False, **options))


def whole_call() -> pd.DataFrame:
    adata = load("dlpfc_151673")
    seconds = pd.Series(
        {
            "BANKSY and a mixture": _seconds(lambda: banksy(adata, 7, 0)),
            "SpatialLeiden": _seconds(lambda: spatial_leiden(adata, 7, 0), 1),
            "bison, K given": _ours(adata, 7),
            "bison, K given, one thread": _ours(adata, 7, n_jobs=1),
            "bison, no arguments": _ours(adata),
        }
    )
    return pd.DataFrame({"Seconds": seconds, "Over BANKSY": seconds / seconds.iloc[0]}).rename_axis("dlpfc_151673")


def choosing() -> pd.DataFrame:
    rows = {}
    for name in PLATFORMS:
        adata = load(name)
        given, chosen = _ours(adata, n_annotated(adata)), _ours(adata)
        rows[name] = {"K given, s": given, "No arguments, s": chosen, "Ratio": chosen / given}
    return pd.DataFrame(rows).T.rename_axis("Section")


def scaling(folder: Path) -> pd.DataFrame:
    columns = {}
    for name, design in SIZES.items():
        path = str(folder / "section.h5ad")
        _python(
            "-c", f"import bison; bison.datasets.tissue(n_domains=10, n_groups=12, **{design}).write_h5ad({path!r})"
        )
        run = json.loads(_python("-m", "benchmarks.speed.stages", path))
        columns[name] = {stage: f"{seconds:.2f} s, {peak:.2f} GB" for stage, (seconds, peak) in run["stages"].items()}
        columns[name] |= {"non-zero counts": f"{run['nnz']:,}", "ARI": f"{run['ari']:.3f}"}
    return pd.DataFrame(columns).rename_axis("Stage")


def start_up(folder: Path) -> pd.DataFrame:
    first = "import bison; bison.tl.bicluster(bison.datasets.tissue(300, 50), 3)"
    cache = {"NUMBA_CACHE_DIR": str(folder / "numba")}
    seconds = {
        "`import anndata`": _seconds(lambda: _python("-c", "import anndata"), 7),
        "`import bison`": _seconds(lambda: _python("-c", "import bison"), 7),
        "a small fit, compiling": timeit.timeit(lambda: _python("-c", first, **cache), number=1),
        "a small fit, compiled code cached": _seconds(lambda: _python("-c", first, **cache)),
    }
    return pd.Series(seconds).to_frame("Seconds").rename_axis("A new process")


if __name__ == "__main__":
    logging.getLogger("bison").setLevel(logging.WARNING)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        # First, while this process is small: a child's peak memory starts from its parent's.
        publish(scaling=scaling(Path(scratch)), start_up=start_up(Path(scratch)))
    publish(whole_call=whole_call(), choosing=choosing(), sweeps=sweeps(), vectors=vector_instructions())
