"""What a fit gives back, as plain arrays in the tissue's order. docs/outputs.md describes each."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Signature:
    """What labelling a new section takes: the fitted genes' rates, weights and total counts."""

    rates: np.ndarray
    """Genes by domains, relative to the gene's mean."""
    weights: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True)
class Spots:
    """The results for each spot."""

    domain: np.ndarray
    probabilities: np.ndarray
    scores: np.ndarray
    draws: np.ndarray | None = None
    names: tuple[str, ...] = ()
    """Those of the first domains, if the user named any."""
    contradicted: np.ndarray | None = None
    """A mask of the labelled spots that expression puts in another domain."""


@dataclass(frozen=True)
class Genes:
    """The results for each gene."""

    group: np.ndarray
    probability: np.ndarray
    log2fc: np.ndarray
    fitted: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    dispersion: np.ndarray
    draws: np.ndarray
    pval: np.ndarray | None
    qval: np.ndarray | None


@dataclass(frozen=True)
class Fit:
    """A whole fit."""

    spots: Spots
    genes: Genes
    signature: Signature
    n_groups_fitted: int
    smoothing: float
    tables: dict[str, Any]
    """The entries of `uns` from `mu` to `selection`."""
    chosen: dict[str, Any] = field(default_factory=dict)
    """Further entries of `params`."""
