"""What a change did to each column, told by a statistic that shows it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import SupportsFloat

import numpy as np

from ...arrays import Floats
from ..values import Values, correlation, usual_range
from .cycles import Seasons
from .findings import ColumnEffect
from .search import ChangePoint
from .signals import Aspect, Signal, Signals, deviation, jitter

MOST_COLUMNS = 12
PLAINER_IF_AT_LEAST = 1 / 3
"""A plainer account of a column is given where its evidence is at least this share of the best."""
INTRICACY = {"spread": 1, "within": 2, "jitter": 3, "relation": 4, "class": 5}
"""How hard each account is to read. All others are plainer than these."""
PLAINER_IF_MOVED = 0.7
"""The level is told in place of the spread, and the spread in place of the jitter, if it moved by this share of it."""
CLASS_MOVED_Z = 3
"""From this z on, a class's own rows have changed. A lower one would tell of more classes that only grew or shrank."""
LEAST_SIZE, LEAST_FURTHER_SIZE, LEAST_OF_COLUMN = 0.08, 0.15, 0.01
"""What a statistic must move to be told: in deviations of the rows around the change, for its clearest column and for
the others; and in deviations of the whole column."""
AGREEMENT = 0.3
"""The plain means are told if their difference is within this share of the one that allows for trend and cycles."""


def effects_of(
    signals: Signals, seasons: Seasons, found: Sequence[ChangePoint], number: int
) -> tuple[ColumnEffect, ...]:
    """The plainest account of each column that shows one of the changes, clearest column first."""
    change = _Change(signals, seasons, found[number], [*found[:number], *found[number + 1 :]])
    told: dict[str, list[ColumnEffect]] = {}
    for column, seen in change.evidence().items():
        if len(told) < MOST_COLUMNS and (effects := change.account(seen, LEAST_FURTHER_SIZE if told else LEAST_SIZE)):
            told[column] = effects
    effects = [effect for listed in told.values() for effect in listed]
    moved = {effect.column for effect in effects if effect.aspect != "relation"}
    return tuple(effect for effect in effects if effect.aspect != "relation" or effect.other not in moved)


