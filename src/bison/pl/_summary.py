"""A whole fit in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bison._messages import logger
from bison._store.stored import read_fit
from bison.pl._blocks import blocks_size, draw_blocks
from bison.pl._layout import add_letter, add_panel, arrange, cell_size, even_columns, finish, new_figure
from bison.pl._map_panels import MAX_SECTIONS_IN_ROW, default_groups, draw_domains, draw_uncertainty, group_cells
from bison.pl._sections import Section, read_panels
from bison.pl._spots import add_map_panels, map_shape
from bison.pl._style import colormap

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes

_MAX_GROUP_MAPS = 48


def summary(
    adata: AnnData,
    *,
    section: str | Sequence[str] | None = None,
    image: bool = True,
    size: float = 1.0,
    key: str = "bison",
    show: bool | None = None,
) -> dict[str, list[Axes]] | None:
    """Draw the domains (a), their uncertainty (b), the block pattern (c) and the gene groups' maps (d).

    If the groups would need more than 48 maps, they are drawn for the first section only. An object labelled by
    :func:`bison.tl.transfer` has no block pattern.

    Parameters
    ----------
    adata
        An object fitted by :func:`bison.tl.bicluster` or labelled by :func:`bison.tl.transfer`, or a subset of one.
    section
        The sections to draw, among the values of the fit's `library_key`. By default all.
    image
        Whether to draw the tissue image, if `uns["spatial"]` has one.
    size
        Multiplies the markers' diameter, which follows the spots' spacing.
    key
        The fit's `key_added`.
    show
        Whether to show the figure. By default it is shown.

    Returns
    -------
    Unless the figure is shown, lists of its Axes under `"domains"`, `"uncertainty"`, `"blocks"` and `"gene_groups"`.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> figure = bison.pl.summary(adata, show=False)["domains"][0].figure
    """
    fit = read_fit(adata, key, needs_genes=False)
    sections = read_panels(fit, section, image=image, size=size)
    n, groups = len(sections), default_groups(fit)
    matrix = None if fit.transferred else blocks_size(fit)
    fig = new_figure()

    ncols, side = even_columns(n, MAX_SECTIONS_IN_ROW), 2.9 if n == 1 else 2.0
    domains, doubt = add_map_panels(fig, sections, side), add_map_panels(fig, sections, side)
    draw_domains(domains, sections, fit, ncols - 1)
    draw_uncertainty(doubt, sections, fit, None, ncols - 1)
    parts = {
        "domains": arrange([[ax] for ax in domains], ncols, gap=0.12),
        "uncertainty": arrange([[ax] for ax in doubt], ncols, gap=0.12),
        "blocks": [] if matrix is None else [add_panel(fig, *matrix)],
    }
    for ax in parts["blocks"]:
        draw_blocks(ax, fit, colormap("RdBu_r"))
    letters = iter("abcd")
    for part in filter(None, parts.values()):
        add_letter(part, next(letters))
    stacked = n > 1 or (matrix is not None and matrix[0] > 4.5)
    maps = arrange([parts["domains"], parts["uncertainty"]], 1 if stacked else 2, gap=0.25)
    top = arrange([maps, parts["blocks"]], 2, gap=0.25) if parts["blocks"] else maps

    if n > 1 and n * len(groups) > _MAX_GROUP_MAPS:
        sections = sections[:1]
        logger.info(f"The groups are mapped in section {sections[0].name!r}. `bison.pl.gene_groups` maps them in all.")
    group_side, group_columns = _fill(cell_size(top)[0], sections, len(groups), largest=side)
    cells = group_cells(fig, sections, fit, groups, colormap("viridis"), group_side)
    parts["gene_groups"] = arrange(cells, group_columns)
    add_letter(parts["gene_groups"], next(letters))
    arrange([top, parts["gene_groups"]], 1, gap=0.3)
    return finish(parts, fig, show)


def _fill(width: float, sections: Sequence[Section], n_groups: int, largest: float) -> tuple[float, int]:
    """The side of the groups' maps and the groups in a row, so that a row is about `width` wide."""
    across = min(len(sections), MAX_SECTIONS_IN_ROW)
    stretch, margins = across * map_shape(sections)[0], 0.8 + 0.12 * (across - 1)
    ncols = even_columns(n_groups, round(width / (1.65 * stretch + margins)))
    return min(max((width / ncols - margins) / stretch, 1.3), largest), ncols
