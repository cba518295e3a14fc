"""Reading the columns of `--probabilities` as scores of the classes, in the way that the first rows settled."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..sources.buffers import to_numpy
from ..wording import counted, in_prose, listed, number, shown
from .classes import Classes
from .score_columns import (
    CODES,
    CONFIDENCE,
    ENOUGH,
    LIMITS,
    Scale,
    class_of_column,
    classes_by_name,
    classes_by_rows,
    codes_among_scores,
    column_cores,
    find_scale,
    out_of_range,
)
from .spellings import FEWEST_ROWS

UNLIKELY = 1e-9
LOOSE_SUM = 0.05
"""Rounded probabilities add up to 1 within this."""


@dataclass
class ClassScores:
    names: list[str]
    scale: Scale | None = None
    codes: list[float] = field(default_factory=list)
    """What stands for a missing value among scores that have no bounds."""
    share_above_one: float = 0.0
    columns: list[int] | None = None
    """The class of each column. It is empty if the one column is a confidence."""
    rest: int | None = None
    """The class that has what the columns leave to 1."""
    is_partial: bool = False
    """Whether the columns lack several classes, and so can only rank the rows."""
    evidence: int = -1
    """How many rows of a class the columns' meaning rests on. Until they are enough, more rows may change it."""
    told: list[str] = field(default_factory=list)

    @property
    def are_probabilities(self) -> bool:
        return self.scale != "scores" and not self.is_partial

    @property
    def _title(self) -> str:
        return f"--probabilities {listed(self.names, 3)}"

    def read(self, rows: pa.Table, predictions: Floats) -> tuple[Floats, Floats]:
        """The scores of the first classes, and the confidences if those are all that the model gives."""
        table, nothing = self._table(rows), np.full(len(rows), np.nan)
        if self.columns is None:
            return table[:, :0], nothing
        if not self.columns:
            if self.rest is None:
                return table[:, :0], table[:, 0] if self.scale != "scores" else nothing
            own = np.where(predictions == 1, table[:, 0], np.where(predictions == 0, 1 - table[:, 0], np.nan))
            return np.column_stack([1 - own, own]), nothing
        scores = np.zeros((len(table), max(*self.columns, self.rest or 0, 1) + 1))
        if self.scale == "scores":
            scores -= 1e100
        scores[:, self.columns] = table[:, : len(self.columns)]
        if self.rest is not None:
            scores[:, self.rest] = -table[:, 0] if self.scale == "scores" else (1 - table.sum(axis=1)).clip(0)
        scores[np.isnan(table).any(axis=1)] = np.nan
        return scores, nothing

    def likeliest(self, scores: Floats) -> Floats:
        """The predictions that follow from scores; NaN where those have no threshold that is known."""
        if not scores.shape[1] or self.is_partial or (self.scale == "scores" and len(self.names) == 1):
            return np.full(len(scores), np.nan)
        return np.where(np.isnan(scores).any(axis=1), np.nan, scores.argmax(axis=1))

    def forget_columns(self) -> None:
        self.columns, self.rest, self.is_partial, self.evidence = None, None, False, -1

    def settle_scale(self, rows: pa.Table, labels: Floats, has_predictions: bool) -> Iterator[str]:
        table = self._raw(rows)
        if self.scale is None and (np.isfinite(table) & ~np.isin(table, CODES)).any():
            self.scale = find_scale(table, labels)
            self.codes = codes_among_scores(table) if self.scale == "scores" else []
            usual = table[np.isfinite(self._table(rows))]
            self.share_above_one = float(np.mean(usual > 1)) if len(usual) else 0.0
            ends = (usual.min(), usual.max()) if len(usual) else (0, 0)
            span = f"{self._title} runs from {number(ends[0])} to {number(ends[1])}"
            if self.scale == "percentages":
                yield f"{span}, and is read as percentages."
            elif self.scale == "scores":
                more = " Give --prediction too, for the other metrics." * (not has_predictions and len(self.names) < 2)
                yield (
                    f"{span}, so it holds no probabilities. It is used to rank the rows, and there is no log loss, "
                    f"Brier score or calibration.{more}"
                )
        if (wrong := ~np.isnan(table) & np.isnan(self._table(rows))).any():
            limit = LIMITS.get(self.scale or "fractions")
            fault = f"is not between 0 and {limit:g}" if limit else "is far out of range"
            remedy = " If its scale has changed, write it as in the reference." * (len(np.unique(table[wrong])) > 5)
            yield (
                f"{self._title} {fault} in {counted(int(wrong.any(axis=1).sum()), 'row')}, such as "
                f"{number(float(table[wrong][0]))}. Those values count as missing.{remedy}"
            )
        values = table[~np.isnan(table) & ~wrong]
        is_unlikely = self.scale != "fractions" and (1 - self.share_above_one) ** len(values) < UNLIKELY
        if is_unlikely and 0 <= values.min() < values.max() <= 1:
            yield (
                f"{self._title} has no value above 1 here, and is still read as {self.scale}, as in the reference. "
                "If it now holds fractions, write it as before."
            )

    def settle_several(self, rows: pa.Table, classes: Classes, predictions: Floats, labels: Floats) -> Iterator[str]:
        """By the columns' names, unless the rows plainly contradict them; else by the rows."""
        lacks = self._lacks(classes)
        if len(self.names) < 2 or (self.evidence >= ENOUGH and not lacks):
            return
        table, seen = self._table(rows), sorted(classes.seen)
        whole = ~np.isnan(table).any(axis=1)
        evidence = min((int(np.sum(whole & ((predictions == code) | (labels == code)))) for code in seen), default=0)
        if not whole.any() or (evidence <= self.evidence and not lacks):
            return
        by_name = classes_by_name(self.names, [classes.names[code] for code in seen])
        named, by_rows = (
            [None if at is None else seen[at] for at in by_name],
            classes_by_rows(table, predictions, labels),
        )
        codes, highest = labels if np.isnan(predictions).all() else predictions, table[whole].argmax(axis=1)
        by_names_right, by_rows_right = (
            np.sum(np.array(one, float)[highest] == codes[whole]) for one in (named, by_rows)
        )
        is_named = any(code is not None for code in named)
        is_belied = is_named and bool(by_rows_right > 2 * by_names_right + ENOUGH)
        self._assign(named if is_named and not is_belied else by_rows, classes, is_guess=not is_named or is_belied)
        self.evidence = ENOUGH if evidence >= FEWEST_ROWS else evidence
        if is_belied and self.columns:
            pairs = zip(self.names, self.columns, strict=False)
            reading = in_prose([f"{shown(name)} as {shown(classes.names[code])}" for name, code in pairs])
            note = f"The names in --probabilities do not fit the rows. By how they agree, they are read: {reading}."
            yield from self._once("names", note)
        yield from self._settle_sum(table[whole].sum(axis=1), classes)

    def settle_single(
        self, rows: pa.Table, classes: Classes, predictions: Floats, labels: Floats, has_predictions: bool
    ) -> Iterator[str]:
        """By the predictions; else by the labels; else it is the positive class's."""
        if len(self.names) != 1 or self.evidence >= ENOUGH or np.isnan(values := self._table(rows)[:, 0]).all():
            return
        size = len(classes.names) if classes.is_averaged else max(len(classes.seen), 2)
        code, count = class_of_column(values, predictions, labels, None if self.scale == "scores" else 1 / size)
        predicted = np.unique(predictions[~np.isnan(predictions)])
        evidence = count if len(predicted) > 1 else ENOUGH * (code is not None and not has_predictions)
        if code is None and len(predicted) == 1 and self.scale != "scores" and len(classes.names) == 2:
            code = int(predicted[0]) ^ int(np.nanmedian(values) < 0.5)
        if evidence < self.evidence or (code is None and classes.positive is None and size == 2):
            return
        self.evidence = evidence
        if size > 2:
            yield from self._settle_one_of_many(values, code, classes, has_predictions)
        elif code == CONFIDENCE:
            self.columns, self.rest = [], 0
        elif (own := classes.positive if code is None else code) is not None:
            self.columns, self.rest = [own], next(one for one in (*sorted(classes.seen), 0, 1) if one != own)
            noun = "score" if self.scale == "scores" else "probability"
            reading = f"{self._title} is read as the {noun} of {shown(classes.names[own])}"
            if own != classes.positive and evidence >= FEWEST_ROWS:
                yield from self._once("other", f"{reading}, since it is higher in the rows of that class.")
            elif code is None and not has_predictions and count >= ENOUGH:
                remedy = "If it is the confidence in the predicted class, give --prediction too."
                yield from self._once("unclear", f"{reading}, though it hardly tells the classes apart. {remedy}")

    def _settle_one_of_many(
        self, values: Floats, code: int | None, classes: Classes, has_predictions: bool
    ) -> Iterator[str]:
        size = len(classes.names)
        is_high = self.scale != "scores" and np.nanquantile(values, 0.01) >= 1 / size - 0.01
        self.rest, self.is_partial = None, False
        if has_predictions and (code == CONFIDENCE or is_high):
            self.columns = []
        elif classes.positive is not None and code in (None, classes.positive):
            self.columns, self.is_partial = [classes.positive], True
            yield from self._once("partial", self._partial_note(size))
        else:
            self.columns = None
            yield from self._once(
                "unused",
                f"{self._title} is one column for {size} classes, and is not used. Give a column for each class, "
                "or name this one's class with --positive; a confidence needs --prediction.",
            )

    def _lacks(self, classes: Classes) -> bool:
        """Whether a class has come that may be that of a column which has had none."""
        own = {*(self.columns or ()), self.rest}
        return bool(classes.seen - own) and bool({*(self.columns or ())} - classes.seen)

    def _assign(self, found: list[int | None], classes: Classes, is_guess: bool) -> None:
        """A column without a known class gets one that has not been seen yet, or a new one."""
        spare = [code for code in range(len(classes.names)) if code not in found and code not in classes.seen]
        columns = []
        for name, core, code in zip(self.names, column_cores(self.names), found, strict=True):
            if code is None and core in classes.names and classes.names.index(core) in spare:
                spare.remove(code := classes.names.index(core))
            elif code is None and spare and is_guess:
                code = spare.pop(0)
            elif code is None:
                code = classes.add(name if core in classes.names else core, guessed=is_guess and bool(classes.seen))
            columns.append(code)
        self.columns = [code for code in columns if code is not None]

    def _settle_sum(self, sums: Floats, classes: Classes) -> Iterator[str]:
        self.rest, self.is_partial = None, False
        if self.scale == "scores" or np.quantile(np.abs(sums - 1), 0.9) <= LOOSE_SUM:
            return
        lacking = sorted(classes.seen - {*(self.columns or ())})
        if lacking and np.quantile(sums, 0.99) <= 1 + LOOSE_SUM:
            self.rest, self.is_partial = (lacking[0], False) if len(lacking) == 1 else (None, True)
            if self.is_partial:
                yield from self._once("partial", self._partial_note(len(classes.seen)))
        else:
            yield from self._once(
                "sums",
                f"{self._title} do not add up to 1, but to {number(sums.min())} to {number(sums.max())}. They are used "
                "as they are. Give one column for each class, all from the same model.",
            )

    def _partial_note(self, size: int) -> str:
        return (
            f"{self._title} covers only {len(self.names)} of {size} classes. It is used to rank the rows, and there "
            "is no log loss, Brier score or calibration. For those, give a column for each class."
        )

    def _once(self, subject: str, note: str) -> Iterator[str]:
        if subject not in self.told:
            self.told.append(subject)
            yield note

    def _raw(self, rows: pa.Table) -> Floats:
        columns = [to_numpy(rows[name], np.nan) for name in self.names]
        return np.column_stack(columns) if columns else np.empty((len(rows), 0))

    def _table(self, rows: pa.Table) -> Floats:
        """As fractions, or as the scores that they are. NaN stands for what is neither."""
        table, scale = self._raw(rows), self.scale or "fractions"
        if scale == "scores":
            return np.where(np.isfinite(table) & ~np.isin(table, self.codes), table.clip(-1e99, 1e99), np.nan)
        return np.where(out_of_range(table, scale), np.nan, (table / LIMITS[scale]).clip(0, 1))
