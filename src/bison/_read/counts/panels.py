"""Noticing sections that lie side by side and were measured with different panels."""

import numpy as np
from anndata import AnnData
from scipy import sparse

from bison._messages import warn
from bison._read.counts.scan import Counts
from bison._read.space.overlap import named_like_sections, section_candidates

_SAMPLE = 20_000
_MOST_COLUMNS = 4
_EXPECTED_SPOTS = 20
"""A gene is unmeasured in a piece that has none of it, where this many spots should."""


def warn_of_panels(adata: AnnData, counts: Counts, graph: sparse.csr_array) -> None:
    """Warn of a column whose values are separate pieces of tissue, some of which lack genes altogether."""
    stride = max(1, graph.shape[0] // _SAMPLE)
    source, target = graph[::stride].nonzero()
    source = source * stride
    columns = [
        (name, codes)
        for name, codes in section_candidates(adata)
        if np.count_nonzero(codes[source] != codes[target])
        <= (0.1 if named_like_sections(name) else 0.01) * source.size
    ]
    columns = sorted(columns, key=lambda column: (not named_like_sections(column[0]), column[1].max()))[:_MOST_COLUMNS]
    if not columns:
        return
    rows = counts.sample
    present = sparse.csr_array((np.ones(rows.nnz, np.int32), rows.indices, rows.indptr), rows.shape)
    lacking = []
    for _, codes in columns:
        pieces = codes[:: counts.stride]
        member = sparse.csr_array((np.ones(pieces.size, np.int32), (pieces, np.arange(pieces.size))))
        lacking.append(_n_unmeasured((member @ present).toarray()))
    common = np.count_nonzero(np.bincount(rows.indices) >= _EXPECTED_SPOTS)
    # Fields or cores within a section lack a few more genes by chance, so the first column that nearly ties is taken.
    at = next(at for at, number in enumerate(lacking) if number >= 0.9 * max(lacking))
    if lacking[at] >= max(3, 0.01 * common):
        name = columns[at][0]
        warn(
            f"{lacking[at]:,} genes are common in some values of `adata.obs[{name!r}]` and absent from others, as when "
            "sections with different panels are joined. Their zeros are read as counts, so the domains will follow the "
            f"panels. Pass `library_key={name!r}`, or `library_key=False` if this is one section."
        )


def _n_unmeasured(seen: np.ndarray) -> int:
    """From pieces by genes, the spots in which a gene is seen."""
    size = seen.sum(axis=1)
    rate = seen.sum(axis=0) / np.maximum(size @ (seen > 0), 1)
    return int(((seen == 0) & (np.outer(size, rate) >= _EXPECTED_SPOTS)).any(axis=0).sum())
