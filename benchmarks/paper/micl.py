"""How often mICL finds the true K and R on the paper's grid: Poisson counts, with the true factors."""

from typing import Any

from benchmarks._common import resumable
from benchmarks.paper import _design as design

REPLICATES = 5


def choose(**case: Any) -> dict[str, Any]:
    adata = design.dataset(**case)
    design.fit(adata, "true", n_domains=None, n_groups=None, rng=case["replicate"], **design.SHORT_CHAINS)
    selection = adata.uns["bison"]["selection"]
    return {name: int(selection[name][selection["chosen"]][0]) for name in ("n_domains", "n_groups")}


def main(n_jobs: int = 2, replicates: int = REPLICATES) -> None:
    design.save(resumable("paper_micl", choose, design.cases(replicates, ("poisson",)), n_jobs), "micl")


if __name__ == "__main__":
    main(**design.command_line(__doc__, replicates=REPLICATES))
