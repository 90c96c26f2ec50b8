"""The graph that is built from coordinates, against distances computed by brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from bison._read.space.neighbours import build_graph


def lattice(kind, side=12):
    row, column = np.divmod(np.arange(side * side), side)
    return np.c_[column + 0.5 * (row % 2), row * np.sqrt(0.75)] if kind == "hexagonal" else np.c_[column, row] * 1.0


def touching(points):
    distances = cdist(points, points)
    return (distances > 0) & (distances < 1.01)


def build(coords, section=None, array_columns=None):
    section = np.zeros(len(coords), np.int32) if section is None else section
    graph, note = build_graph(np.asarray(coords, dtype=float), section, array_columns)
    assert graph.has_canonical_format
    assert (graph.data == 1).all()
    assert not (graph != graph.T).nnz
    assert not graph.diagonal().any()
    return graph.toarray().astype(bool), note


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["square", "hexagonal"]),
    seed=st.integers(0, 1000),
    jitter=st.sampled_from([0, 0.02, 0.06]),
    degrees=st.sampled_from([0, 3, 30, 44, 90, 200]),
    stretch=st.sampled_from([1, 1.15]),
    kept=st.sampled_from([1, 0.8]),
    unit=st.sampled_from([1e-6, 1, 137.3]),
    offset=st.sampled_from([0, -1e5]),
)
def test_lattices_are_recognised(kind, seed, jitter, degrees, stretch, kept, unit, offset):
    rng = np.random.default_rng(seed)
    points = rng.permutation(lattice(kind))[: int(144 * kept)]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    moved = ((points + rng.normal(0, jitter, points.shape)) * [1, stretch]) @ [[cos, sin], [-sin, cos]]
    graph, note = build((moved + offset) * unit)
    assert note == f"{kind} lattice"
    np.testing.assert_array_equal(graph, touching(points))


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("tall", [False, True])
def test_visium_rows_and_columns_give_the_hexagonal_graph(swap, tall):
    points = lattice("hexagonal")
    points = points[points[:, 0] < 4] if tall else points
    array = np.rint(points / [0.5, np.sqrt(0.75)])
    graph, _ = build(array[:, ::-1] if swap else array, array_columns=array[:, 0] if tall else None)
    np.testing.assert_array_equal(graph, touching(points))


@pytest.mark.parametrize("axes", [2, 3])
def test_scattered_cells_get_six_nearest_neighbours_both_ways(axes):
    points = np.random.default_rng(0).random((300, axes))
    nearest = cdist(points, points).argsort(axis=1).argsort(axis=1)
    expected = (nearest >= 1) & (nearest <= 6)
    expected |= expected.T
    graph, note = build(points)
    assert note == "6 nearest neighbours"
    assert not (graph & ~expected).any()
    assert graph.sum() > 0.99 * expected.sum()


@settings(max_examples=30)
@given(seed=st.integers(0, 1000), unit=st.floats(1e-6, 1e6), offset=st.floats(-1e4, 1e4), axes=st.sampled_from([2, 3]))
def test_ties_break_alike_in_any_unit_offset_and_order(seed, unit, offset, axes):
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, 40 if axes == 2 else 10, (200, axes)), axis=0)
    order = rng.permutation(len(points))
    np.testing.assert_array_equal(build((points[order] + offset) * unit)[0], build(points)[0][order][:, order])


@pytest.mark.parametrize("kind", ["square", "hexagonal", "scattered"])
def test_no_edge_crosses_a_gap(kind):
    main = np.random.default_rng(0).random((144, 2)) * 12 if kind == "scattered" else lattice(kind)
    pieces = [main, main + np.array([18.3, 0.4]), [[-8, 0], [-8, 1], [-9, 0]], [[5, 60]], [[40, 60]], [[1e9, 0]]]
    piece = np.repeat(np.arange(len(pieces)), [len(points) for points in pieces])
    graph, _ = build(np.concatenate(pieces))
    assert not graph[piece[:, None] != piece].any()
    assert graph[piece <= 2].any(axis=1).all()


def test_sparse_tissue_beside_dense_tissue_keeps_its_edges():
    rng = np.random.default_rng(0)
    graph, _ = build(np.r_[rng.random((1000, 2)), rng.random((100, 2)) + np.array([1, 0])])
    assert graph[1000:].sum(axis=1).mean() > 5.5


def test_each_section_has_its_own_rule_and_no_edge_leaves_it():
    parts = [lattice("square"), 0.1 * lattice("hexagonal"), np.array([[0.0, 0], [0, 1]]), np.array([[3.0, 3]])]
    section = np.repeat(np.arange(4), [len(points) for points in parts])
    order = np.random.default_rng(0).permutation(len(section))
    graph, note = build(np.concatenate(parts)[order], section[order])
    expected = touching(np.concatenate([parts[0], 10 * parts[1], *parts[2:]])) & (section[:, None] == section)
    np.testing.assert_array_equal(graph, expected[order][:, order])
    assert "square lattice in 1 of 4 sections, hexagonal lattice in 1 of 4" in note


def test_sections_in_planes_of_their_own_are_lattices():
    section = np.repeat([0, 1], 144)
    graph, _ = build(np.c_[np.tile(lattice("square"), (2, 1)), section], section)
    np.testing.assert_array_equal(graph[144:, 144:], touching(lattice("square")))


@pytest.mark.parametrize("n_spots", [2, 3, 4, 5, 7, 9, 40])
def test_a_few_spots_or_a_line_of_them_are_joined(n_spots):
    graph, _ = build(np.c_[np.arange(n_spots), np.zeros(n_spots)])
    assert graph.diagonal(1).all()


def test_cells_at_one_position_share_its_neighbours():
    points = lattice("square")
    points = np.r_[points, points[[50, 50, 77]]]
    np.testing.assert_array_equal(build(points)[0], (cdist(points, points) < 1.01) & ~np.eye(147, dtype=bool))


def test_a_heap_of_cells_has_few_edges_each():
    degree = build(np.r_[lattice("square"), np.zeros((500, 2))])[0].sum(axis=1)
    assert degree.min() >= 2
    assert degree.max() <= 10


def test_the_olfactory_bulb_has_the_papers_edges(section):
    graph, note = build(section("mob").obsm["spatial"])
    assert (graph.sum() // 2, note) == (506, "square lattice")


@pytest.mark.parametrize("name", ["her2st_A1", "her2st_B1", "her2st_H1", "dlpfc_151510"])
def test_real_lattices_match_their_array_positions(section, name):
    adata = section(name)
    array = adata.obs[["array_col", "array_row"]].to_numpy(float)
    graph, _ = build_graph(adata.obsm["spatial"], np.zeros(adata.n_obs, np.int32))
    expected = touching(array * [0.5, np.sqrt(0.75)] if name.startswith("dlpfc") else array)
    np.testing.assert_array_equal(graph.astype(bool).toarray(), expected)


@pytest.mark.parametrize("layout", ["cells", "cells in 3D", "bins"])
def test_the_quicker_search_of_large_sections_finds_the_same_graph(layout, monkeypatch):
    scattered = np.random.default_rng(0).random((900, 3 if "3D" in layout else 2))
    coords = np.argwhere(np.ones((30, 30))).astype(float) if layout == "bins" else scattered
    plain, rule = build_graph(coords, np.zeros(900, np.int32))
    monkeypatch.setattr("bison._read.space.neighbours._MANY", 100)
    quick, same = build_graph(coords, np.zeros(900, np.int32))
    assert ((plain != quick).nnz, same) == (0, rule)
