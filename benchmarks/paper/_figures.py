"""The figures of docs/paper.md."""

from itertools import product

import matplotlib.pyplot as plt
import pandas as pd

import bison
from benchmarks._common import FIGURES
from benchmarks.paper import _design as design
from benchmarks.paper import mob

COLORS = {"published": "#0072b2", "robust": "#d55e00", "k-means": "#999999", "BC": "#009e73", "sparseBC": "#cc79a7"}
LABELS = {"spot_ari": "Spot ARI", "gene_ari": "Gene ARI", "sensitivity": "Sensitivity", "specificity": "Specificity"}


def _save(name: str) -> None:
    FIGURES.mkdir(exist_ok=True)
    plt.savefig(FIGURES / f"paper_{name}.png", dpi=90, bbox_inches="tight")
    plt.close("all")


def scenarios(summary: pd.DataFrame) -> None:
    """For each distribution and kind of factors: the four scores against π0, with a column for each p and Δ."""
    for (distribution, factors), study in summary.groupby(["distribution", "factors"], observed=True):
        figure, axes = plt.subplots(4, 6, figsize=(11, 7.5), sharex=True, sharey=True, layout="constrained")
        for column, ((n_genes, delta), cells) in zip(axes.T, study.groupby(["n_genes", "delta"]), strict=True):
            column[0].set_title(f"p = {n_genes}, Δ = {delta:g}", fontsize=10)
            column[-1].set(xlabel="π₀", xticks=cells["pi0"].unique(), ylim=(-0.05, 1.05))
            for (ax, score), (i, method) in product(zip(column, LABELS, strict=True), enumerate(COLORS)):
                rows = cells[cells["method"] == method]
                style = {"color": COLORS[method], "marker": "osv^D"[i], "ms": 3, "lw": 1.2, "elinewidth": 0.7}
                shifted = rows["pi0"] + 0.012 * (i - 2)
                ax.errorbar(shifted, rows[score], rows[f"{score}_sd"].fillna(0), label=method, zorder=9 - i, **style)
        for ax, label in zip(axes[:, 0], LABELS.values(), strict=True):
            ax.set_ylabel(label)
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
        _save(f"{distribution}_{factors}".replace("-", ""))


def olfactory_bulb() -> None:
    """The published model on MOB with the paper's settings and plug-in factors."""
    adata = mob.fitted("plug-in", 0, **design.PAPER_CHAINS)
    bison.pl.domains(adata, show=False)
    _save("mob_domains")
    bison.pl.trace(adata, show=False)
    _save("mob_trace")
    bison.pl.heatmap(adata, show=False)
    _save("mob_heatmap")
    bison.pl.gene_groups(adata, list(adata.var["bison_group"].cat.categories), ncols=2, show=False)
    _save("mob_groups")
