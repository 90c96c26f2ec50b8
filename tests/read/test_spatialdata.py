"""Tables of a SpatialData."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from spatialdata import SpatialData
from spatialdata.models import Labels2DModel, PointsModel, ShapesModel, TableModel
from spatialdata.transformations import Scale

from bison._read.spatialdata import resolve_table

CENTRES = np.array([[1.0, 1], [5, 1], [1, 3], [5, 3]])
IDS = [3, 4, 7, 9]


def element(kind, system="global"):
    transformations = {system: Scale([10, 10], axes=("x", "y"))}
    if kind == "shapes":
        return ShapesModel.parse(CENTRES, geometry=0, radius=0.5, index=np.array(IDS), transformations=transformations)
    if kind == "points":
        frame = pd.DataFrame(CENTRES, columns=["x", "y"], index=IDS)
        return PointsModel.parse(frame, transformations=transformations)
    image = np.zeros((4, 6), np.int32)
    for label, (x, y) in zip(IDS, CENTRES.astype(int), strict=True):
        image[y - 1 : y + 1, x - 1 : x + 1] = label
    return Labels2DModel.parse(image, dims=("y", "x"), transformations=transformations)


def table(regions, ids):
    adata = ad.AnnData(np.ones((len(ids), 2)))
    adata.obs["region"], adata.obs["id"] = pd.Categorical(regions), ids
    return TableModel.parse(adata, region=sorted(set(regions)), region_key="region", instance_key="id")


def resolve(data, table_key=None, spatial_key="spatial", library_key=None):
    return resolve_table(data, table_key, spatial_key=spatial_key, library_key=library_key)


@pytest.mark.parametrize("kind", ["shapes", "points", "labels"])
def test_rows_get_the_centres_of_their_instances(kind):
    sdata = SpatialData(**{kind: {"cells": element(kind)}}, tables={"table": table(["cells"] * 3, [9, 3, 7])})
    found = resolve(sdata)
    assert found.adata is sdata.tables["table"]
    assert found.library_key is None
    assert "spatial" not in found.adata.obsm
    np.testing.assert_allclose(found.coords, 10 * CENTRES[[3, 0, 2]])


def test_regions_are_sections_unless_a_column_is_named():
    shapes = {"a": element("shapes", "first"), "b": element("shapes", "second")}
    sdata = SpatialData(shapes=shapes, tables={"table": table(["b", "a", "b"], [4, 4, 3])})
    found = resolve(sdata, "table")
    assert found.library_key == "region"
    np.testing.assert_allclose(found.coords, 10 * CENTRES[[1, 1, 0]])
    assert resolve(sdata, library_key="donor").library_key == "donor"
    found.adata.obsm["spatial"] = np.zeros((3, 2))
    assert resolve(sdata).coords is None
    assert resolve(sdata, spatial_key="spacial").coords is None


def test_tables_that_cannot_be_found_or_placed():
    tables = {"counts": table(["cells"] * 2, [3, 5]), "loose": ad.AnnData(np.ones((2, 2)))}
    sdata = SpatialData(shapes={"cells": element("shapes")}, tables=tables)
    with pytest.raises(ValueError, match=r"several tables.*counts.*table_key"):
        resolve(sdata)
    with pytest.raises(KeyError, match=r"table_key.*Did you mean .*counts"):
        resolve(sdata, "count")
    with pytest.raises(ValueError, match="'cells' does not have, such as 5"):
        resolve(sdata, "counts")
    assert resolve(sdata, "loose").coords is None
    del sdata.shapes["cells"]
    with pytest.raises(ValueError, match="does not hold"):
        resolve(sdata, "counts")
    with pytest.raises(ValueError, match="no table"):
        resolve(SpatialData())


def test_other_objects():
    adata = ad.AnnData(np.ones((2, 2)))
    assert resolve(adata).adata is adata
    with pytest.raises(ValueError, match=r"table_key.*Leave it out"):
        resolve(adata, "table")
    with pytest.raises(TypeError, match=r"AnnData or a SpatialData, not str.*read_h5ad"):
        resolve("section.h5ad")
    with pytest.raises(TypeError, match="not DataFrame"):
        resolve(adata.to_df())
