"""A realistic simulated section of any size."""

from typing import Literal

import numpy as np
from anndata import AnnData
from scipy import sparse

from bison._read.checks import check_option, check_range, whole
from bison.datasets import _geometry
from bison.datasets._common import numbered, with_truth

_CHUNK = 500_000
"""Random counts drawn at a time."""


def tissue(
    n_spots: int = 2000,
    n_genes: int = 300,
    n_domains: int = 5,
    n_groups: int = 4,
    *,
    lattice: Literal["hex", "square", "random"] = "hex",
    layout: Literal["regions", "layers"] = "regions",
    n_sections: int = 1,
    depth: float = 1000.0,
    null_share: float = 0.5,
    effect: float = 3.0,
    dispersion: float = 0.2,
    rng: int | np.random.Generator | None = 0,
) -> AnnData:
    """Simulate a realistic section with known domains and gene groups.

    Domains are unequal, with curved borders. Counts are negative binomial, gene abundance and spot
    depth are log-normal, and depth also drifts across the section. The groups' profiles cancel within each domain,
    so a null gene's expected share of a spot's counts is the same everywhere in a section. Memory grows with the
    number of non-zero counts.

    Parameters
    ----------
    n_spots
        Spots in all, shared equally among the sections.
    n_genes
        Genes, null ones included.
    n_domains
        Domains. Every section has all of them. With one domain, every gene is null.
    n_groups
        Gene groups besides the null group: at least 2, or 0 to make every gene null.
    lattice
        `"hex"` as in Visium, `"square"` as in ST and Visium HD, or `"random"` as for single cells.
    layout
        `"regions"` gives each domain one piece, which grows with the section. `"layers"` stays hard at any size: the
        domains are repeating layers 5 to 20 spots thick, and the last is islands of about 40 spots. With `depth=60`
        and `effect=1` a spot's own counts say little of its domain.
    n_sections
        Sections. Each has its own layout and a batch factor for each gene, and their coordinates overlap.
    depth
        Mean counts in a spot.
    null_share
        The share of genes that are null.
    effect
        The log2 ratio of the highest block rate to the lowest. With 0, every gene is null.
    dispersion
        The typical gene's φ, where a count of mean m has variance m + φm². 0 gives Poisson counts.
    rng
        A seed or a generator.

    Returns
    -------
    Sparse `int32` counts in `X`, coordinates in `obsm["spatial"]`, and the categoricals `obs["true_domain"]`
    (largest first), `obs["section"]` and `var["true_group"]` (`"0"` is null).

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue(500, 100, n_domains=3)
    >>> adata.shape
    (500, 100)
    """
    n_genes, n_domains = whole(n_genes, "n_genes"), whole(n_domains, "n_domains")
    n_sections = whole(n_sections, "n_sections")
    n_spots = whole(n_spots, "n_spots", least=n_domains * n_sections)
    n_groups = whole(n_groups, "n_groups", least=0)
    check_option(lattice, "lattice", ("hex", "square", "random"))
    check_option(layout, "layout", ("regions", "layers"))
    check_range(depth, "depth", 1e7)
    check_range(null_share, "null_share", 1)
    check_range(effect, "effect", 20)
    check_range(dispersion, "dispersion", 100)
    if n_domains == 1 or effect == 0 or null_share == 1:
        n_groups = 0
    rng = np.random.default_rng(rng)

    groups = _groups(n_genes, n_groups, null_share, rng)
    rates = _block_rates(n_groups, n_domains, effect, rng)
    abundance = rng.lognormal(0, 1, n_genes)
    dispersions = dispersion * rng.lognormal(0, 0.4, n_genes)
    sizes = [len(range(section, n_spots, n_sections)) for section in range(n_sections)]
    draw, cost = (_draw_molecules, depth) if depth < n_genes else (_draw_entries, n_genes)
    step = max(1, int(_CHUNK / max(cost, n_groups + 1)))

    divide = _geometry.curved_domains if layout == "regions" else _geometry.folded_domains
    points, domains, chunks = [], [], []
    for size in sizes:
        points.append(_geometry.positions(size, lattice, rng))
        domains.append(divide(points[-1], n_domains, rng))
        batch = rng.lognormal(0, 0.3, n_genes) if n_sections > 1 else 1.0
        shares = _gene_shares(abundance * batch, groups)
        depths = depth * _relative_depths(points[-1], rng)
        for start in range(0, size, step):
            rows = slice(start, start + step)
            exposure = depths[rows, None] * rates.T[domains[-1][rows]]
            chunks.append(draw(exposure, shares, groups, dispersions, rng))

    adata = with_truth(sparse.vstack(chunks, format="csr"), np.vstack(points), np.concatenate(domains), groups)
    adata.obs["section"] = numbered(np.repeat(np.arange(n_sections), sizes))
    return adata


