"""How long the viewer takes to open and to change window, on the weather store and on ten times its windows.

    python benchmarks/viewer.py --data DIR     # builds the store from offutt_weather.csv first
    python benchmarks/viewer.py --store STORE

The server is `driftscope view` in its own process; the browser is headless Chromium without a GPU, on the same cores.
A page is usable once its plots are drawn and the server has answered a request. Every load has an empty browser
cache, and the first one also meets a server that has just started. A change of window ends once every plot shows the
new window. The long store repeats the weather store's windows, as links to its folders.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from driftscope.core.pipeline.run import run
from driftscope.core.store import layout
from driftscope.core.store.reader import Store

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from browser import Viewer, chromium

UNTIL_DRAWN = """
const until = async (done) => { while (!done()) await new Promise((wake) => setTimeout(wake, 4)) }
const drawn = () => driftscope.idle() && [...Bokeh.index].every((root) => !root.el.checkVisibility() || root.is_idle)
"""
LOAD = f"""async () => {{ {UNTIL_DRAWN}
  await until(() => !document.body.classList.contains("loading") && drawn())
  driftscope.ask({{}})
  await until(drawn)
  await frames_drawn()
  return performance.now() / 1000
}}"""
CHANGE = f"""async (number) => {{ {UNTIL_DRAWN}
  const start = performance.now()
  driftscope.go(number)
  await until(() => document.body.dataset.window == number && drawn())
  await frames_drawn()
  return (performance.now() - start) / 1000
}}"""


def repeated(store: Path, target: Path, times: int) -> Path:
    timeline = Store(store).timeline
    (target / layout.WINDOWS).mkdir(parents=True)
    shutil.copy(store / layout.MANIFEST, target)
    for window in range(-1, times * len(timeline)):
        original = layout.window_folder(window if window < 0 else window % len(timeline))
        (target / layout.window_folder(window)).symlink_to((store / original).resolve())
    long = pa.concat_tables([timeline] * times)
    pq.write_table(long.set_column(0, "window", pa.array(range(len(long)))), target / layout.TIMELINE)
    return target


@contextmanager
def server(store: Path):
    command = [sys.executable, "-c", "from driftscope.cli.main import main; main()", "view", store, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


def measure(browser, url: str, view: str, windows: int, loads: int, changes: int) -> str:
    opened = []
    for load in range(loads):
        viewer = Viewer(browser)
        viewer.url = url
        viewer.page.goto(f"{url}?view={view}")
        opened.append(viewer.js(LOAD))
        if load < loads - 1:
            viewer.close()
    picks = np.random.default_rng(0).choice(windows - 1, changes, replace=False)
    changed = [viewer.js(CHANGE, int(window)) for window in picks]
    assert not viewer.problems, viewer.problems
    viewer.close()
    figures = opened[0], np.median(opened), np.median(changed), max(changed)
    return f"{windows:>8,} {view:<9}" + "".join(f"{seconds:>14.2f}" for seconds in figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--data", type=Path, help="the folder with offutt_weather.csv")
    source.add_argument("--store", type=Path, help="a store that is already built")
    parser.add_argument("--views", nargs="+", default=["overview", "stream"])
    parser.add_argument("--times", nargs="+", type=int, default=[1, 10])
    parser.add_argument("--loads", type=int, default=3)
    parser.add_argument("--changes", type=int, default=15)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = options.store or Path(folder, "weather")
        if options.data:
            run(options.data / "offutt_weather.csv", store, {"label": "rain", "reference": 90, "window": 30})
        heads = ("first load", "median load", "median change", "worst change")
        print(f"{'windows':>8} {'view':<9}" + "".join(f"{head:>14}" for head in heads) + "  (seconds)")
        with chromium() as browser:
            for times in options.times:
                path = store if times == 1 else repeated(store, Path(folder, f"times-{times}"), times)
                with server(path) as url:
                    for view in options.views:
                        print(measure(browser, url, view, len(Store(path)), options.loads, options.changes), flush=True)


if __name__ == "__main__":
    main()
