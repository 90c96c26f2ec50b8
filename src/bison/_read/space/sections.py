"""Reading which section each spot belongs to."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._read.names import look_up


def read_sections(adata: AnnData, library_key: str | None) -> tuple[np.ndarray, list[str]]:
    """Each spot's section as int32 from 0, with none unused, and the sections' names.

    Sections are numbered in order of first appearance, so the type of the labels does not matter.
    Without a `library_key` there is one, named `""`.
    """
    if library_key is None:
        return np.zeros(adata.n_obs, np.int32), [""]
    labels = as_series(look_up(adata.obs, library_key, argument="library_key", where="adata.obs"))
    codes, values = pd.factorize(labels)
    if missing := int((codes < 0).sum()):
        raise ValueError(
            f"`library_key={library_key!r}` gives no section for {missing:,} of {len(codes):,} spots. "
            f"Fill in `adata.obs[{library_key!r}]`, or drop those spots."
        )
    if len(values) > max(10, len(codes) // 2):
        raise ValueError(
            f"`library_key={library_key!r}` has {len(values):,} different values for {len(codes):,} spots, so it does "
            "not name sections. Pass the column that does, or leave it out for one section."
        )
    # 1 and "1" are one section, as after concatenating objects from different readers.
    merged, names = pd.factorize(np.array([str(value) for value in values], dtype=object))
    return merged.astype(np.int32)[codes], list(names)


def as_series(column: Any) -> pd.Series:
    """A column of `obs` or `var` in memory, also that of an object read lazily."""
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"Several columns are named {column.columns[0]!r}. Rename or drop all but one.")
    return column if isinstance(column, pd.Series) else pd.Series(np.asarray(column))
