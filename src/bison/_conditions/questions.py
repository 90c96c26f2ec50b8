"""The three questions. What cannot be tested is NaN."""

import numpy as np

from bison._conditions.design import Design, Units, contrast, interaction
from bison._conditions.glm import regress
from bison._conditions.quasi import common_dispersion, f_test

MIN_MEAN = 3
"""The mean count over the summed rows below which a gene is not tested."""

_PRIOR_COUNT = 0.125


def size_factors(counts: np.ndarray) -> np.ndarray:
    """Each row's depth, by its median ratio to the mean profile, so that a few changed genes do not move the rest."""
    totals = counts.sum(axis=1)
    expected = totals[:, None] * (counts / totals[:, None]).mean(axis=0)
    ratios = [y[e >= 5] / e[e >= 5] for y, e in zip(counts, expected, strict=True)]
    return totals * np.array([(np.median(ratio) or 1.0) if ratio.size >= 20 else 1.0 for ratio in ratios])


def genes(counts: np.ndarray, units: Units, condition: int) -> dict[str, np.ndarray]:
    """Each gene's change in one domain, from the counts of the units that have it."""
    result = {name: np.full(counts.shape[1], np.nan) for name in ("mean_counts", "log2fc", "pval")}
    found = contrast(units, condition)
    if found is None or not found[1].testable:
        return result
    rows, design = found
    counts, size = counts[rows], size_factors(counts[rows])
    result["mean_counts"] = counts.mean(axis=0)
    if (tested := _expressed(counts)).any():
        y = counts[:, tested].T
        dispersion = common_dispersion(y, size, design)
        result["log2fc"][tested] = _log2fc(y, size, design, dispersion)
        result["pval"][tested] = f_test(y, size, design, dispersion)
    return result


def proportions(n_spots: np.ndarray, units: Units, condition: int) -> dict[str, np.ndarray]:
    """Each domain's change in share, by a t-test on the logits. `n_spots` is units by domains."""
    from scipy.stats import t

    result = {name: np.full(n_spots.shape[1], np.nan) for name in ("log2fc", "pval")}
    found = contrast(units, condition)
    if found is None or not found[1].testable:
        return result
    rows, design = found
    inside, totals = n_spots[rows], n_spots[rows].sum(axis=1, keepdims=True)
    tested = inside.any(axis=0) & (inside < totals).any(axis=0)
    if not tested.any():
        return result
    # Every sample counts alike, however large, and a share of zero is the same number in each.
    typical = np.full(len(rows), np.median(totals))
    scaled = inside[:, tested] / totals * typical[0]
    odds = np.stack([scaled, typical[0] - scaled]) + 0.5
    logits = np.log(odds[0] / odds[1])
    x = np.column_stack([design.block[:, None] == np.unique(design.block), design.columns])
    solver = np.linalg.pinv(x)
    variance = ((logits - x @ solver @ logits) ** 2).sum(axis=0) / design.residual_df
    variance = np.maximum(variance, (1 / odds.mean(axis=1)).sum(axis=0))  # At least that of counting spots.
    score = solver[-1] @ logits / np.sqrt(variance * (solver[-1] ** 2).sum())
    result["pval"][tested] = 2 * t.sf(np.abs(score), design.residual_df)
    result["log2fc"][tested] = _log2fc(scaled.T, typical, design, 0.0)
    return result


def patterns(counts: np.ndarray, units: Units, unit: np.ndarray, domain: np.ndarray) -> dict[str, np.ndarray]:
    """Whether each gene's change differs between domains, from rows of a unit and a domain."""
    result = {name: np.full(counts.shape[1], np.nan) for name in ("mean_counts", "pval")}
    cell = domain * (units.condition.max() + 1) + units.condition[unit]
    replicated = np.bincount(cell)[cell] >= 2
    counts, unit, domain = counts[replicated], unit[replicated], domain[replicated]
    if not len(counts) or not (design := interaction(units, unit, domain)).testable:
        return result
    size = np.empty(len(counts))
    for k in np.unique(domain):
        size[domain == k] = size_factors(counts[domain == k])
    result["mean_counts"] = counts.mean(axis=0)
    if (tested := _expressed(counts)).any():
        y = counts[:, tested].T
        result["pval"][tested] = f_test(y, size, design, common_dispersion(y, size, design))
    return result


def _expressed(counts: np.ndarray) -> np.ndarray:
    return (counts.mean(axis=0) >= MIN_MEAN) & ((counts > 0).sum(axis=0) >= 2)


def _log2fc(counts: np.ndarray, size: np.ndarray, design: Design, dispersion: float) -> np.ndarray:
    """The last coefficient. A fraction of a count, spread by depth, keeps it finite."""
    return regress(counts + _PRIOR_COUNT * size / size.mean(), size, design, dispersion)[1][:, -1] / np.log(2)
