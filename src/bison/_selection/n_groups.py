"""Choosing the number of gene groups by how well they predict the hidden spots."""

from dataclasses import replace

import numpy as np

from bison._arrays.inputs import Settings
from bison._arrays.panel import Panel
from bison._arrays.sums import factors_given_domains, pearson_dispersion, sum_panel
from bison._genes.groups import GeneTable, sample_groups
from bison._run.tasks import Runner, stream
from bison._selection.candidates import Candidate
from bison._selection.halves import Half

MAX_READABLE = 12
MIN_GAIN = 0.015
"""A group must add this share of the best candidate's gain over no groups."""


def _tables(panel: Panel, half: Half, n_domains: int, settings: Settings) -> tuple[GeneTable, GeneTable]:
    """The visible and the hidden spots' tables. Each has its own gene factors, so only the patterns are predicted."""
    seen, unseen = (sum_panel(panel, half.domain, n_domains, mask) for mask in (half.visible, half.hidden))
    factors = [factors_given_domains(sums) for sums in (seen, unseen)]
    weight, priors = 1 / pearson_dispersion(seen, factors[0]), replace(settings.priors, b=1.0)
    first, second = (
        GeneTable(sums.counts.sum(axis=0) * weight, sums.size.T @ factor * weight, priors, False)
        for sums, factor in zip((seen, unseen), factors, strict=True)
    )
    return first, second


def _gains(tables: list[tuple[GeneTable, GeneTable]], n_groups: int, rng: np.random.Generator) -> np.ndarray:
    """Each gene's hidden log likelihood in its group, over that with no pattern."""
    gains = []
    for seen, unseen in tables:
        group = sample_groups(seen, n_groups, 2, 1, rng).groups[0]
        rates = seen.rates(group, n_groups)
        fits = unseen.fits(rates) - unseen.null_fits(1.0)
        gains.append((seen.probabilities(rates, np.bincount(group)) * fits).sum(axis=0))
    return np.sum(gains, axis=0)


def choose_groups(
    runner: Runner, panel: Panel, halves: list[Half], n_domains: int, settings: Settings
) -> tuple[int, list[Candidate]]:
    """The number of groups and the scored candidates. With no halves there is nothing to predict: the fewest."""
    n_spots, n_genes = panel.shape
    numbers = settings.n_groups or range(1, min(MAX_READABLE, n_genes) + 1)
    if len(numbers) == 1 or not halves:
        return numbers[0], []
    tables = runner.share([_tables(panel, half, n_domains, settings) for half in halves])
    tasks = [(tables, number, stream(settings.seed, "n_groups", number)) for number in numbers]
    gains = np.array(runner.map("Choosing the number of groups", _gains, tasks)) / n_spots
    scores = gains.sum(axis=1)
    best = int(np.argmax(scores - MIN_GAIN * max(scores.max(), 0) * np.array(numbers)))
    errors = (gains - gains[scores.argmax()]).std(axis=1) * np.sqrt(n_genes)
    return numbers[best], [
        Candidate("groups", n_domains, number, scores[at], errors[at], at == best) for at, number in enumerate(numbers)
    ]
