"""Telling fractional counts from normalised, logged or scaled values.

Ambient correction and pseudo-alignment move each count on its own. Normalising and taking logs apply one function to
a whole spot, which leaves marks: equal totals, values on a ladder, or less noise than counting has.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

_Inverse = Callable[[np.ndarray], np.ndarray]

_UNDO: list[tuple[str, _Inverse]] = [
    ("normalised", lambda x: x),
    ("log-transformed", np.expm1),
    ("log-transformed", lambda x: np.exp2(x) - 1),
    ("log-transformed", lambda x: 10**x - 1),
    ("square-root transformed", np.square),
]

LARGEST_LOG = 30.0
"""No logarithm of an expression value is larger."""


def is_whole(values: np.ndarray) -> np.ndarray:
    """Which values are whole numbers but for round-off."""
    return np.abs(values - np.rint(values)) <= 1e-3 + 1e-5 * np.abs(values)


def transformation(sample: sparse.csr_array) -> str | None:
    """What was done to these spots, to follow "the values are", or `None` if they pass for counts.

    Every row of `sample` has a fraction in it, and every stored value is positive.
    """
    few_whole = is_whole(sample.data).mean() < 0.3
    ascending = _ascending(sample)
    for name, undo in _UNDO:
        if name == "log-transformed" and ascending.max() > LARGEST_LOG:
            continue
        values = undo(ascending)
        if _equal_totals(sample, values):
            return "normalised to one total" if name == "normalised" else f"normalised and {name}"
        if name != "normalised" and sample.nnz >= 20 and values.min() < 100 and is_whole(values).all():
            return name
        if few_whole and _ladders(sample, values):
            return "normalised spot by spot" if name == "normalised" else f"normalised and {name}"
    if few_whole and _tied_minima(sample):
        return "transformed spot by spot"
    if min(sample.shape) >= 10:
        if _unit_variance(sample):
            return "scaled to unit variance"
        if few_whole and _ones_are_off(sample):
            return "normalised for depth"
        if _dispersion(sample) < 0.3:
            return "less noisy than counts can be, as after a log, scaling or imputation"
    return None


def _equal_totals(sample: sparse.csr_array, values: np.ndarray) -> bool:
    totals = np.add.reduceat(values, sample.indptr[:-1])
    return len(totals) >= 5 and bool(np.mean(np.abs(totals / np.median(totals) - 1) < 1e-3) > 0.8)


def _ladders(sample: sparse.csr_array, values: np.ndarray) -> bool:
    """Whether most spots hold multiples of a unit of their own, which stands for one count.

    `values` ascend within each row.
    """
    starts, sizes = sample.indptr[:-1], np.diff(sample.indptr)
    least = np.minimum.reduceat(values, starts)
    gaps = np.diff(values, prepend=0)
    gaps[starts] = least
    gaps[gaps < 1e-4 * values] = np.inf
    units = np.full(len(starts), np.nan)
    for unit in (np.minimum.reduceat(gaps, starts), least):
        counts = values / np.repeat(unit, sizes)
        fits = np.logical_and.reduceat(np.abs(counts - np.rint(counts)) < 0.02, starts)
        units[fits] = unit[fits]
    units = units[sizes >= 4]
    if len(units) < 5 or np.isnan(units).mean() > 0.5:
        return False
    # One unit for all is a share taken off every count, or the last decimal that was written.
    units = units[~np.isnan(units)]
    return not (_mostly_equal(units) and np.median(units) <= 1)


def _tied_minima(sample: sparse.csr_array) -> bool:
    """Whether many genes share a spot's smallest value, as ones do, although it differs between spots or is tiny."""
    starts, sizes = sample.indptr[:-1], np.diff(sample.indptr)
    least = np.minimum.reduceat(sample.data, starts)
    ties = np.add.reduceat(sample.data == np.repeat(least, sizes), starts, dtype=np.int64)
    tied = np.mean(ties >= np.maximum(3, 0.2 * sizes)) > 0.5
    return bool(tied and (np.median(least) < 0.25 or not _mostly_equal(least)))


def _ones_are_off(sample: sparse.csr_array) -> bool:
    """Whether rarely seen genes, which mostly have a count of one, are far above that or fall with the spot's depth."""
    rare = sample[:, np.bincount(sample.indices, minlength=sample.shape[1]) < 0.4 * sample.shape[0]]
    sizes = np.diff(rare.indptr)
    spots = np.flatnonzero(sizes >= 3)
    if len(spots) < 20:
        return False
    if np.quantile(rare.data, 0.2) > 2:
        return True
    typical = np.log(_ascending(rare)[rare.indptr[spots] + (sizes[spots] - 1) // 2])
    depth = np.log(np.diff(sample.indptr)[spots])
    (depth_variance, covariance), (_, variance) = np.cov(depth, typical)
    return bool(covariance < -0.25 * depth_variance and covariance < -0.5 * np.sqrt(depth_variance * variance))


def _ascending(sample: sparse.csr_array) -> np.ndarray:
    """The stored values, sorted within each row."""
    return np.concatenate([np.sort(row) for row in np.split(sample.data, sample.indptr[1:-1])])


def _mostly_equal(values: np.ndarray) -> bool:
    return bool(np.isclose(values, np.median(values), rtol=1e-4).mean() > 0.5)


def _unit_variance(sample: sparse.csr_array) -> bool:
    """Whether the genes have a variance of 1 whatever their mean, where that of counts follows the mean."""
    mean = sample.mean(axis=0)
    variance = sample.power(2).mean(axis=0) - mean**2
    seen = variance > 1e-12
    if not seen.any():
        return False
    off_one = np.median(np.abs(np.log(variance[seen])))
    return bool(off_one < 0.3 and off_one < 0.3 * np.median(np.abs(np.log(variance[seen] / mean[seen]))))


def _dispersion(sample: sparse.csr_array) -> float:
    """The variance over a Poisson's in the most abundant genes, depth allowed for. Counts have 1 or more."""
    spots, genes = sample.sum(axis=1), sample.sum(axis=0)
    top = np.argsort(-genes, kind="stable")[: min(20, np.count_nonzero(genes))]
    expected = np.outer(spots, genes[top] / genes.sum())
    squares = ((sample[:, top].toarray() - expected) ** 2).sum(axis=0)
    return float(np.median(squares / genes[top]))
