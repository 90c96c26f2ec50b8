"""The robust model: choose the number of domains, test the genes, find the domains, group the genes."""

import numpy as np
from scipy.stats import false_discovery_control

from bison._arrays.inputs import Settings, Tissue
from bison._arrays.panel import Panel, make_panel
from bison._arrays.result import Fit
from bison._arrays.sums import Sums
from bison._domains.short_chains import draw_starts, sample_domains
from bison._fit.genes import Tested, robust_genes
from bison._fit.summary import report_domains, summarise
from bison._messages import logger, warn
from bison._run.tasks import Runner, stream
from bison._selection.candidates import as_table
from bison._selection.gene_test import combine, half_pvalues
from bison._selection.halves import all_gene_sums, fit_half, split
from bison._selection.n_domains import choose_domains
from bison._starts.embedding import Embedding, embed

STRUCTURE_FDR = 0.05
"""A tissue has spatial structure if any gene passes at this level, or at the user's if that is laxer."""

MIN_AGREEMENT = 0.5


def _warn_of_no_structure(n_domains: int) -> None:
    reported = "one domain" if n_domains == 1 else f"{n_domains} domains, which may be noise"
    warn(
        "Found no spatial structure: no gene differs between domains on held-out spots. No gene is called, and the "
        f"result has {reported}. If you expected structure, check that the coordinates belong to these spots, and that "
        "the section is not too small or too shallow to show it."
    )


def _warn_of_chains(fit: Fit) -> None:
    pooled = fit.tables["diagnostics"]["pooled"]
    between = fit.tables["diagnostics"]["agreement"][pooled][:, pooled][np.triu_indices(pooled.sum(), 1)]
    if between.size and between.mean() < MIN_AGREEMENT:
        warn(
            f"The chains disagree on the domains (mean ARI {between.mean():.2f}), so the tissue may not divide this "
            "way. See where with `bison.pl.uncertainty`, and try fewer domains."
        )


def _embed_all(runner: Runner, panel: Panel, settings: Settings) -> list[Embedding]:
    """The embeddings of all spots and of each half."""
    masks = (np.ones(panel.size.size, bool), *split(panel.size.size, stream(settings.seed, "split")))
    spatial = settings.smoothing != 0
    tasks = [(panel, mask, spatial, stream(settings.seed, "embedding", at)) for at, mask in enumerate(masks)]
    return [runner.share(embedding) for embedding in runner.map("Finding components", embed, tasks)]


def _test_genes(
    runner: Runner,
    tissue: Tissue,
    panel: Panel,
    parts: list[Embedding],
    settings: Settings,
    n_domains: int,
    offsets: bool,
) -> tuple[list[tuple[Sums, Sums]], np.ndarray]:
    """Each half's visible and hidden sums, and every gene's p-value."""
    if n_domains == 1:
        return [], np.ones(tissue.counts.shape[1])
    halves = runner.map("Testing genes", fit_half, [(panel, part, settings, n_domains) for part in parts])
    sums = [all_gene_sums(tissue, panel, half, n_domains) for half in halves]
    return sums, combine([half_pvalues(*pair, offsets=offsets) for pair in sums])


def fit(runner: Runner, tissue: Tissue, genes: np.ndarray, gene_factors: np.ndarray | None, settings: Settings) -> Fit:
    """Fit the robust model to these genes, and test all genes."""
    panel = runner.share(make_panel(tissue, genes, gene_factors, all_genes=True))
    whole, *parts = _embed_all(runner, panel, settings)
    n_domains, candidates = choose_domains(runner, panel, parts, settings)
    # Supplied factors already say what is flat.
    offsets = tissue.size_factors is None and gene_factors is None
    halves, pval = _test_genes(runner, tissue, panel, parts, settings, n_domains, offsets)
    qval, rna = np.ones_like(pval), slice(None) if tissue.aside is None else ~tissue.aside
    qval[rna] = false_discovery_control(pval[rna])
    # The hidden spots also chose among the candidates, so the evidence must be as many times stronger.
    structured = pval.min() < 1 and qval.min() <= max(settings.fdr, STRUCTURE_FDR) / max(len(candidates), 1)
    if not structured:
        n_domains = settings.n_domains[0] if settings.n_domains else 1
    candidates = [candidate._replace(chosen=candidate.n_domains == n_domains) for candidate in candidates]

    starts = draw_starts(runner, panel, whole, settings, n_domains)
    ensemble, weights = sample_domains(runner, panel, whole.visible, settings, starts)
    domains = report_domains(tissue, panel, ensemble, temper=True)
    tested = Tested(halves, pval, qval, passed=structured & (qval <= settings.fdr) & (pval < 1))
    summary = robust_genes(domains.sums, tested, genes, gene_factors, settings, offsets=offsets)
    selection = as_table("heldout", [*candidates, *summary.candidates])
    result = summarise(tissue, settings, ensemble, domains, summary, smoothing=weights.smoothing, selection=selection)
    if tested.passed.any():
        _warn_of_chains(result)
        chosen = [f"{n_domains} domains"] * bool(candidates)
        chosen += [f"{summary.n_groups_fitted} gene groups"] * bool(summary.candidates)
        if chosen:
            logger.info(f"Held-out prediction chose {' and '.join(chosen)}; `bison.pl.selection` shows the candidates.")
    elif settings.n_domains != (1,):
        _warn_of_no_structure(n_domains)
    return result
