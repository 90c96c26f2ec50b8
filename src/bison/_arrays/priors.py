"""The hyperparameters of the block model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Hyperparameters of the block model. The defaults are the paper's.

    The Potts strength h is the `smoothing` argument of :func:`bison.tl.bicluster`.

    Parameters
    ----------
    alpha_mu, beta_mu
        Shape and rate of the Gamma prior on each block's rate.
    alpha_0, beta_0
        Shape and rate of the Gamma prior on the null rate.
    alpha_pi, beta_pi
        Parameters of the Beta prior on the share of null genes.
    gamma
        Total mass of the Pólya urn over gene groups.
    b
        Prior log abundance of the domains: one number for all, or one for each domain.
    null_rate
        `"shared"` gives all null genes one rate and `"per_gene"` gives each its own.
        `"auto"` is shared with plug-in gene factors and per gene with supplied ones.

    Examples
    --------
    >>> import bison
    >>> priors = bison.Priors(alpha_pi=8, beta_pi=2)  # expect 80% null genes
    """

    alpha_mu: float = 1.0
    beta_mu: float = 1.0
    alpha_0: float = 1.0
    beta_0: float = 1.0
    alpha_pi: float = 1.0
    beta_pi: float = 1.0
    gamma: float = 1.0
    b: float | Sequence[float] = 1.0
    null_rate: Literal["auto", "shared", "per_gene"] = "auto"

    def __post_init__(self) -> None:
        for name in ("alpha_mu", "beta_mu", "alpha_0", "beta_0", "alpha_pi", "beta_pi", "gamma"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise ValueError(f"`Priors.{name}` must be a positive number, not {value!r}.")
        b = np.asarray(self.b)
        if b.dtype.kind not in "iuf" or b.ndim > 1 or b.size == 0 or not np.isfinite(b).all():
            raise ValueError(f"`Priors.b` must be a finite number, or one for each domain, not {self.b!r}.")
        object.__setattr__(self, "b", tuple(b.astype(float).tolist()) if b.ndim else float(b))
        if self.null_rate not in ("auto", "shared", "per_gene"):
            raise ValueError(f"`Priors.null_rate` must be 'auto', 'shared' or 'per_gene', not {self.null_rate!r}.")
