"""From sampled labels to a result: domains in order, every gene's group, rates and scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammaincinv

from bison._arrays.averaging import follow_neighbours, lazy_walk
from bison._arrays.inputs import Settings, Tissue
from bison._arrays.panel import Panel
from bison._arrays.result import Fit, Genes, Signature, Spots
from bison._arrays.sums import (
    TINY,
    Sums,
    domain_dispersion,
    factors_given_domains,
    group_scores,
    pearson_dispersion,
    sum_counts,
)
from bison._domains.diagnostics import diagnose, traces
from bison._domains.ensemble import Ensemble
from bison._genes.groups import GeneTable
from bison._sampler.pooling import align, dahl, shares
from bison._sampler.target import has_own_null

NOT_FITTED = 255
INTERVAL = {"lower": 0.025, "upper": 0.975}


@dataclass(frozen=True)
class Domains:
    """The reported domains in the tissue's order, and all genes' sums in them."""

    labels: np.ndarray
    draws: np.ndarray
    size: np.ndarray
    sums: Sums
    factor: np.ndarray
    """Sections by genes: plug-in factors, given the domains."""
    dispersion: np.ndarray


def report_domains(tissue: Tissue, panel: Panel, ensemble: Ensemble) -> Domains:
    """Give empty spots their neighbours' domain, and number the domains by size."""
    labels, n_domains = ensemble.domain, int(ensemble.domain.max()) + 1
    followed = follow_neighbours(lazy_walk(panel.graph), labels, n_domains, np.diff(panel.rows.indptr) > 0)
    if np.count_nonzero(np.bincount(followed)) == n_domains:
        labels = followed
    rank = np.argsort(np.argsort(-np.bincount(labels), kind="stable")).astype(np.uint8)
    labels, draws, size = (panel.restore(x) for x in (rank[labels], rank[ensemble.domain_draws], panel.size))
    sums = sum_counts(tissue.counts, tissue.section, labels, (panel.n_sections, n_domains), size, np.ones(size.size))
    factor = factors_given_domains(sums)
    return Domains(labels, draws, size, sums, factor, pearson_dispersion(sums, factor))


def gene_table(domains: Domains, settings: Settings, factor: np.ndarray, supplied: np.ndarray | None) -> GeneTable:
    """All genes' counts and exposures. A gene with no supplied factor gets its plug-in one, on the supplied scale."""
    if supplied is not None:
        known = supplied > 0
        scale = supplied[known].sum() / factor[:, known].mean(axis=0).sum()
        factor = np.where(known, supplied, factor * scale)
    weight = 1 / domains.dispersion if settings.model == "robust" else 1
    counts, exposure = domains.sums.counts.sum(axis=0), domains.sums.size.T @ factor
    return GeneTable(counts * weight, exposure * weight, settings.priors, has_own_null(settings.priors, supplied))


def _assign(table: GeneTable, fitted: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's group and probability of a non-null one: from the draws if fitted, else given their estimate."""
    estimate, n_groups = draws[dahl(draws)], int(draws.max())
    conditional = table.probabilities(table[fitted].rates(estimate, n_groups), np.bincount(estimate))
    probability = (1 - conditional[0]) * table.counts.any(axis=0)
    group = np.where(probability > 0.5, conditional[1:].argmax(axis=0) + 1, 0)
    group[fitted], probability[fitted] = estimate, (draws > 0).mean(axis=0)
    return group, probability


def _renumber(table: GeneTable, group: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Drop the groups with no gene, and order the rest by the domain they peak in, the highest peak first."""
    n_groups = int(group.max())
    rates = table[counted].rates(group[counted], n_groups)
    kept = sorted(set(group.tolist()) - {0}, key=lambda r: (rates[r].argmax(), -rates[r].max()))
    number = np.zeros(n_groups + 1, np.uint8)
    number[kept] = np.arange(1, len(kept) + 1)
    return number[group]


def _null_share(settings: Settings, draws: np.ndarray) -> dict[str, float]:
    """The posterior of π0, a mixture of the Beta conditionals of the draws."""
    n_null = (draws == 0).sum(axis=1, keepdims=True)
    a, b = settings.priors.alpha_pi + n_null, settings.priors.beta_pi + draws.shape[1] - n_null
    values = betaincinv(a, b, (np.arange(40) + 0.5) / 40)
    return {"mean": float((a / (a + b)).mean())} | {end: float(np.quantile(values, q)) for end, q in INTERVAL.items()}


def summarise(
    tissue: Tissue,
    settings: Settings,
    ensemble: Ensemble,
    domains: Domains,
    table: GeneTable,
    fitted: np.ndarray,
    group_draws: np.ndarray,
    *,
    smoothing: float,
    selection: dict[str, Any],
    pval: np.ndarray | None = None,
    qval: np.ndarray | None = None,
    called: np.ndarray | None = None,
) -> Fit:
    """The result. `fitted` lists the genes of `group_draws`; `called` marks those that passed a test."""
    sums, is_fitted = domains.sums, np.isin(np.arange(tissue.counts.shape[1]), fitted)
    group, probability = _assign(table, fitted, group_draws)
    # The paper's rates rest on its fitted genes. After a test, a group may have none of those left.
    counted = is_fitted if called is None else np.ones_like(is_fitted)
    group = _renumber(table, group if called is None else group * called, counted)
    n_domains, n_groups = sums.size.shape[1], int(group.max())
    shape, rate = table[counted].posterior(group[counted], n_groups)

    observed, expected = sums.counts.sum(axis=0), sums.size.T @ domains.factor
    own_rates = domains.factor[:, None] * observed / np.maximum(expected, TINY)
    draws = np.full((group.size, len(group_draws)), NOT_FITTED, np.uint8)
    draws[fitted] = group_draws.T
    weight, member = 1 / domains.dispersion[fitted], np.eye(n_groups + 1)[group]
    relative = (observed[:, fitted] * weight + 2) / (expected[:, fitted] * weight + 2)
    return Fit(
        spots=Spots(
            domain=domains.labels,
            # A draw that only subdivides a domain does not contradict it.
            probabilities=shares(align(domains.draws, domains.labels, n_domains, merge=True), n_domains),
            scores=group_scores(tissue.counts.chunks(), tissue.section, domains.size, domains.factor, member),
            draws=np.ascontiguousarray(domains.draws.T),
        ),
        genes=Genes(
            group,
            probability,
            is_fitted,
            observed.T,
            expected.T,
            domain_dispersion(sums, own_rates).T,
            draws,
            pval,
            qval,
        ),
        signature=Signature(relative.T, weight, observed[:, fitted].sum(axis=0)),
        n_groups_fitted=int(group_draws.max()),
        smoothing=smoothing,
        tables={
            "mu": {"mean": shape / rate} | {end: gammaincinv(shape, q) / rate for end, q in INTERVAL.items()},
            "pi0": _null_share(settings, group_draws),
            "traces": traces(ensemble),
            "diagnostics": diagnose(ensemble, settings.burn_in),
            "selection": selection,
        },
    )