@dataclass(frozen=True)
class _Change:
    signals: Signals
    seasons: Seasons
    found: ChangePoint
    others: Sequence[ChangePoint]

    def evidence(self) -> dict[str, dict[Signal, float]]:
        """For each column, the signals that show the change, with their z. The strongest come first."""
        z, evidence = self.found.z, dict[str, dict[Signal, float]]()
        for number in np.argsort(-z, kind="stable")[: np.count_nonzero(z)]:
            signal = self._cause(self.signals.all[number])
            evidence.setdefault(signal.column, {}).setdefault(signal, z[number])
        return evidence

    def account(self, seen: dict[Signal, float], least_size: float) -> list[ColumnEffect]:
        """Of one column: its slope, and one statistic of all its rows or else up to two of classes."""
        column = next(iter(seen)).column
        fitted = {effect.aspect: effect for effect in self.found.fitted if effect.column == column}
        slope = [fitted["slope"]] if "slope" in fitted else []
        if slope and "level" not in fitted:
            return slope
        clear = [signal for signal, z in seen.items() if z >= PLAINER_IF_AT_LEAST * max(seen.values())]
        clear.sort(key=lambda signal: INTRICACY.get(signal.aspect if signal.within is None else "within", 0))
        on_slope = next((effect for effect in fitted.values() if effect.adjusted), None)
        measured = (self._measure(signal, on_slope) for signal in dict.fromkeys([*clear, *seen]))
        shown = (effect for effect, size in measured if size >= least_size)
        if (first := next(shown, None)) is None:
            return slope
        if first.aspect == "share" and first.within is None:  # The category that moved most says most.
            shares = [first, *(one for one in shown if one.aspect == "share" and one.within is None)]
            return [max(shares, key=lambda one: abs(_rise(one)))]
        second = next((effect for effect in shown if effect.within is not None), None) if first.within else None
        return [first, *filter(None, [second]), *slope]

    def _sides(self, column: str) -> tuple[slice, slice]:
        """The rows before and after the change, up to the column's other changes."""
        edge, rows, reach = self.found.transition, len(self.signals), self.found.reach
        others = [other.transition for other in self.others if column in other.columns(self.signals)]
        lowest = max((other.end for other in others if other.end < edge.start - 1), default=0)
        highest = min((other.start for other in others if other.start > edge.end + 1), default=rows)
        before = slice(max(edge.start - reach, lowest), max(edge.start, 2))
        return before, slice(min(edge.end, rows - 2), min(edge.end + reach, highest))

    def _split(self, data: Floats, column: str) -> Iterator[Floats]:
        return (data[side][~np.isnan(data[side])] for side in self._sides(column))

    def _cause(self, signal: Signal) -> Signal:
        """A class's signal also moves when only the class's share does. Then that share is what changed."""
        if signal.within is None or self.signals.classes is None:
            return signal
        one, other = self._split(self.signals.raw(signal), signal.column)
        if min(len(one), len(other)) >= 2:
            error = np.concatenate([one, other]).std() * np.sqrt(1 / len(one) + 1 / len(other))
            if abs(one.mean() - other.mean()) > CLASS_MOVED_Z * error:
                return signal
        return Signal(self.signals.classes.name, "class", signal.within)

    def _measure(self, signal: Signal, fitted: ColumnEffect | None) -> tuple[ColumnEffect, float]:
        """A signal's statistic on both sides, and how far it moved, in deviations of the rows there."""
        data = self.signals.errors(signal) if signal.aspect == "errors" else self.signals.raw(signal)
        aspect = "share" if signal.aspect == "class" else signal.aspect
        effect = ColumnEffect(signal.column, aspect, signal.other, signal.within, np.nan, np.nan)
        if aspect in ("level", "spread", "jitter"):
            values = Values.of(self.signals.table, signal.column).data
            return self._of_values(effect, np.where(np.isnan(data), np.nan, values), None if signal.within else fitted)
        sides = list(self._split(data, signal.column))
        if min(map(len, sides)) < 2:
            return effect, 0
        if aspect == "relation":
            one, other = (self.signals.raw(Signal(str(name), "level")) for name in (signal.column, signal.other))
            ties = (correlation(one[side], other[side], fewest=2) for side in self._sides(signal.column))
            before, after = np.nan_to_num(list(ties)).tolist()
            return replace(effect, before=before, after=after), abs(after - before) / max(
                1 - max(before**2, after**2), 0.1
            )
        before, after = (float(side.mean(dtype=float)) for side in sides)
        return replace(effect, before=before, after=after), _size(before, after, sides)

    def _of_values(
        self, effect: ColumnEffect, values: Floats, fitted: ColumnEffect | None
    ) -> tuple[ColumnEffect, float]:
        """A number's mean, deviation or jitter: the one asked for, or a plainer one that tells the same."""
        sides = list(self._split(values, effect.column))
        if min(map(len, sides)) < 2:
            return effect, 0
        sides = list(map(_tamed, sides))
        level = _measured(effect, "level", [side.mean() for side in sides])
        spread = _measured(effect, "spread", [deviation(side) for side in sides])
        steps = _measured(effect, "jitter", [np.nanmean(jitter(side)) for side in sides])
        chosen = {"level": level, "spread": spread, "jitter": steps}[effect.aspect]
        if chosen is steps and (_rise(spread) * np.sign(_rise(steps))) >= PLAINER_IF_MOVED * abs(_rise(steps)):
            chosen = spread
        if chosen is spread and abs(_rise(level)) >= PLAINER_IF_MOVED * abs(_rise(spread)) and _at_once(*sides):
            chosen = level
        calm = [
            _tamed(side) for side in self._split(self.seasons.remove_from_values(values, effect.column), effect.column)
        ]
        if chosen is not level:
            size = abs(_rise(chosen)) / max(chosen.before + chosen.after, 1e-300)
            calmer = np.nanmean(jitter(calm[1])) < np.nanmean(jitter(calm[0]))
            if size < 1 / 3 and calmer != (
                _rise(steps) < 0
            ):  # A cycle that fits one side badly looks like noise there.
                size = 0
        else:
            adjusted = fitted or replace(_measured(effect, "level", [side.mean() for side in calm]), adjusted=True)
            if abs(_rise(level) - _rise(adjusted)) > AGREEMENT * abs(_rise(adjusted)):
                chosen = adjusted
            size = _size(chosen.before, chosen.after, calm)
        whole = deviation(_tamed(values[~np.isnan(values)]))
        return chosen, size if abs(_rise(chosen)) >= LEAST_OF_COLUMN * whole else 0


def _measured(effect: ColumnEffect, aspect: Aspect, statistics: Sequence[SupportsFloat]) -> ColumnEffect:
    return replace(effect, aspect=aspect, before=float(statistics[0]), after=float(statistics[1]))


def _rise(effect: ColumnEffect) -> float:
    return effect.after - effect.before


def _tamed(present: Floats) -> Floats:
    return np.clip(present, *usual_range(present))


def _size(before: float, after: float, sides: Sequence[Floats]) -> float:
    return abs(after - before) / max(math.hypot(*map(deviation, sides)) / math.sqrt(len(sides)), 1e-300)


def _at_once(before: Floats, after: Floats) -> bool:
    """Whether the means differ close to the change too. Along a trend they would not."""
    near = after[: len(after) // 4 + 1].mean() - before[-(len(before) // 4 + 1) :].mean()
    return bool(near / (after.mean() - before.mean()) >= 0.5) if after.mean() != before.mean() else False
