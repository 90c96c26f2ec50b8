"""Sweeps driven from Python: the chain that `kernel.run` gives for the same generator.

A short chain spends its time in the updates, so compiling the loop around them would only lengthen the first call.
"""

import numba
import numpy as np

from bison._sampler import kernel
from bison._sampler.state import Record, State, Target


def draw_rates(target: Target, state: State, rng: np.random.Generator) -> None:
    """Rates, urn weights and π0 from their conditionals."""
    prior, sizes, n_blocks = target.prior, state.group_size, state.block_sums.size
    exposure = np.maximum(state.group_exposure.T @ state.domain_exposure, 0)
    null = prior.alpha_0 + max(state.null_sums[0], 0), prior.alpha_pi + sizes[0]
    others = prior.beta_pi + state.group.size - sizes[0], prior.gamma
    shapes = np.concatenate([prior.alpha_mu + np.maximum(state.block_sums.T, 0).ravel(), null, others, sizes[1:]])
    draws = np.maximum(rng.standard_gamma(shapes), kernel.TINY)
    null_rate, is_null, is_other = draws[n_blocks : n_blocks + 3]
    state.rate[1:] = draws[:n_blocks].reshape(-1, sizes.size - 1).T / (prior.beta_mu + exposure[1:])
    state.rate[0] = null_rate / (prior.beta_0 + exposure[0].sum())
    np.log(state.rate, out=state.log_rate)
    state.pi0[0] = is_null / (is_null + is_other)
    state.log_weight[1:] = np.log(draws[n_blocks + 4 :] / draws[n_blocks + 3 :].sum()) + np.log(is_other)
    state.log_weight[0] = np.log(is_null)


def run(target: Target, state: State, record: Record, rng: np.random.Generator, start: int, stop: int) -> None:
    """Run sweeps `start` to `stop`, and fill in those that `record` asks for."""
    # Working out the types of these tuples takes longer than a small update, so it is done once.
    types = numba.typeof(target), numba.typeof(state)
    genes, spots = (update.compile((*types, numba.uint64)) for update in (kernel.update_genes, kernel.update_spots))  # type: ignore[attr-defined]
    for sweep in range(start, stop):
        if target.prior.move_genes:
            draw_rates(target, state, rng)
            genes(target, state, int(rng.random() * 2.0**53))
        if target.prior.move_spots:
            spots(target, state, int(rng.random() * 2.0**53))
        for at in np.flatnonzero(record.trace_sweeps == sweep):
            agreeing = state.agreeing[0] / max(target.graph[1].size / 2, 1)
            record.traces[:, at] = kernel.log_posterior(target, state), state.pi0[0], agreeing
        for at in np.flatnonzero(record.draw_sweeps == sweep):
            record.domains[at], record.groups[at] = state.domain, state.group
