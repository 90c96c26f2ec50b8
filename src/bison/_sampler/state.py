"""The arrays that the kernel reads and writes. n spots, p genes, B sections, K domains, R groups."""

from typing import NamedTuple

import numpy as np

from bison._arrays.compressed import Compressed

TRACES = ("log_posterior", "pi0", "edge_agreement")


class Scalars(NamedTuple):
    """The numbers of `Priors`, the Potts strength and two switches."""

    alpha_mu: float
    beta_mu: float
    alpha_0: float
    beta_0: float
    alpha_pi: float
    beta_pi: float
    gamma: float
    smoothing: float
    per_gene_null: bool
    move_spots: bool = True
    move_genes: bool = True
    """False also holds the rates where they are."""


class Target(NamedTuple):
    """One posterior. A count enters its likelihood with the power `spot_weight * gene_weight`."""

    rows: Compressed
    """Unweighted counts by spot, shared by all chains and folds."""
    columns: Compressed
    """The same by gene, in stripes of spots."""
    graph: tuple[np.ndarray, np.ndarray]
    section: np.ndarray
    spot_weight: np.ndarray
    """0 hides a spot, which then follows its neighbours."""
    gene_weight: np.ndarray
    fixed: np.ndarray
    """The spots that keep the label they start with."""
    size: np.ndarray
    """Weighted size factors."""
    factor: np.ndarray
    """B × p weighted gene factors."""
    gene_total: np.ndarray
    """Each gene's weighted counts."""
    own_null: np.ndarray
    """Each gene's log marginal likelihood with a null rate of its own."""
    log_abundance: np.ndarray
    prior: Scalars


class State(NamedTuple):
    """A chain's labels, the weighted sums that follow from them, and room to work in."""

    domain: np.ndarray
    group: np.ndarray
    gene_sums: np.ndarray
    """K × p."""
    spot_sums: np.ndarray
    """R × n. The null group says nothing about domains, so it has no row here or in `block_sums`."""
    block_sums: np.ndarray
    """R × K."""
    null_sums: np.ndarray
    """`gene_total` and `own_null` summed over the null genes."""
    domain_size: np.ndarray
    group_size: np.ndarray
    domain_exposure: np.ndarray
    """B × K sums of `size`."""
    group_exposure: np.ndarray
    """B × (R + 1) sums of `factor`."""
    agreeing: np.ndarray
    """The number of edges within a domain."""
    rate: np.ndarray
    log_rate: np.ndarray
    log_weight: np.ndarray
    pi0: np.ndarray
    cost: np.ndarray
    logits: np.ndarray
    work: np.ndarray


class Record(NamedTuple):
    """What a chain keeps, and at which sweeps."""

    trace_sweeps: np.ndarray
    traces: np.ndarray
    """One row for each of `TRACES`."""
    draw_sweeps: np.ndarray
    domains: np.ndarray
    groups: np.ndarray
