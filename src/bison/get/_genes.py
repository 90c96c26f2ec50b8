"""Tables of genes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bison._messages import logger
from bison._read.checks import whole
from bison._store.stored import StoredFit, gene_names, read_fit
from bison.get._arguments import positions
from bison.get._fold_change import FoldChanges, has_shapes

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData


def genes(adata: AnnData, *, key: str = "bison", gene_symbols: str | None = None) -> pd.DataFrame:
    """Tabulate what the fit says of each gene.

    Parameters
    ----------
    adata
        An object fitted by :func:`bison.tl.bicluster`, or a subset of one.
    key
        The fit's `key_added`.
    gene_symbols
        The column of `adata.var` that fills `gene`, in place of `var_names`.

    Returns
    -------
    pandas.DataFrame
        One row for each gene, indexed and ordered like `adata.var`:

        - `gene`: its name.
        - `group`, `dg`, `dg_prob`, `pval`, `qval`, `fitted`: the fit's columns of `var`. The published model has no
          test, so `pval` and `qval` are NaN there.
        - `contrast`: `var["bison_log2fc"]`, log2 of its highest rate over its lowest, shrunk where counts are few.
          It is what `min_log2fc` applies to, and NaN for a result saved by 0.1.0.
        - `domain`: where its rate is highest. Missing if the gene has no counts or the fit has one domain.
        - `log2fc`, `log2fc_lower`, `log2fc_upper`: its fold change there, as in :func:`markers`.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> called = bison.get.genes(adata).query("dg").sort_values("qval")
    """
    fit = read_fit(adata, key)
    changes = FoldChanges.of(fit)
    peaks = changes.peaks()
    return pd.DataFrame(
        {
            "gene": gene_names(adata, gene_symbols).to_numpy(),
            "group": fit.groups.categorical(fit.groups.codes),
            "dg": fit.array("var", "dg"),
            "dg_prob": fit.array("var", "dg_prob"),
            "pval": _if_stored(fit, "pval"),
            "qval": _if_stored(fit, "qval"),
            "fitted": fit.array("var", "fitted"),
            "domain": fit.domains.categorical(peaks),
            **changes.columns(np.arange(adata.n_vars), peaks),
            "contrast": _if_stored(fit, "log2fc"),
        },
        index=adata.var_names.copy(),
    )


def markers(
    adata: AnnData,
    domain: str | int | Sequence[str | int] | None = None,
    *,
    n_genes: int | None = None,
    called_only: bool = True,
    key: str = "bison",
    gene_symbols: str | None = None,
) -> pd.DataFrame:
    """Rank the genes that are higher in each domain than in the rest of the tissue.

    The best markers have a change that is both large and well measured, and peak in the domain. A gene can mark
    several domains. The figures describe all the spots that were fitted, also when `adata` is a subset of them.

    Parameters
    ----------
    adata
        An object fitted by :func:`bison.tl.bicluster`, or a subset of one.
    domain
        One domain or several. By default all.
    n_genes
        The most genes to list for each domain. By default all.
    called_only
        Whether to leave out the genes of the null group.
    key
        The fit's `key_added`.
    gene_symbols
        The column of `adata.var` that fills `gene`, in place of `var_names`.

    Returns
    -------
    pandas.DataFrame
        One row for each domain and marker, the best of a domain first. It is empty if there is one domain.

        - `domain`, `gene`.
        - `log2fc`: log2 of the gene's rate in the domain over its rate elsewhere. A rate is its counts over those
          expected of a flat gene.
        - `log2fc_lower`, `log2fc_upper`: a 95% interval that allows for overdispersion. It takes the domains as
          given, so it is no test. The upper end is infinite for a gene with no counts elsewhere.
        - `group`, `dg_prob`, `qval`: the gene's, whatever the domain. `qval` is NaN for the published model.
        - `score`: what the rows are ranked by, `log2fc_lower` times the change's z-score (the root of its deviance).
          It is negative where the interval includes no change. Where groups are shapes, a gene that peaks in another
          domain keeps only the share of its score that its rise here is of its rise there.

    Examples
    --------
    >>> import bison
    >>> import scanpy as sc
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> sc.pl.dotplot(adata, bison.get.markers(adata, n_genes=3)["gene"].unique(), "bison_domain", standard_scale="var")
    """
    fit = read_fit(adata, key)
    names = gene_names(adata, gene_symbols).to_numpy()
    if n_genes is not None:
        n_genes = whole(n_genes, "n_genes")
    wanted = fit.domain_order if domain is None else np.array(positions(domain, fit.domains.names, "domain"))
    changes = FoldChanges.of(fit)
    eligible = fit.groups.codes > 0 if called_only else np.ones(adata.n_vars, dtype=bool)
    if fit.n_domains == 1:
        logger.info("The fit has one domain, so there are no markers.")
    elif called_only and not eligible.any():
        logger.info("No gene is called, so there are no markers. `called_only=False` ranks the others.")

    place, rows = np.nonzero((changes.log2[:, wanted] > 0).T & eligible)
    columns = changes.columns(rows, wanted[place])
    scores = changes.scores(rows, wanted[place], columns["log2fc_lower"])
    if has_shapes(fit):
        scores = np.minimum(scores, scores * changes.heights()[rows, wanted[place]])
    order = np.lexsort((-scores, place))
    if n_genes is not None:
        order = order[np.arange(len(place)) - np.searchsorted(place, place) < n_genes]
    rows = rows[order]
    return pd.DataFrame(
        {
            "domain": fit.domains.categorical(wanted[place[order]]),
            "gene": names[rows],
            **{name: values[order] for name, values in columns.items()},
            "group": fit.groups.categorical(fit.groups.codes[rows]),
            "dg_prob": fit.array("var", "dg_prob")[rows],
            "qval": _if_stored(fit, "qval")[rows],
            "score": scores[order],
        }
    )


def _if_stored(fit: StoredFit, field: str) -> np.ndarray:
    return fit.array("var", field) if fit.has("var", field) else np.full(fit.adata.n_vars, np.nan)
