"""What Prefect and Dask add to a full backfill of the weather data, as ratios to the inline runner.

Each figure is the wall time of a whole `driftscope run`. A runner's start-up is what it adds to a run of one window.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from driftscope.core.store.reader import Store

REFERENCE, WINDOW = 90, 30


def timed_run(source: Path, store: Path, runner: str, environment: dict[str, str]) -> float:
    program = str(Path(sys.executable).with_name("driftscope"))
    settings = ["--label", "rain", "--reference", str(REFERENCE), "--window", str(WINDOW)]
    start = time.perf_counter()
    command = [program, "run", str(source), "--store", str(store), "--runner", runner, *settings]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def first_windows(source: Path, count: int, target: Path) -> Path:
    with source.open() as lines:
        target.write_text("".join(islice(lines, 1 + REFERENCE + WINDOW * count)))
    return target


def content(store: Path) -> dict[Path, bytes]:
    return {file.relative_to(store): file.read_bytes() for file in store.rglob("*") if file.is_file()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds offutt_weather.csv")
    parser.add_argument("--windows", type=int, default=602)
    parser.add_argument("--runners", nargs="+", default=["prefect", "dask"], choices=["prefect", "dask"])
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        folder, weather = Path(scratch), arguments.data / "offutt_weather.csv"
        one, whole = (
            first_windows(weather, 1, folder / "one.csv"),
            first_windows(weather, arguments.windows, folder / "all.csv"),
        )
        environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
        environment |= {"PREFECT_HOME": str(folder / "home"), "DRIFTSCOPE_CACHE": str(folder / "cache")}

        first = timed_run(one, folder / "first", "prefect", environment)
        brief = timed_run(one, folder / "inline-one", "inline", environment)
        inline = timed_run(whole, folder / "inline", "inline", environment)
        print(f"inline: {inline:.1f} s for {len(Store(folder / 'inline'))} windows, {brief:.1f} s for one")
        print(f"prefect's very first start-up, which creates its database: {first - brief:.1f} s", flush=True)
        for runner in arguments.runners:
            start_up = timed_run(one, folder / f"{runner}-one", runner, environment) - brief
            total = timed_run(whole, folder / runner, runner, environment)
            same = content(folder / runner) == content(folder / "inline")
            print(
                f"{runner}: {total:.1f} s, of which start-up {start_up:.1f} s; "
                f"the rest is {(total - start_up) / inline:.2f} times inline; same bytes: {same}",
                flush=True,
            )


if __name__ == "__main__":
    main()
