"""What a model's errors cost, by `--costs`."""

import numpy as np

from ..arrays import Floats
from .scored import Scored, Task

OF_AMOUNTS, OF_POSITIVES = ("over", "under"), ("false_positive", "false_negative")


def cost_matrix(task: Task) -> Floats:
    """(label, prediction). An error that is not named costs 1, and a right answer nothing."""
    matrix = 1 - np.eye(len(task.classes))
    if task.positive is not None:
        others = np.arange(len(matrix)) != task.positive
        matrix[others, task.positive], matrix[task.positive, others] = (task.costs.get(k, 1) for k in OF_POSITIVES)
    for kind, cost in task.costs.items():
        if (cell := named_cell(kind, task.classes)) is not None:
            matrix[cell] = cost
    return matrix


def named_cell(kind: str, classes: tuple[str, ...]) -> tuple[int, int] | None:
    """The label and the prediction of LABEL:PREDICTED. A class may have a colon of its own."""
    splits = ((kind[:at].strip(), kind[at + 1 :].strip()) for at, char in enumerate(kind) if char == ":")
    return next(((classes.index(a), classes.index(b)) for a, b in splits if a in classes and b in classes), None)


def row_costs(rows: Scored) -> Floats:
    """For rows that have a label and a prediction."""
    if not rows.task.numeric:
        return cost_matrix(rows.task)[rows.labels.astype(np.intp), rows.predictions.astype(np.intp)]
    over, under = (rows.task.costs.get(kind, 1) for kind in OF_AMOUNTS)
    errors = rows.predictions - rows.labels
    return np.where(errors > 0, over * errors, -under * errors)
