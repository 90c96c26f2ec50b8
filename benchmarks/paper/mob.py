"""The paper's mouse olfactory bulb section, on its 1,000 genes."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks._common import ari, load, resumable
from benchmarks.paper import _design as design
from benchmarks.paper import comparators

SEEDS = 5
GRID_CHAINS = {"n_chains": 3, "n_iter": 400, "burn_in": 200}


def fitted(factors: str, seed: int, **arguments: Any) -> AnnData:
    """The section, fitted on the paper's genes and then cut down to them."""
    adata = load("mob")
    design.fit(adata, factors, mask_var="paper_hvg", rng=seed, **arguments)
    return adata[:, adata.var["paper_hvg"]].copy()


def run(method: str, factors: str, seed: int) -> dict[str, Any]:
    adata = fitted(factors, seed, model=method, **(design.PAPER_CHAINS if method == "published" else {}))
    return {
        "ari": ari(adata.obs["annotation"], adata.obs["bison_domain"]),
        "group_sizes": " / ".join(map(str, np.bincount(adata.var["bison_group"].astype(int)))),
        "edges": adata.obsp["spatial_connectivities"].nnz // 2,
        "rhat": adata.uns["bison"]["diagnostics"]["rhat"]["log_posterior"],
        "pooled": int(np.sum(adata.uns["bison"]["diagnostics"]["pooled"])),
    }


def others(factors: str, seed: int) -> dict[str, Any]:
    adata = load("mob")
    adata = adata[:, adata.var["paper_hvg"]]
    counts = adata.X.toarray()
    values = comparators.normalise(counts, counts.sum(axis=1) / counts.sum(), counts.sum(axis=0))
    found = comparators.fit_all(values, design.N_DOMAINS, design.N_GROUPS + 1, seed)
    return {"rows": [{"method": name, "ari": ari(adata.obs["annotation"], fit.spots)} for name, fit in found.items()]}


def grid(factors: str) -> dict[str, Any]:
    selection = fitted(factors, 0, n_domains=None, n_groups=None, **GRID_CHAINS).uns["bison"]["selection"]
    return {"rows": pd.DataFrame(selection)[["n_domains", "n_groups", "score"]].to_dict("records")}


def main(n_jobs: int = 2, seeds: int = SEEDS) -> None:
    fits = [("published", "plug-in"), ("published", "authors"), ("robust", "plug-in")]
    cases = [{"method": method, "factors": factors, "seed": seed} for seed in range(seeds) for method, factors in fits]
    compared = resumable("paper_mob_comparators", others, [{"factors": "plug-in", "seed": s} for s in range(seeds)], 1)
    design.save(pd.concat([resumable("paper_mob", run, cases, n_jobs), design.unnest(compared)]), "mob")
    grids = resumable("paper_mob_micl", grid, [{"factors": "plug-in"}, {"factors": "authors"}], n_jobs)
    design.save(design.unnest(grids), "mob_micl")


if __name__ == "__main__":
    main(**design.command_line(__doc__, seeds=SEEDS))
