"""Splitting the spots in two, and finding each half's domains from the other half's counts."""

from dataclasses import dataclass, replace

import numpy as np

from bison._model.embedding import Embedding
from bison._model.inputs import Settings, Tissue
from bison._model.panel import Panel
from bison._model.robust import sample_domains
from bison._model.smoothing import spread
from bison._model.sums import Sums, sum_counts
from bison._model.tasks import Runner

CHAINS, SWEEPS = 4, 20
"""A half's domains need only be good enough to test against: their errors cost power, never validity."""


@dataclass(frozen=True)
class Half:
    """Domains drawn from the visible spots, and carried to the hidden ones by position alone."""

    domain: np.ndarray
    visible: np.ndarray
    hidden: np.ndarray
    """The hidden spots that a visible one reaches through the graph."""


def split(n_spots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two masks that part the spots at random."""
    first = rng.permutation(n_spots) % 2 == 0
    return first, ~first


def fit_half(runner: Runner, panel: Panel, embedding: Embedding, settings: Settings, n_domains: int, name: str) -> Half:
    """The robust model on the embedding's visible spots."""
    brief = replace(settings, n_chains=CHAINS, n_iter=SWEEPS, burn_in=SWEEPS - 2)
    ensemble, _ = sample_domains(runner, panel, embedding, brief, n_domains, name)
    shares = spread(embedding.walk, ensemble.domain, n_domains, embedding.visible)
    return Half(shares.argmax(axis=1), embedding.visible, ~embedding.visible & shares.any(axis=1))


def hidden_sums(tissue: Tissue, panel: Panel, halves: list[Half], n_domains: int) -> list[Sums]:
    """All genes' sums over each half's hidden spots, in one pass: no spot with counts is hidden in both."""
    first, second = halves
    n_sections = panel.n_sections
    section, domain, size, weight = (
        panel.restore(values)
        for values in (
            panel.section + n_sections * second.hidden,
            np.where(second.hidden, second.domain, first.domain),
            panel.size,
            (first.hidden | second.hidden).astype(float),
        )
    )
    sums = sum_counts(tissue.counts, section, domain, (2 * n_sections, n_domains), size, weight)
    return [sums[:n_sections], sums[n_sections:]]
