"""Small real fits, and ways to read a figure back, for the tests of plots and tables."""

import itertools
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

import bison


@cache
def _fit(kind):
    adata = bison.datasets.tissue(280, 60, 4, 3, depth=400, n_sections=2 if kind == "sections" else 1, rng=1)
    arguments = {
        "robust": {"n_domains": 4, "n_groups": 3},
        "sections": {"n_domains": 4, "n_groups": 3, "library_key": "section"},
        "chosen": {"n_domains": [3, 4, 5], "n_groups": [2, 3]},
        "published": {"n_domains": [3, 4], "n_groups": [2, 3], "model": "published", "n_iter": 60},
        "flat": {"n_domains": 1, "n_groups": 2},
    }[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        bison.tl.bicluster(adata, **arguments, n_chains=3, rng=0, n_jobs=1, progress=False)
    return adata


def fitted(kind="robust"):
    return _fit(kind).copy()


def transferred():
    adata = bison.datasets.tissue(280, 60, 4, 3, depth=400, rng=1)[40:].copy()
    bison.tl.transfer(adata, fitted())
    return adata


def enrichment_table():
    rows = [
        ("1", "weak", 2.0, 0.04),
        ("1", "strong", 8.0, 1e-6),
        ("1", "absent", 1.1, 0.5),
        ("10", "a long name " * 12, 4.0, 1e-3),
        ("10", "strong", 3.0, 0.01),
        ("2", "absent", 1.0, 0.9),
    ]
    table = pd.DataFrame(rows, columns=["group", "term", "fold_enrichment", "qval"])
    return table.assign(pval=table["qval"] / 10)


def part(ax, gid):
    (artist,) = (child for child in ax.get_children() if child.get_gid() == gid)
    return artist


def face_colors(artist):
    return [to_hex(color) for color in artist.get_facecolor()]


def texts(labels):
    return [label.get_text() for label in labels]


def legend(ax):
    entries = zip(ax.get_legend().get_texts(), ax.get_legend().legend_handles, strict=True)
    return {text.get_text(): to_hex(handle.get_color()) for text, handle in entries}


def text_faults(fig):
    """The texts that leave the figure or run into another, among those that are really drawn."""
    boxes, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = text.get_window_extent(renderer).padded(-0.5)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        fig.draw_without_rendering()
    assert boxes
    faults = [text.get_text() for text, box in boxes.items() if (box.p0 < 0).any() or (box.p1 > fig.bbox.p1).any()]
    corners = np.array([box.extents for box in boxes.values()])
    before = (corners[:, None, :2] < corners[None, :, 2:]).all(axis=2)
    names = texts(boxes)
    pairs = itertools.combinations(range(len(names)), 2)
    return faults + [(names[i], names[j]) for i, j in pairs if before[i, j] and before[j, i]]
