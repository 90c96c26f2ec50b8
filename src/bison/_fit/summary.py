"""From sampled labels to a result: domains in order, their sums, and the spots' scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bison._arrays.averaging import follow_neighbours, lazy_walk
from bison._arrays.inputs import Settings, Tissue
from bison._arrays.panel import Panel
from bison._arrays.result import Fit, Spots
from bison._arrays.sums import (
    Sums,
    depth_weights,
    group_scores,
    sum_counts,
)
from bison._domains.diagnostics import diagnose, traces
from bison._domains.ensemble import Ensemble
from bison._fit.genes import GeneSummary
from bison._sampler.pooling import align, shares


@dataclass(frozen=True)
class Domains:
    """The reported domains in the tissue's order, and all genes' sums in them."""

    labels: np.ndarray
    draws: np.ndarray
    size: np.ndarray
    sums: Sums


def report_domains(tissue: Tissue, panel: Panel, ensemble: Ensemble, *, temper: bool) -> Domains:
    """Give empty spots their neighbours' domain, and number the domains by size. `temper` weighs down deep spots."""
    labels, n_domains = ensemble.domain, int(ensemble.domain.max()) + 1
    followed = follow_neighbours(lazy_walk(panel.graph), labels, n_domains, np.diff(panel.rows.indptr) > 0)
    if np.count_nonzero(np.bincount(followed)) == n_domains:
        labels = followed
    rank = np.argsort(np.argsort(-np.bincount(labels), kind="stable")).astype(np.uint8)
    labels, draws, size = (panel.restore(x) for x in (rank[labels], rank[ensemble.domain_draws], panel.size))
    weight = depth_weights(size, tissue.section, tissue.graph) if temper else np.ones(size.size)
    sums = sum_counts(tissue.counts, tissue.section, labels, (panel.n_sections, n_domains), size, weight)
    return Domains(labels, draws, size, sums)


def summarise(
    tissue: Tissue,
    settings: Settings,
    ensemble: Ensemble,
    domains: Domains,
    genes: GeneSummary,
    *,
    smoothing: float,
    selection: dict[str, Any],
) -> Fit:
    """The result."""
    n_domains, group = domains.sums.size.shape[1], genes.genes.group
    member = np.eye(int(group.max()) + 1)[group]
    return Fit(
        spots=Spots(
            domain=domains.labels,
            # A draw that only subdivides a domain does not contradict it.
            probabilities=shares(align(domains.draws, domains.labels, n_domains, merge=True), n_domains),
            scores=group_scores(tissue.counts.chunks(), tissue.section, domains.size, genes.factor, member),
            draws=np.ascontiguousarray(domains.draws.T),
        ),
        genes=genes.genes,
        signature=genes.signature,
        n_groups_fitted=genes.n_groups_fitted,
        smoothing=smoothing,
        tables=genes.tables
        | {"traces": traces(ensemble), "diagnostics": diagnose(ensemble, settings.burn_in), "selection": selection},
    )
