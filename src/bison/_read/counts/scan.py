"""Finding the counts in an AnnData, checking them in one pass, and reading them in chunks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from bison._messages import logger, warn
from bison._read.counts import storage
from bison._read.counts.features import Aside
from bison._read.counts.fractions import LARGEST_LOG, is_whole, transformation
from bison._read.names import look_up

_LARGEST_COUNT = 2.0**53
_SMALLEST_FRACTION = 1e-12
_SAMPLE_SPOTS = 1_000
_SAMPLE_VALUES = 300_000


class _NotCountsError(ValueError):
    """The matrix holds something else. The message follows its name."""


class _FractionsError(_NotCountsError):
    """The matrix has values that are not whole, which may yet be counts."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Checked counts, spots by genes, left where they are stored. It implements `CountSource`."""

    layer: str | None
    """The layer that holds them, or `None` for `X`."""
    fractional: bool
    spot_totals: np.ndarray
    gene_totals: np.ndarray
    gene_spots: np.ndarray
    """The number of spots in which each gene is seen."""
    smallest: float
    """The least value above zero."""
    aside: Aside | None
    """Features that are not RNA. They read as having no counts."""
    control_totals: np.ndarray
    """Each spot's counts of the negative controls among them."""
    matrix: Any = field(repr=False)
    _bounds: np.ndarray = field(repr=False)
    _exact: bool = field(repr=False)
    """Whether the stored values need neither rounding nor clearing of zeros."""
    _only_chunk: sparse.csr_array | None = field(repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        """Spots and genes."""
        return len(self.spot_totals), len(self.gene_totals)

    def chunks(self) -> Iterator[tuple[slice, sparse.csr_array]]:
        """Consecutive blocks of rows: float64, sorted int32 indices, no stored zeros. Not to be written to.

        Where a block ends depends on the counts alone, and not on how they are stored.
        """
        if self._only_chunk is not None:
            yield slice(0, self.shape[0]), self._only_chunk
            return
        blocks = storage.row_blocks(self.matrix, self._bounds)
        if self.aside is not None:
            blocks = map(self.aside.clear, blocks)
        if not self._exact:
            blocks = (_clean(block, fractional=self.fractional) for block in blocks)
        yield from storage.regroup(blocks, self._bounds)


def read_counts(adata: AnnData, layer: str | None, *, quiet: bool = False, aside: Aside | None = None) -> Counts:
    """Find and check the counts.

    Parameters
    ----------
    adata
        The object, in memory or not. It is left as it is.
    layer
        The layer to read. `None` takes `X` if it holds counts, else `layers["counts"]`. Whole numbers are preferred
        to fractional counts.
    quiet
        Neither log nor warn.
    aside
        Features to read as having no counts, whatever they hold.
    """
    if 0 in adata.shape:
        raise ValueError(f"`adata` has {adata.n_obs} spots and {adata.n_vars} genes. Check the filters applied to it.")
    if layer is not None:
        look_up(adata.layers, layer, argument="layer", where="adata.layers")
    places = [None, "counts"] if layer is None and "counts" in adata.layers else [layer]
    faults: dict[str | None, _NotCountsError] = {}
    for fractional in (False, True):
        for place in places:
            if fractional and not isinstance(faults[place], _FractionsError):
                continue
            try:
                counts = _scan(adata.X if place is None else adata.layers[place], place, aside, fractional=fractional)
                if fractional:
                    _check_fractions(counts, logged=place is None and "log1p" in adata.uns)
            except _NotCountsError as fault:
                faults[place] = fault.with_traceback(None)
                continue
            if not quiet:
                if place != layer:
                    logger.info(f"Using the counts in {_name(place)}, since `adata.X` {faults[None]}.")
                _warn_of_values(counts)
            return counts
    found = ", and ".join(f"{_name(place)} {fault}" for place, fault in faults.items())
    raise ValueError(f"The model needs raw counts, but {found}. {_mend(adata, places)}")


def _name(layer: str | None) -> str:
    return "`adata.X`" if layer is None else f"`adata.layers[{layer!r}]`"


def _clean(block: sparse.csr_array, *, fractional: bool) -> sparse.csr_array:
    if fractional:
        block.data[block.data < _SMALLEST_FRACTION] = 0
    else:
        np.rint(block.data, out=block.data)
    block.eliminate_zeros()
    return block


def _check(values: np.ndarray, *, fractional: bool, integers: bool) -> bool:
    """Refuse values that are no counts, and say whether they can be used without cleaning."""
    if not values.size:
        return True
    low, high = values.min(), values.max()
    if not np.isfinite([low, high]).all():
        raise _NotCountsError("has NaN or infinite values (set them to 0 if they mean that nothing was counted)")
    if low < -1e-3:
        raise _NotCountsError("has negative values, as scaled data and residuals do")
    if high > _LARGEST_COUNT:
        raise _NotCountsError(f"has values as large as {high:.3g}")
    if fractional:
        return bool(low >= _SMALLEST_FRACTION)
    if integers or np.array_equal(values, np.rint(values)):
        return bool(low > 0)
    if not is_whole(values).all():
        raise _FractionsError("has values that are not whole numbers")
    return False


def _scan(matrix: Any, layer: str | None, aside: Aside | None, *, fractional: bool) -> Counts:
    """Check every value and take the totals."""
    if matrix is None:
        raise _NotCountsError("is None")
    matrix = storage.prepare(matrix)
    kind = np.dtype(matrix.dtype).kind
    if kind not in "biuf":
        raise _NotCountsError(f"has the type {matrix.dtype}, not integers or floats")
    n_spots, n_genes = matrix.shape
    spot_totals, gene_totals, gene_spots = np.empty(n_spots), np.zeros(n_genes), np.zeros(n_genes, np.int64)
    indptr, controls = np.zeros(n_spots + 1, np.int64), np.zeros(n_spots)
    start, exact, smallest = 0, True, np.inf
    kept: list[sparse.csr_array] = []
    for block in storage.row_blocks(matrix):
        stop = start + block.shape[0]
        if aside is not None:
            controls[start:stop] = block[:, aside.controls].sum(axis=1)
            aside.clear(block)
        if not _check(block.data, fractional=fractional, integers=kind != "f"):
            exact = False
            _clean(block, fractional=fractional)
        spot_totals[start:stop] = block @ np.ones(n_genes)
        gene_totals += np.ones(block.shape[0]) @ block
        gene_spots += np.bincount(block.indices, minlength=n_genes)
        indptr[start + 1 : stop + 1] = indptr[start] + block.indptr[1:]
        smallest = min(smallest, block.data.min(initial=np.inf))
        kept = [*kept, block] if indptr[stop] <= storage.BLOCK_VALUES else []
        start = stop
    if not indptr[-1]:
        raise _NotCountsError("is all zeros")
    bounds = storage.split(indptr, storage.BLOCK_VALUES)
    only_chunk = storage.stack(kept) if kept else None
    counts = Counts(
        layer,
        fractional,
        spot_totals,
        gene_totals,
        gene_spots,
        float(smallest),
        aside,
        controls,
        matrix,
        bounds,
        exact,
        only_chunk,
    )
    if fractional:
        # Sums of fractions depend on their order, and only that of the chunks is the same for all storage.
        return replace(counts, gene_totals=sum((chunk.sum(axis=0) for _, chunk in counts.chunks()), np.zeros(n_genes)))
    return counts


def _check_fractions(counts: Counts, *, logged: bool) -> None:
    """Refuse fractions that are not counts, judging by an even sample of the spots that have any."""
    n_spots, n_values = counts.shape[0], int(counts.gene_spots.sum())
    stride = max(1, n_spots // _SAMPLE_SPOTS, min(n_values // _SAMPLE_VALUES, n_spots // 100))
    parts, largest = [], 0.0
    for _, chunk in counts.chunks():
        rows = np.repeat(np.arange(chunk.shape[0]), np.diff(chunk.indptr))
        with_fractions = np.flatnonzero(np.bincount(rows[~is_whole(chunk.data)]))
        parts.append(chunk[with_fractions[::stride]])
        largest = max(largest, chunk.data.max(initial=0))
    if what := transformation(storage.stack(parts)):
        raise _NotCountsError(f"has values that are {what}")
    if logged and largest < LARGEST_LOG / 2:
        raise _NotCountsError("has small fractions, which `adata.uns['log1p']` says are log-transformed")


def _warn_of_values(counts: Counts) -> None:
    n_values = int(counts.gene_spots.sum())
    if counts.fractional:
        warn(
            f"{_name(counts.layer)} has fractional values that look like counts after ambient correction or "
            "pseudo-alignment. They are used as they are, without rounding. If they are normalised values, pass the "
            "raw counts with `layer=`."
        )
    elif counts.smallest > 1 and 1_000 <= n_values < 0.7 * counts.shape[0] * counts.shape[1]:
        warn(
            f"{_name(counts.layer)} has many zeros but no value from 1 to below {counts.smallest:.0f}, which is "
            "unlike counts. They are used as they are. If they were normalised or multiplied, pass the raw counts "
            "with `layer=`."
        )


def _starts_with_counts(matrix: Any) -> bool:
    if matrix is None or 0 in matrix.shape or np.dtype(matrix.dtype).kind not in "iuf":
        return False
    values = next(storage.row_blocks(storage.prepare(matrix))).data
    return bool(values.any() and np.isfinite(values).all() and values.min() >= 0 and is_whole(values).all())


def _mend(adata: AnnData, tried: list[str | None]) -> str:
    """Where else the counts are."""
    for name in adata.layers:
        if name is not None and name not in tried and _starts_with_counts(adata.layers[name]):
            return f"{_name(name)} looks like counts: pass `layer={name!r}`."
    if None not in tried and _starts_with_counts(adata.X):
        return "`adata.X` looks like counts: leave `layer` out."
    if adata.raw is not None and _starts_with_counts(adata.raw.X):
        return "`adata.raw` looks like counts: pass `adata.raw.to_adata()`."
    return (
        "Keep the counts before normalising, with `adata.layers['counts'] = adata.X.copy()`, or name the layer that "
        "has them with `layer=`. If these values are counts after all, round them."
    )
