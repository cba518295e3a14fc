"""Large arrays are worked through a few variables at a time, so that what is computed on the way stays in the cache."""

CELLS = 80_000


def blocks(variables: int, rows: int, cells: int = CELLS) -> list[slice]:
    """Consecutive variables with about so many cells, and one at least.

    >>> blocks(5, 40_000)
    [slice(0, 2, None), slice(2, 4, None), slice(4, 5, None)]
    """
    step = max(cells // max(rows, 1), 1)
    return [slice(start, min(start + step, variables)) for start in range(0, variables, step)]
