import numpy as np
import pytest
from driftscope.core.grid.layout import assign_cells, embed, exact_assignment, grid_costs, grid_side, knn_assignment
from driftscope.core.grid.matching import knn_graph, knn_matching
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from sklearn.datasets import make_blobs
from sklearn.manifold import trustworthiness


@st.composite
def awkward_points(draw):
    count, rng = draw(st.integers(1, 130)), np.random.default_rng(draw(st.integers(0, 99)))
    shapes = {
        "scattered": rng.normal(size=(count, 2)),
        "identical": np.ones((count, 2)),
        "duplicates": rng.integers(3, size=(count, 2)),
        "diagonal": np.outer(rng.random(count), [1, 2]),
        "upright": np.outer(rng.random(count), [0, 1]),
        "one far away": np.vstack([[1e9, 1e9], rng.random((count - 1, 2))]),
    }
    return shapes[draw(st.sampled_from(list(shapes)))]


def cost(costs, cells):
    assert len(set(cells.tolist())) == len(costs) and cells.min() >= 0 and cells.max() < costs.shape[1]
    return costs[np.arange(len(costs)), cells].sum(dtype=float)


def optimum(costs):
    return costs[linear_sum_assignment(costs)].sum(dtype=float)


@given(awkward_points(), st.integers(1, 12))
def test_the_repaired_graph_meets_halls_condition(points, k):
    costs = grid_costs(points, grid_side(len(points)))
    k = min(k, costs.shape[1])
    edges = knn_graph(costs, k)
    assert all(len(set(cells)) == k for cells in edges.tolist())
    assert np.bincount(edges.ravel()).max() <= k


@given(awkward_points(), st.integers(1, 12))
def test_one_round_is_the_best_one_to_one_layout_within_the_graph(points, k):
    costs = grid_costs(points, grid_side(len(points)))
    k = min(k, costs.shape[1])
    edges, within = knn_graph(costs, k), np.full(costs.shape, np.inf)
    np.put_along_axis(within, edges, np.take_along_axis(costs, edges, axis=1), axis=1)
    assert cost(within, knn_matching(costs, k, rounds=1)) <= optimum(within) + 1e-4 * costs.shape[1]


@given(awkward_points(), st.sampled_from([exact_assignment, lambda costs: knn_assignment(costs, 10)]))
def test_both_layouts_are_one_to_one_and_near_the_optimum(points, assign):
    costs = grid_costs(points, grid_side(len(points)))
    assert cost(costs, assign(costs)) <= optimum(costs) * 1.001 + 1e-4


@pytest.mark.parametrize("count", [625, 590])
def test_a_large_grid_of_clusters_is_within_a_thousandth_of_the_optimum(count):
    points = make_blobs(count, centers=6, cluster_std=0.4, random_state=0)[0]
    cells, side = assign_cells(points)
    assert side == 25
    assert cost(grid_costs(points, side), cells) <= optimum(grid_costs(points, side)) * 1.001


def test_points_on_a_lattice_keep_their_places():
    rows, columns = np.divmod(np.arange(16), 4)
    assert assign_cells(np.column_stack([columns, rows]))[0].tolist() == list(range(16))


def test_the_side_is_the_smallest_that_fits():
    assert [grid_side(count) for count in (0, 1, 2, 4, 5, 2025, 2026)] == [1, 1, 2, 2, 3, 45, 46]


def test_tsne_keeps_neighbours_and_a_given_orientation():
    vectors = make_blobs(150, 10, centers=4, random_state=0)[0]
    points = embed(vectors, seed=0)
    assert trustworthiness(vectors, points) > 0.9
    assert np.corrcoef(embed(vectors, 0, start=-points)[:, 0], points[:, 0])[0, 1] < -0.8


@pytest.mark.parametrize("shape", [(1, 3), (9, 1), (40, 2)])
def test_tsne_takes_few_or_identical_rows(shape):
    points = embed(np.ones(shape), seed=0)
    assert points.shape == (shape[0], 2) and np.isfinite(points).all()


def test_lapjv_lays_out_the_viewers_default_grid(monkeypatch):
    monkeypatch.setattr("driftscope.core.grid.layout.knn_assignment", lambda costs: pytest.fail("not by lapjv"))
    points = make_blobs(576, centers=6, cluster_std=0.4, random_state=0)[0]
    costs = grid_costs(points, 24)
    assert cost(costs, assign_cells(points)[0]) <= optimum(costs) * 1.0001
