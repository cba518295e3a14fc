"""The incremental SVM against scikit-learn's batch fit, and against the conditions for an optimum."""

import doctest

import numpy as np
import pytest
from driftscope.core.adaptation import incremental_svm
from driftscope.core.adaptation.incremental_svm import IncrementalSvm
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

POINTS = {
    "distinct": lambda rng, width: rng.normal(size=width),
    "duplicates": lambda rng, width: rng.choice([-1.0, 1.0], width),
    "nearly duplicates": lambda rng, width: rng.choice([-1.0, 1.0], width) + 10.0 ** rng.integers(-9, -2),
    "all the same": lambda rng, width: np.ones(width),
}


class Held:
    """An SVM, and a record of the rows that it should hold."""

    def __init__(self, slots, width, gamma, penalty):
        self.svm, self.rows = IncrementalSvm(slots, width, gamma, penalty), {}

    def put(self, slot, point, label):
        self.drop(slot)
        self.svm.learn(slot, point, label)
        self.rows[slot] = point, label

    def drop(self, slot):
        if self.rows.pop(slot, None):
            self.svm.unlearn(slot)

    def arrays(self):
        return np.array(list(self.rows)), *map(np.array, zip(*self.rows.values(), strict=True))

    def check(self):
        """Weights and bias need not be unique, but f − b is. So is b, if a weight lies between its bounds."""
        svm, (slots, points, labels) = self.svm, self.arrays()
        classes = np.unique(labels).tolist()
        assert sorted(svm.machines) == [(a, b) for a in classes for b in classes if a < b]
        for pair, machine in svm.machines.items():
            own = np.isin(labels, pair)
            signs, weights = np.where(labels[own] == pair[0], 1, -1), machine.weights[slots[own]]
            unbiased = rbf_kernel(points, points[own], gamma=svm.gamma) @ (signs * weights)
            np.testing.assert_allclose(machine.decisions[slots], unbiased + machine.bias, atol=1e-6)

            gaps = signs * (unbiased[own] + machine.bias) - 1
            assert weights.min() >= 0 and weights.max() <= svm.penalty and abs(signs @ weights) < 1e-8
            assert (gaps[weights < svm.penalty] > -1e-5).all() and (gaps[weights > 0] < 1e-5).all()

            batch = SVC(C=svm.penalty, gamma=svm.gamma, tol=1e-6).fit(points[own], signs)
            np.testing.assert_allclose(unbiased, batch.decision_function(points) - batch.intercept_, atol=5e-3)
            if (np.abs(weights / svm.penalty - 0.5) < 0.49).any():
                assert machine.bias == pytest.approx(batch.intercept_[0], abs=5e-3)


@pytest.mark.parametrize("kind", POINTS)
@given(
    seed=st.integers(0, 10**6),
    slots=st.sampled_from([3, 12, 60]),
    width=st.sampled_from([1, 2, 8]),
    classes=st.integers(1, 3),
    gamma=st.sampled_from([0.05, 1.0, 20.0]),
    penalty=st.sampled_from([0.1, 10.0, 100.0]),
)
def test_any_adds_and_removals_end_at_the_batch_fit(kind, seed, slots, width, classes, gamma, penalty):
    rng, held = np.random.default_rng(seed), Held(slots, width, gamma / width, penalty)
    for step in range(1, 151):
        point = POINTS[kind](rng, width)
        label = rng.integers(classes) if rng.random() < 0.4 else (point[0] > 0) % classes
        held.drop(int(rng.integers(slots)))
        held.put(int(rng.integers(slots)), point, int(label))
        if step % 50 == 0:
            held.check()
    held.svm = IncrementalSvm.load(held.svm.save(), *held.arrays())
    held.put(0, POINTS[kind](rng, width), 0)
    held.check()


def test_thousands_of_updates_leave_no_error_and_the_votes_are_the_batch_fits():
    rng, held = np.random.default_rng(0), Held(300, 2, 0.5, 10.0)
    for row, point in enumerate(rng.normal(size=(5000, 2))):
        sector = int(np.arctan2(*point) // (np.pi / 2)) + row // 1200
        held.put(row % 300, point, int(rng.integers(4)) if rng.random() < 0.1 else sector % 4)
    held.check()
    slots, points, labels = held.arrays()
    batch = SVC(C=10, gamma=0.5, tol=1e-6).fit(points, labels)
    assert held.svm.predicted(slots).tolist() == batch.predict(points).tolist() != labels.tolist()


def test_classes_come_and_go():
    held = Held(4, 1, 1.0, 10.0)
    for label in (2, 0, 5):
        for slot in range(4):
            held.put(slot, np.array([float(slot)]), label)
            held.check()
            slots, _, labels = held.arrays()
            assert held.svm.predicted(slots).tolist() == labels.tolist()
        assert not held.svm.machines


def test_the_example_runs():
    assert doctest.testmod(incremental_svm) == (0, 4)
