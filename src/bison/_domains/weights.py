"""The fixed parts of each model's target: factors, weights and the Potts strength."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bison._arrays.inputs import Settings
from bison._arrays.panel import Panel
from bison._arrays.sums import TINY, factors_given_domains, pearson_dispersion, plug_in_factors, sum_panel
from bison._genes.groups import GeneTable, sample_groups
from bison._sampler.chain import make_state
from bison._sampler.target import Weights, has_own_null, make_target

STRENGTH = 24.0
"""The default pull of all of a spot's neighbours together, in units of the likelihood's own overdispersion."""

KNEE = 0.25
"""The depth, over the median, at which a spot has half the say of a very deep one."""


def _factors(panel: Panel, plug_in: np.ndarray) -> np.ndarray:
    return plug_in if panel.gene_factors is None else np.tile(panel.gene_factors, (panel.n_sections, 1))


def published_weights(panel: Panel, settings: Settings) -> Weights:
    """Every count at full weight, with the paper's factors."""
    spot = (panel.size > 0).astype(float)
    sums = sum_panel(panel, np.zeros(spot.size, np.uint8), 1, spot)
    return Weights(
        smoothing=1.0 if settings.smoothing is None else settings.smoothing,
        spot=spot,
        gene=np.ones(panel.shape[1]),
        factor=_factors(panel, plug_in_factors(sums)),
        gene_total=sums.counts.sum(axis=(0, 1)),
        per_gene_null=has_own_null(settings.priors, panel.gene_factors),
    )


def spot_weights(size: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Weights under which a spot's say grows with its depth at first and then levels off, as overdispersion implies."""
    if not visible.any():
        return np.zeros(size.size)
    return visible * (1 + KNEE) / (KNEE + size / np.median(size[visible]))


def default_strength(graph: sparse.csr_array, dispersion: float) -> float:
    """The Potts h for a likelihood that is overconfident by this factor."""
    return float(STRENGTH * max(dispersion, 1) / max(graph.nnz / graph.shape[0], 1))


def potts_strength(panel: Panel, weights: Weights, table: GeneTable, domain: np.ndarray, group: np.ndarray) -> float:
    """The default h: it follows the Pearson dispersion of the spots' counts in the groups that tell domains apart."""
    n_groups, n_domains = int(group.max()), len(table.counts)
    target = make_target(panel, weights, table.priors, n_domains)
    state = make_state(target, domain, group, n_groups)
    shape, exposure = (values[1:] for values in table.posterior(group, n_groups))
    rates, level = shape / exposure, shape.sum(axis=1, keepdims=True) / exposure.sum(axis=1, keepdims=True)
    contrast = (exposure * (rates - level) ** 2 / level).sum(axis=1) + TINY
    dispersion = np.empty(n_groups)
    for r in range(n_groups):
        mean = state.group_exposure[panel.section, r + 1] * rates[r, domain] * target.size
        dispersion[r] = ((state.spot_sums[r] - mean) ** 2 / np.maximum(mean, TINY)).sum() / max((mean > 0).sum(), 1)
    return default_strength(panel.graph, np.average(dispersion, weights=contrast))


def robust_weights(
    panel: Panel,
    settings: Settings,
    visible: np.ndarray,
    domain: np.ndarray,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Weights:
    """Quasi-Poisson weights given a first guess at the domains. `shape` is the numbers of domains and groups."""
    spot = spot_weights(panel.size, visible)
    sums = sum_panel(panel, domain, shape[0], spot)
    free = factors_given_domains(sums)
    factor, gene, counts = _factors(panel, free), 1 / pearson_dispersion(sums, free), sums.counts.sum(axis=0)
    per_gene_null = has_own_null(settings.priors, panel.gene_factors)
    weights = Weights(settings.smoothing or 0.0, spot, gene, factor, counts.sum(axis=0), per_gene_null)
    if settings.smoothing is not None:
        return weights
    table = GeneTable(counts * gene, sums.size.T @ factor * gene, settings.priors, per_gene_null)
    group = sample_groups(table, shape[1], 1, 1, rng).groups[0]
    return replace(weights, smoothing=potts_strength(panel, weights, table, domain, group))
