import driftscope
import numpy as np
import pytest
from driftscope.core.degree.equation import drift_degree
from driftscope.core.degree.training import TrainingDistances
from driftscope.core.features.past import read_features
from driftscope.core.mixture.clustering import Clustering
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from streams import drifting_table


def brute_force(window, components, training, training_components):
    def mean(x, y):
        return np.linalg.norm(x[:, None].astype(float) - y[None], axis=2).mean()

    total = 0
    for component in set(components):
        x, y = window[components == component], training[training_components == component]
        if not len(y):
            total += len(x)
        elif mean(x, y):
            total += len(x) * (2 * mean(x, y) - mean(x, x) - mean(y, y)) / (2 * mean(x, y))
    return total / len(window)


@given(st.integers(0, 1000), st.integers(1, 80), st.integers(1, 300))
def test_the_degree_agrees_with_brute_force_overall_and_per_column(seed, rows, known):
    rng = np.random.default_rng(seed)

    def draw(count, shift):
        return np.column_stack([rng.normal(shift, size=(count, 2)), np.eye(3)[rng.integers(3, size=count)]])

    window, training = draw(rows, 0.5), draw(known, 0)
    ours, theirs = rng.integers(4, size=rows), rng.integers(3, size=known)
    degree = drift_degree(window, ours, training, theirs, columns=np.array([0, 1, 2, 2, 2]))
    assert degree.overall == pytest.approx(brute_force(window, ours, training, theirs), abs=1e-5)
    for column, dimensions in enumerate(([0], [1], [2, 3, 4])):
        expected = brute_force(window[:, dimensions], ours, training[:, dimensions], theirs)
        assert degree.by_column[column] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("rows", "dimensions", "scale"), [(300, 4, 1), (1, 2, 1), (40, 3, 0), (40, 0, 1), (60, 2, 1e-9)]
)
def test_kept_training_distances_are_right_and_do_not_depend_on_earlier_windows(rows, dimensions, scale):
    rng = np.random.default_rng(0)
    points = (scale * rng.normal(size=(rows, dimensions)).round(1)).astype(np.float32)
    kept, labels = TrainingDistances(points), rng.integers(4, size=rows)
    for share in (0, 0, 0.02, 0.3, 1, 0.05):
        labels = np.where(rng.random(rows) < share, rng.integers(2, 9, size=rows), labels)
        expected = {c: cdist(points[labels == c], points[labels == c]).mean() for c in set(labels.tolist())}
        found = kept.within(labels)
        assert found == TrainingDistances(points).within(labels)
        assert found == pytest.approx(expected, abs=1e-7 * scale)


def test_the_stored_degree_is_that_of_the_stored_rows(tmp_path):
    table = drifting_table(900).drop_columns(["day", "label"])
    driftscope.run(table, tmp_path, reference=300, window=100, stages="mixture")
    store = driftscope.open_store(tmp_path)
    reference = read_features(store, -1).matrix
    for number, line in enumerate(store.windows):
        known = Clustering.load(store.state(number, "mixture")).assign(reference)
        components = store.results(number)["component"].to_numpy()
        expected = brute_force(read_features(store, number).matrix, components, reference, known)
        assert line["degree"] == pytest.approx(expected, abs=1e-5)
    assert store.windows[-1]["degree"] > 2 * store.windows[0]["degree"]
    assert store.table(2, "degrees").sort_by("degree")["column"][-1].as_py() == "b"


def test_a_monitors_tables_are_the_same_whenever_they_are_read():
    table = drifting_table(900).drop_columns(["day", "label"])
    windows = [table.slice(at, 100) for at in range(300, 900, 100)]
    eager, late = (driftscope.Monitor(stages="drift").fit(table[:300]) for _ in range(2))
    expected = [dict(eager.check(window).tables) for window in windows]
    assert [dict(result.tables) for result in [late.check(window) for window in windows]] == expected
