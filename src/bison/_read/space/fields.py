"""Noticing coordinates that are local to each field of view, beside the slide's own."""

import numpy as np
from anndata import AnnData

from bison._arrays.inputs import members
from bison._read.space.coordinates import read_coordinates
from bison._read.space.overlap import closest_pairs
from bison._read.space.sections import read_sections

LOCAL = "spatial"
_SLIDE_KEYS = ("spatial_fov", "global")
"""Where squidpy's and spatialdata-io's CosMx readers put the slide's positions."""


def find_slide(adata: AnnData, library_key: str | None) -> str | None:
    """The entry of `obsm` that lays out fields which, within a section, lie on top of each other in `"spatial"`."""
    for key in _SLIDE_KEYS:
        if key not in adata.obsm or LOCAL not in adata.obsm:
            continue
        try:
            local, slide = read_coordinates(adata, LOCAL), read_coordinates(adata, key)
        except ValueError:
            continue
        section = read_sections(adata, library_key)[0]
        shares = [_share_torn(local[spots], slide[spots]) * spots.size for spots in members(section) if spots.size > 1]
        if sum(shares) > 0.05 * adata.n_obs:
            return key
    return None


def _share_torn(local: np.ndarray, slide: np.ndarray) -> float:
    """The share of spots whose closest in `local` is far away on the slide."""
    apart, spacing = (
        np.linalg.norm(slide[spots] - slide[closest], axis=1) for spots, closest in map(closest_pairs, (local, slide))
    )
    return float(np.mean(apart > 4 * np.quantile(spacing, 0.75)))
