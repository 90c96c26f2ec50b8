"""What the parts of the study share: the paper's scenarios, how they are fitted and scored, and the command line."""

import argparse
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import bison
from benchmarks._common import RESULTS, ari, load

N_DOMAINS, N_GROUPS = 4, 3
DISTRIBUTIONS = ("poisson", "negative_binomial")
FACTORS = ("true", "plug-in")
SCENARIO = ["n_genes", "delta", "pi0"]
SCENARIOS = list(product((500, 1000), (0.5, 1.0, 1.5), (0.0, 0.2, 0.4, 0.6, 0.8)))
SCORES = ["spot_ari", "gene_ari", "sensitivity", "specificity"]

PAPER_CHAINS = {"n_chains": 3, "n_iter": 10_000, "burn_in": 5_000}
SHORT_CHAINS = {"n_chains": 3, "n_iter": 100, "burn_in": 50}


def cases(replicates: int, distributions: tuple[str, ...] = DISTRIBUTIONS) -> list[dict[str, Any]]:
    """The arguments of `dataset`, replicate by replicate, so that an unfinished run is balanced."""
    return [
        {"replicate": replicate, "distribution": distribution, **dict(zip(SCENARIO, scenario, strict=True))}
        for replicate, distribution, scenario in product(range(replicates), distributions, SCENARIOS)
    ]


@cache
def _layout() -> AnnData:
    """MOB's spots with its layers from the inside out, and the graph that a fit builds on them."""
    mob = load("mob")
    mob.obs["annotation"] = mob.obs["annotation"].cat.reorder_categories(["GCL", "MCL", "GL", "ONL"])
    fit(mob, None, mask_var="paper_hvg", **SHORT_CHAINS)
    return mob


def dataset(replicate: int, distribution: str, n_genes: int, delta: float, pi0: float) -> AnnData:
    """One simulated section. Every part of the study sees the same counts for the same arguments."""
    seed = [replicate, DISTRIBUTIONS.index(distribution), SCENARIOS.index((n_genes, delta, pi0))]
    adata = bison.datasets.simulate(
        n_genes, pi0=pi0, delta=delta, distribution=distribution, layout=_layout(), rng=np.random.default_rng(seed)
    )
    adata.obsp["spatial_connectivities"] = _layout().obsp["spatial_connectivities"]
    adata.var["highly_variable"] = True
    return adata


def fit(adata: AnnData, factors: str | None, **arguments: Any) -> None:
    """Fit the published model with K = 4 and R = 3, unless `arguments` say otherwise.

    `factors` is "true" or "authors" for the columns with that prefix, and anything else for plug-in factors.
    """
    defaults = {"n_domains": N_DOMAINS, "n_groups": N_GROUPS, "model": "published", "n_jobs": 1, "progress": False}
    if factors in ("true", "authors"):
        defaults |= {"size_factors": f"{factors}_size_factor", "gene_factors": f"{factors}_gene_factor"}
    bison.tl.bicluster(adata, **defaults | arguments)


def score(adata: AnnData, domains: Any, groups: Any, called: Any) -> dict[str, float]:
    """The paper's four scores. Specificity is undefined where no gene is null."""
    null, called = np.asarray(adata.var["true_group"] == "0"), np.asarray(called)
    return {
        "spot_ari": ari(adata.obs["true_domain"].cat.codes, domains),
        "gene_ari": ari(adata.var["true_group"].cat.codes, groups),
        "sensitivity": float(called[~null].mean()),
        "specificity": float(1 - called[null].mean()) if null.any() else np.nan,
    }


def fit_and_score(adata: AnnData, factors: str, **arguments: Any) -> dict[str, float]:
    """The scores of `fit`."""
    fit(adata, factors, **arguments)
    return score(adata, adata.obs["bison_domain"].cat.codes, adata.var["bison_group"].cat.codes, adata.var["bison_dg"])


def unnest(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each entry of the cases' `rows`."""
    return pd.DataFrame([case | row for case in runs.to_dict("records") for row in case.pop("rows")])


def save(table: pd.DataFrame, name: str) -> None:
    """Write a summary where `report` reads it."""
    RESULTS.mkdir(exist_ok=True)
    table.round(3).to_csv(RESULTS / f"paper_{name}.csv", index=False)
    print(f"Wrote benchmarks/results/paper_{name}.csv")


def command_line(description: str | None, **counts: int) -> dict[str, int]:
    """`--n-jobs`, and an integer option for each of `counts`."""
    parser = argparse.ArgumentParser(description=description)
    for name, default in ({"n_jobs": 2} | counts).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=default, help=f"default: {default}")
    return vars(parser.parse_args())
