"""Time Driftscope's reading of a clean CSV file against pyarrow's own reader.

    python benchmarks/read_csv.py [--megabytes 1000] [--repeats 3]

Each reading runs in a process of its own, whose peak memory is reported. Driftscope's time includes finding the
dialect and the columns' types.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
from driftscope.core.settings import Settings
from driftscope.core.sources.infer import infer_schema
from driftscope.core.sources.source import open_source

ROWS_A_DAY = 50_000


def write_csv(path: Path, megabytes: int) -> None:
    """A time, 17 numbers, a category and a label a row. Each day repeats the first under its own date."""
    rng = np.random.default_rng(0)
    columns = {"time": np.datetime64("2000-01-01T00:00:00") + np.arange(ROWS_A_DAY)}
    columns |= {f"x{index}": rng.normal(size=ROWS_A_DAY).round(5) for index in range(17)}
    columns |= {"site": rng.choice(["north", "south", "east"], ROWS_A_DAY), "label": rng.integers(0, 2, ROWS_A_DAY)}
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table(columns), sink, csv.WriteOptions(include_header=False, quoting_style="none"))
    rows, day = sink.getvalue().to_pybytes(), np.datetime64("2000-01-01")
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        while file.tell() < megabytes * 10**6:
            file.write(rows.replace(b"2000-01-01", str(day).encode()))
            day += 1


def with_pyarrow(path: Path) -> int:
    return len(csv.read_csv(path))


def with_driftscope(settings: Settings, path: Path) -> int:
    source = open_source(path, settings)
    schema = infer_schema(next(source.batches()).slice(0, 3000), settings)
    return sum(map(len, source.batches(schema)))


def measure(read: Callable[[Path], int], path: Path) -> tuple[float, int, float]:
    start = time.perf_counter()
    rows = read(path)
    seconds = time.perf_counter() - start
    peak = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, rows, int(peak) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    readers = {
        "pyarrow.csv.read_csv": with_pyarrow,
        "Driftscope": partial(with_driftscope, Settings(label="label")),
        "Driftscope with --time": partial(with_driftscope, Settings(label="label", time="time")),
    }
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        path = Path(folder, "clean.csv")
        write_csv(path, arguments.megabytes)
        rounds = [
            [pool.submit(measure, read, path).result() for read in readers.values()] for _ in range(arguments.repeats)
        ]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    for name, (seconds, rows, peak) in zip(readers, best, strict=True):
        print(f"{name:24} {rows:,} rows  {seconds:5.2f} s  {seconds / best[0][0]:.2f}x  {peak:,.0f} MB")


if __name__ == "__main__":
    main()
