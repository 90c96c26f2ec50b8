"""The robust model with one part taken out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from bison._domains import short_chains as robust
from bison._domains import weights
from bison._domains.ensemble import Ensemble
from bison._fit import robust as fit
from bison._sampler.pooling import consensus
from bison._starts import embedding, mixture
from bison._starts.views import VIEWS


def _starts_alone(*arguments: Any) -> tuple[Ensemble, Any]:
    ensemble, fixed = robust.sample_domains(*arguments)
    starts = np.array(arguments[-1])
    return replace(ensemble, domain=consensus(starts, int(starts.max()) + 1)), fixed


def _all_chains(records: list[Any], burn_in: int, n_domains: int, pool: Any = robust.pool_by_vote) -> Ensemble:
    every = consensus(np.array([record.domains[-1] for record in records]), n_domains)
    return replace(pool(records, burn_in, n_domains), domain=every)


def _plain_axes(panel: Any, visible: np.ndarray, spatial: bool, rng: np.random.Generator) -> embedding.Embedding:
    return replace(embedding.embed(panel, visible, False, rng), spatial=spatial)


PATCHES = {
    "starts alone": (fit, "sample_domains", _starts_alone),
    "all chains pooled": (robust, "pool_by_vote", _all_chains),
    "no gene weights": (weights, "pearson_dispersion", lambda _, factor: np.ones(factor.shape[1])),
    "no spot weights": (weights, "spot_weights", lambda _, visible: visible.astype(float)),
    "plain PCA": (fit, "embed", _plain_axes),
    "no unit-length views": (robust, "VIEWS", tuple(replace(view, directions=False) for view in VIEWS)),
    "no ridge": (mixture.fit_mixture, "__defaults__", (None, 0.0)),
}
ARGUMENTS = {"one chain": {"n_chains": 1}, "h = 1": {"smoothing": 1.0}}
VARIANTS = [*PATCHES, *ARGUMENTS]


@contextmanager
def without(variant: str) -> Iterator[dict[str, Any]]:
    """Change the model for the length of the block, and give the arguments that go with the change."""
    if variant in PATCHES:
        with patch.object(*PATCHES[variant]):
            yield {}
    else:
        yield ARGUMENTS[variant]
