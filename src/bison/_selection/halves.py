"""Splitting the spots in two, and finding each half's domains from the other half's counts."""

from dataclasses import dataclass, replace

import numpy as np

from bison._arrays.averaging import spread
from bison._arrays.inputs import Settings, Tissue
from bison._arrays.panel import Panel
from bison._arrays.sums import Sums, depth_weights, sum_counts
from bison._domains.short_chains import draw_starts, sample_domains
from bison._run.tasks import Inline, stream
from bison._starts.embedding import Embedding
from bison._starts.views import Effort

CHAINS, SWEEPS, EFFORT = 4, 10, Effort(tries=2, n_spots=4_000)
"""A half's domains need only be good enough to test against: their errors cost power, never validity."""


@dataclass(frozen=True)
class Half:
    """Domains drawn from the visible spots, and carried to the hidden ones by position alone."""

    domain: np.ndarray
    by_chain: list[np.ndarray]
    visible: np.ndarray
    hidden: np.ndarray
    """The hidden spots that a visible one reaches through the graph."""


def split(n_spots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two masks that part the spots at random."""
    first = rng.permutation(n_spots) % 2 == 0
    return first, ~first


def fit_half(panel: Panel, part: Embedding, settings: Settings, n_domains: int) -> Half:
    """The robust model, briefly, on the spots that `part` shows."""
    seed = int(stream(settings.seed, "half", n_domains, int(part.visible.argmax())).integers(2**63))
    brief = replace(settings, n_chains=CHAINS, n_iter=SWEEPS, burn_in=SWEEPS - 1, seed=seed)
    starts = draw_starts(Inline(), panel, part, brief, n_domains, EFFORT)
    ensemble, _ = sample_domains(Inline(), panel, part.visible, brief, starts)
    labels = []
    for domain in (ensemble.domain, *(record.domains[-1] for record in ensemble.records)):
        shares = spread(part.walk, domain, n_domains, part.visible)
        labels.append(shares.argmax(axis=1).astype(np.uint8))
    return Half(labels[0], labels[1:], part.visible, ~part.visible & shares.any(axis=1))


def all_gene_sums(tissue: Tissue, panel: Panel, half: Half, n_domains: int) -> tuple[Sums, Sums]:
    """All genes' sums over the half's visible spots, and over its hidden ones."""
    n_sections = panel.n_sections
    weight = (half.visible | half.hidden) * depth_weights(panel.size, panel.section, panel.graph)
    section, domain, size, weight = (
        panel.restore(values) for values in (panel.section + n_sections * half.hidden, half.domain, panel.size, weight)
    )
    sums = sum_counts(tissue.counts, section, domain, (2 * n_sections, n_domains), size, weight)
    return sums[:n_sections], sums[n_sections:]
