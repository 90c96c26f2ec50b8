"""The quasi-likelihood F-test of Lund et al. (2012), with variances moderated as by Smyth (2004)."""

import numpy as np

from bison._conditions.design import Design
from bison._conditions.glm import deviance, regress

_ABUNDANT = 200
"""Genes from which the negative binomial dispersion is taken."""


def common_dispersion(counts: np.ndarray, size: np.ndarray, design: Design) -> float:
    """The dispersion at which the median abundant gene has the deviance expected of it."""
    from scipy.stats import chi2

    top = counts[np.argsort(-counts.sum(axis=1), kind="stable")[:_ABUNDANT]]
    grid, target, dispersion = np.geomspace(1e-4, 4, 40), chi2.median(design.residual_df), 0.05
    for _ in range(2):
        means = regress(top, size, design, dispersion)[0]
        medians = np.array([np.median(deviance(top, means, value)) for value in grid])
        dispersion = float(np.interp(-target, -medians, grid))
    return dispersion


def f_test(counts: np.ndarray, size: np.ndarray, design: Design, dispersion: float) -> np.ndarray:
    """Each gene's p-value for the design's tested effects."""
    from scipy.stats import f

    means = regress(counts, size, design, dispersion)[0]
    residual = deviance(counts, means, dispersion)
    explained = deviance(counts, regress(counts, size, design.null(), dispersion)[0], dispersion) - residual
    df = design.residual_df * np.maximum(_information(means).mean(axis=1), 0.05)
    variance, total_df = moderated(residual / df, df, np.log(counts.mean(axis=1)))
    # Counts vary at least as a Poisson's do, however alike a few samples happen to be.
    variance = np.maximum(variance, 1 / (1 + dispersion * counts.mean(axis=1)))
    ratio = np.maximum(explained, 0) / design.n_tested / variance
    epsilon = sphericity((counts - means) / np.sqrt(means * (1 + dispersion * means)), design.residual_df)
    return f.sf(ratio, max(1, epsilon * design.n_tested), epsilon * total_df)


def sphericity(residuals: np.ndarray, df: int) -> float:
    """Greenhouse and Geisser's factor on degrees of freedom, for rows that vary unequally or together.

    It is one over `df` times the mean squared cosine between two genes' residuals.
    """
    lengths = np.linalg.norm(residuals, axis=1)
    directions = residuals[lengths > 1e-3] / lengths[lengths > 1e-3, None]
    if (n := len(directions)) < 10:
        return 1.0
    return float(1 / max(df * (((directions.T @ directions) ** 2).sum() - n) / (n * (n - 1)), 1))


def moderated(variance: np.ndarray, df: np.ndarray, abundance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances shrunk towards their trend with abundance, as far as they are alike, and their degrees of freedom."""
    from scipy.optimize import brentq
    from scipy.special import digamma, polygamma

    if len(variance) < 10:
        return variance, df
    logs = np.log(np.maximum(variance, 1e-3 * np.median(variance) + 1e-12)) - digamma(df / 2) + np.log(df / 2)
    rank = np.searchsorted(np.sort(abundance), abundance) / len(abundance)
    basis = np.vander(rank, min(5, 1 + len(logs) // 30))
    trend = basis @ np.linalg.lstsq(basis, logs)[0]
    excess = ((logs - trend) ** 2).sum() / (len(logs) - basis.shape[1]) - polygamma(1, df / 2).mean()
    # The excess is itself uncertain. One standard error more keeps a small panel from borrowing too much.
    excess = max(excess, 0) + ((logs - trend) ** 2).std() / np.sqrt(len(logs))
    half = brentq(lambda x: polygamma(1, x) - np.clip(excess, 1e-3, 1e3), 1e-3, 1e4)
    prior = np.exp(trend + digamma(half) - np.log(half))
    return (2 * half * prior + df * variance) / (2 * half + df), 2 * half + df


def _information(means: np.ndarray) -> np.ndarray:
    """The share of a degree of freedom that a count gives: its expected Poisson deviance, which vanishes at mean 0."""
    from scipy.special import xlogy
    from scipy.stats import poisson

    grid, y = np.geomspace(1e-4, 1, 40), np.arange(15)[:, None]
    expected = 2 * (poisson.pmf(y, grid) * xlogy(y, y / grid)).sum(axis=0)
    return np.interp(means, grid, np.minimum(expected, 1))
