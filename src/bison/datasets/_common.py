"""What the simulators share: the AnnData that carries the truth."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse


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
