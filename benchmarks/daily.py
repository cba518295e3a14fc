"""The speed of whole runs on the daily workload, against an earlier release and against NannyML.

    python benchmarks/daily.py [backfill] [history] [drift] [wide] [--against de74e73] [--nannyml PYTHON]

Run it on an idle machine, in a clone with its history. `history` needs 6 GB of disk. Every figure is a whole process,
after one that has filled the caches of bytecode, numba and Prefect. One more day is the median of five, and the runs
that are compared take turns. PYTHON is an interpreter that has NannyML, whose pins clash with ours.
"""

import argparse
import json
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from daily_rows import OPTIONS, REFERENCE_DAYS, add_days, day
from processes import checkout, measure, megabytes

REPEATS = 5


@dataclass
class Stream:
    """A source that grows by days, and its store."""

    source: Path
    environment: dict
    days: int = 0

    @property
    def store(self):
        return self.source.with_name(self.source.name + "-store")

    def run(self, *options, runner="inline"):
        arguments = ["run", self.source, "--store", self.store, "--runner", runner, *options]
        return measure("-m", "driftscope", *arguments, **self.environment)

    def grow(self, days, table=day):
        add_days(self.source, range(self.days, self.days + days), table)
        self.days += days
        return self

    def remove(self):
        shutil.rmtree(self.store)
        shutil.rmtree(self.source) if self.source.is_dir() else self.source.unlink()


def one_more_day(streams, *options, runner="inline"):
    turns = [[one.grow(1).run(*options, runner=runner).seconds for one in streams] for _ in range(REPEATS + 1)]
    return [median(seconds) for seconds in zip(*turns[1:], strict=True)]


def compared(what, theirs, ours):
    print(f"{what}: {ours:.1f} s against {theirs:.1f} s, {theirs / ours:.2f} times as fast", flush=True)


def backfill(folder, old, new):
    streams = [Stream(folder / name, environment).grow(30) for name, environment in (("old", old), ("new", new))]
    compared("30 days, inline", *(stream.run(*OPTIONS).seconds for stream in streams))
    print(
        "  the stores are", *(f"{megabytes(one.store) / megabytes(one.source):.2f}" for one in streams), "of the source"
    )
    alone = Stream(folder / "alone", new).grow(30)
    print(f"  with --threads 1: {alone.run(*OPTIONS, '--threads', 1)}")
    for runner in ("inline", "prefect"):
        compared(f"One more day, {runner}", *one_more_day(streams, runner=runner))


def history(folder, _, new):
    """The same rows give the same store from any format, so the long one is computed only once."""
    for stages in ("all", "drift"):
        files = [Stream(folder / f"{days}", new).grow(days) for days in (30, 300)]
        lines = [Stream(folder / f"{days}.csv", new).grow(days) for days in (30, 300)]
        for first, second in zip(files, lines, strict=True):
            first.run(*OPTIONS, "--stages", stages)
            shutil.copytree(first.store, second.store)
        for name, streams in (("Parquet files", files), ("one CSV file", lines)):
            early, late = one_more_day(streams)
            what = f"One more day, {name}, --stages {stages}"
            print(f"{what}: {early:.2f} s after 30 days, {late:.2f} s after 300, {late / early:.2f} times", flush=True)
            for stream in streams:
                stream.remove()


def drift(folder, new, python):
    stream = Stream(folder / "drift", new).grow(30)
    ours = stream.run(*OPTIONS, "--stages", "drift").seconds
    print(f"30 days, --stages drift: {ours:.1f} s, with imports, reading and the store")
    if python:
        command = [python, Path(__file__).with_name("daily_nannyml.py"), stream.source, str(REFERENCE_DAYS)]
        began = time.perf_counter()
        detectors = json.loads(subprocess.check_output(command).splitlines()[-1])
        whole = time.perf_counter() - began
        print(f"  NannyML's two detectors, with imports and reading: {whole:.1f} s. Ours is {ours / whole:.2f} of that")
        print(f"  without them: {detectors:.1f} s. Our whole process is {ours / detectors:.2f} of that")


def wide(folder, old, new):
    values = np.random.default_rng(0).normal(size=(2000, 8000))
    costs = []
    for name, environment in (("wide-old", old), ("wide-new", new)):
        stream = Stream(folder / f"{name}.parquet", environment)
        pq.write_table(pa.table({f"x{index}": column for index, column in enumerate(values)}), stream.source)
        costs.append(stream.run("--reference", 3000, "--window", 500))
    print(f"8,000 rows of 2,000 columns: {costs[1]} against {costs[0]}, {costs[1][0] / costs[0][0]:.2f} of the time")


def main(folder, chosen):
    new = {"DRIFTSCOPE_CACHE": str(folder / "cache")}
    old = checkout(chosen.against, folder / "release") | {"DRIFTSCOPE_CACHE": str(folder / "release" / "cache")}
    for name, environment in (("warm-old", old), ("warm-new", new)):
        Stream(folder / name, environment).grow(10, lambda number: day(number, 1000)).run(*OPTIONS)
    for part in chosen.parts:
        drift(folder, new, chosen.nannyml) if part == "drift" else PARTS[part](folder, old, new)


PARTS = {"backfill": backfill, "history": history, "drift": drift, "wide": wide}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--against", default="de74e73", metavar="REVISION")
    parser.add_argument("--nannyml", metavar="PYTHON")
    with TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args())
