"""What the simulators share: argument checks and the AnnData that carries the truth."""

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse


def check_integer(name: str, value: object, low: int) -> None:
    """Refuse anything but an integer of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"`{name}` must be an integer of at least {low}, not {value!r}.")


def check_number(name: str, value: object, high: float = math.inf) -> None:
    """Refuse anything but a finite number from 0 to `high`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not 0 <= float(value) <= high:
        allowed = "of at least 0" if high == math.inf else f"from 0 to {high:g}"
        raise ValueError(f"`{name}` must be a finite number {allowed}, not {value!r}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def numbered(labels: np.ndarray) -> pd.Categorical:
    """Integer labels as the categories "0", "1", ... that a fit writes."""
    return pd.Categorical(labels).rename_categories(str)


def with_truth(counts: sparse.csr_matrix, coordinates: np.ndarray, domains: np.ndarray, groups: np.ndarray) -> AnnData:
    """A simulated section with its true domains and gene groups."""
    return AnnData(
        counts,
        obs=pd.DataFrame({"true_domain": numbered(domains)}, index=[f"spot{i}" for i in range(len(domains))]),
        var=pd.DataFrame({"true_group": numbered(groups)}, index=[f"gene{j}" for j in range(len(groups))]),
        obsm={"spatial": coordinates},
    )
