"""Sampling the robust model's domains."""

import numpy as np

from bison._arrays.inputs import Settings
from bison._arrays.panel import Panel
from bison._domains.ensemble import Ensemble, pool_by_vote
from bison._domains.search import begin
from bison._domains.weights import robust_weights
from bison._run.tasks import Runner, stream
from bison._sampler.chain import advance, thinned_record
from bison._sampler.pooling import consensus
from bison._sampler.state import Record
from bison._sampler.target import Weights, make_target
from bison._starts.embedding import Embedding
from bison._starts.views import VIEWS, Effort, start_domains, without_section_effects

WORKING_GROUPS = 16
"""Groups with which domains are sampled. The few that a reader wants would blur the differences between domains."""

EFFORT = Effort(tries=3)


def working_groups(n_genes: int) -> int:
    """The number of groups with which domains are sampled."""
    return max(min(WORKING_GROUPS, n_genes // 2), 1)


def _run_chain(
    panel: Panel, weights: Weights, settings: Settings, domain: np.ndarray, rng: np.random.Generator
) -> Record:
    target = make_target(panel, weights, settings.priors, int(domain.max()) + 1)
    state = begin(target, settings.priors, domain, working_groups(panel.shape[1]), rng)
    record = thinned_record(state, settings)
    advance(target, state, rng, range(settings.n_iter), record, 1 / settings.n_iter)
    return record


def draw_starts(
    runner: Runner, panel: Panel, embedding: Embedding, settings: Settings, n_domains: int, effort: Effort = EFFORT
) -> list[np.ndarray]:
    """One start for each chain."""
    rng = stream(settings.seed, "sections")
    embedding = runner.share(without_section_effects(embedding, panel.section, n_domains, rng))
    tasks = [
        (embedding, VIEWS[chain % len(VIEWS)], n_domains, effort, stream(settings.seed, "start", chain))
        for chain in range(settings.n_chains)
    ]
    return runner.map("Finding starts", start_domains, tasks)


def sample_domains(
    runner: Runner, panel: Panel, visible: np.ndarray, settings: Settings, starts: list[np.ndarray]
) -> tuple[Ensemble, Weights]:
    """Run a chain from each start on the visible spots' counts. The starts' consensus sets the weights."""
    n_domains = int(starts[0].max()) + 1
    shape, guess = (n_domains, working_groups(panel.shape[1])), consensus(np.array(starts), n_domains)
    weights = runner.share(robust_weights(panel, settings, visible, guess, shape, stream(settings.seed, "weights")))
    tasks = [(panel, weights, settings, start, stream(settings.seed, "chain", at)) for at, start in enumerate(starts)]
    return pool_by_vote(runner.map("Sampling", _run_chain, tasks), settings.burn_in, n_domains), weights
