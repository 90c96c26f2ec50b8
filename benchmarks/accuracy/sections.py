"""Every annotated section, beside the peers; and transfer between sections."""

from typing import Any

import pandas as pd

import bison
from benchmarks._common import PLATFORMS, SEEDS, by_platform, fit, load, n_annotated, paired, resumable, scores
from benchmarks.peers import PEERS


def ours(section: str, method: str, seed: int) -> dict[str, Any]:
    adata = load(section)
    options = {"n_groups": 7, "model": "published", "n_iter": 2000} if method == "published" else {}
    return scores(adata.obs["annotation"], fit(adata, n_annotated(adata), rng=seed, **options).obs["bison_domain"])


def peer(section: str, method: str, seed: int) -> dict[str, Any]:
    adata = load(section)
    return scores(adata.obs["annotation"], PEERS[method](adata, n_annotated(adata), seed))


def transferred(section: str, seed: int) -> dict[str, Any]:
    reference, new = fit(load("starmap_mpfc_BZ5"), 4, rng=seed), load(section)
    bison.tl.transfer(new, reference, rng=seed, progress=False)
    return scores(new.obs["annotation"], new.obs["bison_domain"])


def cases(*methods: str, seeds: range = SEEDS) -> list[dict[str, Any]]:
    return [{"section": name, "method": one, "seed": seed} for one in methods for name in PLATFORMS for seed in seeds]


def peer_runs() -> pd.DataFrame:
    return resumable("accuracy_peers", peer, cases("BANKSY", "diffusion") + cases("SpatialLeiden", seeds=range(1)))


def tables() -> dict[str, pd.DataFrame]:
    runs = pd.concat(
        [resumable("accuracy_ours", ours, cases("bison") + cases("published", seeds=range(1))), peer_runs()]
    )
    others = [{"section": f"starmap_mpfc_{name}", "seed": seed} for name in ("BZ9", "BZ14") for seed in SEEDS]
    moved = resumable("accuracy_transfer", transferred, others).assign(score="ARI / F1")
    return {
        "platforms": by_platform(runs).rename_axis("ARI / F1"),
        "accuracy": paired(runs, "section", "method").rename_axis("Section"),
        "transfer": paired(moved, "section", "score").rename_axis("From BZ5 to"),
    }
