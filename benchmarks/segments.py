"""Two Dask workers against one, on the daily workload with a column of 8 sites, through all stages.

    python benchmarks/segments.py

The times are those of whole processes. The last lines are the costs from which a cluster can be sized.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from daily_rows import OPTIONS, REFERENCE_DAYS, ROWS, add_days, day
from driftscope.core.numerics.threads import using_threads
from driftscope.core.pipeline.run import run, try_planning
from runners import content

SETTINGS = {flag.removeprefix("--"): value for flag, value in zip(OPTIONS[::2], OPTIONS[1::2], strict=True)}


def day_of_sites(number, rows, sites):
    codes = np.random.default_rng([2, number]).integers(sites, size=rows)
    return day(number, rows).append_column("site", pa.array([f"site-{code}" for code in range(sites)]).take(codes))


def timed_run(source, store, workers, environment):
    command = [sys.executable, "-m", "driftscope", "run", source, "--store", store, *OPTIONS, "--by", "site"]
    start = time.perf_counter()
    done = subprocess.run(
        [*command, "--runner", "dask", "--threads", str(workers)], env=environment, capture_output=True, text=True
    )
    if done.returncode or "Warning" in done.stderr:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def compare_workers(folder, days, rows, sites):
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    environment |= {"PREFECT_HOME": str(folder / "home"), "DRIFTSCOPE_CACHE": str(folder / "cache")}
    add_days(small := folder / "small", range(REFERENCE_DAYS + 2), partial(day_of_sites, rows=1000, sites=2))
    timed_run(small, folder / "warm", 2, environment)  # Prefect's database and the compiled code are made once.
    add_days(source := folder / "days", range(days), partial(day_of_sites, rows=rows, sites=sites))
    one, two = (timed_run(source, folder / f"workers-{count}", count, environment) for count in (1, 2))
    same = content(folder / "workers-1") == content(folder / "workers-2")
    print(f"{days} days of {rows:,} rows in {sites} segments: one worker {one:.1f} s, two workers {two:.1f} s")
    print(f"two are {one / two:.2f} times as fast; same bytes: {same}", flush=True)


def split_cost(folder, rows, sites):
    days = REFERENCE_DAYS + 2
    add_days(source := folder / "split", range(days), partial(day_of_sites, rows=rows, sites=sites))
    start = time.perf_counter()
    try_planning(source, folder / "planned", SETTINGS | {"by": "site"})
    rate = days * rows / (time.perf_counter() - start)
    print(f"splitting and planning {days * rows:,} rows in {sites} segments: {rate:,.0f} rows a second", flush=True)


def worker_cost(folder, rows):
    """What one core takes for a segment's daily check: to resume, and to score and store one window."""
    source, store = folder / f"one-{rows}", folder / f"one-{rows}-store"
    with using_threads(1):
        add_days(source, range(REFERENCE_DAYS + 3), partial(day, rows=rows))
        run(source, store, SETTINGS)
        add_days(source, [REFERENCE_DAYS + 3], partial(day, rows=rows))
        start = time.perf_counter()
        run(source, store)
    seconds = time.perf_counter() - start
    print(
        f"one more day of {rows:,} rows, on one core: {seconds:.1f} s, {rows / seconds:,.0f} rows a second", flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--rows", type=int, default=ROWS, help="a day, over all sites")
    parser.add_argument("--sites", type=int, default=8)
    parser.add_argument("--large", type=int, default=200_000, help="rows a day, for the costs")
    parser.add_argument("--parts", nargs="+", default=["workers", "costs"], choices=["workers", "costs"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if "workers" in arguments.parts:
            compare_workers(folder, arguments.days, arguments.rows, arguments.sites)
        if "costs" in arguments.parts:
            split_cost(folder, arguments.large, arguments.sites)
            for rows in (ROWS, arguments.large):
                worker_cost(folder, rows)


if __name__ == "__main__":
    main()
