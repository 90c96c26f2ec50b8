"""Tools: fit the model, label new sections, test gene sets."""

from bison.tl._bicluster import bicluster
from bison.tl._enrich import enrich

__all__ = ["bicluster", "enrich"]
