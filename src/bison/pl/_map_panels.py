"""The three kinds of map, drawn into axes that are already there."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bison.pl._layout import arrange, unit
from bison.pl._spots import add_map_panels, draw_spots, drawn_values
from bison.pl._style import add_colorbar, add_legend, counted, dot, plain

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from bison._store.stored import StoredFit
    from bison.pl._sections import Section

MAX_SECTIONS_IN_ROW = 6


def draw_domains(axes: Sequence[Axes], sections: Sequence[Section], fit: StoredFit, legend_at: int = -1) -> None:
    """Colour the spots by domain, with a legend of the domains drawn beside one panel."""
    from matplotlib.colors import to_rgba_array

    domains = fit.shown_domains
    colors = to_rgba_array([*domains.colors, "lightgrey"])[domains.codes]
    rows = np.concatenate([section.rows for section in sections])
    for ax, section in zip(axes, sections, strict=True):
        draw_spots(ax, section, colors, None, n_marks=len(rows))
        ax.set_title(plain(section.name), fontsize="medium")
    drawn = [k for k in np.unique(domains.codes[rows]) if k >= 0]
    handles = [dot(domains.colors[k], markersize=7.5 * unit()) for k in drawn]
    add_legend(axes[legend_at], handles, [plain(domains.names[k]) for k in drawn], "Domain")


def draw_uncertainty(
    axes: Sequence[Axes], sections: Sequence[Section], fit: StoredFit, cmap: Colormap | None, legend_at: int = -1
) -> None:
    """Colour the spots by the probability that their domain is another."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    doubt = 1 - fit.array("obs", "domain_prob").astype(float)
    if cmap is None:  # From grey, not white, so that a sure fit still shows its tissue.
        cmap = LinearSegmentedColormap.from_list("doubt", ["#dcdcdc", "#fdae61", "#d7301f", "#4d0018"])
    scale = ScalarMappable(Normalize(0, max(0.5, np.ceil(10 * doubt.max()) / 10)), cmap)
    for ax, section in zip(axes, sections, strict=True):
        draw_spots(ax, section, doubt, scale, n_marks=sum(len(section.rows) for section in sections))
        ax.set_title(plain(section.name), fontsize="medium")
    add_colorbar(axes[legend_at], scale, "Uncertainty\n1 − P(domain)")


def default_groups(fit: StoredFit) -> list[int]:
    """Every group but the null group, which stands in when no gene is called."""
    return list(range(1, fit.n_groups + 1)) or [0]


def draw_group(
    axes: Sequence[Axes], sections: Sequence[Section], fit: StoredFit, r: int, cmap: Colormap, n_groups: int
) -> None:
    """Colour the spots by one group's score, on one scale for all sections."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.transforms import ScaledTranslation

    scores = fit.array("obsm", "scores")[:, r]
    drawn = np.concatenate([drawn_values(section, scores) for section in sections])
    low, high = np.quantile(drawn, [0.01, 0.99])
    if high == 0:
        high = drawn.max()
    # A scale that always spans 0.8 to 1.2 keeps a flat group from looking patterned.
    scale = ScalarMappable(Normalize(min(low, 0.8), max(high, 1.2)), cmap)
    for ax, section in zip(axes, sections, strict=True):
        draw_spots(ax, section, scores, scale, n_marks=n_groups * len(drawn))
        if section.name and not section.is_3d:
            ax.set_xlabel(plain(section.name), fontsize="small", labelpad=2)
    add_colorbar(axes[-1], scale, "Observed / expected", offset=0.06)

    name = fit.groups.names[r]
    title = plain(name) if name != str(r) else f"Group {r}" if r else "Null group"
    if not fit.transferred:
        title += f" ({counted(fit.groups.sizes[r], 'gene')})"
    ax = axes[0]
    ax.annotate(
        "■",
        (0, 1),
        (0, 5 * unit()),
        color=fit.groups.colors[r],
        family="DejaVu Sans",
        xycoords="axes fraction",
        textcoords="offset points",
        gid="group",
    )
    text = ax.set_title(title, fontsize="medium", loc="left", pad=5 * unit(), y=1)
    text.set_transform(text.get_transform() + ScaledTranslation(0.18 * unit(), 0, ax.figure.dpi_scale_trans))


def group_cells(
    fig: Figure, sections: Sequence[Section], fit: StoredFit, groups: Sequence[int], cmap: Colormap, side: float
) -> list[list[Axes]]:
    """New panels for the groups: one cell each, with its sections side by side."""
    cells = []
    for r in groups:
        axes = add_map_panels(fig, sections, side)
        draw_group(axes, sections, fit, r, cmap, len(groups))
        cells.append(arrange([[ax] for ax in axes], MAX_SECTIONS_IN_ROW, gap=0.12))
    return cells
