"""Every annotated section and three seeds, beside the peers; an ablation; several sections; transfer."""

from itertools import combinations
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import bison
from benchmarks._common import PLATFORMS, SEEDS, ari, fit, load, n_annotated, publish, resumable
from benchmarks.accuracy import ablation
from benchmarks.peers import PEERS

STARMAP = [name for name, platform in PLATFORMS.items() if platform == "STARmap"]
LAYERED = [name for name, platform in PLATFORMS.items() if platform in ("Visium", "STARmap")]


def _by_confidence(obs: pd.DataFrame, seed: int) -> dict[str, float]:
    """The share of spots whose domain is matched to their annotation, in each half by confidence. Ties are random."""
    obs = obs[obs["annotation"].notna()]
    table = pd.crosstab(obs["bison_domain"], obs["annotation"])
    rows, columns = linear_sum_assignment(table, maximize=True)
    matched = dict(zip(table.index[rows], table.columns[columns], strict=True))
    right = (obs["bison_domain"].astype(str).map(matched) == obs["annotation"].astype(str)).to_numpy()
    order = np.lexsort([np.random.default_rng(seed).random(len(obs)), -obs["bison_domain_prob"]])
    return dict(zip(("confident", "rest"), (half.mean() for half in np.array_split(right[order], 2)), strict=True))


def ours(section: str, method: str, seed: int) -> dict[str, Any]:
    adata = load(section)
    if method in ablation.VARIANTS:
        with ablation.without(method) as arguments:
            fit(adata, n_annotated(adata), 4, rng=seed, **arguments)
    elif method == "published":
        fit(adata, n_annotated(adata), 7, model="published", n_iter=2000, rng=seed)
    else:
        fit(adata, n_annotated(adata), rng=seed)
    labels = adata.obs["bison_domain"].cat.codes.to_numpy()
    return {"ari": ari(adata.obs["annotation"], labels), "labels": labels} | _by_confidence(adata.obs, seed)


def peer(section: str, method: str, seed: int) -> dict[str, Any]:
    adata = load(section)
    return {"ari": ari(adata.obs["annotation"], PEERS[method](adata, n_annotated(adata), seed))}


def several(seed: int) -> dict[str, Any]:
    sections = {name: load(name) for name in STARMAP}
    joint = ad.concat(sections, label="library", index_unique="-")
    thinned, rng = joint.copy(), np.random.default_rng(seed)
    thinned.X = rng.binomial(joint.X.toarray(), rng.uniform(0.2, 1, (3, joint.n_vars))[joint.obs["library"].cat.codes])
    results = {
        "three sections together": fit(joint, 4, library_key="library", rng=seed),
        "the same, each section's genes thinned by 0.2 to 1": fit(thinned, 4, library_key="library", rng=seed),
    }
    reference = fit(sections[STARMAP[0]], 4, rng=seed)
    for name in STARMAP[1:]:
        labelled = bison.tl.transfer(sections[name], reference, rng=seed, progress=False, copy=True)
        results[f"BZ5 transferred to {name.split('_')[-1]}"] = labelled
    return {name: ari(adata.obs["annotation"], adata.obs["bison_domain"]) for name, adata in results.items()}


def _cases(methods: list[str]) -> list[dict[str, Any]]:
    return [
        {"section": name, "method": method, "seed": seed} for method in methods for name in PLATFORMS for seed in SEEDS
    ]


def _by_platform(runs: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    runs = runs.assign(platform=runs["section"].map(PLATFORMS))
    table = runs.pivot_table("ari", "platform", "method").loc[list(dict.fromkeys(PLATFORMS.values())), methods]
    table.loc["all ten sections"] = runs.groupby("method")["ari"].mean()
    return table


def main() -> None:
    runs = pd.concat(
        [
            resumable("accuracy_ours", ours, _cases(["robust", "published", *ablation.VARIANTS])),
            resumable("accuracy_peers", peer, _cases(list(PEERS))),
        ]
    )
    methods = ["robust", "published", *PEERS]
    by_section = runs.pivot_table("ari", "section", "method").loc[list(PLATFORMS), methods]
    default = runs[runs["method"] == "robust"].groupby("section")
    trust = pd.DataFrame(
        {
            "Least ARI between two seeds": default["labels"].agg(lambda z: min(ari(*ab) for ab in combinations(z, 2))),
            "Right, confident half": default["confident"].mean(),
            "Right, other half": default["rest"].mean(),
        }
    )
    together = resumable("accuracy_several", several, [{"seed": seed} for seed in SEEDS]).set_index("seed")
    publish(
        accuracy=by_section.rename_axis("Section"),
        platforms=_by_platform(runs, methods).rename_axis("Mean"),
        ablation=_by_platform(runs, ["robust", *ablation.VARIANTS]).T.rename_axis("Variant"),
        trust=trust.loc[LAYERED].rename_axis("Section"),
        several=together.agg(["mean", "min"]).T.set_axis(["Mean ARI", "Least"], axis=1).rename_axis("STARmap"),
    )


if __name__ == "__main__":
    main()
