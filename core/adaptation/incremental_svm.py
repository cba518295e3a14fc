"""An RBF SVM that learns and unlearns single rows, and after each is the SVM that a fit on its rows would give.

Each pair of classes has a machine, and the machines vote, as in scikit-learn's SVC.
"""

from itertools import combinations
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..store.part import Part
from .svm_path import JITTER, RIDGE, Machine

EMPTY = -1
"""The class of a slot that holds no row."""


class IncrementalSvm:
    """Rows lie in numbered slots, which the caller chooses. Classes are numbers from 0.

    >>> svm = IncrementalSvm(slots=3, dimensions=1, gamma=1.0, penalty=10.0)
    >>> for slot, (x, label) in enumerate([(0.0, 0), (1.0, 1), (1.2, 1)]):
    ...     svm.learn(slot, np.array([x]), label)
    >>> svm.unlearn(1)
    >>> svm.predicted(np.array([0, 2])).tolist()
    [0, 1]
    """

    def __init__(self, slots: int, dimensions: int, gamma: float, penalty: float) -> None:
        self.gamma, self.penalty = gamma, penalty
        self.labels: Ints = np.full(slots, EMPTY)
        self.machines: dict[tuple[int, int], Machine] = {}
        """For each pair of the classes that have rows, the lower first. That one has the sign +1."""
        self._points, self._kernel = np.zeros((slots, dimensions)), np.zeros((slots, slots))

    def learn(self, slot: int, point: Floats, label: int) -> None:
        """Put a row into an empty slot."""
        self._points[slot] = point
        self._kernel[slot] = self._kernel[:, slot] = self._similarities(self._points[[slot]], self._points)[0]
        self._kernel[slot, slot] += RIDGE
        for machine in self.machines.values():
            machine.place(slot)
        if label not in self.labels:
            for other in self._classes():  # a machine that has seen one class gives it a full margin everywhere
                pair, side = ((other, label), 1) if other < label else ((label, other), -1)
                self.machines[pair] = self._machine(pair, np.zeros(len(self.labels)), side * (1 + JITTER))
        self.labels[slot] = label
        for pair, machine in self.machines.items():
            if label in pair:
                machine.learn(slot, 1.0 if label == pair[0] else -1.0)

    def unlearn(self, slot: int) -> None:
        """Empty a slot that holds a row."""
        label, self.labels[slot] = self.labels[slot], EMPTY
        if label not in self.labels:
            self.machines = {pair: machine for pair, machine in self.machines.items() if label not in pair}
        for pair, machine in self.machines.items():
            if label in pair:
                machine.unlearn(slot)

    def predicted(self, slots: Ints) -> Ints:
        """The class that the SVM gives to the rows in these slots. Of classes with equal votes, the lowest."""
        if not self.machines:
            return self.labels[slots]
        votes = np.zeros((self.labels.max() + 1, len(self.labels)), np.int16)
        for (first, second), machine in self.machines.items():
            wins = machine.decisions > 0
            votes[first] += wins
            votes[second] += ~wins
        return votes.argmax(axis=0)[slots]

    def save(self) -> Part:
        """The weights and biases. The rows themselves are the caller's to keep."""
        machines = [self.machines[pair] for pair in sorted(self.machines)]
        weights = np.concatenate([np.zeros(0), *(machine.weights[machine.signs != 0] for machine in machines)])
        arrays = {"weights": weights, "biases": np.array([machine.bias for machine in machines], np.float64)}
        return Part(arrays, {"slots": len(self.labels), "gamma": self.gamma, "penalty": self.penalty})

    @classmethod
    def load(cls, part: Part, slots: Ints, points: Floats, labels: Ints) -> Self:
        """The saved SVM, given the rows that it held. All else is computed afresh, free of the updates' rounding."""
        svm = cls(part.meta["slots"], points.shape[1], part.meta["gamma"], part.meta["penalty"])
        svm._points[slots], svm.labels[slots] = points, labels
        svm._kernel[np.ix_(slots, slots)] = svm._similarities(points, points)
        svm._kernel[slots, slots] += RIDGE
        saved = part.arrays["weights"]
        for pair, bias in zip(combinations(svm._classes(), 2), part.arrays["biases"].tolist(), strict=True):
            weights, members = np.zeros(len(svm.labels)), np.flatnonzero(np.isin(svm.labels, pair))
            weights[members], saved = saved[: len(members)], saved[len(members) :]
            svm.machines[pair] = svm._machine(pair, weights, bias)
        return svm

    def _classes(self) -> list[int]:
        return np.unique(self.labels[self.labels != EMPTY]).tolist()

    def _machine(self, pair: tuple[int, int], weights: Floats, bias: float) -> Machine:
        signs = 1.0 * (self.labels == pair[0]) - (self.labels == pair[1])
        return Machine(self._kernel, self.penalty, signs, weights, bias)

    def _similarities(self, some: Floats, others: Floats) -> Floats:
        """The kernel. Its least value is exp(−100), since arithmetic is slow on subnormal numbers."""
        return np.exp(-np.minimum(self.gamma * cdist(some, others, "sqeuclidean"), 100))
