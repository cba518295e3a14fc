"""The report's size, and the time and memory that explanations take on large stores.

    python benchmarks/report.py [--rows 1000000] [--columns 100] [--window 10000] [--stages drift] [--scratch DIR]

Builds a store in which one column steps up, and measures each task in a process of its own. The yardstick is pyarrow
reading all the store's rows, window by window.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from scale import measure

WRITE = """
import sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq
rng, rows, columns = np.random.default_rng(0), int(sys.argv[2]), int(sys.argv[3])
names = [f"x{index}" for index in range(columns)]
with pq.ParquetWriter(sys.argv[1], pa.schema([(name, pa.float32()) for name in names]), use_dictionary=False) as writer:
    for start in range(0, rows, 10_000):
        values = rng.standard_normal((columns, min(10_000, rows - start)), dtype=np.float32)
        values[7] += start + np.arange(values.shape[1]) >= int(sys.argv[4])
        writer.write_table(pa.table(list(values), names=names))
"""
READ = """
import sys, pathlib, pyarrow.parquet as pq
for file in pathlib.Path(sys.argv[1]).rglob("rows.parquet"):
    pq.ParquetFile(file).read()
"""
LOCATE = """
import sys, json, driftscope
json.dump(driftscope.locate(sys.argv[1]).to_dict(), open(sys.argv[2], "w"))
"""
TAB = """
import sys
from driftscope.core.store.reader import Store
from driftscope.viewer.state import TOPICS, ViewerState
from driftscope.viewer.views.features.view import FeaturesView
view = FeaturesView(ViewerState(Store(sys.argv[1])))
view.update(TOPICS)
assert view.shift.binned and view.histograms.drawing
"""


def main(folder: Path, rows: int, columns: int, window: int, stages: str) -> None:
    store, step = folder / f"store-{rows}-{columns}-{window}", rows * 5 // 8 + 123
    if not store.exists():
        measure("-c", WRITE, source := folder / "source.parquet", rows, columns, step)
        options = ["--reference", max(window, 1000), "--window", window, "--stages", stages, "--runner", "inline"]
        measure("-m", "driftscope", "run", source, "--store", store, *options)
        source.unlink()
    reading, _ = measure("-c", READ, store)
    print(f"{rows:,} rows, {columns} columns, windows of {window:,}: pyarrow reads them in {reading:.1f} s")
    page, found = folder / "report.html", folder / "found.json"
    tasks = {
        "locate": ("-c", LOCATE, store, found),
        "the Features tab": ("-c", TAB, store),
        "report": ("-m", "driftscope", "report", store, "-o", page),
    }
    for name, arguments in tasks.items():
        seconds, memory = measure(*arguments)
        print(f"  {name}: {seconds:.1f} s, {seconds / reading:.1f} times that, and {memory:.2f} GB", flush=True)
    places = [change["row"] for change in json.loads(found.read_text())["changes"]]
    print(f"  the step at row {step:,} is placed at {places}; the report has {page.stat().st_size / 1e6:.2f} MB")
    if page.stat().st_size >= 5e6:
        sys.exit("The report is over 5 MB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--window", type=int, default=10_000)
    parser.add_argument("--stages", default="drift")
    parser.add_argument("--scratch", type=Path, help="A folder to keep the store in.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(given.scratch or Path(temporary), given.rows, given.columns, given.window, given.stages)
