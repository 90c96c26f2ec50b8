"""Reading the coarse level in one pass: the pools' counts, from all spots and from each half of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bison._arrays.inputs import CountSource, Guide, Tissue
from bison._arrays.panel import Panel, as_panel
from bison._arrays.parts import Reader, over_parts
from bison._arrays.pools import Pools
from bison._arrays.sums import depth_weights
from bison._run.tasks import Runner
from bison._selection.halves import Halves


@dataclass(frozen=True)
class Source:
    """A tissue, and how tasks get at its counts."""

    tissue: Tissue
    reader: Reader
    parts: list[np.ndarray]
    size: np.ndarray
    """Each spot's size factor."""
    weight: np.ndarray
    """Each spot's weight in all that is said of genes."""

    @classmethod
    def of(cls, tissue: Tissue, reader: Reader, parts: list[np.ndarray], size: np.ndarray, *, temper: bool) -> "Source":
        """With `temper`, far too deep spots are weighed down."""
        return cls(
            tissue,
            reader,
            parts,
            size,
            depth_weights(size, tissue.section, tissue.graph) if temper else np.ones(size.size),
        )


def _pooled(
    counts: CountSource, row: np.ndarray, weight: np.ndarray, genes: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """The rows that these spots add to, and their sums. A spot whose row is negative is left out."""
    rows = np.unique(row[row >= 0])
    sums = sparse.csr_array((rows.size, genes.size), dtype=np.float32)
    for spots, chunk in counts.chunks():
        part = chunk if genes.size == chunk.shape[1] else chunk[:, genes]
        if (weight[spots] < 1).any():
            # Rounded, so that whole counts stay in two bytes.
            scale = np.repeat(weight[spots], np.diff(part.indptr))
            values = np.where(scale < 1, np.rint(part.data * scale), part.data)
            part = sparse.csr_array((values, part.indices, part.indptr), part.shape)
        kept = np.flatnonzero(row[spots] >= 0)
        place = np.searchsorted(rows, row[spots][kept]).astype(np.int32), kept.astype(np.int32)
        sums += (sparse.csr_array((np.ones(kept.size), place), (rows.size, part.shape[0])) @ part).astype(np.float32)
    return rows, sums


def read_panels(
    runner: Runner, source: Source, pools: Pools, halves: Halves, genes: np.ndarray, factors: np.ndarray | None
) -> list[Panel]:
    """The panel of all spots, and that of each half. A pool with no spot has size 0, and deep spots are scaled down."""
    n_pools, size = pools.batch.size, source.size * source.weight
    row = np.where((pools.pool >= 0) & (size > 0), pools.pool + n_pools * halves.sides.astype(np.int32), -1)
    found = over_parts(
        runner, source.reader, "Reading counts", _pooled, source.parts, lambda s: (row[s], source.weight[s], genes)
    )
    rows, stacked = np.concatenate([part[0] for part in found]), sparse.vstack([part[1] for part in found], "csr")
    del found
    counts_per_size = source.tissue.counts.spot_totals.sum() / source.size.sum()

    def panel(half: int | None) -> Panel:
        taken = np.flatnonzero(Halves(rows // n_pools, halves.number).shown(half)).astype(np.int32)
        place = (rows[taken] % n_pools).astype(np.int32), taken
        counts = sparse.csr_array((np.ones(taken.size, np.float32), place), (n_pools, rows.size)) @ stacked
        spots = halves.shown(half) & (row >= 0)
        sizes = np.bincount(pools.pool[spots], size[spots], n_pools).astype(float)
        made = as_panel(
            counts, pools.graph, pools.batch, sizes, counts_per_size, None if factors is None else factors[genes]
        )
        return replace(made, pooled=pools.spots_in_a_pool > 1)

    return [panel(half) for half in (None, *range(halves.number))]


def pooled_guide(guide: Guide | None, pools: Pools, shown: np.ndarray, genes: np.ndarray) -> Guide | None:
    """The guide in terms of pools and fitted genes. A pool takes a label of its spots that are `shown`.

    That is the commonest, with a leaning to rare domains so that none is lost.
    """
    if guide is None:
        return None
    spots = np.flatnonzero(shown & (guide.labels >= 0) & (pools.pool >= 0))
    votes = np.zeros((pools.batch.size, len(guide.names)), np.int32)
    np.add.at(votes, (pools.pool[spots], guide.labels[spots]), 1)
    return Guide(
        guide.names,
        np.where(votes.any(axis=1), (votes / np.sqrt(votes.sum(axis=0).clip(1))).argmax(axis=1), -1),
        guide.markers[:, genes],
    )
