"""The coarse level of the graph: neighbouring spots pooled where counts are few, or spots are many or overlaid.

Pools follow from positions and depths alone. Where no such reason holds, each spot is a pool of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bison._arrays.inputs import Tissue, members

ENOUGH_COUNTS = 100
"""Spots with under half of this are pooled up to it, as long as `MIN_POOLS` pools remain."""

MIN_POOLS, MAX_POOLS = 400, 25_000
MOST_SPOTS, CELL_DEPTH = 64, 1_000
"""A pool that is made for speed has at most this many spots, and fewer if they are deeper than a cell and so wider.

Where that leaves too many pools, a sample of tiles stands for all.
"""

TILE, POOLS_OF_A_SECTION = 100, 500
"""The pools in a tile, and those that a sample takes from a section on average, at least."""

_ROWS = 2**17


@dataclass(frozen=True)
class Pools:
    """Each spot's pool, or -1 outside the sample; and the pools' graph and batches."""

    pool: np.ndarray
    graph: sparse.csr_array
    batch: np.ndarray

    @property
    def are_spots(self) -> bool:
        """Whether the coarse level is the tissue itself."""
        return self.batch.size == self.pool.size

    @property
    def spots_in_a_pool(self) -> float:
        """The mean number."""
        return int(np.count_nonzero(self.pool >= 0)) / self.batch.size


def _cells(points: np.ndarray, side: float) -> np.ndarray:
    key = np.zeros(len(points), np.int64)
    for axis in points.T:
        key = key * 2**20 + ((axis - axis.min()) / side).astype(np.int64) % 2**20
    return key


def grid(points: np.ndarray, per_cell: float) -> np.ndarray:
    """Each point's cell, numbered from 0, in the square grid whose occupied cells hold about this many points."""
    side = np.ptp(points, axis=0).max() * np.sqrt(per_cell / len(points))
    if per_cell >= len(points) or side == 0:
        return np.zeros(len(points), np.intp)
    for _ in range(12):
        key = _cells(points, side)
        excess = (1 + np.count_nonzero(np.diff(np.sort(key)))) * per_cell / len(points)
        if abs(excess - 1) < 0.05:
            break
        side *= np.sqrt(excess)
    return np.unique(key, return_inverse=True)[1]


def _pool_size(depth: np.ndarray, overlaid: float, n_spots: int) -> float:
    """For a section with these depths, in a tissue of `n_spots`."""
    typical = max(float(depth.mean()), 1e-3)
    for_counts = min(ENOUGH_COUNTS / typical, n_spots / MIN_POOLS)
    size = max(for_counts, overlaid, min(n_spots / MAX_POOLS, MOST_SPOTS * min(CELL_DEPTH / typical, 1) ** 2))
    return size if size >= 2 else 1.0


def _sample(
    tissue: Tissue, pool: np.ndarray, first: np.ndarray, wanted: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """A mask of the pools in random tiles, the same share of each section's. `first` is a spot of each pool."""
    share = max(MAX_POOLS, POOLS_OF_A_SECTION * tissue.n_sections) / first.size
    kept = np.full(first.size, share > 0.5)
    if share > 0.5:
        return kept
    is_wanted = np.zeros(first.size) if wanted is None else np.bincount(pool, wanted) > 0
    for pools in members(tissue.section[first]):
        tile = grid(tissue.coords[first[pools]], TILE)
        order = np.argsort(rng.random(tile.max() + 1) - (np.bincount(tile, is_wanted[pools]) > 0))
        least = max(share * pools.size, min(is_wanted[pools].sum() * TILE, MAX_POOLS / 4))
        kept[pools] = np.isin(tile, order[: 1 + np.searchsorted(np.cumsum(np.bincount(tile)[order]), least)])
    return kept


def _coarse_graph(graph: sparse.csr_array, pool: np.ndarray, n_pools: int) -> sparse.csr_array:
    """Two pools are neighbours if any of their spots are."""
    edges = sparse.csr_array((n_pools, n_pools), dtype=np.float32)
    for start in range(0, pool.size, _ROWS):
        ends = graph.indptr[start : start + _ROWS + 1]
        source, target = np.repeat(pool[start : start + _ROWS], np.diff(ends)), pool[graph.indices[ends[0] : ends[-1]]]
        between = (source != target) & (source >= 0) & (target >= 0)
        edges += sparse.csr_array((np.ones(between.sum(), np.float32), (source[between], target[between])), edges.shape)
    edges.data[:] = 1
    return edges


def make_pools(tissue: Tissue, wanted: np.ndarray | None, rng: np.random.Generator, *, spatial: bool) -> Pools:
    """Pool within sections and batches. A sample prefers the `wanted` spots. Unless `spatial`, none are joined."""
    n_spots, batch = tissue.section.size, tissue.batches
    pool: np.ndarray = np.empty(n_spots, np.int64)
    n_pools = 0
    for at, spots in enumerate(members(tissue.section)):
        overlaid = 1.0 if tissue.overlaid is None else float(tissue.overlaid[at])
        size = _pool_size(tissue.counts.spot_totals[spots], overlaid, n_spots) if spatial else 1.0
        pool[spots] = n_pools + (grid(tissue.coords[spots], size) if size > 1 else np.arange(spots.size))
        n_pools = int(pool[spots].max()) + 1
    if n_pools == n_spots:
        pool = np.arange(n_spots)
    elif tissue.batch is not None:
        pool = np.unique(batch.astype(np.int64) * n_pools + pool, return_inverse=True)[1]
    first = np.empty(pool.max() + 1, np.intp)
    first[pool] = np.arange(n_spots)
    kept = _sample(tissue, pool, first, wanted, rng)
    # Every batch needs a pool, to have gene factors.
    kept |= ~np.isin(batch[first], batch[first[kept]])
    pool = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)[pool]
    return Pools(pool, _coarse_graph(tissue.graph, pool, int(kept.sum())), batch[first[kept]])
