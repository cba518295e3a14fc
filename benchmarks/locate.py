"""How often `locate` raises a false alarm, how often it finds a planted change, and what it says of public data.

python benchmarks/locate.py [--unchanged 200 150 21] [--planted 10] [--seed 100] [--data DIR]
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from driftscope.core.explain.changes.findings import Change, Findings
from driftscope.core.explain.changes.source import locate_in_source
from driftscope.core.settings import Settings
from scipy.signal import lfilter

COLUMNS, LENGTHS = 5, (50, 200, 5_000)
Noise = Callable[[np.random.Generator, int], np.ndarray]
Plant = Callable[[np.ndarray, np.random.Generator], list[int]]
"""Changes a column in place, and gives the rows at which it did."""


def autoregressive(memory: float, freedom: float = 1e9) -> Noise:
    def noise(rng: np.random.Generator, rows: int) -> np.ndarray:
        shocks = rng.standard_t(freedom, (rows + 2_000, COLUMNS)) * np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], shocks, axis=0)[2_000:]

    return noise


def seasonal(period: float) -> Noise:
    def noise(rng: np.random.Generator, rows: int) -> np.ndarray:
        phases = 2 * np.pi * (np.arange(rows)[:, None] / period + rng.random(COLUMNS))
        return 2 * np.sin(phases) + 0.5 * np.sin(2 * phases + 1) + autoregressive(0.6)(rng, rows)

    return noise


PERIODS = {f"season of {period:,} rows": period for period in (24, 365, 1_200)}
"""A stream that is shorter than its season does drift, and is not tried."""
NOISES: dict[str, Noise] = {
    "independent": lambda rng, rows: rng.normal(size=(rows, COLUMNS)),
    "heavy tails (Cauchy)": lambda rng, rows: rng.standard_cauchy((rows, COLUMNS)),
    "skewed (log-normal)": lambda rng, rows: rng.lognormal(size=(rows, COLUMNS)),
    "rare events (2%)": lambda rng, rows: (rng.random((rows, COLUMNS)) < 0.02).astype(float),
    "AR(1), 0.7": autoregressive(0.7),
    "AR(1), 0.95": autoregressive(0.95),
    "AR(1), 0.99": autoregressive(0.99),
    **{name: seasonal(period) for name, period in PERIODS.items()},
    "AR(1), 0.9, under white noise": lambda rng, rows: (
        autoregressive(0.9)(rng, rows) + 0.7 * rng.normal(size=(rows, COLUMNS))
    ),
    "AR(1), 0.9, with jumps (Student's t, 3)": autoregressive(0.9, 3),
    "random walk": lambda rng, rows: rng.normal(size=(rows, COLUMNS)).cumsum(axis=0),
}


def somewhere(values: np.ndarray, rng: np.random.Generator) -> int:
    return int(rng.integers(len(values) * 3 // 10, len(values) * 7 // 10))


def step(size: float, width: int = 0) -> Plant:
    def plant(values: np.ndarray, rng: np.random.Generator) -> list[int]:
        row = somewhere(values, rng)
        values += size * np.clip((np.arange(len(values)) - row + width / 2 + 1) / (width + 1), 0, 1)
        return [row]

    return plant


def bend(slope: float) -> Plant:
    def plant(values: np.ndarray, rng: np.random.Generator) -> list[int]:
        row = somewhere(values, rng)
        values[row:] += slope * np.arange(1, len(values) - row + 1)
        return [row]

    return plant


def stretch(change: Callable[[np.ndarray], np.ndarray | float], length: int | None = None) -> Plant:
    """Without a `length` it lasts to the end."""

    def plant(values: np.ndarray, rng: np.random.Generator) -> list[int]:
        row = somewhere(values, rng)
        during = slice(row, length and row + length)
        values[during] = change(values[during])
        return [row, row + length] if length else [row]

    return plant


def many_steps(count: int, size: float) -> Plant:
    def plant(values: np.ndarray, rng: np.random.Generator) -> list[int]:
        rows = ((np.arange(1, count + 1) + rng.uniform(-0.3, 0.3, count)) * len(values) / (count + 1)).astype(int)
        for row in rows:
            values[row:] += size * rng.choice([-1, 1])
        return rows.tolist()

    return plant


PLANTED: tuple[tuple[int, str, str, str, Plant], ...] = (
    (20, "independent", "Step of 10σ", "level", step(10)),
    (50, "independent", "Step of 4σ", "level", step(4)),
    (60, "independent", "Step of 100σ", "level", step(100)),
    (200, "independent", "Step of 1.5σ", "level", step(1.5)),
    (200, "independent", "A slope of 0.1σ a row begins", "slope", bend(0.1)),
    (200, "independent", "The spread triples", "spread", stretch(lambda values: 3 * values)),
    (600, "independent", "20 steps of 4σ", "level", many_steps(20, 4)),
    (1_500, "season of 365 rows", "4σ higher for 30 rows", "level", stretch(lambda values: values + 4, 30)),
    (1_500, "AR(1), 0.7", "Stuck for 30 rows", "spread", stretch(lambda values: 0.0, 30)),
    (5_000, "independent", "60 steps of 3σ", "level", many_steps(60, 3)),
    (5_000, "independent", "Step of 0.3σ", "level", step(0.3)),
    (5_000, "independent", "Step of 1σ", "level", step(1)),
    (5_000, "AR(1), 0.7", "Step of 1σ", "level", step(1)),
    (5_000, "AR(1), 0.95", "Step of 3σ", "level", step(3)),
    (5_000, "season of 365 rows", "Step of 1σ", "level", step(1)),
    (5_000, "independent", "Ramp of 1σ over 1,000 rows", "gradual", step(1, 1_000)),
    (5_000, "AR(1), 0.7", "Ramp of 2σ over 2,000 rows", "gradual", step(2, 2_000)),
)
PUBLIC = {
    "sine1.arff": {"label": "class"},
    "circles.arff": {"label": "class"},
    "offutt_weather.csv": {"label": "rain"},
    "covertype.csv": {"label": "Cover_Type", "ignore": "Id"},
    "insects.csv": {},
    "electricity.csv": {"label": "class", "ignore": "date"},
    "bike_hourly.csv": {"time": "dteday,hr", "ignore": "instant"},
}


def locate(values: np.ndarray, rng: np.random.Generator) -> Findings:
    columns = {f"x{number}": column for number, column in enumerate(values.T)}
    table = pa.table({**columns, "label": rng.choice(["a", "b"], len(values))})
    return locate_in_source(table, Settings.parse({"label": "label"}))


def generators(seed: int, trials: int) -> Iterator[np.random.Generator]:
    return (np.random.default_rng([seed, trial]) for trial in range(trials))


def unchanged(name: str, rows: int, trials: int, seed: int) -> str:
    """The share of the streams with any finding, and in brackets with an abrupt change."""
    if rows < PERIODS.get(name, 0):
        return "–"
    found = [locate(NOISES[name](rng, rows), rng) for rng in generators(seed, trials)]
    anything = np.mean([one.verdict != "none" for one in found])
    abrupt = np.mean([any(change.kind == "abrupt" for change in one.changes) for one in found])
    return f"{anything:.1%} ({abrupt:.1%})"


def planted(rows: int, name: str, told_as: str, plant: Plant, trials: int, seed: int) -> str:
    """A change is found if one of its kind is reported in its column, nearer to it than to any other."""
    misses, covered, alone, count = [], 0, 0, 0
    for rng in generators(seed, trials):
        values = NOISES[name](rng, rows)
        truths = np.array(plant(values[:, 0], rng))
        findings = locate(values, rng)
        hits = [change for change in findings.changes if kind_of(change) == told_as]
        count, before = count + len(truths), len(misses)
        for truth in truths:
            if near := [one for one in hits if truths[np.abs(truths - one.at.row).argmin()] == truth]:
                nearest = min(near, key=lambda change: abs(change.at.row - truth))
                misses.append(abs(nearest.at.row - truth))
                covered += nearest.first.row <= truth <= nearest.last.row
        alone += len(findings.changes) == len(misses) - before and (told_as == "slope" or not findings.drifting)
    placed = f"{np.median(misses):.0f} | {covered / len(misses):.0%}" if misses else "– | –"
    return f"{len(misses) / count:.0%} | {alone / trials:.0%} | {placed}"


def kind_of(change: Change) -> str | None:
    aspect = next((effect.aspect for effect in change.effects if effect.column == "x0"), None)
    return "gradual" if aspect and change.kind == "gradual" else aspect


def public(folder: Path) -> None:
    for name, settings in PUBLIC.items():
        findings = locate_in_source(folder / name, Settings.parse(settings))
        print(f"\n{name}: {findings.headline}")
        for change in findings.changes[:15]:
            print(f"  {change.kind} at row {change.at.row:,}: {'; '.join(map(str, change.effects[:2]))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unchanged", type=int, nargs=3, default=(200, 150, 21), help="Streams of each length.")
    parser.add_argument("--planted", type=int, default=10, help="Streams with each kind of change.")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--data", type=Path, help="The folder of the public data sets.")
    options = parser.parse_args()
    if tried := [(rows, trials) for rows, trials in zip(LENGTHS, options.unchanged, strict=True) if trials]:
        print("| Unchanged stream |", *(f"{rows:,} rows |" for rows, _ in tried))
        for name in NOISES:
            print(f"| {name} |", *(f"{unchanged(name, *size, options.seed)} |" for size in tried), flush=True)
    if options.planted:
        print("\n| Rows | Noise | Change | Found as such | Nothing else reported | Median miss, rows | Within bounds |")
        for rows, name, title, told_as, plant in PLANTED:
            figures = planted(rows, name, told_as, plant, options.planted, options.seed)
            print(f"| {rows:,} | {name} | {title} | {figures} |", flush=True)
    if options.data:
        public(options.data)


if __name__ == "__main__":
    main()
