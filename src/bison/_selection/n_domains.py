"""Choosing the number of domains by how well they predict the hidden spots."""

from collections.abc import Sequence

import numpy as np

from bison._arrays.inputs import Settings
from bison._arrays.panel import Panel
from bison._arrays.sums import TINY, Sums, factors_given_domains, pearson_dispersion, sum_panel
from bison._limits import MAX_CHOSEN_DOMAINS
from bison._messages import warn
from bison._run.tasks import Runner
from bison._sampler.pooling import agreement
from bison._selection.candidates import Candidate
from bison._selection.halves import fit_half
from bison._starts.embedding import Embedding

FIRST_EDGE, WIDEN_BY = 10, 4

PRICE = 0.05
"""What a further domain must add, as a share of the best gain, where the two halves' domains do not agree at all.

The price falls as they agree. So clear domains are kept however small, and a gradient is not cut ever finer.
"""
MIN_PRICE = 0.005


def _gene_gains(seen: Sums, unseen: Sums, weight: np.ndarray) -> np.ndarray:
    """Each gene's weighted Poisson log likelihood on the hidden spots with the domains' rates, over that with one."""
    expected = seen.size.T @ factors_given_domains(seen)
    rates = (seen.counts.sum(axis=0) * weight + 10) / (expected * weight + 10)
    # The gene's level in each section is profiled out, so that only its pattern is predicted.
    level = unseen.size @ rates / np.maximum(unseen.size.sum(axis=1), TINY)[:, None]
    pattern = (unseen.counts.sum(axis=0) * np.log(rates)).sum(axis=0)
    return weight * (pattern - (unseen.counts.sum(axis=1) * np.log(np.maximum(level, TINY))).sum(axis=0))


def _score(
    panel: Panel, part: Embedding, weight: np.ndarray, settings: Settings, n_domains: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's gain on the spots that `part` hides, under the chain that predicts them best; and the domains."""
    if n_domains == 1:
        return np.zeros(weight.size), np.zeros(panel.size.size, np.uint8)
    half = fit_half(panel, part, settings, n_domains)
    gains = [
        _gene_gains(sum_panel(panel, z, n_domains, half.visible), sum_panel(panel, z, n_domains, half.hidden), weight)
        for z in half.by_chain
    ]
    return max(gains, key=np.sum), half.domain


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
    n_spots, n_genes = panel.shape
    limit = max(min(MAX_CHOSEN_DOMAINS, n_spots // 4), 1)
    weights = [_weights(panel, part) for part in parts]
    numbers: list[int] = []
    gains, agreements = np.zeros((0, n_genes)), []
    batch = settings.n_domains or range(1, min(FIRST_EDGE, limit) + 1)
    while batch:
        tasks = [(panel, *half, settings, number) for number in batch for half in zip(parts, weights, strict=True)]
        found = runner.map("Choosing the number of domains", _score, tasks)
        for number, first, second in zip(batch, found[::2], found[1::2], strict=True):
            numbers.append(number)
            gains = np.vstack([gains, (first[0] + second[0]) / n_spots])
            agreements.append(agreement(np.array([first[1], second[1]]))[0, 1])
        scores = gains.sum(axis=1)
        price = max(PRICE * (1 - np.median(agreements[1:] or 1)), MIN_PRICE) * max(scores.max(), 0)
        best = numbers[int(np.argmax(scores - price * np.array(numbers)))]
        near_edge = settings.n_domains is None and best >= numbers[-1] - 1
        batch = range(numbers[-1] + 1, min(numbers[-1] + WIDEN_BY, limit) + 1) if near_edge else ()
    if best == numbers[-1] and (settings.n_domains is not None or best == MAX_CHOSEN_DOMAINS):
        warn(f"The best number of domains, {best}, is the largest tried. Pass larger candidates as `n_domains`.")
    errors = (gains - gains[scores.argmax()]).std(axis=1) * np.sqrt(n_genes)
    return best, [Candidate("domains", number, 0, scores[at], errors[at]) for at, number in enumerate(numbers)]
