"""Spatial domains, gene groups and gene calls from one Bayesian latent block model."""

from bison import datasets, get, pl, tl
from bison._arrays.priors import Priors
from bison._version import __version__

__all__ = ["Priors", "__version__", "datasets", "get", "pl", "tl"]
