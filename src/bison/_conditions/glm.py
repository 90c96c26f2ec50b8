"""Negative binomial regression of many genes on one design."""

import numpy as np

from bison._conditions.design import Design, indicators

_VALUES = 2_000_000
"""Numbers in the largest array of one batch of genes."""


def regress(counts: np.ndarray, size: np.ndarray, design: Design, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
    """The fitted means and the coefficients of the design's columns, for counts that are genes by rows."""
    n_rows, n_columns = design.columns.shape
    n_batches = min(len(counts), 1 + len(counts) * n_rows * (n_columns + 1) // _VALUES)
    fits = [_scoring(batch, size, design, dispersion) for batch in np.array_split(counts, n_batches)]
    return np.vstack([means for means, _ in fits]), np.vstack([coefficients for _, coefficients in fits])


def deviance(counts: np.ndarray, means: np.ndarray, dispersion: float) -> np.ndarray:
    """Each gene's deviance, where a count of mean m has variance m + `dispersion` m²."""
    from scipy.special import xlogy

    shape = 1 / max(dispersion, 1e-8)
    terms = xlogy(counts, counts / means) - (counts + shape) * np.log1p((counts - means) / (means + shape))
    return np.maximum(2 * terms.sum(axis=1), 0)


def _scoring(counts: np.ndarray, size: np.ndarray, design: Design, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
    """Fisher scoring from a flat start. A gene's steps are halved whenever one fails to lower its deviance."""
    member = indicators(design.block)
    means = size * ((counts @ member + 1e-6) / (size @ member))[:, design.block]
    coefficients = np.zeros((len(counts), design.columns.shape[1]))
    best, reach, active = deviance(counts, means, dispersion), np.ones(len(counts)), np.arange(len(counts))
    for _ in range(60):
        y, mu = counts[active], means[active]
        slopes, step = _least_squares((y - mu) / mu, mu / (1 + dispersion * mu), design.columns, member)
        length = (reach[active] * 3 / np.maximum(np.abs(step).max(axis=1), 3))[:, None]
        mu = np.maximum(mu * np.exp(length * step), 1e-30)
        gain = best[active] - deviance(y, mu, dispersion)
        better = gain > 0
        moved = active[better]
        means[moved] = mu[better]
        coefficients[moved] += (length * slopes)[better]
        best[moved] -= gain[better]
        reach[active] = np.where(better, np.minimum(2 * reach[active], 1), reach[active] / 2)
        active = active[np.abs(gain) > 1e-5]
        if not active.size:
            break
    return means, coefficients


def _least_squares(z: np.ndarray, w: np.ndarray, x: np.ndarray, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's weighted slopes and fitted values. The blocks are eliminated, so that many samples cost little."""
    wx = w[:, None, :] * x.T
    block_w, block_x = w @ member, wx @ member
    block_z, scaled = (w * z) @ member / block_w, block_x / block_w[:, None]
    information = wx @ x - scaled @ block_x.transpose(0, 2, 1)
    information += 1e-10 * (1 + w.sum(axis=1))[:, None, None] * np.eye(x.shape[1])
    slopes = np.linalg.solve(information, wx @ z[..., None] - block_x @ block_z[..., None])
    return slopes[..., 0], slopes[..., 0] @ x.T + (block_z - (slopes * scaled).sum(axis=1)) @ member.T
