"""Any matrix that AnnData can hold, as a stream of sparse row blocks. The matrix is never written to."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

BLOCK_VALUES = 4_000_000
"""Values in a block of rows."""

WINDOW_VALUES = 50_000_000
"""Values gathered in one pass over a matrix that is stored by columns outside memory."""


def prepare(matrix: Any) -> Any:
    """The matrix in a form that `row_blocks` reads. One that is in memory by columns is copied into rows."""
    if sparse.issparse(matrix):
        return matrix if matrix.format == "csr" else matrix.tocsr()
    if hasattr(matrix, "to_numpy"):
        return matrix.to_numpy()
    return np.asarray(matrix) if isinstance(matrix, np.ndarray) else matrix


def split(indptr: np.ndarray, size: int) -> np.ndarray:
    """Boundaries of consecutive runs of rows with about `size` values each, given the running total of values."""
    cuts = np.searchsorted(indptr, np.arange(size, int(indptr[-1]), size))
    return np.unique(np.concatenate([[0], cuts, [len(indptr) - 1]]))


def row_blocks(matrix: Any, bounds: np.ndarray | None = None) -> Iterator[sparse.csr_array]:
    """Consecutive blocks of rows, newly allocated: float64, sorted int32 indices, no duplicates.

    The blocks end where it suits the storage, which is at `bounds` if that costs nothing.
    """
    if sparse.issparse(matrix):
        for start, stop in pairwise(split(matrix.indptr, BLOCK_VALUES) if bounds is None else bounds):
            indptr = matrix.indptr[start : stop + 1]
            values = slice(indptr[0], indptr[-1])
            yield _block(matrix.data[values], matrix.indices[values], indptr - indptr[0], matrix.shape[1])
    elif isinstance(matrix, np.ndarray):
        for start, stop in pairwise(_steps(matrix.shape[0], BLOCK_VALUES // matrix.shape[1])):
            yield _from_dense(matrix[start:stop])
    else:
        for piece in _load(matrix):
            yield from row_blocks(prepare(piece))


def regroup(blocks: Iterable[sparse.csr_array], bounds: np.ndarray) -> Iterator[tuple[slice, sparse.csr_array]]:
    """The same rows, cut at `bounds`."""
    stream = iter(blocks)
    block, used = next(stream), 0
    for start, stop in pairwise(bounds.tolist()):
        parts, missing = [], stop - start
        while missing:
            if used == block.shape[0]:
                block, used = next(stream), 0
            taken = min(missing, block.shape[0] - used)
            parts.append(block if taken == block.shape[0] else block[used : used + taken])
            used, missing = used + taken, missing - taken
        yield slice(start, stop), stack(parts)


def stack(parts: list[sparse.csr_array]) -> sparse.csr_array:
    """Blocks one under the other, with int32 indices."""
    if len(parts) == 1:
        return parts[0]
    whole = sparse.vstack(parts, format="csr")
    indices, indptr = whole.indices.astype(np.int32, copy=False), whole.indptr.astype(np.int32, copy=False)
    return sparse.csr_array((whole.data, indices, indptr), shape=whole.shape)


def _steps(length: int, step: int) -> list[int]:
    return [*range(0, length, max(step, 1)), length]


def _block(data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, width: int) -> sparse.csr_array:
    arrays = data.astype(np.float64), indices.astype(np.int32), indptr.astype(np.int32)
    block = sparse.csr_array(arrays, shape=(len(indptr) - 1, width))
    block.sum_duplicates()
    return block


def _from_dense(rows: np.ndarray) -> sparse.csr_array:
    height, width = rows.shape
    flat = rows.ravel()
    stored = np.flatnonzero(flat != 0)
    starts = np.arange(height + 1) * width
    indptr = np.searchsorted(stored, starts)
    return _block(flat[stored], stored - np.repeat(starts[:-1], np.diff(indptr)), indptr, width)


def _load(matrix: Any) -> Iterator[Any]:
    """Runs of rows of a matrix that is on disk or not yet computed, each in memory."""
    height, width = matrix.shape
    if hasattr(matrix, "compute"):
        yield from _load_dask(matrix)
    elif getattr(matrix, "format", None) == "csr":
        for start, stop in pairwise(split(matrix.group["indptr"][...], BLOCK_VALUES).tolist()):
            yield matrix[start:stop]
    elif getattr(matrix, "format", None) == "csc":
        indptr = matrix.group["indptr"][...]
        columns = list(pairwise(split(indptr, BLOCK_VALUES).tolist()))
        for start, stop in pairwise(_steps(height, height * WINDOW_VALUES // max(int(indptr[-1]), 1))):
            yield _join([matrix[:, left:right][start:stop] for left, right in columns])
    else:
        # Whole chunks of the file, so that none is decompressed twice.
        chunk = (getattr(matrix, "chunks", None) or (1,))[0]
        step = min(max(BLOCK_VALUES // width // chunk, 1) * chunk, WINDOW_VALUES // width)
        for start, stop in pairwise(_steps(height, step)):
            yield np.asarray(matrix[start:stop])


def _load_dask(matrix: Any) -> Iterator[Any]:
    n_rows, n_columns = matrix.numblocks
    for row in range(n_rows):
        height = matrix.chunks[0][row]
        if not height:
            continue
        if n_columns == 1:
            yield matrix.blocks[row, 0].compute()
            continue
        # A row of chunks may be the whole matrix. The first chunk tells how many of its rows fit in a window.
        first = matrix.blocks[row, 0].compute()
        values = (first.nnz if sparse.issparse(first) else first.size) * n_columns
        for start, stop in pairwise(_steps(height, height * WINDOW_VALUES // max(values, 1))):
            chunks = (matrix.blocks[row, column].compute() if column else first for column in range(n_columns))
            yield _join([chunk[start:stop].copy() for chunk in chunks])


def _join(parts: list[Any]) -> Any:
    return sparse.hstack(parts) if sparse.issparse(parts[0]) else np.hstack(parts)
