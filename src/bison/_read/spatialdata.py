"""Finding the table to fit in an AnnData or a SpatialData."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._messages import logger
from bison._read.names import look_up, suggest
from bison._read.space.coordinates import check_coordinates


@dataclass(frozen=True)
class Source:
    """The table of a call."""

    adata: AnnData
    """The object to write into."""
    coords: np.ndarray | None
    """Positions taken from the annotated elements, when the table has none."""
    library_key: str | None
    """As given, or the table's region key if it annotates several regions."""


def resolve_table(data: Any, table_key: str | None, *, spatial_key: str, library_key: str | None) -> Source:
    """The AnnData itself, or a SpatialData's table with what its elements add. One table alone needs no key."""
    if isinstance(data, AnnData):
        if table_key is not None:
            raise ValueError(f"`table_key={table_key!r}` names a table of a SpatialData. Leave it out for an AnnData.")
        return Source(data, None, library_key)
    # Whoever holds a SpatialData has imported its package.
    package = sys.modules.get("spatialdata")
    if package is None or not isinstance(data, package.SpatialData):
        mend = (
            "Read the file first, for example with `anndata.read_h5ad`."
            if isinstance(data, str) or hasattr(data, "__fspath__")
            else "Make one with `anndata.AnnData(counts, obsm={'spatial': coordinates})`, spots in rows."
        )
        raise TypeError(f"`adata` must be an AnnData or a SpatialData, not {type(data).__name__}. {mend}")
    if table_key is None:
        if not data.tables:
            raise ValueError("The SpatialData has no table for `table_key` to name. Add one that holds the counts.")
        if len(data.tables) > 1:
            raise ValueError(f"The SpatialData has several tables: pass one of {list(data.tables)} as `table_key`.")
        table_key = next(iter(data.tables))
    adata = look_up(data.tables, table_key, argument="table_key", where="sdata.tables")
    links = adata.uns.get("spatialdata_attrs")
    if not links or links.get("region_key") is None:
        return Source(adata, None, library_key)
    regions = adata.obs[links["region_key"]]
    if library_key is None and regions.nunique() > 1:
        library_key = links["region_key"]
    if not isinstance(spatial_key, str) or spatial_key in adata.obsm or _misspelt(spatial_key, adata):
        return Source(adata, None, library_key)
    return Source(adata, _centroids(data, regions, adata.obs[links["instance_key"]], spatial_key), library_key)


def _misspelt(spatial_key: str, adata: AnnData) -> bool:
    return spatial_key != "spatial" and suggest(spatial_key, adata.obsm).startswith("Did you mean")


def _centroids(sdata: Any, regions: pd.Series, instances: pd.Series, spatial_key: str) -> np.ndarray:
    """The centre of each row's shape, label or point, in a coordinate system that the elements share if any."""
    from spatialdata import get_centroids
    from spatialdata.transformations import get_transformation

    mend = f"Drop those rows, or store coordinates in the table's `obsm[{spatial_key!r}]` (`spatial_key`)."
    codes, names = pd.factorize(regions, use_na_sentinel=False)
    if absent := [name for name in names if name not in sdata]:
        raise ValueError(f"The table annotates {absent}, which the SpatialData does not hold. {mend}")
    systems = [set(get_transformation(sdata[name], get_all=True)) for name in names]
    shared = set.intersection(*systems)
    coords = np.zeros((len(codes), 3))
    for code, name in enumerate(names):
        system = min(shared or systems[code], key=lambda system: (system != "global", system))
        centres = get_centroids(sdata[name], coordinate_system=system).compute()
        if not centres.index.is_unique:
            raise ValueError(f"The element {name!r} repeats instance ids, so rows cannot be matched to it. {mend}")
        wanted = pd.Index(instances[codes == code].to_numpy())
        rows = centres.index.get_indexer(wanted)
        if (rows < 0).any():
            rows = centres.index.astype(str).get_indexer(wanted.astype(str))
        if (rows < 0).any():
            raise ValueError(
                f"{(rows < 0).sum():,} rows of the table annotate instances that the element {name!r} does not have, "
                f"such as {wanted[rows < 0][0]}. {mend}"
            )
        axes = [axis for axis in "xyz" if axis in centres.columns]
        coords[codes == code, : len(axes)] = centres[axes].to_numpy()[rows]
        logger.info(f"Coordinates: the centroids of {name!r} in the coordinate system {system!r}.")
    return check_coordinates(coords, "The centroid of the annotated element")
