"""Sampling the published model."""

from bison._arrays.inputs import Sampling
from bison._arrays.panel import Panel
from bison._domains.search import TRIAL_SWEEPS, search
from bison._run.tasks import stream
from bison._sampler.chain import advance, thinned_record
from bison._sampler.state import Record
from bison._sampler.target import Weights, make_target
from bison._starts.embedding import Embedding

MAX_TRIALS = 120


def run_chain(
    panel: Panel, embedding: Embedding, weights: Weights, sampling: Sampling, shape: tuple[int, int], chain: int
) -> Record:
    """One chain with `shape` domains and groups. A search for its start takes up to half as long as the burn-in."""
    rng = stream(sampling.seed, "chain", *shape, chain)
    target = make_target(panel, weights, sampling.priors, shape[0])
    n_trials = min(sampling.burn_in // (2 * TRIAL_SWEEPS), MAX_TRIALS)
    share = 1 / (sampling.n_iter + n_trials * TRIAL_SWEEPS)
    state = search(target, sampling.priors, embedding, shape[1], n_trials, rng, share)
    record = thinned_record(state, sampling)
    advance(target, state, rng, range(sampling.n_iter), record, share, long=True)
    return record
