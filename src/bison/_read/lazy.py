"""Loading the parts of an object that was read lazily.

Dask would hand the work to any open client. Its workers may not see the store, and zarr then gives zeros.
"""

import sys
from typing import Any

from anndata import AnnData


def _is_lazy(element: Any) -> bool:
    return hasattr(element, "__dask_graph__") and element.__dask_graph__() is not None


def on_cluster(element: Any) -> bool:
    """Whether it was persisted in the memory of a Dask cluster."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and _is_lazy(element) and bool(distributed.futures_of(element))


def in_memory(element: Any) -> Any:
    """An array, column or table with its values loaded, by this process unless a cluster holds them."""
    if _is_lazy(element):
        return element.compute(scheduler=None if on_cluster(element) else "synchronous")
    if hasattr(element, "to_memory"):
        # anndata's lazy table wraps a Dataset of xarray's.
        return (type(element)(in_memory(element.ds)) if hasattr(type(element), "ds") else element).to_memory()
    return element


def main_matrix(adata: AnnData) -> Any:
    """`adata.X`, or `None` for an open h5ad file that has none, where anndata raises an error."""
    return None if adata.isbacked and adata.file.is_open and "X" not in adata.file else adata.X
