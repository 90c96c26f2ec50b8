"""Features that are not RNA, by the marks that vendors give them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from anndata import AnnData
from scipy import sparse

from bison._read.space.sections import as_series

_TYPE_COLUMNS = ("feature_types", "feature_type")
_CONTROL_TYPES = re.compile(r"negative|control|codeword|blank|falsecode", re.IGNORECASE)
_OTHER_TYPES = re.compile(
    r"(antibody|antigen|crispr.guide|multiplexing).capture|protein(.expression)?|antibody|adt|hto|peaks", re.IGNORECASE
)
_CONTROL_NAMES = re.compile(
    r"(NegControl(Probe|Codeword)|(Unassigned|Deprecated)Codeword|Intergenic_Region|GenomicControl)"  # Xenium
    r"|antisense_"  # Xenium's first panels
    r"|(NegPrb|NegProbe|Negative|SystemControl|FalseCode)[-_. ]?\d"  # CosMx
    r"|Blank[-_. ]?\d",  # MERSCOPE and Xenium
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Aside:
    """The features that count towards neither the depth nor the fit."""

    features: np.ndarray
    """A mask over all features."""
    controls: np.ndarray
    """The negative controls among them, likewise."""
    summary: str

    def clear(self, block: sparse.csr_array) -> sparse.csr_array:
        """Remove their values from a block of rows, in place."""
        block.data[self.features[block.indices]] = 0
        block.eliminate_zeros()
        return block


def find_aside(adata: AnnData, *, keep: np.ndarray | None = None) -> Aside | None:
    """What `var` or the names mark as not RNA, but for the mask `keep`. A panel with no RNA keeps its antibodies."""
    controls = np.array([_CONTROL_NAMES.match(str(name)) is not None for name in adata.var_names], bool)
    kinds = np.where(controls, "named as controls", "").astype(object)
    for column in _TYPE_COLUMNS:
        if column in adata.var:
            types = np.array([str(value) for value in as_series(adata.var[column])], object)
            for kind in set(types):
                control = _CONTROL_TYPES.search(kind) is not None
                if control or _OTHER_TYPES.fullmatch(kind):
                    kinds[types == kind] = f"of the type {kind!r}"
                    controls[types == kind] = control
    features = controls.copy() if (kinds != "").all() else kinds != ""
    if keep is not None:
        features &= ~keep
    if features.all() or not features.any():
        return None
    summary = ", ".join(f"{number:,} {kind}" for kind, number in Counter(kinds[features]).items())
    return Aside(features, controls & features, summary)
