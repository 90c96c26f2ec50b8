"""Tables of a fit."""

from bison.get._genes import genes, markers
from bison.get._posterior import blocks, coclustering, diagnostics
from bison.get._pseudobulk import pseudobulk

__all__ = ["blocks", "coclustering", "diagnostics", "genes", "markers", "pseudobulk"]
