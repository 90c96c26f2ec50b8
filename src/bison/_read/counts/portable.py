"""A handle on some rows of the counts, which another thread or process reads for itself."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata.io import sparse_dataset
from scipy import sparse

from bison._read.counts import storage
from bison._read.counts.features import Aside
from bison._read.counts.scan import Counts

_WINDOW = 20_000
"""Rows read at a time."""


@dataclass(frozen=True)
class _InFile:
    """An element of an HDF5 file or a zarr folder, by its absolute path, which means the same to a worker."""

    path: str
    name: str
    locking: bool | None = None
    """False for an HDF5 file that the caller holds open for writing."""

    def open(self, stack: ExitStack) -> Any:
        if Path(self.path).is_dir():
            import zarr

            return zarr.open(store=self.path, path=self.name, mode="r")
        return stack.enter_context(h5py.File(self.path, "r", locking=self.locking))[self.name]


@dataclass(frozen=True)
class _Rows:
    """Ascending rows of a matrix."""

    matrix: Any
    rows: np.ndarray
    fractional: bool
    aside: Aside | None
    totals: np.ndarray
    """What the caller counted in them. zarr reads a chunk that it cannot find as zeros."""

    def read(self) -> sparse.csr_array:
        """Load them, in float64, with round-off removed."""
        counts = self._load()
        if self.aside is not None:
            self.aside.clear(counts)
        counts.data = (counts.data if self.fractional else np.rint(counts.data)).clip(0)
        if not np.allclose(counts.sum(axis=1), self.totals, rtol=1e-9, atol=1e-6):
            raise OSError("The stored counts changed while they were read. Open the file again, and repeat the call.")
        return counts

    def read_if_there(self) -> sparse.csr_array | None:
        """As `read`, or `None` where the file is absent, locked or another one."""
        try:
            return self.read()
        except (OSError, LookupError, ValueError):
            return None

    def _load(self) -> sparse.csr_array:
        with ExitStack() as stack:
            matrix = self.matrix.open(stack) if isinstance(self.matrix, _InFile) else self.matrix
            if isinstance(matrix, h5py.Group) or hasattr(matrix, "array_keys"):
                matrix = sparse_dataset(matrix)
            parts = []
            for rows in np.split(self.rows, np.flatnonzero(np.diff(self.rows // _WINDOW)) + 1):
                piece = matrix[int(rows[0]) : int(rows[-1]) + 1]
                # A worker that asked the cluster for its own input could wait for ever.
                piece = piece.compute(scheduler="synchronous") if hasattr(piece, "compute") else piece
                parts.append(storage.stack(list(storage.row_blocks(storage.prepare(piece))))[rows - rows[0]])
        return storage.stack(parts)


@dataclass(frozen=True)
class RowReader:
    """Turns rows into a function that loads them. It implements `Reader`."""

    counts: Counts
    remote: bool

    def in_place(self, spots: np.ndarray) -> Callable[[], sparse.csr_array | None]:
        """Counts in memory travel with the function; all others stay where they are."""
        matrix = self.counts.matrix
        if not self.remote:
            return self._rows(spots).read
        if sparse.issparse(matrix) or isinstance(matrix, np.ndarray):
            return replace(self._rows(spots), matrix=matrix[spots], rows=np.arange(spots.size)).read
        return replace(self._rows(spots), matrix=_by_path(matrix)).read_if_there

    def sent(self, spots: np.ndarray) -> Callable[[], sparse.csr_array]:
        """The counts are read now, and travel with the function."""
        rows = self._rows(spots)
        return replace(rows, matrix=rows.read(), rows=np.arange(spots.size)).read

    def _rows(self, spots: np.ndarray) -> _Rows:
        counts = self.counts
        return _Rows(counts.matrix, spots, counts.fractional, counts.aside, counts.spot_totals[spots])


def _by_path(matrix: Any) -> Any:
    element = getattr(matrix, "group", matrix)
    if isinstance(element, h5py.Group | h5py.Dataset):
        if writable := element.file.mode != "r":
            element.file.flush()
        return _InFile(str(Path(element.file.filename).resolve()), element.name, False if writable else None)
    root = getattr(getattr(element, "store", None), "root", None)
    return _InFile(str(root.resolve()), element.path) if isinstance(root, Path) else element
