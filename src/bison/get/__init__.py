"""Tables of a fit."""

from bison.get._genes import genes, markers
from bison.get._posterior import blocks, coclustering, diagnostics

__all__ = ["blocks", "coclustering", "diagnostics", "genes", "markers"]
