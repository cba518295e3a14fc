"""The daily workload of the speed benchmarks: 20,000 rows a day, with a time, 16 numbers, 3 categories and a label."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq

ROWS, NUMBERS, REFERENCE_DAYS = 20_000, 16, 7
CATEGORIES = {"plan": 3, "region": 8, "device": 20}
OPTIONS = ["--time", "at", "--label", "label", "--reference", f"{REFERENCE_DAYS}d", "--window", "1d"]


def day(number, rows=ROWS):
    """Correlated numbers around four centres, a quarter of them skewed. No day differs from another but by chance."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng([1, number])
    mixing = np.eye(NUMBERS) + 0.25 * fixed.normal(size=(NUMBERS, NUMBERS))
    numbers = rng.normal(size=(rows, NUMBERS)) @ mixing + fixed.normal(size=(4, NUMBERS))[rng.integers(4, size=rows)]
    odds = numbers @ fixed.normal(size=NUMBERS) / 3 + rng.logistic(size=rows)
    numbers[:, ::4] = np.exp(numbers[:, ::4] / 2)
    seconds = np.sort(rng.integers(86_400, size=rows)) + 86_400 * number
    columns = {"at": np.datetime64("2024-01-01T00:00:00") + seconds}
    columns |= {f"x{index}": numbers[:, index] for index in range(NUMBERS)}
    for name, count in CATEGORIES.items():
        shares = 1 / np.arange(1, count + 1)
        columns[name] = rng.choice([f"{name}-{index}" for index in range(count)], rows, p=shares / shares.sum())
    return pa.table(columns | {"label": (odds > 0).astype(np.int64)})


def add_days(source: Path, days, table=day):
    """A Parquet file for each day in a folder, or more lines in a CSV file."""
    if source.suffix != ".csv":
        source.mkdir(exist_ok=True)
        for number in days:
            pq.write_table(table(number), source / f"day-{number:04}.parquet")
        return
    for number in days:
        with source.open("ab") as file:
            csv.write_csv(table(number), file, csv.WriteOptions(include_header=not file.tell()))
