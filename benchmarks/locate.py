"""How often `locate` raises a false alarm, how often it finds a planted change, and what it says of public data.

python benchmarks/locate.py [--trials 100] [--data DIR]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
from driftscope.core.explain.changes.findings import Findings
from driftscope.core.explain.changes.source import locate_in_source
from driftscope.core.settings import Settings
from scipy.signal import lfilter

ROWS, COLUMNS = 5_000, 5
Noise = Callable[[np.random.Generator], np.ndarray]


def autoregressive(rng: np.random.Generator, memory: float) -> np.ndarray:
    shocks = rng.normal(size=(ROWS + 2_000, COLUMNS)) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)[2_000:]


def seasonal(rng: np.random.Generator, period: float) -> np.ndarray:
    phases = 2 * np.pi * (np.arange(ROWS)[:, None] / period + rng.random(COLUMNS))
    return 2 * np.sin(phases) + 0.5 * np.sin(2 * phases + 1) + autoregressive(rng, 0.6)


NOISES: dict[str, Noise] = {
    "independent": lambda rng: rng.normal(size=(ROWS, COLUMNS)),
    "heavy tails (Cauchy)": lambda rng: rng.standard_cauchy((ROWS, COLUMNS)),
    "rare events (2%)": lambda rng: (rng.random((ROWS, COLUMNS)) < 0.02).astype(float),
    "AR(1), 0.7": lambda rng: autoregressive(rng, 0.7),
    "AR(1), 0.95": lambda rng: autoregressive(rng, 0.95),
    "season of 24 rows": lambda rng: seasonal(rng, 24),
    "season of 365 rows": lambda rng: seasonal(rng, 365),
    "season of 1,200 rows": lambda rng: seasonal(rng, 1_200),
    "AR(1), 0.99": lambda rng: autoregressive(rng, 0.99),
    "random walk": lambda rng: rng.normal(size=(ROWS, COLUMNS)).cumsum(axis=0),
}
STEPS = (
    ("independent", 0.3),
    ("independent", 0.5),
    ("independent", 1.0),
    ("AR(1), 0.7", 1.0),
    ("AR(1), 0.95", 3.0),
    ("season of 365 rows", 1.0),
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


def unchanged(trials: int) -> None:
    print("| Unchanged stream | Any finding | An abrupt change |\n|---|---|---|")
    for name, noise in NOISES.items():
        found = [locate(noise(rng), rng) for rng in map(np.random.default_rng, range(trials))]
        anything = np.mean([one.verdict != "none" for one in found])
        abrupt = np.mean([any(change.kind == "abrupt" for change in one.changes) for one in found])
        print(f"| {name} | {anything:.1%} | {abrupt:.1%} |", flush=True)


def planted(name: str, size: float, width: int, trials: int) -> None:
    misses, covered, alone, kind = [], 0, 0, "gradual" if width else "abrupt"
    for rng in map(np.random.default_rng, range(trials)):
        values, row = NOISES[name](rng), int(rng.integers(ROWS * 3 // 10, ROWS * 7 // 10))
        values[:, 0] += size * np.clip((np.arange(ROWS) - row + width / 2 + 1) / (width + 1), 0, 1)
        findings = locate(values, rng)
        if hits := [change for change in findings.changes if change.kind == kind and "x0" in change.columns]:
            nearest = min(hits, key=lambda change: abs(change.at.row - row))
            misses.append(abs(nearest.at.row - row))
            covered += nearest.first.row <= row <= nearest.last.row
            alone += len(findings.changes) == 1 and not findings.drifting
    shape = f"ramp of {width:,} rows" if width else "step"
    shares = f"{len(misses) / trials:.0%} | {alone / trials:.0%}"
    placed = f"{np.median(misses):.0f} | {covered / len(misses):.0%}" if misses else "– | –"
    print(f"| {name} | {shape}, {size}σ | {shares} | {placed} |", flush=True)


def public(folder: Path) -> None:
    for name, settings in PUBLIC.items():
        findings = locate_in_source(folder / name, Settings.parse(settings))
        print(f"\n{name}: {findings.headline}")
        for change in findings.changes[:15]:
            print(f"  {change.kind} at row {change.at.row:,}: {'; '.join(map(str, change.effects[:2]))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--data", type=Path, help="The folder of the public data sets.")
    options = parser.parse_args()
    if options.trials:
        unchanged(options.trials)
        print("\n| Stream | Change | Found as such | And nothing else | Median miss, rows | Within bounds |")
        print("|---|---|---|---|---|---|")
        for name, size in STEPS:
            planted(name, size, 0, options.trials // 2)
        for name, size, width in (("independent", 1.0, 1_000), ("AR(1), 0.7", 2.0, 2_000)):
            planted(name, size, width, options.trials // 2)
    if options.data:
        public(options.data)


if __name__ == "__main__":
    main()
