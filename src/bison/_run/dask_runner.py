"""Running the same tasks on a Dask cluster."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from bison._run.tasks import Runner, one_blas_thread

T = TypeVar("T")

ATTEMPTS = 3
"""Times that shared data is sent, should every worker that holds it be lost."""


def _on_worker(function: Callable[..., T], *arguments: Any) -> T:
    with one_blas_thread:
        return function(*arguments)


class ClusterRunner(Runner):
    """Runs tasks through a `dask.distributed.Client`. The scheduler reruns those of a lost worker."""

    def __init__(self, client: Any, progress: bool) -> None:
        super().__init__(progress=progress)
        self._client = client
        self._shared: dict[int, Any] = {}
        self._sent: dict[int, Any] = {}

    def share(self, value: T) -> T:
        """Mark a large argument that many tasks take, so that each worker receives it once."""
        self._shared[id(value)] = value
        return value

    def close(self) -> None:
        """Free the workers' memory."""
        self._shared.clear()
        self._sent.clear()

    def _handle(self, value: Any) -> Any:
        if id(value) not in self._shared:
            return value
        if id(value) not in self._sent or self._sent[id(value)].status != "finished":
            self._client.wait_for_workers(1)
            self._sent[id(value)] = self._client.scatter([value], hash=False)[0]
        return self._sent[id(value)]

    def map(self, label: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """`function(*task)` for each task, in order."""
        results: dict[int, T] = {}
        for _ in range(ATTEMPTS):
            futures: dict[int, Any] = {}
            try:
                for index in sorted(set(range(len(tasks))) - set(results)):
                    arguments = [self._handle(argument) for argument in tasks[index]]
                    key = f"bison_{function.__name__.strip('_')}-{uuid.uuid4().hex}"
                    futures[index] = self._client.submit(_on_worker, function, *arguments, key=key)
                with self._bar(label, len(tasks)) as show:
                    while futures:
                        for index in [index for index, future in futures.items() if future.done()]:
                            results[index] = futures.pop(index).result()
                        show(len(results))
                        time.sleep(0.01)
                return [results[index] for index in range(len(tasks))]
            except (CancelledError, OSError) as error:
                lost = error
                self._sent.clear()
            finally:
                self._client.cancel(list(futures.values()))
        raise RuntimeError(
            f"The cluster of `client` failed {ATTEMPTS} times with {lost!r}. "
            "Its workers may be short of memory, or unable to reach the data: see their logs."
        ) from lost


@contextmanager
def open_runner(client: Any, n_jobs: int, progress: bool) -> Iterator[Runner]:
    """Threads, or the cluster of `client`, for the length of one call."""
    if client is not None and not all(hasattr(client, name) for name in ("submit", "scatter", "wait_for_workers")):
        raise TypeError(f"`client` must be a dask.distributed.Client or None, not {type(client).__name__}.")
    runner = Runner(n_jobs, progress) if client is None else ClusterRunner(client, progress)
    with closing(runner), one_blas_thread:
        yield runner
