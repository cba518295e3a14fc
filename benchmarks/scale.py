"""How a run's time and memory grow with the stream.

    python benchmarks/scale.py [--rows 10000000] [--scratch DIR]

Writes a CSV of 20 correlated columns, and times `driftscope run --stages drift` against pyarrow reading the same file.
Then it runs a tenth of the rows, and the same rows in ten times the windows. Each is a process of its own.
"""

import argparse
import tempfile
from pathlib import Path

from processes import measure

COLUMNS = 20
WRITE = """
import sys, numpy as np, pyarrow as pa, pyarrow.csv as csv
rng, columns = np.random.default_rng(0), int(sys.argv[3])
mixing = rng.normal(size=(columns, columns))
names = [f"x{index}" for index in range(columns)]
with csv.CSVWriter(sys.argv[1], pa.schema([(name, pa.float64()) for name in names])) as writer:
    for _ in range(int(sys.argv[2]) // 10_000):
        writer.write_table(pa.table(list((mixing @ rng.normal(size=(columns, 10_000))).round(6)), names=names))
"""
READ = "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"


def table(folder: Path, rows: int) -> Path:
    if not (file := folder / f"{rows}.csv").exists():
        measure("-c", WRITE, file, rows, COLUMNS)
    return file


def drift(file: Path, reference: int, window: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory(dir=file.parent) as store:
        options = ["--reference", reference, "--window", window, "--stages", "drift", "--runner", "inline"]
        return measure("-m", "driftscope", "run", file, "--store", store, *options)


def main(folder: Path, rows: int) -> None:
    window = rows // 100
    large, small = table(folder, rows), table(folder, rows // 10)
    reading, _ = measure("-c", READ, large)
    seconds, memory = drift(large, window, window)
    print(
        f"{rows:,} rows ({large.stat().st_size / 1e9:.1f} GB), windows of {window:,}: pyarrow reads in {reading:.1f} s"
    )
    print(f"  the drift stage takes {seconds:.1f} s, {seconds / reading:.1f} times that, and {memory:.2f} GB")
    tenth, tenth_memory = drift(small, window, window)
    print(f"  ten times the rows: {seconds / tenth:.1f} times the time, {memory / tenth_memory:.1f} times the memory")
    few, many = (drift(table(folder, count), 2000, 100)[0] for count in (20_000, 200_000))
    print(f"  180 and 1,980 windows of 100 rows: {few:.1f} s and {many:.1f} s, {many / few:.1f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--scratch", type=Path, help="A folder to keep the generated files in.")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(chosen.scratch or Path(temporary), chosen.rows)
