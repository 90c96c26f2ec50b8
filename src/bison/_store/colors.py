"""The default colours of domains and gene groups.

Each list opens with colours that suit colour-blind readers (Okabe and Ito's for domains, Tol's for groups). Any two
of its thirty colours are at least 10 apart in CIEDE2000, and none is grey, which is kept for the null group.
"""

import colorsys

NULL_COLOR = "#bbbbbb"

# fmt: off
_DOMAINS = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#c8401e", "#f0e442", "#5b2a86", "#783c00", "#87f078",
    "#004b4b", "#ff9678", "#9687ff", "#788700", "#c3005a", "#78f0e1", "#f0c3ff", "#96785a", "#00691e", "#003c69",
    "#ffd2a5", "#b43ca5", "#a5b478", "#008796", "#78004b", "#b4c3ff", "#a56969", "#3c3c00", "#786996", "#5a2d2d",
)
_GROUPS = (
    "#882255", "#44aa99", "#ddcc77", "#332288", "#ee6677", "#117733", "#88ccee", "#aa44bb", "#784b0f", "#e1781e",
    "#0078a5", "#ffa5ff", "#69f087", "#004b4b", "#a5000f", "#878700", "#8787f0", "#ffc3a5", "#a587a5", "#3c3c0f",
    "#00f0f0", "#4ba52d", "#5a5a87", "#96695a", "#d2d2ff", "#f05ab4", "#b49669", "#ffb4c3", "#a5c396", "#5a2d1e",
)
# fmt: on


def domain_palette(n: int) -> list[str]:
    """Hex colours for `n` domains. A domain's colour does not depend on `n`."""
    return _extended(_DOMAINS, n, first_hue=0.0)


def group_palette(n_groups_including_null: int) -> list[str]:
    """Hex colours for the gene groups, starting with the null group's grey."""
    n = n_groups_including_null
    return [NULL_COLOR, *_extended(_GROUPS, n - 1, first_hue=0.5)] if n > 0 else []


def _extended(chosen: tuple[str, ...], n: int, first_hue: float) -> list[str]:
    """Past the chosen colours, step round the hue circle by the golden angle so that consecutive ones differ."""
    colors = list(chosen[:n])
    for i in range(n - len(chosen)):
        rgb = colorsys.hls_to_rgb((first_hue + 0.381966 * i) % 1, (0.35, 0.55, 0.72)[i % 3], (0.8, 0.5)[i % 2])
        colors.append("#" + "".join(f"{round(255 * channel):02x}" for channel in rgb))
    return colors
