"""Maps of the tissue."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bison._read.checks import whole
from bison._store.stored import read_fit
from bison.get._arguments import positions
from bison.pl._layout import arrange, even_columns, finish, given_axes, new_figure
from bison.pl._map_panels import default_groups, draw_domains, draw_group, draw_uncertainty, group_cells
from bison.pl._sections import Section, read_panels
from bison.pl._spots import add_map_panels
from bison.pl._style import colormap

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


def domains(
    adata: AnnData,
    *,
    section: str | Sequence[str] | None = None,
    image: bool = True,
    size: float = 1.0,
    ncols: int | None = None,
    key: str = "bison",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Map the domains, with a panel for each section.

    The origin is at the top left, as in squidpy, and the colours are those of `uns["bison_domain_colors"]`.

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
    ncols
        Panels in a row.
    key
        The fit's `key_added`.
    ax
        Axes to draw into, one for each section.
    show
        Whether to show the figure. By default it is shown unless `ax` is given.

    Returns
    -------
    Unless the figure is shown, its Axes, or a list of them if there are several.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> ax = bison.pl.domains(adata, show=False)
    """
    fit = read_fit(adata, key, needs_genes=False)
    sections = read_panels(fit, section, image=image, size=size)
    return _map(lambda axes, legend_at: draw_domains(axes, sections, fit, legend_at), sections, ncols, ax, show)


def uncertainty(
    adata: AnnData,
    *,
    section: str | Sequence[str] | None = None,
    image: bool = True,
    size: float = 1.0,
    cmap: str | Colormap | None = None,
    ncols: int | None = None,
    key: str = "bison",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Map the probability that a spot belongs to another domain than its own, `1 - obs["bison_domain_prob"]`.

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
    cmap
        A matplotlib colour map. By default from grey to dark red.
    ncols
        Panels in a row.
    key
        The fit's `key_added`.
    ax
        Axes to draw into, one for each section.
    show
        Whether to show the figure. By default it is shown unless `ax` is given.

    Returns
    -------
    Unless the figure is shown, its Axes, or a list of them if there are several.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> ax = bison.pl.uncertainty(adata, show=False)
    """
    fit = read_fit(adata, key, needs_genes=False)
    sections = read_panels(fit, section, image=image, size=size)
    colors = None if cmap is None else colormap(cmap)
    return _map(lambda axes, at: draw_uncertainty(axes, sections, fit, colors, at), sections, ncols, ax, show)


def gene_groups(
    adata: AnnData,
    group: str | int | Sequence[str | int] | None = None,
    *,
    section: str | Sequence[str] | None = None,
    image: bool = True,
    size: float = 1.0,
    cmap: str | Colormap = "viridis",
    ncols: int | None = None,
    key: str = "bison",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Map each gene group's counts over those expected from the spots' depth, `obsm["bison_scores"]`.

    Each group has its own scale, from the 1st to the 99th percentile and at least from 0.8 to 1.2.

    Parameters
    ----------
    adata
        An object fitted by :func:`bison.tl.bicluster` or labelled by :func:`bison.tl.transfer`, or a subset of one.
    group
        One group or several. By default all but the null group `"0"`, which is drawn only if no gene is called.
    section
        The sections to draw, among the values of the fit's `library_key`. By default all.
    image
        Whether to draw the tissue image, if `uns["spatial"]` has one.
    size
        Multiplies the markers' diameter, which follows the spots' spacing.
    cmap
        A matplotlib colour map.
    ncols
        Groups in a row. A group's sections stay side by side.
    key
        The fit's `key_added`.
    ax
        Axes to draw into, one for each section of each group.
    show
        Whether to show the figure. By default it is shown unless `ax` is given.

    Returns
    -------
    Unless the figure is shown, its Axes, or a list of them, group by group, if there are several.

    Examples
    --------
    >>> import bison
    >>> adata = bison.datasets.tissue()
    >>> bison.tl.bicluster(adata, 4, 3)
    >>> axes = bison.pl.gene_groups(adata, show=False)
    """
    fit = read_fit(adata, key, needs_genes=False)
    groups = default_groups(fit) if group is None else positions(group, fit.groups.names, "group")
    sections = read_panels(fit, section, image=image, size=size)
    colors, n, fig = colormap(cmap), len(sections), None
    if ncols is not None:
        ncols = whole(ncols, "ncols")
    if ax is None:
        fig = new_figure()
        cells = group_cells(fig, sections, fit, groups, colors, side=3.2 if n * len(groups) == 1 else 2.0)
        axes = arrange(cells, ncols or even_columns(len(groups), 4 if n == 1 else 6 // n))
    else:
        axes = given_axes(ax, n * len(groups), ", choose fewer with `group` and `section`")
        for i, r in enumerate(groups):
            draw_group(axes[i * n : (i + 1) * n], sections, fit, r, colors, len(groups))
    return finish(axes if len(axes) > 1 else axes[0], fig, show)


def _map(
    draw: Callable[[list[Axes], int], None],
    sections: list[Section],
    ncols: int | None,
    ax: Axes | Sequence[Axes] | None,
    show: bool | None,
) -> Axes | list[Axes] | None:
    n, fig = len(sections), None
    if ncols is not None:
        ncols = whole(ncols, "ncols")
    if ax is None:
        fig, ncols = new_figure(), min(n, ncols or even_columns(n, 4))
        axes = add_map_panels(fig, sections, 3.8 if n == 1 else 2.8)
        draw(axes, ncols - 1)
        arrange([[one] for one in axes], ncols)
    else:
        axes = given_axes(ax, n, ", choose one with `section`")
        draw(axes, -1)
    return finish(axes if n > 1 else axes[0], fig, show)
