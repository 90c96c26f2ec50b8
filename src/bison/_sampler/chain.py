"""One chain: its state, and running it in slices so that it can report progress and be stopped."""

import numpy as np

from bison._arrays.inputs import Sampling
from bison._run.tasks import tick
from bison._sampler import kernel, steps
from bison._sampler.state import TRACES, Record, State, Target

MAX_TRACE = 2_000
MAX_DRAWS = 240
DRAW_BYTES = 64_000_000
"""Bounds on the label draws that all chains keep together."""

SLICE_WORK = 2e7
"""Roughly the operations between two ticks: some tens of milliseconds."""


def make_state(target: Target, domain: np.ndarray, group: np.ndarray, n_groups: int) -> State:
    """The state with these labels, its sums counted afresh."""
    n_domains, n_rows, n_sections = target.log_abundance.size, n_groups + 1, target.factor.shape[0]
    widest = max(n_domains, n_rows)
    state = State(
        domain=domain.astype(np.uint8),
        group=group.astype(np.uint8),
        gene_sums=np.zeros((n_domains, group.size)),
        spot_sums=np.zeros((n_groups, domain.size)),
        block_sums=np.zeros((n_groups, n_domains)),
        null_sums=np.zeros(2),
        domain_size=np.zeros(n_domains, np.int64),
        group_size=np.zeros(n_rows, np.int64),
        domain_exposure=np.zeros((n_sections, n_domains)),
        group_exposure=np.zeros((n_sections, n_rows)),
        agreeing=np.zeros(1, np.int64),
        rate=np.ones((n_rows, n_domains)),
        log_rate=np.zeros((n_rows, n_domains)),
        log_weight=np.zeros(n_rows),
        pi0=np.zeros(1),
        cost=np.zeros((n_sections, widest)),
        logits=np.zeros((widest, kernel.TILE)),
        work=np.zeros((2, kernel.TILE)),
    )
    kernel.count(target, state)
    return state


def _evenly(start: int, stop: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced sweeps, ending with the last."""
    step = max(-((start - stop) // max(most, 1)), 1)
    return np.arange(stop - 1, start - 1, -step)[::-1].copy()


def make_record(state: State, trace_sweeps: np.ndarray, draw_sweeps: np.ndarray) -> Record:
    """Room for the traces and the labels at these sweeps."""
    return Record(
        trace_sweeps=trace_sweeps,
        traces=np.zeros((len(TRACES), trace_sweeps.size)),
        draw_sweeps=draw_sweeps,
        domains=np.zeros((draw_sweeps.size, state.domain.size), np.uint8),
        groups=np.zeros((draw_sweeps.size, state.group.size), np.uint8),
    )


def thinned_record(state: State, sampling: Sampling, most: int = MAX_DRAWS) -> Record:
    """Room for one chain's share of what a fit keeps: `most` draws in all."""
    n_draws = min(most, DRAW_BYTES // (state.domain.size + state.group.size)) // sampling.n_chains
    return make_record(
        state, _evenly(0, sampling.n_iter, MAX_TRACE), _evenly(sampling.burn_in, sampling.n_iter, n_draws)
    )


def advance(
    target: Target,
    state: State,
    rng: np.random.Generator,
    sweeps: range,
    record: Record | None = None,
    share: float = 0.0,
    *,
    long: bool = False,
) -> None:
    """Run these sweeps, each of which is `share` of the current task. A `long` chain gets a compiled loop."""
    if record is None:
        record = make_record(state, np.arange(0), np.arange(0))
    step = max(int(SLICE_WORK / ((state.domain.size + state.group.size) * (state.rate.size + 30))), 1)
    for start in range(sweeps.start, sweeps.stop, step):
        stop = min(start + step, sweeps.stop)
        (kernel if long else steps).run(target, state, record, rng, start, stop)
        tick(share * (stop - start))
