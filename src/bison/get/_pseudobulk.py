"""Counts summed by sample and domain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from bison._read.counts import storage
from bison._read.counts.scan import read_counts
from bison._read.lazy import in_memory, main_matrix
from bison._store.keys import FIELDS
from bison._store.stored import StoredFit, read_fit
from bison.get._samples import column_names, combine, read_samples, varies

if TYPE_CHECKING:
    from collections.abc import Sequence


def pseudobulk(
    adata: AnnData, sample_key: str | Sequence[str], *, key: str = "bison", layer: str | None = None
) -> AnnData:
    """Sum the raw counts of each sample in each domain, for PyDESeq2, decoupler or any other bulk method.

    Parameters
    ----------
    adata
        An object fitted by :func:`bison.tl.bicluster` or labelled by :func:`bison.tl.transfer`, or a subset of one.
    sample_key
        The `obs` column of patients or animals. If a patient has several conditions, give both columns, as in
        `["patient", "condition"]`.
    key
        The fit's `key_added`.
    layer
        Where the raw counts are. By default, where the fit found them.

    Returns
    -------
    One row for each sample and domain that has spots, with dense integer counts in `X`. Sums of fractional counts are
    rounded. `obs` has `domain`, `n_spots`, and every column of `adata.obs` that is constant within the rows, such as
    the sample and its condition. Features that are not RNA, such as control probes, are left out.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.cohort(4, n_sections=1)
    >>> bison.tl.bicluster(adata, 4, 4, library_key="section")
    >>> bison.get.pseudobulk(adata, "patient").shape
    (16, 200)
    """
    fit = read_fit(adata, key, needs_genes=False)
    obs, domains = in_memory(adata.obs), fit.shown_domains
    samples = {name: read_samples(obs, name) for name in column_names(sample_key, "sample_key")}
    if not samples:
        raise ValueError("`sample_key` is empty. Name the column of patients or animals.")
    number, first = combine(*(values.codes for values in samples.values()), domains.codes + 1)
    labelled = domains.codes[first] >= 0
    spots = first[labelled]
    counts, genes = sum_rows(fit, layer, number)

    kept = [name for name, column in obs.items() if _is_constant(column, number, first)]
    rows = obs.iloc[spots][kept].assign(domain=domains.categorical(domains.codes[spots]))
    rows["n_spots"] = np.bincount(number)[labelled]
    for name, values in samples.items():
        rows[name] = values[spots]
    parts = [*(values[spots] for values in samples.values()), domains.categorical(domains.codes[spots])]
    rows.index = pd.Index(["_".join(names) for names in zip(*parts, strict=True)], dtype=object)
    var = in_memory(adata.var).drop(columns=[fit.keys[field] for field in FIELDS["var"]], errors="ignore")
    return AnnData(np.rint(counts[labelled][:, genes]).astype(np.int64), obs=rows, var=var[genes].copy())


def sum_rows(fit: StoredFit, layer: str | None, number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The counts summed over the spots of each number, and which columns are genes.

    Plain counts are checked as they are summed, in one pass. Anything else is for `read_counts` to find or refuse.
    """
    adata = fit.adata
    if layer is None and fit.params.get("layer", "") in adata.layers:
        layer = fit.params["layer"]
    pooling = sparse.csc_array((np.ones(len(number)), (number, np.arange(len(number)))))
    matrix = main_matrix(adata) if layer is None else adata.layers.get(layer) if isinstance(layer, str) else None
    aside, sums = fit.aside, _sum_whole(matrix, pooling)
    if sums is None:
        sums = np.zeros((pooling.shape[0], adata.n_vars))
        for rows, chunk in read_counts(adata, layer, aside=aside).chunks():
            sums += (pooling[:, rows].tocsr() @ chunk).toarray()
    return sums, np.ones(adata.n_vars, dtype=bool) if aside is None else ~aside.features


def _sum_whole(matrix: Any, pooling: sparse.csc_array) -> np.ndarray | None:
    if matrix is None or 0 in matrix.shape:
        return None
    matrix = storage.prepare(matrix)
    if np.dtype(matrix.dtype).kind not in "iuf":
        return None
    sums, start = np.zeros((pooling.shape[0], matrix.shape[1])), 0
    for block in storage.row_blocks(matrix):
        if not ((block.data >= 0) & (block.data < 2.0**53) & (block.data == np.rint(block.data))).all():
            return None
        sums += (pooling[:, start : start + block.shape[0]].tocsr() @ block).toarray()
        start += block.shape[0]
    return sums if sums.any() else None


def _is_constant(column: pd.Series, number: np.ndarray, first: np.ndarray) -> bool:
    try:
        return not varies(column, number, first).any()
    except TypeError:  # Lists and other values that cannot be compared.
        return False
