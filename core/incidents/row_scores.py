"""What each single row adds to the statistics that were surprising."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..numerics.gaps import or_zero
from ..numerics.quantiles import middle
from .describing import commonest
from .statistics import S, Scaled, Statistic, has_decimals, is_outside

_STAND_INS = {S.CONTRAST: S.LEVEL, S.LOW: S.LEVEL, S.HIGH: S.LEVEL, S.JOLT: S.MISFIT}
_STAND_INS |= {S.LOWEST: S.OUTSIDE, S.HIGHEST: S.OUTSIDE, S.SHARE: S.REPEATED, S.JUMP: S.ROUGHNESS}


class RowScorer:
    """Of one variable. `bounds` are its lowest and highest usual z; `unseen` is the code of a new category, or NaN."""

    def __init__(
        self, signs: Mapping[Statistic, float], now: Scaled, usual: Scaled, bounds: Floats, unseen: float
    ) -> None:
        self._now, self._usual, self._bounds, self._unseen = now, usual, bounds, unseen
        strongest = max(map(abs, signs.values()), default=0)
        wanted = [_STAND_INS.get(name, name) for name, score in signs.items() if abs(score) >= min(1, strongest)]
        self._wanted = list(dict.fromkeys([*wanted, *([S.LEVEL] if np.isnan(unseen) else [])])) or [S.MISSING]

    def all(self, rows: Scaled) -> list[Floats]:
        """For each surprising statistic, the strongest first. NaN where a row has no say."""
        return [self._score(rows, statistic).astype(np.float64) for statistic in self._wanted]

    def strongest(self, rows: Scaled) -> Floats:
        return self._score(rows, self._wanted[0]).astype(np.float64)

    def _score(self, rows: Scaled, statistic: Statistic) -> Floats:
        match statistic:
            case S.LEVEL:
                return rows.z
            case S.SPREAD:
                return np.abs(rows.z - self._middle)
            case S.ROUGHNESS:
                return np.abs(np.diff(rows.z, prepend=np.nan))
            case S.RESIDUAL:
                return rows.residuals
            case S.MISFIT:
                return np.abs(rows.residuals)
            case S.MISSING:
                return np.isnan(rows.z).astype(np.float64)
            case S.ZERO:
                flags = rows.values == 0
            case S.FRACTIONAL:
                flags = has_decimals(rows.values)
            case S.OUTSIDE:
                flags = is_outside(rows.z, self._bounds)
            case S.NEW:
                flags = rows.values == self._unseen
            case _:
                flags = rows.z == self._risen
        return np.where(np.isnan(rows.z), np.nan, flags)

    @cached_property
    def _middle(self) -> float:
        return middle(or_zero(self._usual.z))

    @cached_property
    def _risen(self) -> float:
        """Of the commonest values, the one whose share has grown most."""
        z, before = self._now.z, self._usual.z
        values = commonest(np.sort(z)[None])
        return values[((z == values).sum(axis=1) / len(z) - (before == values).sum(axis=1) / len(before)).argmax(), 0]
