"""What a result records of where its data was read from."""

from typing import Any

from bison._read.spatialdata import Source
from bison._read.tissue import Reading
from bison._store.fields import Fields, storable


def reading_params(table: Source, reading: Reading, spatial_key: str, size_factors: Any) -> dict[str, Any]:
    """Where the data was read from."""
    return {
        "layer": reading.counts.layer,
        "spatial_key": spatial_key,
        "connectivity_key": reading.connectivity_key,
        "graph": reading.graph_note,
        "library_key": table.library_key,
        "size_factors": source_of(size_factors),
    }


def source_of(argument: Any) -> str | None:
    """How an argument that is a column's name or an array is recorded."""
    return argument if argument is None or isinstance(argument, str) else "array"


def reading_fields(fields: Fields, table: Source, reading: Reading, spatial_key: str) -> Fields:
    """The fields, with the graph and the coordinates if reading had to make them."""
    return fields | {
        "obsm": fields["obsm"] | storable({spatial_key: table.coords}),
        "obsp": storable({reading.connectivity_key: reading.new_graph}),
    }
