"""The speed figures: `python -m benchmarks.speed [PART ...]`. Nothing else should be using the machine."""

import logging
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bison
from benchmarks._common import load, publish
from benchmarks.accuracy.cases import drawn_labels
from benchmarks.peers import banksy, spatial_leiden
from benchmarks.speed.large import cohorts, sections
from benchmarks.speed.processes import TODAY, python, release
from benchmarks.speed.sweep import sweeps, vector_instructions


def _seconds(call: Callable[[], Any], repeat: int = 3) -> float:
    """The median, after one call to warm up."""
    return float(np.median(timeit.repeat(call, number=1, repeat=repeat + 1)[1:]))


def _ours(adata: Any, *arguments: Any, **options: Any) -> float:
    return _seconds(lambda: bison.tl.bicluster(adata, *arguments, copy=True, progress=False, **options))


def whole_call(_: Path) -> dict[str, pd.DataFrame]:
    adata = load("dlpfc_151673")
    seconds = pd.Series(
        {
            "BANKSY and a mixture": _seconds(lambda: banksy(adata, 7, 0)),
            "SpatialLeiden": _seconds(lambda: spatial_leiden(adata, 7, 0), 1),
            "bison, K given": _ours(adata, 7),
            "bison, K given, one thread": _ours(adata, 7, n_jobs=1),
            "bison, ten labels a region": _ours(adata, labels=drawn_labels(adata, 10)),
            "bison, no arguments": _ours(adata),
        }
    )
    table = pd.DataFrame({"Seconds": seconds, "Over BANKSY": seconds / seconds.iloc[0]})
    return {"whole_call": table.rename_axis("dlpfc_151673")}


def start_up(folder: Path) -> dict[str, pd.DataFrame]:
    fit = "import bison; bison.tl.bicluster(bison.datasets.tissue(300, 50), 3, progress=False)"
    # In this order: the first fit fills the empty cache that the second one reads.
    programs = {
        "`import bison`": "import bison",
        "a small fit, compiling": fit,
        "a small fit, compiled code cached": fit,
    }
    versions, runs = {"Seconds": TODAY, "Seconds, 0.1.0": release(folder)}, []
    # The versions take turns, so that a drift in the machine's speed reaches both. The first round warms up.
    for turn in range(6):
        for column, version in versions.items():
            variables = version | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            for row, code in programs.items():
                seconds = timeit.timeit(partial(python, "-c", code, **variables), number=1)
                runs.append({"turn": turn, "row": row, "column": column, "seconds": seconds})
    table = pd.DataFrame(runs).query("turn > 0").pivot_table("seconds", "row", "column", aggfunc="median", sort=False)
    return {"start_up": table.assign(Ratio=table["Seconds"] / table["Seconds, 0.1.0"]).rename_axis("A new process")}


def kernel(_: Path) -> dict[str, pd.DataFrame]:
    return {"sweeps": sweeps(), "vectors": vector_instructions()}


if __name__ == "__main__":
    logging.getLogger("bison").setLevel(logging.WARNING)
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (whole_call, start_up, sections, cohorts, kernel)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            publish(**parts[name](Path(scratch)))
