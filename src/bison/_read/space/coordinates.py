"""Reading the spots' positions."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from bison._read.names import look_up, suggest

_COLUMN_PAIRS = (
    ("x", "y"),
    ("x_centroid", "y_centroid"),
    ("center_x", "center_y"),
    ("centroid_x", "centroid_y"),
    ("x_coord", "y_coord"),
    ("spatial_x", "spatial_y"),
    ("x_location", "y_location"),
    ("centerx_global_px", "centery_global_px"),
    ("pixel_x", "pixel_y"),
    ("x_pixel", "y_pixel"),
    ("pxl_col_in_fullres", "pxl_row_in_fullres"),
    ("imagecol", "imagerow"),
    ("array_col", "array_row"),
    ("col", "row"),
)


def read_coordinates(adata: AnnData, spatial_key: str) -> np.ndarray:
    """`obsm[spatial_key]` as a new float64 array of 2 or 3 columns. A constant third axis is dropped."""
    if isinstance(spatial_key, str) and spatial_key not in adata.obsm:
        raise KeyError(f"`spatial_key={spatial_key!r}` is not in `adata.obsm`. {_mend(adata, spatial_key)}")
    stored = look_up(adata.obsm, spatial_key, argument="spatial_key", where="adata.obsm")
    return check_coordinates(stored, f"`adata.obsm[{spatial_key!r}]` (`spatial_key`)")


def check_coordinates(stored: Any, name: str) -> np.ndarray:
    """Positions in any form as a new float64 array, or an error that calls them `name`."""
    if hasattr(stored, "to_memory"):
        stored = stored.to_memory()
    values = stored.toarray() if sparse.issparse(stored) else np.asarray(stored)
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise ValueError(
            f"{name} has the shape {values.shape}, but coordinates have 2 or 3 columns. Keep only x, y and perhaps z."
        )
    if values.dtype.kind not in "iuf":
        try:
            if values.dtype.kind not in "OSUT":
                raise TypeError(f"their type is {values.dtype}")
            values = np.where(pd.isna(values), np.nan, values.astype(object)).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} has values that are not numbers ({error}). Store the positions alone, with no header row."
            ) from None
    coords = np.array(values, dtype=np.float64, order="C")
    if not np.isfinite(coords).all():
        bad = np.flatnonzero(~np.isfinite(coords).all(axis=1))
        raise ValueError(
            f"{name} is NaN or infinite for {len(bad):,} of {len(coords):,} spots, the first in row {bad[0]}. "
            "Give them positions, or drop them."
        )
    if coords.shape[1] == 3 and len(coords):
        constant = [axis for axis in range(3) if np.ptp(coords[:, axis]) == 0]
        if constant:
            return np.ascontiguousarray(np.delete(coords, constant[-1], axis=1))
    return coords


def _mend(adata: AnnData, spatial_key: str) -> str:
    suggestion = suggest(spatial_key, adata.obsm)
    if suggestion.startswith("Did you mean"):
        return suggestion
    columns = {str(column).lower(): column for column in adata.obs.columns}
    for x, y in _COLUMN_PAIRS:
        if x in columns and y in columns:
            return (
                f"`adata.obs` has columns that look like coordinates: set `adata.obsm[{spatial_key!r}] = "
                f"adata.obs[{[columns[x], columns[y]]}].to_numpy()`."
            )
    others = f" {suggestion}" if len(adata.obsm) else ""
    return f"Store the coordinates there, one row for each spot, or name the entry that has them.{others}"
