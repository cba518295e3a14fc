"""The compiled loops of `forest.py`. Indices are unsigned, which saves a test of the sign at each use.

Nothing here checks a bound, and the callers make all arrays: allocating would double the time that compiling takes.
"""

import numpy as np
from numpy import uint32, uint64

from ..arrays import Floats, Ints
from ..numerics.compiling import compiled

BLOCK = 128
"""The rows that stay in the cache while all trees are applied. A multiple of eight."""
_MULTIPLIER, _INCREMENT = uint64(6364136223846793005), uint64(1442695040888963407)
"""Knuth's linear congruential generator."""
_CONSTANT = 1e-7
"""A column with a smaller range is not split."""


@compiled
def descend(bits: Ints, offsets: Ints, keys: Ints, children: Ints, leaves: Ints, table: Ints) -> None:
    """Fill `leaves`, of shape (trees, rows rounded up to eight), from the `bits` of the rows' float32 values.

    A block of rows is copied into `table` column by column, as whole numbers that sort like the values. A node has its
    column's offset there, and its threshold as such a key. A leaf is its own left child, and has the highest key.
    Eight rows go down side by side, since each step of one row has to wait for the memory.
    """

    def step(node: uint32, cells: Ints, lane: int) -> uint32:
        return uint32(children[node] + (keys[node] < cells[offsets[node] + uint64(lane)]))

    for start in range(0, len(bits), BLOCK):
        count = min(BLOCK, len(bits) - start)
        for row in range(count):
            for column in range(bits.shape[1]):
                value = bits[uint64(start + row), column]
                table[uint64(column * BLOCK + row)] = value ^ (value >> 31 | -(2**31))
        for tree in range(len(leaves)):
            for first in range(0, count, 8):
                cells, before, total = table[first:], -1, 0
                a = b = c = d = e = f = g = h = uint32(tree)
                while total != before:
                    a, b, c, d = step(a, cells, 0), step(b, cells, 1), step(c, cells, 2), step(d, cells, 3)
                    e, f, g, h = step(e, cells, 4), step(f, cells, 5), step(g, cells, 6), step(h, cells, 7)
                    before, total = total, int(np.int64(a + b + c + d + e + f + g + h))
                for lane, node in enumerate((a, b, c, d, e, f, g, h)):
                    leaves[tree, uint64(start + first + lane)] = node


@compiled
def grow(
    table: Floats,
    targets: Floats,
    groups: Ints,
    rows: Ints,
    spans: Ints,
    trees: int,
    candidates: int,
    least: int,
    seed: int,
    columns: Ints,
    thresholds: Floats,
    order: Ints,
    spare: Ints,
    cells: Floats,
    totals: Floats,
    own: Floats,
) -> int:
    """Split the nodes in turn, append their children to `spans`, and return the number of nodes.

    `table` is (columns, rows). A node holds the slice `spans[node]` of `rows`, sorted by group. Its split has the
    highest Σ L²/n_L + R²/n_R over the groups, where L and R are the sums of a group's targets on the two sides.
    `columns` stays negative for a leaf. `order` is a permutation of the columns; the later arrays are for scratch.
    """
    state, width, node, nodes = uint64(seed), len(table), 0, trees
    while node < nodes:
        start, count = uint64(spans[node, 0]), uint64(spans[node, 1] - spans[node, 0])
        runs, is_pure = 0, True
        for at in range(count):
            row = rows[start + at]
            if at == 0 or groups[row] != groups[rows[start + at - uint64(1)]]:
                totals[runs] = 0
                runs += 1
            own[at] = targets[row]
            totals[runs - 1] += own[at]
            spare[runs - 1] = at + uint64(1)
            is_pure &= own[at] == own[0] and runs == 1

        best, drawn, varied = -1.0, 0, False
        while count >= 2 * least and not is_pure and drawn < width and (drawn < candidates or not varied):
            state = state * _MULTIPLIER + _INCREMENT
            pick = drawn + np.int64((state >> uint64(32)) * uint64(width - drawn) >> uint64(32))
            column = order[pick]
            order[pick], order[drawn] = order[drawn], column
            drawn += 1
            low = high = table[column, rows[start]]
            for at in range(count):
                cells[at] = cell = table[column, rows[start + at]]
                low, high = min(low, cell), max(high, cell)
            if high - low <= _CONSTANT:
                continue
            varied, state = True, state * _MULTIPLIER + _INCREMENT
            threshold = np.float32(low + (high - low) * (state >> uint64(40)) / 2**24)
            lefts, left_squares, right_squares, begin = 0, 0.0, 0.0, uint64(0)
            for run in range(runs):
                left, end = 0.0, uint64(spare[run])
                for at in range(begin, end):
                    is_left = cells[at] <= threshold
                    lefts += is_left
                    left += own[at] * is_left
                left_squares += left * left
                right_squares += (totals[run] - left) * (totals[run] - left)
                begin = end
            rights = int(np.int64(count) - lefts)
            score = left_squares / max(lefts, 1) + right_squares / max(rights, 1)
            if min(lefts, rights) >= least and score > best:
                best, columns[node], thresholds[node] = score, column, threshold

        if best >= 0:
            middle, moved = start, uint64(0)
            for at in range(count):
                rows[middle] = spare[moved] = row = rows[start + at]
                is_left = table[columns[node], row] <= thresholds[node]
                middle, moved = middle + uint64(is_left), moved + uint64(not is_left)
            for at in range(moved):
                rows[middle + at] = spare[at]
            spans[nodes, 0], spans[nodes, 1] = start, middle
            spans[nodes + 1, 0], spans[nodes + 1, 1] = middle, start + count
            nodes += 2
        node += 1
    return nodes
