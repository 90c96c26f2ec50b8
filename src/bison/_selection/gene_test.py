"""A p-value for every gene, from spots whose counts had no part in drawing their domains."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, xlogy

from bison._model.sums import TINY, Sums, domain_dispersion, plug_in_factors

MIN_COUNTS = 5.0
"""A gene is tested in a half where its counts, over their dispersion, reach this."""


def half_pvalues(sums: Sums) -> np.ndarray:
    """Test that each gene's share of the counts is the same in all domains, within sections. NaN if untestable.

    The statistic is the quasi-Poisson deviance. The dispersion is estimated under the null hypothesis, so that a few
    extreme spots raise it as much as they raise the deviance.
    """
    present = sums.size.sum(axis=0) > 0
    factor = plug_in_factors(sums)
    weight = 1 / domain_dispersion(sums, factor[:, None])[present]
    observed, expected = sums.counts.sum(axis=0)[present] * weight, (sums.size.T @ factor)[present] * weight
    total = observed.sum(axis=0)
    expected *= total / np.maximum(expected.sum(axis=0), TINY)
    deviance = 2 * xlogy(observed, observed / np.maximum(expected, TINY)).sum(axis=0)
    testable = (total >= MIN_COUNTS) & (present.sum() > 1)
    return np.where(testable, chdtrc(max(present.sum() - 1, 1), np.maximum(deviance, 0)), np.nan)


def gene_pvalues(halves: Sequence[Sums]) -> np.ndarray:
    """Twice the smaller p-value of the halves, valid however they depend on each other. Only untested genes get 1."""
    smallest = np.fmin.reduce([half_pvalues(sums) for sums in halves])
    return np.where(np.isnan(smallest), 1.0, np.minimum(len(halves) * smallest, 1 - 1e-6))
