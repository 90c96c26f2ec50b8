"""Writing a result into an AnnData: all of it or none, and nothing left of an earlier one."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._arrays.result import Fit, Spots
from bison._read.spatialdata import Table
from bison._read.tissue import Reading
from bison._store.colors import domain_palette, group_palette
from bison._store.keys import FIELDS, FORMAT_VERSION, Keys
from bison._version import __version__

Fields = dict[str, dict[str, Any]]
"""Values by the slot of an AnnData and their full name in it."""


def _numbered(codes: np.ndarray, n_categories: int) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.astype(np.int16), [str(number) for number in range(n_categories)])


def _storable(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without what the file formats cannot hold: None is left out, and tuples become arrays."""
    return {
        name: _storable(value) if isinstance(value, dict) else np.array(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None
    }


def spot_fields(keys: Keys, spots: Spots, params: Mapping[str, Any]) -> Fields:
    """What both a fit and a transfer write."""
    n_spots, n_domains = spots.probabilities.shape
    counted = {"version": __version__, "n_domains": n_domains, "n_groups": spots.scores.shape[1] - 1}
    return {
        "obs": {
            keys["domain"]: _numbered(spots.domain, n_domains),
            keys["domain_prob"]: spots.probabilities[np.arange(n_spots), spots.domain],
        },
        "obsm": _storable(
            {keys["domain_probs"]: spots.probabilities, keys["scores"]: spots.scores, keys["draws"]: spots.draws}
        ),
        "uns": {
            keys.key: {"format_version": FORMAT_VERSION, "params": _storable({**params, **counted})},
            keys["domain_colors"]: domain_palette(n_domains),
            keys["group_colors"]: group_palette(spots.scores.shape[1]),
        },
    }


def fit_fields(keys: Keys, fit: Fit, names: pd.Index, params: Mapping[str, Any]) -> Fields:
    """What `tl.bicluster` writes."""
    genes = fit.genes
    fields = spot_fields(keys, fit.spots, params)
    group = _numbered(genes.group, fit.spots.scores.shape[1])
    columns = {"group": group, "dg": genes.group > 0, "dg_prob": genes.probability}
    columns |= _storable({"pval": genes.pval, "qval": genes.qval, "fitted": genes.fitted})
    fields["var"] = {keys[name]: values for name, values in columns.items()}
    fields["varm"] = {keys[name]: np.ascontiguousarray(getattr(genes, name)) for name in FIELDS["varm"]}
    signature = {"genes": np.array(names[genes.fitted], dtype=object), **asdict(fit.signature)}
    fields["uns"][keys.key] |= fit.tables | {"signature": signature}
    return fields


def reading_params(table: Table, reading: Reading, spatial_key: str, size_factors: Any) -> dict[str, Any]:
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


def reading_fields(fields: Fields, table: Table, reading: Reading, spatial_key: str) -> Fields:
    """The fields, with the graph and the coordinates if reading had to make them."""
    return fields | {
        "obsm": fields["obsm"] | _storable({spatial_key: table.coords}),
        "obsp": _storable({reading.connectivity_key: reading.new_graph}),
    }


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse, before any work is done, what `write` could not write to."""
    if adata.is_view and adata.isbacked and not copy:
        raise ValueError("`adata` is a view of a backed object, which cannot be written to. Pass `copy=True`.")


def write(adata: AnnData, keys: Keys, fields: Fields, *, copy: bool) -> AnnData:
    """Replace all that the key owns with these fields, in `adata` or in a copy. Returns the object written to."""
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    elif adata.is_view:
        # Replacing a whole table makes anndata turn the view into an object of its own.
        adata.obs = adata.obs.copy()

    owned = {slot: [keys[field] for field in names] for slot, names in FIELDS.items()}
    names = {slot: [*owned.get(slot, ()), *fields.get(slot, ())] for slot in owned | fields}
    before = {
        slot: {name: getattr(adata, slot)[name] for name in mine if name in getattr(adata, slot)}
        for slot, mine in names.items()
    }
    try:
        _replace(adata, names, fields)
    except BaseException:
        _replace(adata, names, before)
        raise
    return adata


def _replace(adata: AnnData, names: Mapping[str, list[str]], fields: Fields) -> None:
    for slot, mine in names.items():
        container, values = getattr(adata, slot), fields.get(slot, {})
        for name in mine:
            if name in values:
                container[name] = values[name].array if isinstance(values[name], pd.Series) else values[name]
            elif name in container:
                del container[name]
