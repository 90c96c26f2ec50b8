"""A handle on some rows of the counts, which another thread or process reads for itself."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata.io import sparse_dataset
from scipy import sparse

from bison._read.counts import storage
from bison._read.counts.scan import Counts

_WINDOW = 20_000
"""Rows read at a time."""


@dataclass(frozen=True)
class _InFile:
    """An element of an HDF5 file, by name: an open one cannot be sent to a worker."""

    path: str
    name: str


@dataclass(frozen=True)
class _Rows:
    """Ascending rows of a matrix."""

    matrix: Any
    rows: np.ndarray
    fractional: bool

    def read(self) -> sparse.csr_array:
        """Load them, in float64, with round-off removed."""
        with ExitStack() as stack:
            matrix = self.matrix
            if isinstance(matrix, _InFile):
                matrix = stack.enter_context(h5py.File(matrix.path, "r"))[matrix.name]
            if isinstance(matrix, h5py.Group) or hasattr(matrix, "array_keys"):
                matrix = sparse_dataset(matrix)
            parts = []
            for rows in np.split(self.rows, np.flatnonzero(np.diff(self.rows // _WINDOW)) + 1):
                piece = matrix[int(rows[0]) : int(rows[-1]) + 1]
                # A worker that asked the cluster for its own input could wait for ever.
                piece = piece.compute(scheduler="synchronous") if hasattr(piece, "compute") else piece
                parts.append(storage.stack(list(storage.row_blocks(storage.prepare(piece))))[rows - rows[0]])
        counts = storage.stack(parts)
        counts.data = (counts.data if self.fractional else np.rint(counts.data)).clip(0)
        return counts


def section_reader(counts: Counts, *, remote: bool) -> Callable[[np.ndarray], Callable[[], Any]]:
    """Turns rows into a function that loads them. Counts in memory travel with it; all others stay where they are."""
    matrix = counts.matrix
    if remote and (sparse.issparse(matrix) or isinstance(matrix, np.ndarray)):
        return lambda rows: _Rows(matrix[rows], np.arange(rows.size), counts.fractional).read
    if remote:
        matrix = getattr(matrix, "group", matrix)
        if isinstance(matrix, h5py.Group | h5py.Dataset):
            matrix = _InFile(str(Path(matrix.file.filename).resolve()), matrix.name)
    return lambda rows: _Rows(matrix, rows, counts.fractional).read
