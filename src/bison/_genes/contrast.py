"""What the sums say of each gene's pattern: its counts beside those of a flat gene."""

from dataclasses import dataclass

import numpy as np

from bison._arrays.sums import Sums, factors_given_domains, pearson_dispersion
from bison._genes.offset import shifted, typical_offset

LEAST_OFFSET = 0.05
"""Offsets that span less than this change no description, and are left out."""


@dataclass(frozen=True)
class Contrast:
    """All genes, which lie along the last axis."""

    observed: np.ndarray
    expected: np.ndarray
    """Domains by genes: a flat gene's counts, with the same total."""
    factor: np.ndarray
    """Sections by genes: plug-in factors, given the domains."""
    dispersion: np.ndarray
    offset: np.ndarray
    """Each domain's log offset, which `expected` includes."""

    @classmethod
    def of(cls, sums: Sums, *, offsets: bool) -> "Contrast":
        """With `offsets` the typical gene is flat, and without them a constant share is."""
        factor = factors_given_domains(sums)
        observed, expected = sums.counts.sum(axis=0), sums.size.T @ factor
        dispersion, offset = pearson_dispersion(sums, factor), np.zeros(len(observed))
        if offsets and np.ptp(found := typical_offset(observed / dispersion, expected / dispersion)) >= LEAST_OFFSET:
            offset = found - np.log(np.average(np.exp(found), weights=sums.size.sum(axis=0)))
            expected = shifted(expected, offset)
        return cls(observed, expected, factor, dispersion, offset)

    def effective(self) -> tuple[np.ndarray, np.ndarray]:
        """The observed and the expected counts over their dispersion."""
        return self.observed / self.dispersion, self.expected / self.dispersion
