"""The metric that matters."""

import numpy as np

from ..errors import SettingsError
from ..settings import Settings
from ..wording import listed, shown
from .costs import OF_AMOUNTS, OF_POSITIVES, named_cell
from .metric_names import LOSSES, OF_NUMBERS, OF_SCORES
from .scored import Scored

RARE = 0.5
"""A class is rare with less than this part of an even share: a quarter of the rows, if there are two."""


def class_shares(rows: Scored) -> np.ndarray:
    """Among the labels; until there are any, among the predictions."""
    codes = rows.predictions if np.isnan(rows.labels).all() else rows.labels
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(rows.task.classes))
    return counts / max(counts.sum(), 1)


def rare_classes(rows: Scored) -> list[int]:
    shares = class_shares(rows)
    return np.flatnonzero(shares < RARE / max(len(shares), 1)).tolist()


def chosen_metric(settings: Settings, rows: Scored) -> str:
    """`--metric`, or the default for rows like these. Accuracy hardly moves when a rare class is lost."""
    task = rows.task
    if settings.metric is not None:
        return settings.metric
    if task.numeric:
        return "cost" if task.costs else "mae"
    if rows.scores.shape[1] and np.isnan(rows.predictions).all():
        return "roc_auc"
    rare = rare_classes(rows)
    is_rare = bool(rare) if task.positive is None else task.positive in rare or len(task.classes) > 2
    return "cost" if task.costs else "f1" if is_rare else "accuracy"


def check_choices(settings: Settings, rows: Scored) -> None:
    """Refuse a metric or a cost that these rows can never have."""
    task, metric = rows.task, settings.metric
    if metric == "cost" and not task.costs:
        raise SettingsError("--metric cost needs --costs, such as false_negative=20.")
    if metric not in (None, "cost") and task.numeric != (metric in OF_NUMBERS):
        remedy = "Choose mae or rmse, or add" if task.numeric else "Choose another, or add"
        option, held = ("--categorical", "numbers") if task.numeric else ("--numeric", "classes")
        target = settings.label or settings.prediction or "LABEL"
        raise SettingsError(f"--metric {metric} does not suit labels that are {held}. {remedy} {option} {target}.")
    if metric in OF_SCORES and not settings.probabilities:
        raise SettingsError(f"--metric {metric} needs your model's scores. Name their columns in --probabilities.")
    if metric in OF_SCORES and not rows.scores.shape[1] and not np.isnan(rows.confidences).all():
        raise SettingsError(
            f"--metric {metric} needs each class's probability, and --probabilities has one confidence."
        )
    if metric in OF_SCORES and metric in LOSSES and not task.are_probabilities:
        raise SettingsError(
            f"--metric {metric} needs probabilities, and --probabilities holds other scores. Try roc_auc."
        )
    if task.numeric and settings.positive is not None:
        raise SettingsError("--positive names a class, and the labels are numbers. Leave it out, or add --categorical.")
    if not task.numeric and np.isnan(rows.labels).all():
        return
    plain = OF_AMOUNTS if task.numeric else OF_POSITIVES if task.positive is not None else ()
    for kind in task.costs:
        if kind not in plain and named_cell(kind, task.classes) is None:
            pairs = [] if task.numeric else [f"LABEL:PREDICTED with the classes {listed(task.classes)}"]
            raise SettingsError(f"--costs names {shown(kind)}. Give {' or '.join([*plain, *pairs])}.")
