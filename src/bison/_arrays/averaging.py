"""Averaging over the graph."""

import numpy as np
from scipy import sparse

from bison._run.tasks import tick

MAX_REACH = 50
"""Hops over which a label spreads into spots that have none."""


def lazy_walk(graph: sparse.csr_array) -> sparse.csr_array:
    """The matrix that averages each spot with its neighbours."""
    walk = graph + sparse.eye_array(graph.shape[0], dtype=np.float32, format="csr")
    lengths = np.diff(walk.indptr)
    walk.data = np.repeat((1 / lengths).astype(np.float32), lengths)
    return walk


def average(walk: sparse.csr_array, values: np.ndarray, visible: np.ndarray, hops: int) -> np.ndarray:
    """Each spot's average of the visible spots' values within `hops`; zero where none is in reach."""
    both = np.column_stack([values * visible[:, None], visible]).astype(np.float32)
    for _ in range(hops):
        both = walk @ both
        tick()
    return both[:, :-1] / np.maximum(both[:, -1:], np.float32(1e-30))


def spread(walk: sparse.csr_array, domain: np.ndarray, n_domains: int, known: np.ndarray) -> np.ndarray:
    """Spots by domains: a known spot's own label, and for the others the shares among the nearest known spots.

    The rows of spots that no known spot reaches are zero.
    """
    shares = np.eye(n_domains, dtype=np.float32)[domain] * known[:, None]
    waiting = np.flatnonzero(~known)
    for _ in range(MAX_REACH):
        votes = walk[waiting] @ shares
        total = votes.sum(axis=1)
        reached = total > 0
        if not reached.any():
            break
        shares[waiting[reached]] = votes[reached] / total[reached, None]
        waiting = waiting[~reached]
    # One more step lets the second ring of neighbours settle ties.
    shares[~known] = (walk @ shares)[~known]
    return shares


def follow_neighbours(walk: sparse.csr_array, domain: np.ndarray, n_domains: int, known: np.ndarray) -> np.ndarray:
    """The labels with those of unknown spots taken from their neighbours, where they have any."""
    if known.all():
        return domain
    shares = spread(walk, domain, n_domains, known)
    return np.where(shares.any(axis=1), shares.argmax(axis=1), domain).astype(np.uint8)
