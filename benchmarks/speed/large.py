"""Large sections beside 0.1.0, and cohorts that stay on disk."""

from pathlib import Path

import pandas as pd

from benchmarks.speed.processes import one_fit, release, simulate

HARD = {"n_domains": 10, "n_groups": 12, "layout": "layers", "lattice": "random", "depth": 200, "effect": 1}
SIZES = {
    "100,000 cells": HARD | {"n_spots": 100_000},
    "500,000 cells": HARD | {"n_spots": 500_000},
    "1,000,000 cells": HARD | {"n_spots": 1_000_000},
    "500,000 bins": {
        "n_spots": 500_000,
        "n_genes": 18_000,
        "n_domains": 10,
        "n_groups": 12,
        "lattice": "square",
        "depth": 100,
    },
}
SECTION = 40_000
WORKERS, WORKER_GB = 2, 1.0


def sections(folder: Path) -> dict[str, pd.DataFrame]:
    """Time, memory and accuracy with K given; and today's stages."""
    old, path, rows, stages = release(folder), folder / "section.h5ad", {}, {}
    for name, design in SIZES.items():
        n_counts = simulate(path, **design)
        ours, theirs = one_fit(path, n_domains=10), one_fit(path, old, n_domains=10)
        full = one_fit(path, n_domains=10, full_resolution=True)["ari"] if "cells" in name else None
        rows[name] = {
            "Non-zero counts": f"{n_counts:,}",
            "Seconds": ours["seconds"],
            "Seconds, 0.1.0": theirs["seconds"],
            "Ratio": ours["seconds"] / theirs["seconds"],
            "Peak GB": ours["peak"],
            "Peak GB, 0.1.0": theirs["peak"],
            "ARI": f"{ours['ari']:.3f}",
            "ARI at full resolution": full and f"{full:.3f}",
            "ARI, 0.1.0": f"{theirs['ari']:.3f}",
        }
        stages[name] = ours["stages"] | {"Input, graph and the rest": ours["seconds"] - sum(ours["stages"].values())}
        stages[name]["For comparison, SciPy's sum of the counts"] = ours["streamed"]
    return {"scaling": pd.DataFrame(rows).rename_axis("K = 10"), "stages": pd.DataFrame(stages).rename_axis("Seconds")}


def cohorts(folder: Path) -> dict[str, pd.DataFrame]:
    """Joint fits of 4, 16 and 40 sections; the last also on a cluster that cannot hold them and loses a worker."""
    path, runs, joint = folder / "cohort.h5ad", {}, {"n_domains": 10, "library_key": "section"}
    for number in (4, 16, 40):
        size = {"counts": simulate(path, **HARD | {"n_spots": number * SECTION, "n_sections": number, "depth": 1000})}
        runs[f"{number} sections on disk"] = one_fit(path, backed=True, **joint) | size
        if number == 16:
            runs["16 sections in memory"] = one_fit(path, **joint) | size
    threads = runs["40 sections on disk"]["labels"]
    cluster = one_fit(path, backed=True, workers=(WORKERS, WORKER_GB, True), **joint) | size
    same = "the same labels" if cluster["labels"] == threads else "other labels"
    runs[f"40 sections, {WORKERS} workers of {WORKER_GB:g} GB, one ended: {same}"] = cluster
    first = runs["4 sections on disk"]
    rows = {
        name: {
            "Counts, GB": run["counts"] * 8 / 1e9,
            "Seconds": run["seconds"],
            "Peak GB": run["peak"],
            "Bytes for a further count": (run["peak"] - first["peak"])
            * 1e9
            / (run["counts"] - first["counts"] or float("nan")),
            "ARI": f"{run['ari']:.3f}",
        }
        for name, run in runs.items()
    }
    return {"cohorts": pd.DataFrame(rows).T.rename_axis(f"Sections of {SECTION:,} cells")}