def _groups(n_genes: int, n_groups: int, null_share: float, rng: np.random.Generator) -> np.ndarray:
    groups = np.zeros(n_genes, dtype=np.intp)
    if n_groups == 0:
        return groups
    if n_groups == 1:
        raise ValueError(
            "`n_groups` cannot be 1: when one group's share of the counts rises, another's must fall, "
            "or the null genes would differ between domains too. Ask for 2 or more, or for 0."
        )
    n_grouped = n_genes - round(n_genes * null_share)
    if n_grouped < n_groups:
        raise ValueError(
            f"`n_genes={n_genes}` with `null_share={null_share}` leaves {n_grouped} genes for {n_groups} groups. "
            "Raise `n_genes`, or lower `null_share` or `n_groups`."
        )
    groups[:n_grouped] = 1 + np.arange(n_grouped) % n_groups
    return rng.permutation(groups)


def _block_rates(n_groups: int, n_domains: int, effect: float, rng: np.random.Generator) -> np.ndarray:
    """Rates (R + 1) × K whose rows and columns have mean 1. Row 0 is the null group's."""
    from scipy.spatial.distance import pdist

    if n_groups == 0:
        return np.ones((1, n_domains))
    fold = 2.0**effect
    contrasts = (_spread_contrast(n_groups, n_domains, rng) for _ in range(4))
    candidates = (1 + contrast * (fold - 1) / (contrast.max() - fold * contrast.min()) for contrast in contrasts)
    return max(candidates, key=lambda rates: pdist(rates).min() * pdist(rates.T).min())


def _spread_contrast(n_groups: int, n_domains: int, rng: np.random.Generator) -> np.ndarray:
    """Random profiles are often nearly equal, so the domains repel each other, and so do the groups, null included."""
    contrast = np.zeros((n_groups + 1, n_domains))
    contrast[1:] = _standardised(rng.normal(size=(n_groups, n_domains)))
    for step in np.geomspace(0.3, 0.005, 60):
        force = (_repulsion(contrast) + _repulsion(contrast.T).T)[1:]
        contrast[1:] = _standardised(contrast[1:] + step * force)
    return contrast


def _standardised(matrix: np.ndarray) -> np.ndarray:
    matrix = matrix - matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    return matrix / matrix.std()


def _repulsion(points: np.ndarray) -> np.ndarray:
    """A push on each row, away from the rows closest to it. The largest entry is 1."""
    differences = points[:, None] - points[None]
    squared = (differences**2).sum(axis=2) + 1e-12
    np.fill_diagonal(squared, np.inf)
    force = (differences / squared[:, :, None] ** 3).sum(axis=1)
    return force / np.abs(force).max()


def _gene_shares(abundance: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each gene's share of the counts. The non-null groups get equal totals, so that their profiles cancel."""
    null_share = np.mean(groups == 0)
    totals = np.where(groups == 0, null_share, (1 - null_share) / max(groups.max(), 1))
    return totals * abundance / np.bincount(groups, abundance)[groups]


def _relative_depths(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    waves = np.sin(_geometry.unit_square(points) @ rng.normal(0, 4, (2, 3)) + rng.uniform(0, 2 * np.pi, 3))
    depths = rng.lognormal(0.2 * waves.sum(axis=1), 0.3)
    return depths / depths.mean()


def _draw_entries(
    exposure: np.ndarray, shares: np.ndarray, groups: np.ndarray, dispersions: np.ndarray, rng: np.random.Generator
) -> sparse.csr_matrix:
    """Negative binomial counts of mean `exposure[i, groups[j]] * shares[j]`, one draw for each spot and gene."""
    means = exposure[:, groups] * shares
    if dispersions.any():
        means *= rng.standard_gamma(1 / dispersions, means.shape) * dispersions
    return sparse.csr_matrix(rng.poisson(means).astype(np.int32))


def _draw_molecules(
    exposure: np.ndarray, shares: np.ndarray, groups: np.ndarray, dispersions: np.ndarray, rng: np.random.Generator
) -> sparse.csr_matrix:
    """The same distribution as `_draw_entries`, at a cost that follows the counts and not the zeros.

    A negative binomial count is a Poisson number, of mean log(1 + φm) / φ, of bursts with log-series sizes. Bursts
    are proposed at the rate m, which factorises over spots and genes, and thinned.
    """
    spots_by_group, genes_by_group = [], []
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        total = shares[members].sum()
        bursts = rng.poisson(exposure[:, group] * total)
        per_gene = rng.multinomial(bursts.sum(), shares[members] / total)
        spots_by_group.append(np.repeat(np.arange(len(exposure)), bursts))
        genes_by_group.append(rng.permutation(np.repeat(members, per_gene)))
    spots, genes = np.concatenate(spots_by_group), np.concatenate(genes_by_group)
    sizes = np.ones(len(spots), dtype=np.int32)
    if dispersions.any():
        excess = exposure[spots, groups[genes]] * (shares * dispersions)[genes]
        kept = rng.random(len(spots)) * excess < np.log1p(excess)
        spots, genes, excess = spots[kept], genes[kept], excess[kept]
        sizes = rng.logseries(excess / (1 + excess)).astype(np.int32)
    # By way of columns, each row's genes come out in order, which spares a sort.
    return sparse.csc_matrix((sizes, (spots, genes)), shape=(len(exposure), len(groups))).tocsr()
