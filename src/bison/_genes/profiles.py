"""Each gene's rates over the domains, shrunk where counts are few.

On the scale of square roots a count's noise has unit variance. There a gene's departure from a constant share is
either zero, or normal with the covariance that the genes have in common, times a scale of its own.
"""

from dataclasses import dataclass

import numpy as np

from bison._arrays.sums import TINY

ROOT_PAD = 3 / 8
"""Anscombe's, which steadies the variance of a small count's root."""

SCALES = np.r_[0, np.geomspace(0.02, 200, 9)]
"""The prior variances of a gene's relative change along the commonest pattern. The first is a flat gene's."""

RARE_PATTERN = 0.05
"""The variance that any pattern has in a domain of average size, beside the commonest pattern's."""


def departures(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The differences between counts and their expectations, on a scale where noise has unit variance."""
    return 2 * (np.sqrt(observed + ROOT_PAD) - np.sqrt(expected + ROOT_PAD))


def common_patterns(departure: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances and axes of the departures. Capping their lengths keeps a few strong genes from setting these."""
    common = departure[:, expected.sum(axis=0) >= 20]
    common = common / np.sqrt(np.maximum((common**2).mean(axis=0) / 4, 1))
    return np.linalg.eigh(common @ common.T / max(common.shape[1], 1))


@dataclass(frozen=True)
class Profiles:
    """The posterior of the genes' departures. Genes lie along the last axis."""

    axes: np.ndarray
    along: np.ndarray
    """Axes by genes: the departures as seen."""
    kept: np.ndarray
    """Axes by genes: the share of each that is signal, given that the gene is not flat."""
    root: np.ndarray
    """Domains by genes: the root of the expected counts."""
    varies: np.ndarray
    """The probability that the gene is not flat."""

    def __getitem__(self, genes: np.ndarray) -> "Profiles":
        return Profiles(self.axes, *(x[..., genes] for x in (self.along, self.kept, self.root, self.varies)))

    def _log_rates(self, along: np.ndarray) -> np.ndarray:
        logs = 2 * np.log(np.maximum(self.root + self.axes @ along / 2, ROOT_PAD**0.5) / self.root)
        measured = self.root > ROOT_PAD**0.5
        # Where a gene was not measured it gets its median rate, which adds nothing to its shape or its contrast.
        if (partly := measured.any(axis=0) & ~measured.all(axis=0)).any():
            own, known = logs[:, partly], measured[:, partly]
            logs[:, partly] = np.where(known, own, np.nanmedian(np.where(known, own, np.nan), axis=0))
        return logs

    def log_rates(self) -> np.ndarray:
        """Domains by genes, given that the gene is not flat."""
        return self._log_rates(self.kept * self.along)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A draw of `log_rates`."""
        return self._log_rates(self.kept * self.along + np.sqrt(self.kept) * rng.standard_normal(self.kept.shape))

    def contrasts(self) -> np.ndarray:
        """log2 of each gene's highest rate over its lowest."""
        return np.ptp(self._log_rates(self.varies * self.kept * self.along), axis=0) / np.log(2)


def fit_profiles(observed: np.ndarray, expected: np.ndarray, null_prior: tuple[float, float] = (1, 1)) -> Profiles:
    """Empirical Bayes, on counts over their dispersion. The share of flat genes has the Beta prior `null_prior`."""
    departure, counted = departures(observed, expected), observed.any(axis=0) & (len(observed) > 1)
    variance, axes = common_patterns(departure, expected)
    signal, size = np.maximum(variance - 1, 0), expected.sum(axis=1) + TINY
    # A change of a given fold is a smaller departure in a smaller domain.
    rare = np.diag(RARE_PATTERN * size / size.mean())
    common = (axes * signal / signal.max()) @ axes.T if signal.any() else rare / RARE_PATTERN
    signal, axes = np.linalg.eigh(common + rare)
    along, unit = axes.T @ departure, np.outer(np.maximum(signal, 0), expected.mean(axis=0))
    noise = 1 / (1 + SCALES.astype(np.float32)[:, None, None] * unit.astype(np.float32))
    fits = (np.log(noise) - noise * (along**2).astype(np.float32)).sum(axis=1, dtype=float) / 2
    likelihood = np.exp(np.maximum(fits - fits.max(axis=0), -200))

    prior = np.r_[null_prior[0], np.full(SCALES.size - 1, null_prior[1] / (SCALES.size - 1))]
    shares = prior / prior.sum()
    for _ in range(50):
        shares = (prior + shares * (likelihood @ (counted / (shares @ likelihood)))) / (prior.sum() + counted.sum())
    posterior = shares[:, None] * likelihood
    patterned = posterior[1:].sum(axis=0)
    kept = np.einsum("sj,skj->kj", posterior[1:] / patterned, 1 - noise[1:])
    return Profiles(axes, along, kept, np.sqrt(expected + ROOT_PAD), counted * patterned / (patterned + posterior[0]))
