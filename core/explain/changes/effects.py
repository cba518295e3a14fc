"""What a change did to each column, in the column's own units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ..values import Values, usual_range
from .signals import Aspect, Signal, Signals, jitter

MOST_COLUMNS = 12
PLAINER_IF_AT_LEAST = 1 / 3
"""A plainer account of a column is given where its evidence is at least this share of the best."""


@dataclass(frozen=True)
class Effect:
    """One statistic of a column on both sides of a change.

    By `aspect`: the mean (level), the standard deviation (spread), the mean step between rows (jitter), the share of
    missing values, the share of the category `other`, the rank correlation with the column `other` (relation), or the
    model's error rate or mean error (errors).
    """

    column: str
    aspect: Aspect
    other: str | None
    within: str | None
    """The class, if the statistic is of its rows only."""
    before: float
    after: float

    def __str__(self) -> str:
        category = "rare categories" if self.other is None else repr(self.other)
        subject = {
            "level": "the mean",
            "spread": "the standard deviation",
            "jitter": "the mean step from row to row",
            "missing": "the share of missing values",
            "share": f"the share of {category}",
            "relation": f"the correlation with {self.other}",
            "errors": "the mean error",
        }[self.aspect]
        before, after = self._written()
        where = "" if self.within is None else f" in class {self.within}"
        return (
            f"{self.column}{where}: {subject} {'rose' if self.after > self.before else 'fell'} from {before} to {after}"
        )

    def _written(self) -> tuple[str, str]:
        if self.aspect in ("missing", "share"):
            digits = 0 if abs(self.after - self.before) >= 0.05 else 1
            return f"{self.before:.{digits}%}", f"{self.after:.{digits}%}"
        gap = abs(self.after - self.before)
        if not 1e-6 < gap < 1e12:
            return f"{self.before:.4g}", f"{self.after:.4g}"
        decimals = max(1 - int(np.floor(np.log10(gap))), 0)
        return f"{self.before:z,.{decimals}f}", f"{self.after:z,.{decimals}f}"


def effects_of(signals: Signals, z: Floats, before: slice, after: slice) -> tuple[Effect, ...]:
    """The plainest account of each column that shows a change, clearest column first."""
    evidence: dict[str, dict[Signal, float]] = {}
    for number in np.argsort(-z, kind="stable")[: np.count_nonzero(z)]:
        signal = _cause(signals, signals.all[number], before, after)
        evidence.setdefault(signal.column, {}).setdefault(signal, z[number])
    chosen = [signal for seen in evidence.values() for signal in _plainest(seen)]
    moved = {signal.column for signal in chosen if signal.aspect != "relation"}
    chosen = [signal for signal in chosen if signal.aspect != "relation" or signal.other not in moved]
    columns = list(dict.fromkeys(signal.column for signal in chosen))[:MOST_COLUMNS]
    effects = (_effect(signals, signal, before, after) for signal in chosen if signal.column in columns)
    return tuple(effect for effect in effects if abs(effect.after - effect.before) > 0)


def _cause(signals: Signals, signal: Signal, before: slice, after: slice) -> Signal:
    """A class's signal also moves when only the class's share does. Then that share is what changed."""
    if signal.within is None or signals.classes is None:
        return signal
    raw = signals.raw(signal)
    one, other = (raw[side][~np.isnan(raw[side])] for side in (before, after))
    if min(len(one), len(other)) >= 2:
        error = np.concatenate([one, other]).std() * np.sqrt(1 / len(one) + 1 / len(other))
        if abs(one.mean() - other.mean()) > 3 * error:
            return signal
    return Signal(signals.classes.name, "class", signal.within)


def _plainest(seen: dict[Signal, float]) -> list[Signal]:
    """Of one column's signals, strongest first: one about all rows, or else up to two about classes."""

    def intricacy(signal: Signal) -> int:
        return (
            2
            if signal.within is not None
            else {"spread": 1, "jitter": 3, "relation": 4, "class": 5}.get(signal.aspect, 0)
        )

    clear = [signal for signal, z in seen.items() if z >= PLAINER_IF_AT_LEAST * max(seen.values())]
    plainest = min(clear, key=intricacy)
    return [plainest] if plainest.within is None else [signal for signal in clear if signal.within is not None][:2]


def _effect(signals: Signals, signal: Signal, before: slice, after: slice) -> Effect:
    aspect: Aspect = "share" if signal.aspect == "class" else signal.aspect
    effect = Effect(signal.column, aspect, signal.other, signal.within, *_statistics(signals, signal, before, after))
    if aspect in ("spread", "jitter"):
        plainer = _effect(signals, replace(signal, aspect="level" if aspect == "spread" else "spread"), before, after)
        if abs(plainer.after - plainer.before) >= 0.7 * abs(effect.after - effect.before):
            return plainer
    return effect


def _statistics(signals: Signals, signal: Signal, *sides: slice) -> Iterator[float]:
    data = signals.raw(signal)
    if signal.aspect in ("level", "spread", "jitter"):
        data = np.where(np.isnan(data), np.nan, Values.of(signals.table, signal.column).data)
    elif signal.aspect == "errors":
        data = signals.errors(signal)
    for side in sides:
        present = data[side][~np.isnan(data[side])]
        if len(present) < 2:
            yield np.nan
        elif signal.aspect == "relation":
            yield _correlation(
                *(signals.raw(Signal(str(name), "level"))[side] for name in (signal.column, signal.other))
            )
        elif signal.aspect in ("level", "spread", "jitter"):
            tamed = np.clip(present, *usual_range(present))
            yield float(
                {"level": tamed.mean(), "spread": tamed.std(), "jitter": np.nanmean(jitter(tamed))}[signal.aspect]
            )
        else:
            yield float(present.mean(dtype=float))


def _correlation(one: Floats, other: Floats) -> float:
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    return float(np.corrcoef(one, other)[0, 1]) if len(one) and np.ptp(one) and np.ptp(other) else 0.0
