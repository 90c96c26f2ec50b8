"""Sampling the robust model's domains."""

import numpy as np

from bison._model.chain import advance, thinned_record
from bison._model.embedding import Embedding
from bison._model.ensemble import Ensemble, pool_by_vote
from bison._model.inputs import Settings
from bison._model.panel import Panel
from bison._model.pooling import consensus
from bison._model.search import begin
from bison._model.starts import VIEWS, start_domains, without_section_effects
from bison._model.state import Record
from bison._model.target import Weights, make_target
from bison._model.tasks import Runner, stream
from bison._model.weights import robust_weights

WORKING_GROUPS = 16
"""Groups with which domains are sampled. The few that a reader wants would blur the differences between domains."""

TRIES = 3
"""Mixtures from which each start is chosen."""


def working_groups(n_genes: int) -> int:
    """The number of groups with which domains are sampled."""
    return max(min(WORKING_GROUPS, n_genes // 2), 1)


def _run_chain(
    panel: Panel, weights: Weights, settings: Settings, domain: np.ndarray, rng: np.random.Generator
) -> Record:
    target = make_target(panel, weights, settings.priors, int(domain.max()) + 1)
    state = begin(target, settings.priors, domain, working_groups(panel.rows.shape[1]), rng)
    record = thinned_record(state, settings)
    advance(target, state, rng, range(settings.n_iter), record, 1 / settings.n_iter)
    return record


def draw_starts(
    runner: Runner, panel: Panel, embedding: Embedding, settings: Settings, n_domains: int, name: str
) -> list[np.ndarray]:
    """One start for each chain."""
    rng = stream(settings.seed, "sections", name)
    embedding = runner.share(without_section_effects(embedding, panel.section, n_domains, rng))
    tasks = [
        (embedding, VIEWS[chain % len(VIEWS)], n_domains, TRIES, stream(settings.seed, "start", name, chain))
        for chain in range(settings.n_chains)
    ]
    return runner.map(f"Starts, {name}", start_domains, tasks)


def sample_domains(
    runner: Runner, panel: Panel, embedding: Embedding, settings: Settings, n_domains: int, name: str
) -> tuple[Ensemble, Weights]:
    """Domains from the counts of the embedding's visible spots. `name` labels the run and picks its random numbers."""
    starts = draw_starts(runner, panel, embedding, settings, n_domains, name)
    shape, guess = (n_domains, working_groups(panel.rows.shape[1])), consensus(np.array(starts), n_domains)
    rng = stream(settings.seed, "weights", name)
    weights = runner.share(robust_weights(panel, settings, embedding.visible, guess, shape, rng))
    tasks = [
        (panel, weights, settings, start, stream(settings.seed, "chain", name, chain))
        for chain, start in enumerate(starts)
    ]
    return pool_by_vote(runner.map(f"Sampling, {name}", _run_chain, tasks), settings.burn_in, n_domains), weights
