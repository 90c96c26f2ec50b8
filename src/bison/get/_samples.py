"""Reading which sample, and which condition, each spot is from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bison._read.names import look_up


def column_names(given: Any, argument: str) -> list[str]:
    """One name or several, as a list."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names) or hasattr(given, "columns"):
        raise TypeError(f"`{argument}` must name columns of `adata.obs`, not hold their values.")
    return list(dict.fromkeys(names))


def read_column(obs: pd.DataFrame, name: str, argument: str) -> pd.Series:
    """A column with a value for every spot."""
    column = look_up(obs, name, argument=argument, where="adata.obs")
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"Several columns are named {name!r}. Rename or drop all but one.")
    if missing := int(column.isna().sum()):
        raise ValueError(
            f"`{argument}` names `adata.obs[{name!r}]`, which is missing for {missing:,} of {len(column):,} spots. "
            "Fill it in, or drop those spots."
        )
    return column


def read_categories(obs: pd.DataFrame, name: str, argument: str) -> pd.Categorical:
    """A column as categories of text, in its own order, with none unused."""
    values = pd.Categorical(read_column(obs, name, argument)).remove_unused_categories()
    merged, names = pd.factorize(np.array([str(value) for value in values.categories], dtype=object))
    return pd.Categorical.from_codes(merged[values.codes], list(names))


def read_samples(obs: pd.DataFrame, name: str) -> pd.Categorical:
    """The column that `sample_key` names."""
    if not len(obs):
        raise ValueError("`adata` has no spots. Check the mask that it was subset with.")
    samples = read_categories(obs, name, "sample_key")
    if len(samples.categories) > max(10, len(samples) // 2):
        raise ValueError(
            f"`sample_key={name!r}` has {len(samples.categories):,} different values for {len(samples):,} spots, so it "
            "does not name samples. Pass the column of patients or animals: spots are not replicates."
        )
    return samples


def combine(*codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of codes that occur, in sorted order: each spot's number, and each one's first spot."""
    flat = np.ravel_multi_index(codes, [int(values.max()) + 1 for values in codes])
    _, first, number = np.unique(flat, return_index=True, return_inverse=True)
    return number, first


def varies(column: pd.Series, number: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Whether each spot's value differs from that of the first spot with its number."""
    codes = pd.factorize(column)[0]
    return codes != codes[first][number]


def domain_sizes(number: np.ndarray, domain: np.ndarray, n_domains: int) -> np.ndarray:
    """The spots of each number in each domain. Those without a domain are left out."""
    cell = (number * n_domains + domain)[domain >= 0]
    return np.bincount(cell, minlength=(number.max() + 1) * n_domains).reshape(-1, n_domains)
