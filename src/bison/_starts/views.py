"""Where chains start: mixtures on the embedding, seen at several spatial scales."""

from dataclasses import dataclass, replace

import numpy as np

from bison._arrays.averaging import average, follow_neighbours
from bison._run.tasks import tick
from bison._starts.embedding import MAX_SAMPLE, Embedding, sample_of
from bison._starts.mixture import Mixture, fit_mixture, k_means


@dataclass(frozen=True)
class View:
    """One way of looking at the embedding."""

    n_components: int
    hops: int
    directions: bool = False
    """Scale every spot to unit length, so that extreme spots do not claim domains of their own."""


@dataclass(frozen=True)
class Effort:
    """How many mixtures a start is the best of, and on how many spots at most they are fitted."""

    tries: int
    n_spots: int = MAX_SAMPLE


SCALES = ((15, 3), (8, 2), (15, 1), (8, 1), (8, 6), (15, 2), (8, 3), (15, 6))
VIEWS = tuple(View(*scale, directions=bool((at + lap) % 2)) for lap in range(2) for at, scale in enumerate(SCALES))
"""Every scale in both forms, ordered so that a few chains already differ in all respects."""


def fill_empty(labels: np.ndarray, wanted: range, rng: np.random.Generator) -> np.ndarray:
    """The labels with each missing one given to a member of the commonest."""
    labels = labels.astype(np.uint8)
    for label in np.setdiff1d(wanted, np.flatnonzero(np.bincount(labels))):
        spare = np.bincount(labels, minlength=wanted.stop) - (np.arange(wanted.stop) >= wanted.start)
        labels[rng.choice(np.flatnonzero(labels == spare.argmax()))] = label
    return labels


def look(embedding: Embedding, view: View) -> np.ndarray:
    """The spots' points in this view."""
    points = embedding.points[:, : view.n_components]
    if view.directions:
        points = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
    return average(embedding.walk, points, embedding.visible, view.hops if embedding.spatial else 0)


def without_section_effects(
    embedding: Embedding, section: np.ndarray, n_domains: int, rng: np.random.Generator
) -> Embedding:
    """Remove each section's offset, estimated given the domains, since its mean also reflects its mix of them."""
    sample = sample_of(embedding.visible, MAX_SAMPLE, rng)
    if not section.any() or sample.size == 0:
        return embedding
    points, sections = look(embedding, VIEWS[0])[sample], section[sample]
    centred = points - fit_mixture(points, np.zeros(sample.size), 1, sections).offset[sections]
    fits = (fit_mixture(points, k_means(x, n_domains, rng), n_domains, sections) for x in (points, centred) * 3)
    offset = np.zeros((section.max() + 1, points.shape[1]), np.float32)
    offset[: sections.max() + 1] = max(fits, key=lambda fit: fit.score).offset
    moved = embedding.points - offset[section]
    return replace(embedding, points=(moved - moved[sample].mean(axis=0)) * embedding.visible[:, None])


def start_domains(
    embedding: Embedding, view: View, n_domains: int, effort: Effort, rng: np.random.Generator
) -> np.ndarray:
    """Labels with no domain empty: the best of a few mixtures, fitted on a sample of the visible spots."""
    points, sample = look(embedding, view), sample_of(embedding.visible, effort.n_spots, rng)
    domain = np.zeros(len(points), np.uint8)
    if sample.size > 1 and n_domains > 1:
        points -= points[sample].mean(axis=0)
        fits: list[Mixture] = []
        for _ in range(effort.tries):
            fits.append(fit_mixture(points[sample], k_means(points[sample], n_domains, rng), n_domains))
            tick()
        domain = max(fits, key=lambda fit: fit.score).predict(points)
        domain = follow_neighbours(embedding.walk, domain, n_domains, embedding.visible)
    return fill_empty(domain, range(n_domains), rng)
