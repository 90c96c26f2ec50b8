"""Cohorts with planted changes, tested in their true domains."""

import time

import numpy as np
import pandas as pd
from anndata import AnnData

import bison

N_COHORTS = 60
DESIGNS = {
    "3 against 3": {"n_patients": 6},
    "6 against 6": {"n_patients": 12},
    "4 pairs": {"n_patients": 4, "paired": True},
    "3 against 3, no change": {"n_patients": 6, "effect": 0},
}


def labelled(**options: object) -> AnnData:
    """A cohort that carries its true domains as a transfer would."""
    adata = bison.datasets.cohort(n_sections=1, **options)
    adata.obs["bison_domain"] = adata.obs["true_domain"]
    adata.uns["bison"] = {"format_version": 1, "params": {"function": "transfer", "n_domains": 4, "n_groups": 4}}
    return adata


def is_true(adata: AnnData, table: pd.DataFrame, of: str) -> np.ndarray:
    if of == "proportions":
        return table["domain"].isin(["0", "3"]).to_numpy() & adata.varm["true_log2fc"].any()
    genes = adata.var_names.get_indexer(table["gene"])
    if of == "patterns":
        return (adata.var["true_change"] == "pattern").to_numpy()[genes]
    return adata.varm["true_log2fc"][genes, table["domain"].astype(int)] != 0


def score(qval: pd.Series, true: np.ndarray) -> dict[str, float]:
    called = (qval < 0.05).to_numpy()
    power = called[true].mean() if true.any() else np.nan
    return {"false": (called & ~true).sum() / max(called.sum(), 1), "power": power}


def summarise(scores: pd.DataFrame) -> dict[str, str]:
    false, power = 100 * scores["false"], 100 * scores["power"].mean()
    return {
        "False discoveries, %": f"{false.mean():.1f} ± {false.sem():.1f}",
        "Power, %": "–" if np.isnan(power) else f"{power:.0f}",
    }


def simulated() -> pd.DataFrame:
    rows = {}
    for design, options in DESIGNS.items():
        scores = {"genes": [], "proportions": [], "patterns": []}
        for seed in range(N_COHORTS):
            adata = labelled(**options, rng=seed)
            for of, found in scores.items():
                table = bison.tl.compare(adata, "condition", sample_key="patient", of=of)
                found.append(score(table["qval"], is_true(adata, table, of)))
        rows |= {(design, of): summarise(pd.DataFrame(found)) for of, found in scores.items()}
    return pd.DataFrame(rows).T.rename_axis(["Patients", "Test"])


def deseq(adata: AnnData) -> pd.DataFrame:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats
    from scipy.stats import false_discovery_control

    bulk, tables = bison.get.pseudobulk(adata, "patient"), []
    for domain in bulk.obs["domain"].cat.categories:
        dds = DeseqDataSet(adata=bulk[bulk.obs["domain"] == domain].copy(), design="~condition", n_cpus=1, quiet=True)
        dds.deseq2()
        stats = DeseqStats(dds, contrast=["condition", "disease", "healthy"], n_cpus=1, quiet=True)
        stats.summary()
        tables.append(stats.results_df.rename_axis("gene").reset_index().assign(domain=domain))
    table = pd.concat(tables).rename(columns={"log2FoldChange": "log2fc"})
    return table.assign(qval=false_discovery_control(table["pvalue"].fillna(1)))


def beside_deseq() -> pd.DataFrame:
    methods = {"`tl.compare`": lambda a: bison.tl.compare(a, "condition", sample_key="patient"), "PyDESeq2": deseq}
    scores, changes = {name: [] for name in methods}, {name: [] for name in methods}
    for seed in range(6):
        adata = labelled(n_patients=6, rng=seed)
        for name, method in methods.items():
            start = time.process_time()
            table = method(adata)
            seconds = time.process_time() - start
            scores[name].append(score(table["qval"], is_true(adata, table, "genes")) | {"seconds": seconds})
            changes[name].append(table.assign(seed=seed, domain=table["domain"].astype(str)))
    both = pd.merge(*map(pd.concat, changes.values()), on=["seed", "domain", "gene"]).query("mean_counts >= 50")
    gap = (both["log2fc_x"] - both["log2fc_y"]).abs()
    agreement = f"r = {both['log2fc_x'].corr(both['log2fc_y']):.3f}, median difference {gap.median():.3f}"
    rows = {name: pd.DataFrame(found) for name, found in scores.items()}
    table = pd.DataFrame({name: summarise(s) | {"Seconds": f"{s['seconds'].median():.2f}"} for name, s in rows.items()})
    return table.T.rename_axis("Method").assign(**{"log2fc, from 50 counts": ["", agreement]})
