"""Reading which section and batch each spot belongs to."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._read.lazy import in_memory
from bison._read.names import look_up


def read_sections(adata: AnnData, library_key: str | None) -> tuple[np.ndarray, list[str]]:
    """Each spot's section as int32 from 0, with none unused, and the sections' names.

    Sections are numbered in order of first appearance, so the type of the labels does not matter.
    Without a `library_key` there is one, named `""`.
    """
    if library_key is None:
        return np.zeros(adata.n_obs, np.int32), [""]
    return _read_parts(adata, library_key, "library_key", "section", "sections")


def read_batches(adata: AnnData, batch_key: str | None) -> np.ndarray | None:
    """Each spot's batch, numbered as sections are."""
    return None if batch_key is None else _read_parts(adata, batch_key, "batch_key", "batch", "batches")[0]


def _read_parts(adata: AnnData, key: str, argument: str, one: str, many: str) -> tuple[np.ndarray, list[str]]:
    labels = as_series(look_up(adata.obs, key, argument=argument, where="adata.obs"))
    codes, values = pd.factorize(labels)
    if missing := int((codes < 0).sum()):
        raise ValueError(
            f"`{argument}={key!r}` gives no {one} for {missing:,} of {len(codes):,} spots. "
            f"Fill in `adata.obs[{key!r}]`, or drop those spots."
        )
    if len(values) > max(10, len(codes) // 2):
        raise ValueError(
            f"`{argument}={key!r}` has {len(values):,} different values for {len(codes):,} spots, so it does "
            f"not name {many}. Pass the column that does, or leave it out."
        )
    # 1 and "1" are one section, as after concatenating objects from different readers.
    merged, names = pd.factorize(np.array([str(value) for value in values], dtype=object))
    return merged.astype(np.int32)[codes], list(names)


def as_series(column: Any) -> pd.Series:
    """A column of `obs` or `var` in memory, also that of an object read lazily."""
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"Several columns are named {column.columns[0]!r}. Rename or drop all but one.")
    if isinstance(column, pd.Series):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Series(pd.Categorical(np.asarray(column), dtype=column.dtype))
    return pd.Series(np.asarray(in_memory(column)))
