"""One fit of a simulated section in a process of its own: `python -m benchmarks.speed.stages FILE`."""

import json
import resource
import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import anndata as ad

import bison
from benchmarks._common import ari

STAGES = {
    "input and graph": ("bison.tl._bicluster", "read_tissue"),
    "gene choice": ("bison.tl._bicluster", "choose_genes"),
    "loading the panel": ("bison._fit.robust", "make_panel"),
    "components": ("bison._fit.robust", "_embed_all"),
    "gene test": ("bison._fit.robust", "_test_genes"),
    "choice of R": ("bison._fit.robust", "choose_groups"),
    "starts": ("bison._fit.robust", "draw_starts"),
    "sampling": ("bison._fit.robust", "sample_domains"),
    "summaries": ("bison._fit.robust", "summarise"),
}


def _peak() -> float:
    """The process's largest resident memory so far, in GB. Linux counts it in kB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main(path: str) -> None:
    bison.tl.bicluster(bison.datasets.tissue(300, 50, lattice="random"), 3, progress=False)
    adata, found = ad.read_h5ad(path), {}

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments, **options)
            found[name] = time.perf_counter() - start, _peak()
            return result

        return run

    for name, (module, attribute) in STAGES.items():
        setattr(import_module(module), attribute, timed(name, getattr(import_module(module), attribute)))
    timed("whole call", bison.tl.bicluster)(adata, 10, progress=False)
    print(
        json.dumps(
            {"stages": found, "ari": ari(adata.obs["true_domain"], adata.obs["bison_domain"]), "nnz": adata.X.nnz}
        )
    )


if __name__ == "__main__":
    main(sys.argv[1])
