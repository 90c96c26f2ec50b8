"""Sampling the published model."""

from bison._arrays.inputs import Settings
from bison._arrays.panel import Panel
from bison._domains.search import TRIAL_SWEEPS, search
from bison._run.tasks import stream
from bison._sampler.chain import advance, thinned_record
from bison._sampler.state import Record
from bison._sampler.target import Weights, make_target
from bison._starts.embedding import Embedding

MAX_TRIALS = 120


def run_chain(
    panel: Panel, embedding: Embedding, weights: Weights, settings: Settings, shape: tuple[int, int], chain: int
) -> Record:
    """One chain with `shape` domains and groups. A search for its start takes up to half as long as the burn-in."""
    rng = stream(settings.seed, "chain", *shape, chain)
    target = make_target(panel, weights, settings.priors, shape[0])
    n_trials = min(settings.burn_in // (2 * TRIAL_SWEEPS), MAX_TRIALS)
    share = 1 / (settings.n_iter + n_trials * TRIAL_SWEEPS)
    state = search(target, settings.priors, embedding, shape[1], n_trials, rng, share)
    record = thinned_record(state, settings)
    advance(target, state, rng, range(settings.n_iter), record, share)
    return record
