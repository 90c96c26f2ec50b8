"""Several chains on one posterior, pooled into one set of domains."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bison._sampler.pooling import align, consensus, dahl, vote
from bison._sampler.state import Record


@dataclass(frozen=True)
class Ensemble:
    """The chains, which of them count, and their estimate. Spots are in the panel's order."""

    records: Sequence[Record]
    pooled: np.ndarray
    domain: np.ndarray

    @property
    def group_draws(self) -> np.ndarray:
        """The pooled draws of the gene groups."""
        return np.concatenate([record.groups for record in compress(self.records, self.pooled)])

    @property
    def domain_draws(self) -> np.ndarray:
        """The pooled draws of the domains, aligned to the estimate."""
        return align(_domain_draws(self.records, self.pooled), self.domain, int(self.domain.max()) + 1)


def _domain_draws(records: Sequence[Record], pooled: np.ndarray) -> np.ndarray:
    return np.concatenate([record.domains for record in compress(records, pooled)])


def _log_posteriors(records: Sequence[Record], burn_in: int) -> np.ndarray:
    return np.array([record.traces[0, record.trace_sweeps >= burn_in] for record in records])


def pool_by_dahl(records: Sequence[Record], burn_in: int) -> Ensemble:
    """Dahl's estimate from the chains that are not stuck: those within four deviations, or 10 units, of the best."""
    values = _log_posteriors(records, burn_in)
    height = values.mean(axis=1)
    pooled = height >= height.max() - max(4 * values[height.argmax()].std(), 10)
    draws = _domain_draws(records, pooled)
    return Ensemble(records, pooled, draws[dahl(draws)])


def pool_by_vote(records: Sequence[Record], burn_in: int, n_domains: int) -> Ensemble:
    """The vote of the better half of the chains. Each stays near one mode, so the differences are the uncertainty."""
    height = _log_posteriors(records, burn_in).mean(axis=1)
    pooled = np.zeros(len(records), bool)
    pooled[np.argsort(-height, kind="stable")[: (len(records) + 1) // 2]] = True
    last = np.array([record.domains[-1] for record in compress(records, pooled)])
    return Ensemble(records, pooled, vote(_domain_draws(records, pooled), consensus(last, n_domains), n_domains))
