"""Arguments that give one value for each spot or gene, as a column's name or as an array."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._read.names import look_up
from bison._read.space.sections import as_series

_UNITS = {"obs": "spots", "var": "genes"}


def read_vector(adata: AnnData, given: Any, argument: str, axis: Literal["obs", "var"]) -> pd.Series:
    """The values in the object's order. A Series that is labelled with names is matched by them."""
    if isinstance(given, str):
        return as_series(look_up(getattr(adata, axis), given, argument=argument, where=f"adata.{axis}"))
    names = getattr(adata, f"{axis}_names")
    if not isinstance(given, pd.Series):
        values = np.asarray(given)
        if values.ndim == 2 and 1 in values.shape:  # What summing a sparse matrix gives.
            values = values.ravel()
        if values.ndim != 1:
            raise TypeError(
                f"`{argument}` must be the name of a column of `adata.{axis}` or have one value for each of the "
                f"{len(names):,} {_UNITS[axis]}, not be a {type(given).__name__} of the shape {values.shape}."
            )
        given = pd.Series(values)
    if len(given) != len(names):
        raise ValueError(
            f"`{argument}` has the length {len(given):,}, but `adata` has {len(names):,} {_UNITS[axis]}. Give one "
            f"value for each, or the name of a column of `adata.{axis}`."
        )
    if pd.api.types.is_numeric_dtype(given.index) or given.index.equals(names):
        return given
    if not (given.index.is_unique and names.is_unique and names.isin(given.index).all()):
        raise ValueError(
            f"`{argument}` is a Series whose index does not match `adata.{axis}_names`. Reindex it, or pass "
            "`.to_numpy()` if it is in the right order."
        )
    return given.reindex(names)


def read_factors(adata: AnnData, given: Any, argument: str, axis: Literal["obs", "var"]) -> np.ndarray:
    """A new float64 array with no negative or infinite value. Missing values are NaN."""
    column = read_vector(adata, given, argument, axis)
    try:
        if column.dtype.kind in "bcmM":
            raise TypeError
        factors = np.array(column.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan))
    except (TypeError, ValueError):
        raise TypeError(f"`{argument}` must hold numbers, not values of the type {column.dtype}.") from None
    if bad := int(((factors < 0) | np.isinf(factors)).sum()):
        raise ValueError(
            f"`{argument}` is negative or infinite for {bad:,} {_UNITS[axis]}. Factors multiply the expected counts: "
            "give positive ones, not their logs, or leave the argument out to have them estimated."
        )
    return factors
