"""Tools: fit the model, label new sections, test gene sets, compare conditions."""

from bison.tl._bicluster import bicluster
from bison.tl._compare import compare
from bison.tl._enrich import enrich
from bison.tl._transfer import transfer

__all__ = ["bicluster", "compare", "enrich", "transfer"]
