"""Six real patients dealt three against three in every way."""

from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse, stats

import bison
from benchmarks._common import fit, load


def on_spots(adata: AnnData, table: pd.DataFrame) -> pd.Series:
    """The q-values of Welch's t-test on the spots' log-normalised counts, for the rows that `table` tested."""
    logs = sparse.csr_array(adata.X, dtype=float)
    logs = (sparse.diags_array(1e4 / np.maximum(logs.sum(axis=1), 1)) @ logs).log1p()
    pvals = []
    for domain, rows in table.dropna(subset="pval").groupby("domain", observed=True):
        moments, genes = [], adata.var_names.get_indexer(rows["gene"])
        for side in (False, True):
            part = logs[((adata.obs["bison_domain"] == domain) & (adata.obs["deal"] == side)).to_numpy()][:, genes]
            n, mean = part.shape[0], part.mean(axis=0)
            moments += [mean, np.sqrt((part.power(2).mean(axis=0) - mean**2) * n / (n - 1)), n]
        pvals.append(stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue)
    return pd.Series(stats.false_discovery_control(np.nan_to_num(np.concatenate(pvals), nan=1)))


def dealt() -> pd.DataFrame:
    adata = fit(load("synovium_cohort"), library_key="section")
    first, *others = adata.obs["sample"].unique()
    shares, true = [], []
    for two in combinations(others, 2):
        adata.obs["deal"] = adata.obs["sample"].isin([first, *two])
        true.append(adata.obs.loc[adata.obs["deal"], "condition"].nunique() == 1)
        tables = {
            of: bison.tl.compare(adata, "deal", sample_key="sample", of=of)
            for of in ("genes", "proportions", "patterns")
        }
        qvals = {of: table["qval"].dropna() for of, table in tables.items()}
        qvals["genes, by a t-test on spots"] = on_spots(adata, tables["genes"])
        shares.append({of: 100 * (qval < 0.05).mean() for of, qval in qvals.items()})
    table = pd.DataFrame(shares)
    columns = {
        "Mean of all ten, %": table.mean(),
        "True grouping, %": table[true].iloc[0],
        "Worst other deal, %": table[np.logical_not(true)].max(),
    }
    return pd.DataFrame(columns).rename_axis("Test")
