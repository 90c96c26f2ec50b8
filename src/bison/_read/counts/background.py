"""Whether the negative controls follow the domains, which shows a background that varies."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bison._messages import warn
from bison._read.counts.scan import Counts

_LEVEL = 0.001
_LEAST_FOLD = 1.5
_DEPTHS = 20
"""Classes of depth in a section."""


def warn_of_background(counts: Counts, section: np.ndarray, domains: pd.Categorical) -> None:
    """Warn of the domain whose controls differ most from those of equally deep spots of the same section.

    Background may grow with a spot's depth or not at all, so neither law is assumed.
    """
    controls, domain = counts.control_totals, np.asarray(domains.codes, np.intp)
    if (
        controls is None
        or not controls.any()
        or not (np.isfinite(controls) & (controls >= 0)).all()
        or np.ptp(domain) == 0
    ):
        return
    by_section = pd.Series(counts.spot_totals).groupby(section)
    n_classes = np.clip(np.bincount(section) // 20, 1, _DEPTHS)[section]
    stratum = section * (_DEPTHS + 1) + np.ceil(by_section.rank(pct=True).to_numpy() * n_classes).astype(np.intp)
    mean = (np.bincount(stratum, controls) / np.maximum(np.bincount(stratum), 1))[stratum]
    squares = (controls - mean) ** 2
    observed, expected, own = (np.bincount(domain, values) for values in (controls, mean, squares))
    # The variance is a Poisson's, that of all spots or that of the domain's own, whichever is largest.
    variance = np.maximum(expected * max(squares.sum() / mean.sum(), 1), own) * (1 - expected / expected.sum())
    clear = np.abs(observed - expected) > -ndtri(_LEVEL / 2 / observed.size) * np.sqrt(variance.clip(0)) + 1
    fold = (observed + 1) / (expected + 1) * (expected.sum() - expected + 1) / (observed.sum() - observed + 1)
    if (found := np.flatnonzero(clear & (np.abs(np.log(fold)) >= np.log(_LEAST_FOLD)))).size:
        worst = found[fold[found].argmax()]
        warn(
            f"The negative controls follow the domains: domain {str(domains.categories[worst])!r} has "
            f"{fold[worst]:.2g} times as many as equally deep spots elsewhere. So the background varies across the "
            "tissue, and a gene with counts near the controls' may differ between domains for that reason alone. Map "
            "the controls, and trust only genes well above them."
        )
