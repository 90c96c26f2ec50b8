"""One fit in a process of its own, by whichever release is on the path: `python one_fit.py FILE OPTIONS`.

`OPTIONS` is JSON: the call's arguments, and `backed`, `full_resolution` or `workers` for how it is run.
"""

import hashlib
import json
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import anndata as ad
from sklearn.metrics import adjusted_rand_score

import bison


def _peak() -> float:
    """The largest resident memory in GB, on Linux. Unlike that of `getrusage`, it is not inherited from the parent."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e9


def _time_stages(stages: Counter[str]) -> None:
    from bison._run.tasks import Runner

    run = Runner.map

    def timed(self: Runner, label: str, *arguments: Any) -> Any:
        start, results = time.perf_counter(), run(self, label, *arguments)
        stages[label] += time.perf_counter() - start  # type: ignore[assignment]
        return results

    Runner.map = timed  # type: ignore[assignment,method-assign]


def _cluster(stack: ExitStack, workers: int, gigabytes: float, end_one: bool) -> Any:
    from distributed import Client

    client = stack.enter_context(
        Client(n_workers=workers, threads_per_worker=1, memory_limit=int(gigabytes * 1e9), dashboard_address=None)
    )

    def end_a_worker() -> None:
        while not any("pooled" in key or "readable" in key for keys in client.processing().values() for key in keys):
            time.sleep(0.05)
        time.sleep(3)
        client.restart_workers(list(client.nthreads())[:1])

    if end_one:
        threading.Thread(target=end_a_worker, daemon=True).start()
    return client


def main(path: str, options: dict[str, Any]) -> None:
    for depth in (20, 200):
        bison.tl.bicluster(bison.datasets.tissue(1000, 50, lattice="random", depth=depth), 3, progress=False)
    stages: Counter[str] = Counter()
    if bison.__file__.startswith(str(Path(__file__).parents[2])):
        _time_stages(stages)
    if options.pop("full_resolution", False):
        from bison._arrays import pools

        pools.MAX_POOLS, pools.ENOUGH_COUNTS = 10**9, 0
    adata = ad.read_h5ad(path, backed="r" if options.pop("backed", False) else None)
    with ExitStack() as stack:
        if cluster := options.pop("workers", None):
            options["client"] = _cluster(stack, *cluster)
        start = time.perf_counter()
        bison.tl.bicluster(adata, progress=False, **options)
        seconds, peak = time.perf_counter() - start, _peak()
    start = time.perf_counter()
    streamed = None if adata.isbacked else (adata.X.sum(), time.perf_counter() - start)[1]
    domain = adata.obs["bison_domain"].cat.codes.to_numpy()
    ari, labels = adjusted_rand_score(adata.obs["true_domain"], domain), hashlib.sha1(domain.tobytes()).hexdigest()
    print(
        json.dumps(
            {"seconds": seconds, "peak": peak, "ari": ari, "labels": labels, "stages": stages, "streamed": streamed}
        )
    )


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
