"""Fits guided by labels or by markers, scored on the spots that were not given."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.semi_supervised import LabelSpreading

from benchmarks._common import PLATFORMS, SEEDS, by_platform, data_dir, fit, load, n_annotated, resumable, scores
from benchmarks.accuracy.cases import drawn_labels
from benchmarks.accuracy.sections import cases
from benchmarks.peers import banksy_features

LABELS = {"3 labels": (3, 0), "10 labels": (10, 0), "30 labels": (30, 0), "10 labels, a tenth wrong": (10, 0.1)}
UNGUIDED = "None, scored as for 10"


def labelled(section: str, method: str, seed: int) -> dict[str, Any]:
    adata, (number, wrong) = load(section), LABELS.get(method, (10, 0))
    labels = drawn_labels(adata, number, seed, wrong)
    given = labels.notna()
    if method in LABELS:
        found = fit(adata, labels=labels, rng=seed).obs["bison_domain"].to_numpy()
    elif method == UNGUIDED:
        found = fit(adata, n_annotated(adata), rng=seed).obs["bison_domain"].to_numpy()
    elif "nearest" in method:
        found = labels.codes[given][KDTree(adata.obsm["spatial"][given]).query(adata.obsm["spatial"])[1]]
    else:
        found = (
            LabelSpreading("knn", n_neighbors=15, max_iter=200)
            .fit(banksy_features(adata, seed), labels.codes)
            .transduction_
        )
    return scores(adata.obs["annotation"][~given], found[~given])


def marked(section: str, seed: int) -> dict[str, Any]:
    adata, lists = load(section), json.loads((data_dir() / "markers.json").read_text())
    markers = lists["dlpfc" if "dlpfc" in section else "starmap_mpfc"]
    if section == "dlpfc_151675":
        ids = load("dlpfc_151673").var["gene_ids"]
        markers = {name: list(ids.reindex(genes).dropna()) for name, genes in markers.items()}
    obs = fit(adata, markers=markers, rng=seed).obs.dropna(subset="annotation")
    right = np.mean(obs["bison_domain"].astype(str) == obs["annotation"].astype(str))
    return {"Right name": right} | scores(obs["annotation"], obs["bison_domain"])


def baseline_runs() -> pd.DataFrame:
    return resumable("guidance_baselines", labelled, cases("The nearest of 10", "10 spread on BANKSY's features"))


def tables() -> dict[str, pd.DataFrame]:
    runs = pd.concat([resumable("guidance_labels", labelled, cases(UNGUIDED, *LABELS)), baseline_runs()])
    layered = [
        {"section": name, "seed": s} for name in PLATFORMS if PLATFORMS[name] in ("Visium", "STARmap") for s in SEEDS
    ]
    named = resumable("guidance_markers", marked, layered).groupby("section", sort=False).mean().drop(columns="seed")
    return {"labels": by_platform(runs).rename_axis("ARI / F1"), "markers": named.rename_axis("Section")}
