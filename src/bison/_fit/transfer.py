"""Labelling sections with a reference's domains, one task for each batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from bison._arrays.inputs import CountSource, Tissue, members
from bison._arrays.result import Signature, Spots
from bison._arrays.sums import TINY, group_scores
from bison._domains.labelling import label_section
from bison._messages import logger
from bison._run.tasks import Runner, stream

SENT_AT_ONCE = 8
"""Batches that the caller holds at a time when it has to read for the workers."""


class Load(CountSource, Protocol):
    """Some spots' counts, for a task to read. Reading them by `chunks` raises `OSError` where a call gives `None`."""

    def __call__(self) -> sparse.csr_array | None:
        """All of them at once, not to be written to, or `None` if this process cannot read them."""


class Reader(Protocol):
    """Turns ascending spots into what a task calls for their counts."""

    def in_place(self, spots: np.ndarray) -> Load:
        """The task reads them where they are stored, and gets `None` if it cannot."""

    def sent(self, spots: np.ndarray) -> Load:
        """They are read now, and travel with the task."""


@dataclass(frozen=True)
class Reference:
    """A fit, in terms of the new object's genes."""

    signature: Signature
    genes: np.ndarray
    """The positions of the signature's genes."""
    member: np.ndarray
    """Genes by groups: 1 for a gene's group, and a row of zeros for a gene that the reference lacks."""


def _label(
    read: Load,
    graph: sparse.csr_array,
    reference: Reference,
    smoothing: float | None,
    seed: int,
) -> tuple[Spots, float] | None:
    rows = read()
    if rows is None:
        return None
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
    reader: Reader,
    reference: Reference,
    smoothing: float | None,
    seed: int,
) -> tuple[Spots, Sequence[float]]:
    """The labels, and each batch's Potts strength. By default each section is a batch."""
    parts = members(tissue.section if tissue.batch is None else tissue.batch)
    runner.share(reference)

    def label(which: Sequence[int], load: Callable[[np.ndarray], Load]) -> dict[int, tuple[Spots, float]]:
        tasks = [(load(parts[at]), tissue.graph[parts[at]][:, parts[at]], reference, smoothing, seed) for at in which]
        results = zip(which, runner.map("Labelling sections", _label, tasks), strict=True)
        return {at: result for at, result in results if result is not None}

    done = label(range(len(parts)), reader.in_place)
    if unread := [at for at in range(len(parts)) if at not in done]:
        logger.info(
            f"Workers could not read the counts of {len(unread)} of {len(parts)} batches, so they are sent from here. "
            "It is faster to open the file read-only, by an absolute path that every machine has."
        )
    for start in range(0, len(unread), SENT_AT_ONCE):
        done |= label(unread[start : start + SENT_AT_ONCE], reader.sent)
    sections, strengths = zip(*(done[at] for at in range(len(parts))), strict=True)
    back = np.argsort(np.concatenate(parts))
    fields = ("domain", "probabilities", "scores")
    return Spots(*(np.concatenate([getattr(spots, name) for spots in sections])[back] for name in fields)), strengths
