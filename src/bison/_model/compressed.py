"""Sparse counts as compiled code takes them, in the narrowest types that hold them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bison._model.inputs import CountSource
from bison._model.jit import compiled


class Compressed(NamedTuple):
    """Rows or columns, laid out as in CSR. Unsigned indices spare the kernels a test for negative ones."""

    indptr: np.ndarray
    indices: np.ndarray
    values: np.ndarray


def compressed(matrix: sparse.csr_array) -> Compressed:
    """A view of a SciPy matrix."""
    indices = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return Compressed(matrix.indptr.astype(np.int64), indices, matrix.data)


def narrowed(matrix: sparse.csr_array) -> Compressed:
    """A copy with two bytes for each gene and each count, where they fit."""
    whole = matrix.data.max(initial=0) < 2**16 and np.array_equal(matrix.data, np.rint(matrix.data))
    return Compressed(
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.uint16 if matrix.shape[1] <= 2**16 else np.uint32),
        matrix.data.astype(np.uint16 if whole else np.float32),
    )


@compiled()
def _place(block: Compressed, positions: np.ndarray, out: Compressed) -> None:
    for row in range(positions.size):
        shift = out.indptr[positions[row]] - block.indptr[row]
        for e in range(block.indptr[row], block.indptr[row + 1]):
            out.indices[np.uint64(e + shift)] = block.indices[np.uint64(e)]
            out.values[np.uint64(e + shift)] = block.values[np.uint64(e)]


def read_rows(counts: CountSource, genes: np.ndarray, order: np.ndarray) -> tuple[Compressed, np.ndarray]:
    """These genes' counts with the spots in this order, and the spots' totals of them. The source is read once."""
    blocks, lengths, totals = [], np.empty(order.size, np.int64), np.empty(order.size)
    for spots, chunk in counts.chunks():
        part = chunk if genes.size == counts.shape[1] else chunk[:, genes]
        lengths[spots], totals[spots] = np.diff(part.indptr), part @ np.ones(genes.size)
        blocks.append((spots, narrowed(part)))
    indptr, positions = np.r_[0, np.cumsum(lengths[order])], np.argsort(order)
    kinds = blocks[0][1].indices.dtype, np.result_type(*{block.values.dtype for _, block in blocks})
    rows = Compressed(indptr, *(np.empty(indptr[-1], kind) for kind in kinds))
    while blocks:
        spots, block = blocks.pop()
        _place(block, positions[spots], rows)
    return rows, totals[order]


@compiled()
def _fill_columns(rows: Compressed, out: Compressed) -> None:
    for gene in rows.indices:
        out.indptr[gene + 1] += 1
    for gene in range(1, out.indptr.size):
        out.indptr[gene] += out.indptr[gene - 1]
    free = out.indptr.astype(np.uint64)
    for spot in range(rows.indptr.size - 1):
        for e in range(np.uint64(rows.indptr[spot]), np.uint64(rows.indptr[spot + 1])):
            gene = rows.indices[e]
            out.indices[free[gene]], out.values[free[gene]] = spot, rows.values[e]
            free[gene] += np.uint64(1)


def transposed(rows: Compressed, n_genes: int) -> Compressed:
    """The same counts, gene by gene."""
    columns = Compressed(np.zeros(n_genes + 1, np.int64), np.empty(rows.values.size, np.uint32), rows.values.copy())
    _fill_columns(rows, columns)
    return columns
