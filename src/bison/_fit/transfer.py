"""Labelling sections with a reference's domains, one task each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bison._arrays.inputs import Tissue, members
from bison._arrays.result import Signature, Spots
from bison._arrays.sums import TINY, group_scores
from bison._domains.labelling import label_section
from bison._run.tasks import Runner, stream


@dataclass(frozen=True)
class Reference:
    """A fit, in terms of the new object's genes."""

    signature: Signature
    genes: np.ndarray
    """The positions of the signature's genes."""
    member: np.ndarray
    """Genes by groups: 1 for a gene's group, and a row of zeros for a gene that the reference lacks."""


def _label(
    read: Callable[[], sparse.csr_array],
    graph: sparse.csr_array,
    reference: Reference,
    smoothing: float | None,
    seed: int,
) -> tuple[Spots, float]:
    rows = read()
    domain, probabilities, smoothing = label_section(
        rows[:, reference.genes], graph, reference.signature, smoothing, stream(seed, "transfer")
    )
    size = rows.sum(axis=1)
    factor = rows.sum(axis=0)[None] / max(size.sum(), TINY)
    scores = group_scores([(slice(None), rows)], np.zeros(size.size, int), size, factor, reference.member)
    return Spots(domain, probabilities, scores), smoothing


def transfer(
    runner: Runner,
    tissue: Tissue,
    reader: Callable[[np.ndarray], Callable[[], sparse.csr_array]],
    reference: Reference,
    smoothing: float | None,
    seed: int,
) -> tuple[Spots, Sequence[float]]:
    """The labels, and each section's Potts strength. `reader(spots)` gives what a task calls to load their counts."""
    parts = members(tissue.section)
    runner.share(reference)
    tasks = [(reader(spots), tissue.graph[spots][:, spots], reference, smoothing, seed) for spots in parts]
    sections, strengths = zip(*runner.map("Labelling sections", _label, tasks), strict=True)
    back = np.argsort(np.concatenate(parts))
    fields = ("domain", "probabilities", "scores")
    return Spots(*(np.concatenate([getattr(spots, name) for spots in sections])[back] for name in fields)), strengths
