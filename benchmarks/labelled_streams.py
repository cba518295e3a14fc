"""The labelled public streams that the adaptation benchmarks share."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import driftscope
import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Stream:
    file: str
    label: str
    reference: int
    window: int
    dropped: tuple[str, ...] = ()
    changes: tuple[int, ...] = ()
    """The rows where the labelling rule is known to change."""

    def read(self, data: Path) -> pd.DataFrame:
        if not self.file:
            return uniform_circles(self.changes)
        if self.file.endswith(".arff"):
            return pd.read_csv(data / self.file, comment="@", names=["x", "y", self.label])
        if self.file == "insects.csv":
            return pd.read_csv(data / self.file, names=[*(f"f{number}" for number in range(33)), self.label])
        return pd.read_csv(data / self.file).drop(columns=list(self.dropped)).reset_index(drop=True)

    def settings(self, **others) -> dict:
        return {"label": self.label, "reference": self.reference, "window": self.window, **others}

    def run(self, frame: pd.DataFrame, store: Path, **others) -> driftscope.Results:
        driftscope.run(frame, store, **self.settings(**{"stages": "adaptation", **others}))
        return driftscope.open_store(store)


STREAMS = {
    "weather": Stream("offutt_weather.csv", "rain", 90, 30),
    "electricity": Stream("electricity.csv", "class", 1344, 336, ("date",)),
    "insects": Stream("insects.csv", "class", 3000, 250),
    "covertype": Stream("covertype.csv", "Cover_Type", 2000, 500, ("Id",)),
    "occupancy": Stream("occupancy.txt", "Occupancy", 600, 60, ("date",)),
    "bike": Stream("bike_hourly.csv", "cnt", 2000, 168, ("instant", "dteday", "casual", "registered")),
    "sine1": Stream("sine1.arff", "class", 5000, 500, changes=(20_000, 40_000, 60_000, 80_000)),
    "circles": Stream("circles.arff", "class", 5000, 500, changes=(25_000, 50_000, 75_000)),
    "uniform-circles": Stream("", "class", 5000, 500, changes=(25_000, 50_000, 75_000)),
}


def uniform_circles(changes: tuple[int, ...], rows: int = 100_000, noise: float = 0.1) -> pd.DataFrame:
    """CIRCLES on uniform points. The published file balances the classes, so its features move with the circle."""
    rng = np.random.default_rng(0)
    x, y = rng.random((2, rows))
    concept = np.searchsorted(changes, np.arange(rows), "right")
    inside = np.hypot(x - (0.2 + 0.2 * concept), y - 0.5) < 0.15 + 0.05 * concept
    return pd.DataFrame({"x": x, "y": y, "class": np.where(inside ^ (rng.random(rows) < noise), "p", "n")})


def parser(description: str, *streams: str) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    if streams:
        arguments.add_argument("--streams", nargs="+", choices=STREAMS, default=streams)
    return arguments


def column(store: driftscope.Results, name: str) -> np.ndarray:
    """A column of the timeline as floats, NaN for null."""
    return store.timeline[name].cast("float64").to_numpy()
