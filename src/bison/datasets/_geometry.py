"""Where simulated spots lie, and which domain each belongs to."""

import numpy as np

_SPACING = 100.0
_ISLAND = 40
"""Spots in an island."""


def positions(n_spots: int, lattice: str, rng: np.random.Generator) -> np.ndarray:
    """Spots that fill a square, about `_SPACING` apart."""
    if lattice == "random":
        return rng.uniform(0, np.sqrt(n_spots) * _SPACING, (n_spots, 2))
    row_height, shift = (np.sqrt(3) / 2, 0.5) if lattice == "hex" else (1.0, 0.0)
    row, column = np.divmod(np.arange(n_spots), int(np.ceil(np.sqrt(n_spots * row_height))))
    return np.column_stack([column + shift * (row % 2), row * row_height]) * _SPACING


def unit_square(points: np.ndarray) -> np.ndarray:
    """The points, scaled to fill the unit square."""
    return (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), _SPACING)


def curved_domains(points: np.ndarray, n_domains: int, rng: np.random.Generator) -> np.ndarray:
    """Contiguous domains, of which the first is about 2.5 times the size of the last.

    The square is bent onto itself and then cut by straight lines. The pieces are convex in the bent square, so they
    are connected, with curved borders, in the straight one.
    """
    bent = unit_square(points)
    for axis in (0, 1):
        wave = np.sin(rng.uniform(6, 9) * bent[:, 1 - axis] + rng.uniform(0, 2 * np.pi))
        bent[:, axis] += 0.08 * np.sin(np.pi * bent[:, axis]) * wave
    shares = np.linspace(2.5, 1, n_domains)
    sizes = 1 + np.floor((len(points) - n_domains) * shares / shares.sum()).astype(int)
    sizes[: len(points) - sizes.sum()] += 1

    labels = np.empty(len(points), dtype=np.intp)
    pieces = [(np.arange(len(points)), rng.permutation(n_domains))]
    while pieces:
        spots, domains = pieces.pop()
        if len(domains) == 1:
            labels[spots] = domains[0]
            continue
        angle = np.pi / 2 * bent[spots].std(axis=0).argmax() + rng.uniform(-0.4, 0.4)
        spots = spots[np.argsort(bent[spots] @ [np.cos(angle), np.sin(angle)], kind="stable")]
        first, second = np.array_split(domains, 2)
        cut = sizes[first].sum()
        pieces += [(spots[:cut], first), (spots[cut:], second)]
    return labels


def folded_domains(points: np.ndarray, n_domains: int, rng: np.random.Generator) -> np.ndarray:
    """Wavy layers that repeat, 5 to 20 spots thick whatever the section's size. The last domain is small islands."""
    from scipy.spatial import KDTree

    labels = np.full(len(points), n_domains - 1, dtype=np.intp)
    if n_domains == 1:
        return labels
    widths = np.geomspace(20, 5, n_domains - 1)
    shares = np.r_[widths, min(0.03 * widths.sum(), 4)]
    sizes = 1 + np.floor((len(points) - n_domains) * shares / shares.sum()).astype(int)
    sizes[0] += len(points) - sizes.sum()

    centres = points[rng.choice(len(points), max(sizes[-1] // _ISLAND, 1), replace=False)]
    layered = np.argsort(KDTree(centres).query(points)[0], kind="stable")[sizes[-1] :]
    x, y = (points[layered] - points.min(axis=0)).T / _SPACING
    phase = (y + 15 * np.sin(x / 25 + rng.uniform(0, 2 * np.pi))) % min(widths.sum(), np.ptp(y) + 1)
    order = rng.permutation(n_domains - 1)
    labels[layered[np.argsort(phase, kind="stable")]] = np.repeat(order, sizes[order])
    return labels


def bulb() -> tuple[np.ndarray, np.ndarray]:
    """278 spots of a square lattice in two lobes, and four nested layers of the olfactory bulb's sizes."""
    sizes = [67, 75, 80, 56]
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(-14.0, 15), np.arange(-12.0, 13)))
    left, right = np.hypot(x + 5.2, (y + 0.3) / 1.4), np.hypot(x - 5.1, (y - 0.2) / 1.35)
    inside_out = np.argsort(np.minimum(left, right), kind="stable")[: sum(sizes)]
    layers = np.repeat(np.arange(len(sizes)), sizes)
    by_row = np.argsort(inside_out)
    points = np.column_stack([x, y])[inside_out[by_row]]
    return points - points.min(axis=0), layers[by_row]


def layers(points: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Wavy layers from top to bottom, which divide the points in proportion to `shares`."""
    x, y = unit_square(points).T
    depth = y + rng.uniform(-0.3, 0.3) * x + 0.06 * np.sin(rng.uniform(4, 8) * x + rng.uniform(0, 2 * np.pi))
    rank = (np.argsort(np.argsort(depth, kind="stable")) + 0.5) / len(points)
    return np.searchsorted(np.cumsum(shares) / shares.sum(), rank)
