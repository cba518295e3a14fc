"""How the ensemble and the user's model are doing: measured where there are labels, and estimated where not."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..store.part import Part
from ..windows.window import REFERENCE
from .estimate import Calibration
from .label_alarm import ErrorWatch, Rise
from .past import Revisited
from .target import Target

OWN = "model_"
WATCHED = {"": "The ensemble's", OWN: "Your model's"}
"""By the prefix of their columns and timeline keys, the models whose errors can raise a label alarm."""
REFERENCE_BATCHES = 10


@dataclass(frozen=True)
class Verdicts:
    """What the labels that came with a window say."""

    summary: dict[str, Any]
    revisions: dict[int, dict[str, Any]]
    ensemble_worsened: bool


def measure(target: Target, rows: pa.Table) -> dict[str, Any]:
    """The accuracies or MAEs, and the label coverage, of rows that have `label` and the models' predictions."""
    summary: dict[str, Any] = {"label_coverage": 1 - rows["label"].null_count / len(rows)}
    for prefix in ("", "baseline_", OWN):
        if len(errors := _known(_errors(target, rows, prefix))):
            mean = float(errors.mean())
            summary |= {f"{prefix}mae": mean} if target.numeric else {f"{prefix}accuracy": 1 - mean}
    return summary


def describe_rises(target: Target, rises: Mapping[str, Rise]) -> str:
    sentences = []
    for prefix, rise in rises.items():
        if target.numeric:
            change = f"mean absolute error rose from {rise.usual:.4g} to {rise.now:.4g}"
        else:
            change = f"accuracy fell from {1 - rise.usual:.0%} to {1 - rise.now:.0%}"
        period = f" over the last {rise.windows} windows" if rise.windows > 1 else ""
        sentences.append(f"{WATCHED[prefix]} {change}{period}.")
    return " ".join(sentences)


class Scorer:
    """Each watched model's recent errors and calibration."""

    def __init__(self, numeric: bool, alpha: float) -> None:
        self._numeric, self._alpha = numeric, alpha / len(WATCHED)
        self._watches = {prefix: ErrorWatch(numeric) for prefix in WATCHED}
        self._calibrations = {prefix: Calibration() for prefix in WATCHED}

    def estimate(self, rows: pa.Table) -> dict[str, float]:
        summary: dict[str, float] = {}
        for prefix, calibration in self._calibrations.items():
            if not self._numeric and (found := calibration.estimate(_confidences(rows, prefix))):
                key = f"{prefix}estimated_accuracy"
                summary |= {key: found.accuracy, f"{key}_low": found.low, f"{key}_high": found.high}
        return summary

    def prime(self, target: Target, rows: pa.Table) -> None:
        """Learn what is usual from the reference's rows."""
        for prefix, watch in self._watches.items():
            errors = _errors(target, rows, prefix)
            self._calibrations[prefix].learn(_confidences(rows, prefix), errors)
            if len(errors := _known(errors)):
                for batch in np.array_split(errors, min(REFERENCE_BATCHES, max(1, len(errors) // 30))):
                    watch.record(batch)

    def judge(self, target: Target, own: pa.Table, revisited: Sequence[Revisited]) -> Verdicts:
        """Check the errors of earlier windows whose labels have come, and then those of the window's own new rows."""
        revisions, reasons, worsened = {}, [], False
        for past in revisited:
            if past.window == REFERENCE:
                self.prime(target, past.results.take(past.unscored))
                continue
            rises = self._check(target, past.results.take(past.unscored))
            revisions[past.window] = revision = measure(target, past.results)
            if rises:
                revision |= {"label_alarm": True, "label_reason": describe_rises(target, rises)}
                reasons.append(f"Late labels for window {past.window}: {revision['label_reason']}")
                worsened |= "" in rises
            elif not past.judged and revision.keys() > {"label_coverage"}:
                revision["label_alarm"] = False
        summary: dict[str, Any] = {"late_label_alarm": bool(reasons) if revisions else None}
        if (rises := self._check(target, own)) is not None:
            summary["label_alarm"] = bool(rises)
            reasons += [describe_rises(target, rises)] if rises else []
        summary["label_reason"] = " ".join(reasons) or None
        return Verdicts(summary, revisions, worsened or "" in (rises or ()))

    def _check(self, target: Target, rows: pa.Table) -> dict[str, Rise] | None:
        """Take in newly labelled rows of one window. By model, how its errors rose; None if no row could be scored."""
        rises, scored = {}, False
        for prefix, watch in self._watches.items():
            errors = _errors(target, rows, prefix)
            self._calibrations[prefix].learn(_confidences(rows, prefix), errors)
            if len(errors := _known(errors)):
                scored = True
                if rise := watch.check(errors, self._alpha):
                    rises[prefix] = rise
        return rises if scored else None

    def save(self) -> dict[str, Part]:
        watches = Part(meta={prefix: asdict(watch) for prefix, watch in self._watches.items()})
        return {"errors": watches, **{f"{p}calibration": each.save() for p, each in self._calibrations.items()}}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._watches = {prefix: ErrorWatch(**parts["errors"].meta[prefix]) for prefix in WATCHED}
        self._calibrations = {prefix: Calibration.load(parts[f"{prefix}calibration"]) for prefix in WATCHED}


def _errors(target: Target, rows: pa.Table, prefix: str) -> Floats:
    name = f"{prefix}prediction"
    if name not in rows.column_names or rows[name].type != target.type:
        return np.full(len(rows), np.nan)
    return target.errors(rows[name], rows["label"])


def _confidences(rows: pa.Table, prefix: str) -> Floats:
    name = f"{prefix}confidence"
    return rows[name].to_numpy() if name in rows.column_names else np.full(len(rows), np.nan)


def _known(errors: Floats) -> Floats:
    return errors[~np.isnan(errors)]
