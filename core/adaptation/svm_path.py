"""Exact updates of a two-class SVM: one row's weight moves, and the others follow so that they stay optimal.

With f(x) = Σ αⱼyⱼK(xⱼ, x) + b and gᵢ = yᵢf(xᵢ) − 1, the weights are optimal when Σ αⱼyⱼ = 0 and each row has

    αᵢ = 0 and gᵢ ≥ 0,    or 0 < αᵢ < C and gᵢ = 0 (it is on the margin),    or αᵢ = C and gᵢ ≤ 0.

To learn a row its α rises from 0 until it meets one of these; to unlearn it, its α falls to 0. Meanwhile b and the
margin's weights change linearly, so as to keep Σ αⱼyⱼ and the margin's g at 0. The path bends wherever a row enters or
leaves the margin.

The linear system is solved by a Cholesky factor of the margin's kernel matrix, updated at each bend. An updated inverse
would lose its digits on rows that lie close together.

The method is Cauwenberghs and Poggio's, as used in H. Gâlmeanu and R. Andonie, "Concept Drift Visualization of SVM with
Shifting Window", arXiv:2406.13754, 2024, section 2.1.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.compiling import compiled, compiled_exactly
from ..numerics.golden import GOLDEN

RIDGE = 1e-10
"""On the kernel's diagonal, so that equal rows leave the matrix positive definite."""
JITTER = 1e-6
"""Each row aims at a margin of its own, between 1 and 1 + JITTER. Equal rows then never reach the margin together."""
ROUNDING = 1e-13
"""A rate below this share of the weights' total rate is taken as 0."""
MOST_BENDS = 20_000
"""Far more than a path has. From here on the margin only shrinks, so that ties cannot make a path go round for ever."""


class Machine:
    """The SVM for one pair of classes. Its arrays have an entry for each slot of a kernel matrix that others share."""

    def __init__(self, kernel: Floats, penalty: float, signs: Floats, weights: Floats, bias: float) -> None:
        """Take up optimal `weights` (α) and `bias`. `signs` are y, and 0 in the slots of neither class."""
        self._kernel, self._penalty = kernel, penalty
        self.signs, self.weights, self.bias = signs, weights, bias
        support = np.flatnonzero(weights)
        self.decisions: Floats = (signs * weights)[support] @ kernel[support] + bias
        """f in every slot, also in those of other classes."""
        self._margin: Ints = support[weights[support] < penalty]
        self._factor: Floats = _factorised(kernel, self._margin)

    def place(self, slot: int) -> None:
        """Note that the kernel has a new row in this slot."""
        self.decisions[slot] = (self.signs * self.weights) @ self._kernel[slot] + self.bias

    def learn(self, slot: int, sign: float) -> None:
        self.signs[slot] = sign
        self._move(slot, 1.0)

    def unlearn(self, slot: int) -> None:
        self._move(slot, -1.0)
        self.signs[slot] = 0

    def _move(self, slot: int, way: float) -> None:
        arrays = self.signs, self.weights, self.decisions, self._margin, self._factor
        self._margin, self._factor, shift = _follow_path(self._kernel, self._penalty, slot, way, *arrays)
        self.bias += shift


@compiled_exactly
def _follow_path(
    kernel: Floats,
    penalty: float,
    row: int,
    way: float,
    signs: Floats,
    weights: Floats,
    decisions: Floats,
    margin: Ints,
    factor: Floats,
) -> tuple[Ints, Floats, float]:
    """Raise (`way` = 1) or lower (−1) a row's weight, in place. Gives the margin, its factor, and the change of b."""
    if row in margin:
        margin = _leave(margin, factor, int(np.argmax(margin == row)))
    shift, bends, left, goal = 0.0, 0, -1, penalty if way > 0 else 0.0
    if way > 0 and _gap(signs, decisions, row) >= 0:
        return margin, factor, shift
    while weights[row] != goal:
        rates, bias_rate, slopes = _direction(kernel, margin, factor, row, way * signs[row])
        rounding = ROUNDING * (1 + np.abs(rates).sum())
        rates *= signs[margin]

        step, entering, leaving = abs(goal - weights[row]) if len(margin) else np.inf, -1, -1
        shortfall, rise = max(-_gap(signs, decisions, row), 0.0), signs[row] * slopes[row]
        if way > 0 and rise > 0 and shortfall / rise < step:
            step, entering = shortfall / rise, row
        for place, rate in enumerate(rates):
            room = penalty - weights[margin[place]] if rate > 0 else weights[margin[place]]
            if abs(rate) > rounding and room / abs(rate) < step:
                step, entering, leaving = room / abs(rate), -1, place
        if bends < MOST_BENDS or not len(margin):
            outside = signs != 0
            outside[margin] = outside[row] = False
            if left >= 0 and len(margin):  # a row that has just left moves away from the margin
                outside[left] = False
            reach, nearest = _first_to_arrive(signs, weights, decisions, slopes, outside, rounding)
            if reach < step:
                step, entering, leaving = reach, nearest, -1
        if step == np.inf:  # no row can take the weight over, so it is a remainder of rounding
            weights[row] = goal
            break

        decisions += step * slopes
        shift += step * bias_rate
        if len(margin):
            weights[margin] = np.clip(weights[margin] + step * rates, 0.0, penalty)
            weights[row] = min(max(weights[row] + way * step, 0.0), penalty)
        bends, left = bends + 1, -1
        if leaving >= 0:
            left = margin[leaving]
            weights[left] = penalty if rates[leaving] > 0 else 0.0
            margin = _leave(margin, factor, leaving)
        elif entering >= 0:
            margin, factor = _enter(kernel, margin, factor, entering)
            if entering == row:
                break
        else:
            weights[row] = goal
    return margin, factor, shift


