"""The user's model's metrics through a store's timeline."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from ..settings.model import METRICS
from ..store.model_measures import figure_names
from ..store.reader import Store
from .own_score import leading_metric
from .predictions import running_mean

MOST_PLAIN_WINDOWS = 80


@dataclass(frozen=True)
class MetricSeries:
    """For each window, a metric and its interval; NaN where there is none."""

    value: Floats
    low: Floats
    high: Floats
    rows: Floats
    """How many rows each rests on."""

    @classmethod
    def of(cls, store: Store, metric: str, estimated: bool = False) -> Self:
        names = *figure_names(metric, estimated), "rows", "label_coverage"
        value, low, high, rows, coverage = (store.timeline[name].to_numpy().astype(float) for name in names)
        return cls(value, low, high, rows if estimated else rows * np.nan_to_num(coverage, nan=1))

    @property
    def is_known(self) -> Bools:
        return ~np.isnan(self.value)

    def smoothed(self, span: int) -> Self:
        """Running means over so many windows."""
        value, low, high = (running_mean(values, self.rows, span) for values in (self.value, self.low, self.high))
        return replace(self, value=value, low=low, high=high)


def smoothing_span(store: Store) -> int:
    """A long stream is drawn as a running mean over so many windows."""
    return 1 if len(store) <= MOST_PLAIN_WINDOWS else max(6, len(store) // 50)


def stored_metrics(store: Store) -> list[str]:
    """Those that any window has, measured or estimated. The one that matters comes first."""
    leading, timeline = leading_metric(store.summary(store.last_scored())), store.timeline
    columns = {name: (f"model_{name}", f"model_estimated_{name}") for name in METRICS}
    known = [name for name, keys in columns.items() if any(timeline[key].null_count < len(store) for key in keys)]
    return sorted(known, key=lambda name: name != leading)
