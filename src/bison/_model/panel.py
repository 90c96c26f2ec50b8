"""The fitted genes' counts in memory, with the spots ordered so that neighbours lie close."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from bison._model.inputs import Tissue


@dataclass(frozen=True)
class Panel:
    """What every chain, fold and candidate shares. Nothing writes to it."""

    rows: sparse.csr_array
    columns: sparse.csc_array
    graph: sparse.csr_array
    section: np.ndarray
    size: np.ndarray
    """Size factors. A spot with 0 says nothing, and follows its neighbours."""
    counts_per_size: float
    """The counts of a spot whose size factor is 1."""
    gene_factors: np.ndarray | None
    """Supplied by the user; None asks for plug-in factors."""
    order: np.ndarray
    """Each spot's position in the tissue."""

    @property
    def n_sections(self) -> int:
        """The number of sections."""
        return int(self.section.max()) + 1

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Values with spots along the last axis, back in the tissue's order."""
        restored = np.empty_like(values)
        restored[..., self.order] = values
        return restored


def make_panel(tissue: Tissue, genes: np.ndarray, gene_factors: np.ndarray | None, *, all_genes: bool) -> Panel:
    """Read these genes. Plug-in size factors are shares of the counts of all genes, or of these alone."""
    order = np.array(reverse_cuthill_mckee(tissue.graph, symmetric_mode=True))
    rows = tissue.counts.columns(genes)[order]
    depth = tissue.counts.spot_totals[order] if all_genes else _row_totals(rows)
    size = depth / depth.sum() if tissue.size_factors is None else tissue.size_factors[order]
    graph = tissue.graph[order][:, order].astype(np.float32)
    graph.sort_indices()
    factors = None if gene_factors is None else gene_factors[genes]
    return Panel(rows, rows.tocsc(), graph, tissue.section[order], size, depth.sum() / size.sum(), factors, order)


def _row_totals(rows: sparse.csr_array, step: int = 10_000) -> np.ndarray:
    blocks = (rows[start : start + step].astype(np.float64) for start in range(0, rows.shape[0], step))
    return np.concatenate([block.sum(axis=1) for block in blocks])