@compiled_exactly
def _gap(signs: Floats, decisions: Floats, row: int) -> float:
    """g. Multiples of the golden ratio spread the slots' jitters evenly."""
    return signs[row] * decisions[row] - 1 - JITTER * (row * GOLDEN % 1)


@compiled_exactly
def _first_to_arrive(
    signs: Floats, weights: Floats, decisions: Floats, slopes: Floats, outside: Bools, rounding: float
) -> tuple[float, int]:
    """The step after which the first of the rows `outside` the margin reaches it, and that row."""
    step, first = np.inf, -1
    for row in range(len(signs)):
        rise = signs[row] * slopes[row]
        if outside[row] and (rise > rounding if weights[row] else rise < -rounding):
            reach = max(-_gap(signs, decisions, row) / rise, 0.0)
            if reach < step:
                step, first = reach, row
    return step, first


@compiled
def _direction(kernel: Floats, margin: Ints, factor: Floats, row: int, push: float) -> tuple[Floats, float, Floats]:
    """The rates of the margin's αy, of b and of every f, while the row's αy changes at the rate `push`.

    With an empty margin no weight can move, and b alone does.
    """
    size = len(margin)
    if not size:
        return np.zeros(0), push, np.full(len(kernel), push)
    pull, ones = _solve_lower(factor, kernel[row][margin]), _solve_lower(factor, np.ones(size))
    bias_rate = push * (1 - (ones * pull).sum()) / (ones * ones).sum()
    rates = -push * pull - bias_rate * ones
    for i in range(size - 1, -1, -1):
        line, later, known = factor[i, i + 1 : size], rates[i + 1 :], 0.0
        for j in range(len(later)):
            known += line[j] * later[j]
        rates[i] = (rates[i] - known) / factor[i, i]
    rates[np.abs(rates).argmax()] -= rates.sum() + push  # an error in Σ αy would never go away again
    slopes = push * kernel[row] + bias_rate
    for i in range(size):
        _add_multiple(slopes, rates[i], kernel[margin[i]])
    return rates, bias_rate, slopes


@compiled
def _add_multiple(total: Floats, times: float, values: Floats) -> None:
    for i in range(len(total)):
        total[i] += times * values[i]


@compiled
def _solve_lower(factor: Floats, values: Floats) -> Floats:
    """Solve Uᵀx = `values` in place. U is the upper triangle at the top left of `factor`: UᵀU = the margin's K."""
    for i in range(len(values)):
        values[i] /= factor[i, i]
        _add_multiple(values[i + 1 :], -values[i], factor[i, i + 1 : len(values)])
    return values


@compiled
def _enter(kernel: Floats, margin: Ints, factor: Floats, row: int) -> tuple[Ints, Floats]:
    size = len(margin)
    if size == len(factor):
        smaller, factor = factor, np.zeros((size + 32, size + 32))
        for i in range(size):
            _add_multiple(factor[i, :size], 1.0, smaller[i])
    column = _solve_lower(factor, kernel[row][margin])
    for i in range(size):
        factor[i, size] = column[i]
    factor[size, size] = np.sqrt(max(kernel[row, row] - (column * column).sum(), RIDGE))
    return np.append(margin, row), factor


@compiled
def _leave(margin: Ints, factor: Floats, place: int) -> Ints:
    """Take a column out of the factor, and make it triangular again by Givens rotations."""
    size = len(margin) - 1
    for i in range(size + 1):
        for j in range(max(place, i - 1), size):
            factor[i, j] = factor[i, j + 1]
    for i in range(place, size):
        upper, lower = factor[i, i:size], factor[i + 1, i:size]
        length = np.hypot(upper[0], lower[0])
        cos, sin = upper[0] / length, lower[0] / length
        for j in range(len(upper)):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
    return margin[margin != margin[place]]


def _factorised(kernel: Floats, margin: Ints) -> Floats:
    return np.ascontiguousarray(np.linalg.cholesky(kernel[np.ix_(margin, margin)]).T)
