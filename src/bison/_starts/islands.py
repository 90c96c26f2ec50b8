"""Small clumps of spots that stand far apart from the rest of the tissue, such as lymphoid aggregates.

Averaging over a broad neighbourhood erases them, and a vote of chains outvotes them. So they are sought in the counts.
"""

import numpy as np
from scipy import sparse

from bison._arrays.panel import Panel
from bison._arrays.sums import TINY

MAX_SHARE, MIN_SPOTS, N_SEEDS = 0.08, 3, 8

FOLD, MIN_MARKERS = 5.0, 5
"""An island has this many genes at this fold, so that a few strong genes own no domain."""

MEMBER, HALF_WAY = 0.4, 0.2
BETWEEN = 0.15
"""The share of the spots around that may be half way to being members. With more, it is the tip of a gradient."""

TOGETHER = 0.45
"""The share of the members' neighbours that are members. Scattered cells of a rare type have less."""


def _raised(counts: sparse.csr_array, panel: Panel, factor: np.ndarray) -> sparse.csr_array:
    """Spots by genes: 1 where a count is several times, and clearly, above what the spot's batch has."""
    spot = np.repeat(np.arange(counts.shape[0], dtype=np.int32), np.diff(counts.indptr))
    several = np.flatnonzero(counts.data > 1)
    spot, gene = spot[several], counts.indices[several]
    mean = panel.size[spot] * factor[panel.section[spot], gene]
    high = counts.data[several] > np.maximum(0.7 * FOLD * mean, mean + 2.5 * np.sqrt(mean))
    return sparse.csr_array((np.ones(high.sum(), np.float32), (spot[high], gene[high])), counts.shape)


def _place(
    counts: sparse.csr_array, panel: Panel, factor: np.ndarray, markers: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """Each spot's place on the line from the rest (0) to the members (1). Every marker has a bounded say."""
    own, mean = counts[:, markers].toarray(), panel.size[:, None] * factor[:, markers][panel.section]
    low, high = (
        mean * own[spots].sum(axis=0) / np.maximum(mean[spots].sum(axis=0), TINY) for spots in (~members, members)
    )
    weight = 1 / (2 + high)
    return ((np.minimum(own, 2 * high + 2) - low) * weight).sum(axis=1) / np.maximum(
        ((high - low) * weight).sum(axis=1), TINY
    )


def _markers(
    counts: sparse.csr_array, raised: sparse.csr_array, panel: Panel, factor: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """The genes that are raised in many members, and `FOLD` times higher in them than in the rest."""
    spots, size = np.flatnonzero(members), np.bincount(panel.section, panel.size)
    inside, expected = counts[spots].sum(axis=0), np.bincount(panel.section, panel.size * members) @ factor
    outside = (size @ factor - inside) / np.maximum(size @ factor - expected, TINY)
    often = raised[spots].sum(axis=0) >= max(2, spots.size / 3)
    return np.flatnonzero(often & (inside > FOLD * outside * expected))


def find_islands(counts: sparse.csr_array, panel: Panel, factor: np.ndarray) -> np.ndarray:
    """Each spot's kind of island, from 0 for the clearest, or -1. `factor` gives the counts for a unit of size."""
    free, graph, kind = panel.size > 0, panel.graph, np.full(panel.size.size, -1)
    raised, around = _raised(counts, panel, factor), graph @ free.astype(np.float32)
    shared = sparse.csr_array(raised * (graph @ raised))
    promise = shared.sum(axis=1) / np.maximum(around, 2)
    for _ in range(N_SEEDS):
        seed = int(promise.argmax())
        if promise[seed] < MIN_MARKERS / 2:
            break
        members = np.arange(free.size) == seed
        members |= (graph @ members > 0) & (raised @ shared[[seed]].toarray()[0].clip(0, 1) >= promise[seed] / 2) & free
        promise[members], used = 0, np.arange(0)
        for _ in range(4):
            markers = _markers(counts, raised, panel, factor, members)
            if markers.size < MIN_MARKERS or members.sum() > MAX_SHARE * free.sum():
                break
            place, used = _place(counts, panel, factor, markers, members) * free, markers
            members = (place > MEMBER) & (graph @ (place > MEMBER) > 0) | (place > 2 * MEMBER)
        else:
            rim = (graph @ members > 0) & free & ~members
            if (
                MIN_SPOTS <= members.sum() <= MAX_SHARE * free.sum()
                and np.count_nonzero(place[rim] > HALF_WAY) <= BETWEEN * rim.sum()
                and (graph @ members)[members].sum() >= TOGETHER * max(around[members].sum(), 1)
            ):
                kind[members], free = kind.max() + 1, free & ~members
        # Another seed with the same genes would lead to the same place.
        promise = np.minimum(promise, promise - shared[:, used].sum(axis=1) / np.maximum(around, 2)) * ~members
    return kind
