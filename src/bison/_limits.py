"""Stated limits. A request past one is refused before memory is taken."""

MAX_DOMAINS = 200
"""Domains in a fit. Labels are stored in one byte."""

MAX_GROUPS = 200
"""Gene groups in a fit."""

MAX_CHAINS = 256

MAX_SWEEPS = 50_000_000
"""`n_chains * n_iter`, which sets the size of the traces while sampling."""

MAX_COCLUSTERING = 20_000
"""Rows of a co-clustering matrix: 1.6 GB in single precision."""

MAX_CHOSEN_DOMAINS = 30
"""Where the search for the number of domains stops widening."""

MAX_CHOSEN_GROUPS = 40
"""Where the search for the number of gene groups stops widening."""
