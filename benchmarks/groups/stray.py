"""The number of genes called beside a very deep spot, or beside antibodies."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from benchmarks._common import SEEDS, fit, load, n_annotated, resumable
from benchmarks.groups.shapes import listed

SECTIONS = ["her2st_A1", "her2st_B1", "her2st_H1", "mob", "dlpfc_151673"]
CHANGES = ["None", "Deep spot", "Antibodies", "Shuffled RNA, patterned antibodies"]
N_ANTIBODIES = 35


def stray(section: str, change: str, seed: int) -> dict[str, Any]:
    """The genes called after one change to a section."""
    base, rng = load(section), np.random.default_rng(seed)
    counts, kinds = sparse.csr_array(base.X, dtype=np.int64), ["Gene Expression"] * base.n_vars
    if change == "Deep spot":
        counts = sparse.diags_array(np.where(np.arange(base.n_obs) == rng.integers(base.n_obs), 100.0, 1.0)) @ counts
    elif change != "None":
        mean = 10 * np.median(counts.sum(axis=1)) / N_ANTIBODIES * rng.gamma(20, 0.05, (base.n_obs, N_ANTIBODIES))
        if change != "Antibodies":
            counts = counts[rng.permutation(base.n_obs)]
            mean *= rng.lognormal(0, 1, (n_annotated(base), N_ANTIBODIES))[base.obs["annotation"].cat.codes]
        counts = sparse.hstack([counts, sparse.csr_array(rng.poisson(mean))], format="csr")
        kinds += ["Antibody Capture"] * N_ANTIBODIES
    adata = AnnData(counts, obsm={"spatial": base.obsm["spatial"]})
    adata.var["feature_types"] = kinds
    return {"called": int(fit(adata, n_annotated(base), rng=seed).var["bison_dg"].sum())}


def stray_table() -> pd.DataFrame:
    cases = [{"section": name, "change": change, "seed": s} for name in SECTIONS for change in CHANGES for s in SEEDS]
    table = resumable("groups_stray", stray, cases).pivot_table("called", "section", "change", aggfunc=listed)
    return table.loc[SECTIONS, CHANGES].rename_axis("Section")
