"""Choosing the number of domains by how well they predict the hidden spots."""

from collections.abc import Sequence

import numpy as np

from bison._limits import MAX_CHOSEN_DOMAINS
from bison._messages import warn
from bison._model.embedding import Embedding
from bison._model.inputs import Settings
from bison._model.panel import Panel
from bison._model.smoothing import spread
from bison._model.starts import View, start_domains, without_section_effects
from bison._model.sums import TINY, Sums, factors_given_domains, pearson_dispersion, sum_panel
from bison._model.tasks import Runner, stream
from bison._selection.candidates import Candidate

FIRST_EDGE, WIDEN_BY = 10, 4
VIEWS = (View(15, 1), View(8, 2, directions=True), View(15, 3))

ELASTICITY = 0.2
"""A further domain must add at least this share of what the average domain adds."""


def _gene_gains(seen: Sums, unseen: Sums, weight: np.ndarray) -> np.ndarray:
    """Each gene's weighted Poisson log likelihood on the hidden spots with the domains' rates, over that with one."""
    expected = seen.size.T @ factors_given_domains(seen)
    rates = (seen.counts.sum(axis=0) * weight + 10) / (expected * weight + 10)
    # The gene's level in each section is profiled out, so that only its pattern is predicted.
    level = unseen.size @ rates / np.maximum(unseen.size.sum(axis=1), TINY)[:, None]
    pattern = (unseen.counts.sum(axis=0) * np.log(rates)).sum(axis=0)
    return weight * (pattern - (unseen.counts.sum(axis=1) * np.log(np.maximum(level, TINY))).sum(axis=0))


def _gains(panel: Panel, part: Embedding, weight: np.ndarray, n_domains: int, rng: np.random.Generator) -> np.ndarray:
    """Each gene's gain on the spots that `part` hides, averaged over a few views."""
    gains = np.zeros(weight.size)
    if n_domains == 1:
        return gains
    part = without_section_effects(part, panel.section, n_domains, rng)
    for view in VIEWS:
        shares = spread(part.walk, start_domains(part, view, n_domains, 2, rng), n_domains, part.visible)
        masks = part.visible, ~part.visible & shares.any(axis=1)
        seen, unseen = (sum_panel(panel, shares.argmax(axis=1), n_domains, mask) for mask in masks)
        gains += _gene_gains(seen, unseen, weight) / len(VIEWS)
    return gains


def _weights(panel: Panel, part: Embedding) -> np.ndarray:
    """Gene weights given no domains, so that all candidates are scored on one scale."""
    sums = sum_panel(panel, np.zeros(panel.size.size, np.uint8), 1, part.visible)
    return 1 / pearson_dispersion(sums, factors_given_domains(sums))


def choose_domains(
    runner: Runner, panel: Panel, parts: Sequence[Embedding], settings: Settings
) -> tuple[int, list[Candidate]]:
    """The number of domains and the scored candidates. Without candidates from the user, the search widens."""
    if settings.n_domains is not None and len(settings.n_domains) == 1:
        return settings.n_domains[0], []
    n_spots, n_genes = panel.rows.shape
    limit = max(min(MAX_CHOSEN_DOMAINS, n_spots // 4), 1)
    weights = [_weights(panel, part) for part in parts]
    numbers: list[int] = []
    gains = np.zeros((0, n_genes))
    batch = settings.n_domains or range(1, min(FIRST_EDGE, limit) + 1)
    while batch:
        tasks = [
            (panel, part, weights[at], number, stream(settings.seed, "n_domains", number, at))
            for number in batch
            for at, part in enumerate(parts)
        ]
        found = np.array(runner.map("Choosing the number of domains", _gains, tasks))
        numbers += batch
        gains = np.vstack([gains, found.reshape(len(batch), len(parts), -1).sum(axis=1) / n_spots])
        scores = gains.sum(axis=1)
        best = numbers[int(np.argmax(np.maximum(scores, 0) / np.array(numbers) ** ELASTICITY))]
        near_edge = settings.n_domains is None and best >= numbers[-1] - 2
        batch = range(numbers[-1] + 1, min(numbers[-1] + WIDEN_BY, limit) + 1) if near_edge else ()
    if best == numbers[-1] and (settings.n_domains is not None or best == MAX_CHOSEN_DOMAINS):
        warn(f"The best number of domains, {best}, is the largest tried. Pass larger candidates as `n_domains`.")
    errors = (gains - gains[scores.argmax()]).std(axis=1) * np.sqrt(n_genes)
    return best, [Candidate("domains", number, 0, scores[at], errors[at]) for at, number in enumerate(numbers)]
