"""Tests between conditions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from bison._conditions import questions
from bison._messages import warn
from bison._read.checks import check_option, whole
from bison._read.lazy import in_memory
from bison._store.stored import Labels, gene_names, read_fit
from bison.get._pseudobulk import sum_rows
from bison.get._samples import combine, domain_sizes
from bison.tl._study import Study, read_study


def compare(
    adata: AnnData,
    condition_key: str,
    *,
    sample_key: str,
    of: Literal["genes", "proportions", "patterns"] = "genes",
    reference: str | None = None,
    covariates: str | Sequence[str] | None = None,
    min_spots: int = 10,
    key: str = "bison",
    layer: str | None = None,
    gene_symbols: str | None = None,
) -> pd.DataFrame:
    """Test what differs between conditions, with patients or animals as the replicates.

    Raw counts are summed for each sample and domain, and tested by a negative binomial quasi-likelihood F-test.
    Shares of the tissue get a t-test on their logits. If most samples have both conditions, the test is paired.

    Parameters
    ----------
    adata
        An object fitted by :func:`bicluster` or labelled by :func:`transfer`, or a subset of one. It is not changed.
        The domains are those of `obs["bison_domain"]` as it is now, renamed or merged.
    condition_key
        The `obs` column of conditions. Each needs at least two samples.
    sample_key
        The `obs` column of independent replicates: patients or animals, not sections of one.
    of
        `"genes"`: which genes change within each domain. `"proportions"`: which domains' shares of the spots change.
        `"patterns"`: which genes change by more in some domains than in others.
    reference
        The condition that the others are compared with. By default the first category.
    covariates
        `obs` columns to adjust for, constant within a sample and condition. Numbers get a slope, and anything else
        an effect for each value.
    min_spots
        A sample with fewer spots in a domain is missing from that domain's genes and patterns.
    key
        The fit's `key_added`.
    layer
        Where the raw counts are. By default, where the fit found them.
    gene_symbols
        The column of `adata.var` that fills `gene`, in place of `var_names`.

    Returns
    -------
    A table with one row for each gene, domain and condition (`"genes"`), domain and condition (`"proportions"`), or
    gene (`"patterns"`). Genes are ordered by p-value. What has too few counts or samples to be tested is NaN.

    `gene`, `domain`, `condition`, `reference`
        What is compared.
    `log2fc`
        log2 of the condition over the reference: of a gene's rate, or of a domain's mean share. Not for patterns.
    `pval`, `qval`
        The p-value, and its Benjamini-Hochberg adjustment over the whole table.
    `mean_counts`
        The gene's mean summed count. Genes are tested from 3.
    `share`, `reference_share`
        For proportions, the mean over the samples.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.cohort(6, n_sections=1)
    >>> bison.tl.bicluster(adata, 4, 4, library_key="section")
    >>> changed = bison.tl.compare(adata, "condition", sample_key="patient").query("qval < 0.05")
    """
    fit = read_fit(adata, key, needs_genes=False)
    check_option(of, "of", ("genes", "proportions", "patterns"))
    min_spots = whole(min_spots, "min_spots")
    names, domains = gene_names(adata, gene_symbols).to_numpy(), fit.shown_domains
    study = read_study(in_memory(adata.obs), condition_key, sample_key, reference, covariates)
    if of != "genes" and np.count_nonzero(domains.sizes) < 2:
        raise ValueError(f"`of={of!r}` needs at least two domains, and `adata` has fewer. Use `of='genes'`.")
    if of == "proportions":
        return _adjust(_proportions(study, domains))

    number, first = combine(study.unit, domains.codes + 1)
    counts, is_gene = sum_rows(fit, layer, number)
    counts, names, unit, domain = counts[:, is_gene], names[is_gene], study.unit[first], domains.codes[first]
    _warn_of_panels(counts, unit, study)
    present = (domain >= 0) & (np.bincount(number) >= min_spots) & counts.any(axis=1)
    counts, unit, domain = counts[present], unit[present], domain[present]
    if of == "genes":
        table = _genes(counts, unit, domain, study, domains, names)
    else:
        table = pd.DataFrame({"gene": names, **questions.patterns(counts, study.units, unit, domain)})
    if table["pval"].isna().all():
        raise ValueError(
            f"Nothing can be tested. That takes {'a domain' if of == 'genes' else 'two domains'} with `min_spots="
            f"{min_spots}` spots in two samples of each condition, and genes with a mean of {questions.MIN_MEAN} "
            "counts there. Lower `min_spots`, merge small domains, or use `of='proportions'`."
        )
    if of == "genes":
        _warn_of_untested(table, min_spots)
    return _adjust(table).sort_values("pval", kind="stable", ignore_index=True)


def _genes(
    counts: np.ndarray, unit: np.ndarray, domain: np.ndarray, study: Study, domains: Labels, names: np.ndarray
) -> pd.DataFrame:
    tables = []
    for k in np.flatnonzero(domains.sizes):
        rows = np.flatnonzero(domain == k)
        for c in range(1, len(study.conditions)):
            result = questions.genes(counts[rows], study.units[unit[rows]], c)
            labels = _labels(study, c, domains, np.full(len(names), k))
            tables.append(pd.DataFrame({"gene": names, **labels, **result}))
    return pd.concat(tables, ignore_index=True)


def _proportions(study: Study, domains: Labels) -> pd.DataFrame:
    present = np.flatnonzero(domains.sizes)
    n_spots = domain_sizes(study.unit, domains.codes, len(domains.names))[:, present]
    labelled = np.flatnonzero(n_spots.any(axis=1))
    units, n_spots = study.units[labelled], n_spots[labelled]
    means = pd.DataFrame(n_spots / n_spots.sum(axis=1, keepdims=True)).groupby(units.condition).mean()
    means, tables = means.reindex(range(len(study.conditions))).to_numpy(), []
    for c in range(1, len(study.conditions)):
        columns = _labels(study, c, domains, present) | {"share": means[c], "reference_share": means[0]}
        tables.append(pd.DataFrame(columns | questions.proportions(n_spots, units, c)))
    return pd.concat(tables, ignore_index=True)


def _labels(study: Study, c: int, domains: Labels, codes: np.ndarray) -> dict[str, pd.Categorical]:
    return {
        "domain": domains.categorical(codes),
        "condition": pd.Categorical.from_codes(np.full(len(codes), c - 1), study.conditions[1:]),
        "reference": pd.Categorical.from_codes(np.zeros(len(codes), int), study.conditions[:1]),
    }


def _adjust(table: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import false_discovery_control

    pval, qval = table["pval"].to_numpy(), np.full(len(table), np.nan)
    qval[~np.isnan(pval)] = false_discovery_control(pval[~np.isnan(pval)])
    return table.assign(qval=qval)


def _warn_of_untested(table: pd.DataFrame, min_spots: int) -> None:
    tested = table.groupby(["domain", "condition"], observed=True)["mean_counts"].count()
    if lacking := [f"{domain!r} ({condition})" for domain, condition in tested.index[tested == 0]]:
        warn(
            f"Too few samples have `min_spots={min_spots}` spots of the domain {', '.join(lacking)} to test its genes, "
            "so their rows are NaN. `of='proportions'` tests whether a domain is lost or gained."
        )


def _warn_of_panels(counts: np.ndarray, unit: np.ndarray, study: Study) -> None:
    """A few genes may be off in a patient. Many that are abundant elsewhere and exactly zero were not measured."""
    totals = pd.DataFrame(counts).groupby(unit).sum().to_numpy()
    depth = totals.sum(axis=1, keepdims=True)
    abundant = depth * totals.sum(axis=0) / np.maximum(depth.T @ (totals > 0), 1) >= 50
    absent = (abundant & (totals == 0)).sum(axis=1)
    if (odd := np.flatnonzero(absent >= np.maximum(5, 0.05 * abundant.sum(axis=1)))).size:
        warn(
            f"Sample {study.samples[study.units.sample[odd[0]]]!r} has no counts at all for {absent[odd[0]]} genes "
            "that are abundant in others. If the panels differ, these will look like changes: keep only the genes "
            "that every sample measured."
        )
