"""A p-value for every gene, from spots whose counts had no part in drawing their domains.

The visible spots predict how a gene's share of the counts differs between domains, and the hidden spots test that one
prediction. With one degree of freedom and one side, this finds far more genes than a test against any difference.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from bison._arrays.sums import TINY, Sums, domain_dispersion, plug_in_factors
from bison._genes.offset import shifted, typical_offset
from bison._genes.profiles import common_patterns, departures

MIN_COUNTS = 5.0
"""A gene is tested in a half where its counts, over their dispersion, reach this."""

MAX_LOG_RATIO = 30.0


def effective_counts(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """Domains by genes: counts over their dispersion, and those expected if shares were equal within each section.

    The dispersion is estimated with equal shares too, so a few extreme spots raise it as they raise the difference.
    """
    factor = plug_in_factors(sums)
    weight = 1 / domain_dispersion(sums, factor[:, None])
    observed, expected = sums.counts.sum(axis=0) * weight, sums.size.T @ factor * weight
    return observed, expected * observed.sum(axis=0) / np.maximum(expected.sum(axis=0), TINY)


def predicted_pattern(seen: Sums, *, offsets: bool) -> np.ndarray:
    """Domains by genes: each gene's departure from flat, drawn towards the patterns that many genes have.

    With `offsets`, flat is whatever lies nearest to the gene between a constant share and the typical gene.
    """
    observed, expected = effective_counts(seen)
    departure = departures(observed, expected)
    variance, axes = common_patterns(departure, expected)
    shrink = (axes * np.maximum(1 - 1 / np.maximum(variance, 1), 0.1)) @ axes.T
    departure = shrink @ departure
    if offsets:
        typical = shrink @ departures(shifted(expected, typical_offset(observed, expected)), expected)
        along = (departure * typical).sum(axis=0) / np.maximum((typical**2).sum(axis=0), TINY)
        departure -= np.clip(along, 0, 1) * typical
    size = seen.size.T @ seen.counts.any(axis=1)
    return departure * np.divide(1, np.sqrt(size), where=size > 0, out=0 * size)


def trend_pvalues(observed: np.ndarray, expected: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Test β = 0 against β > 0 in observed ~ Poisson(c · expected · exp(β · pattern)), by the signed root deviance."""
    total, share = observed.sum(axis=0), expected / np.maximum(expected.sum(axis=0), TINY)
    pattern = np.where(share > 0, pattern - (share * pattern).sum(axis=0), 0)
    pattern /= np.maximum(np.ptp(pattern, axis=0), TINY)
    mean = (observed * pattern).sum(axis=0) / np.maximum(total, TINY)
    sign = np.sign(mean)
    pattern, mean = pattern * sign, mean * sign
    slope, step = np.zeros(total.size), MAX_LOG_RATIO
    for _ in range(18):
        step /= 2
        slope += step * ((share * np.exp((slope + step) * pattern) * (pattern - mean)).sum(axis=0) < 0)
    slope += step / 2
    gain = slope * mean - np.log(np.maximum((share * np.exp(slope * pattern)).sum(axis=0), TINY))
    return ndtr(-sign * np.sqrt(2 * total * np.maximum(gain, 0)))


def half_pvalues(seen: Sums, unseen: Sums, *, offsets: bool = True) -> np.ndarray:
    """Each gene's p-value on the hidden spots of one half, or NaN if it has too few counts there.

    With `offsets` it is the larger of two, against a constant share and against the typical gene. So it is valid
    whichever of those is flat, and a wrong offset can only cost power.
    """
    observed, expected = effective_counts(unseen)
    testable = observed.sum(axis=0) >= MIN_COUNTS
    pattern = predicted_pattern(seen, offsets=offsets)
    observed, expected, pattern = (x[:, testable] for x in (observed, expected, pattern))
    found = trend_pvalues(observed, expected, pattern)
    if offsets and (offset := typical_offset(observed, expected)).any():
        found = np.maximum(found, trend_pvalues(observed, shifted(expected, offset), pattern))
    pvalues = np.full(testable.size, np.nan)
    pvalues[testable] = found
    return pvalues


def combine(halves: Sequence[np.ndarray]) -> np.ndarray:
    """Twice the smaller p-value of the halves, valid however they depend on each other. Only untested genes get 1."""
    smallest = np.fmin.reduce(halves)
    return np.where(np.isnan(smallest), 1.0, np.minimum(len(halves) * smallest, 1 - 1e-6))
