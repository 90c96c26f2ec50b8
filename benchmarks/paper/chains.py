"""The study's short chains against the paper's long ones, on the same simulated sections."""

from typing import Any

import pandas as pd

from benchmarks._common import resumable
from benchmarks.paper import _design as design

REPLICATES, HARD_REPLICATES = 1, 10
HARD = {"distribution": "poisson", "n_genes": 500, "delta": 1.0, "pi0": 0.8}
"""A scenario in which the paper's gene ARI collapses."""


def both_lengths(factors: str, **case: Any) -> dict[str, Any]:
    adata = design.dataset(**case)
    row = {}
    for length, chains in {"short": design.SHORT_CHAINS, "long": design.PAPER_CHAINS}.items():
        scores = design.fit_and_score(adata, factors, rng=case["replicate"], **chains)
        traces = adata.uns["bison"]["traces"]
        scores["log_posterior"] = traces["log_posterior"][:, traces["sweep"] >= chains["burn_in"]].mean(axis=1).max()
        scores["smallest_group"] = adata.var["bison_group"].value_counts().drop("0", errors="ignore").min()
        row |= {f"{name}_{length}": value for name, value in scores.items()}
    return row


def main(n_jobs: int = 2, replicates: int = REPLICATES, hard_replicates: int = HARD_REPLICATES) -> None:
    small = [case for case in design.cases(replicates) if case["n_genes"] == 500]
    studies = {
        "all": [case | {"factors": factors} for case in small for factors in design.FACTORS],
        "hard": [{"replicate": replicate, **HARD, "factors": "true"} for replicate in range(hard_replicates)],
    }
    runs = [
        resumable("paper_chains", both_lengths, cases, n_jobs).assign(study=name) for name, cases in studies.items()
    ]
    design.save(pd.concat(runs), "chains")


if __name__ == "__main__":
    main(**design.command_line(__doc__, replicates=REPLICATES, hard_replicates=HARD_REPLICATES))
