"""How well 100 labels that `to-label --measure` chose measure a model, against labels drawn at random.

    python benchmarks/model_labels.py --data DIR [--draws 3000] [--seed 0] [--cases census,hotel]

Each stream is run with labels in its reference only. The draws are shared among its windows, and each is compared with
the metrics of all its window's labels. "Worth" is the number of random labels, also drawn without replacement, that
have the same mean squared error.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import driftscope
import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq
from driftscope.core.performance.few_labels import LabelledDraw, draw, figures_from
from driftscope.core.performance.measuring_draw import pool_chances
from driftscope.core.performance.metrics import measure_all
from driftscope.core.performance.past import PastScores
from driftscope.core.performance.pool import Pool
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

LABELS, WINDOW, MOST_WINDOWS = 100, 2000, 10


@dataclass(frozen=True)
class Case:
    """A table with the label `y`, the prediction `said`, and perhaps probabilities."""

    table: pa.Table
    reference: int
    options: dict[str, object] = field(default_factory=dict)
    answered: float = 1.0
    """The share of the drawn rows that get a label."""


def spread_out(table: pa.Table, reference: int) -> pa.Table:
    """The reference, and at most ten windows from all over the rest."""
    count = (len(table) - reference) // WINDOW
    starts = reference + WINDOW * np.linspace(0, count - 1, min(count, MOST_WINDOWS)).astype(int)
    return pa.concat_tables([table[:reference], *(table.slice(start, WINDOW) for start in starts)])


def census(folder: Path, change: str = "") -> Case:
    table = pq.read_table(folder / "census_employment.parquet").drop_columns(["year", "id"])
    table = table.rename_columns({"employed": "y", "prediction": "said", "predicted_probability": "p"})
    table, reference, rng = spread_out(table, 68_785), 68_785, np.random.default_rng(0)
    options: dict[str, object] = {"probabilities": "p"}
    if change == "weights":
        table, options["weight"] = table.append_column("w", pa.array(rng.lognormal(size=len(table)))), "w"
    if change == "broken":
        flips = (np.arange(len(table)) >= reference) & (rng.random(len(table)) < 0.15)
        table = table.drop_columns("y").append_column("y", pa.array(table["y"].to_numpy() ^ flips))
    if change == "no scores":
        table, options = table.drop_columns("p"), {}
    return Case(table, reference, options, 0.7 if change == "gaps" else 1.0)


def hotel(folder: Path) -> Case:
    table = pq.read_table(folder / "hotel_bookings.parquet").drop_columns("timestamp")
    table = table.rename_columns({"is_canceled": "y", "y_pred": "said", "y_pred_proba": "p"})
    return Case(spread_out(table, 16_913), 16_913, {"probabilities": "p"})


def trained(table: pa.Table, labels: np.ndarray, classes: bool) -> Case:
    """A model is trained on 4,000 shuffled rows, and the next 3,000 are the reference."""
    order = np.random.default_rng(0).permutation(len(table))
    table, labels = table.take(order), labels[order]
    x = np.column_stack([column.to_numpy() for column in table.columns])
    model = (HistGradientBoostingClassifier if classes else HistGradientBoostingRegressor)(max_iter=40, random_state=0)
    columns = {"y": labels[4000:], "said": model.fit(x[:4000], labels[:4000]).predict(x[4000:])}
    if classes:
        columns |= {f"p_{name}": p for name, p in zip(model.classes_, model.predict_proba(x[4000:]).T, strict=True)}
    scored = pa.table(dict(zip(table.column_names, table[4000:].columns, strict=True)) | columns)
    return Case(spread_out(scored, 3000), 3000, {"probabilities": list(columns)[2:]})


def covertype(folder: Path) -> Case:
    table = csv.read_csv(folder / "covertype.csv")
    return trained(table.drop_columns(["Id", "Cover_Type"]), table["Cover_Type"].to_numpy(), classes=True)


def bikes(folder: Path, rare: bool = False) -> Case:
    table = csv.read_csv(folder / "bike_hourly.csv")
    inputs, counts = table.select(["season", "hr", "workingday", "weathersit", "temp", "hum"]), table["cnt"].to_numpy()
    return trained(inputs, 1 * (counts > np.quantile(counts, 0.96)) if rare else 1.0 * counts, classes=rare)


CASES: dict[str, Callable[[Path], Case]] = {
    "census": census,
    "census-gaps": partial(census, change="gaps"),
    "census-weights": partial(census, change="weights"),
    "census-broken": partial(census, change="broken"),
    "census-no-scores": partial(census, change="no scores"),
    "hotel": hotel,
    "covertype": covertype,
    "bikes": bikes,
    "bikes-rare": partial(bikes, rare=True),
}


def trial(case: Case, draws: int, rng: np.random.Generator, folder: Path) -> None:
    truth = case.table["y"].combine_chunks()
    hidden = pa.concat_arrays([truth[: case.reference], pa.nulls(len(truth) - case.reference, truth.type)])
    options = {"reference": case.reference, "window": WINDOW, "stages": "performance", **case.options}
    driftscope.run(
        case.table.drop_columns("y").append_column("y", hidden), folder, label="y", prediction="said", **options
    )
    store = driftscope.open_store(folder)
    past, count = PastScores(store), round(LABELS * case.answered)
    errors, held, at_random, spreads = (defaultdict(list) for _ in range(4))
    for window in range(len(store)):
        pool = Pool.read(store, past, [window])
        labelled = replace(pool.rows, labels=past.model.read(store.rows(window), truth.take(pool.numbers)).labels)
        real, chances = measure_all(labelled), pool_chances(store, past, pool, LABELS, None)
        for name, found in real.items():
            spreads[name].append(found.variance * WINDOW)
        for _ in range(draws // len(store)):
            at = draw(pool.rows, pool.guesses, chances, rng)[:count]
            drawn = LabelledDraw(at, labelled.labels[at], chances[at], count / LABELS)
            for name, (value, low, high) in figures_from(pool.rows, pool.guesses, drawn).items():
                errors[name].append(value - real[name].value)
                held[name].append(low <= real[name].value <= high)
            for name, found in measure_all(labelled.take(rng.choice(WINDOW, count, replace=False))).items():
                at_random[name].append(found.value - real[name].value)
    print(f"{'':20}{'bias':>9}{'± 2 s.e.':>10}{'RMS error':>11}{'at random':>11}{'worth':>7}{'95% hold':>10}")
    for name, found in errors.items():
        square, random = np.mean(np.square(found)), np.mean(np.square(at_random[name]))
        # The error of random labels is known exactly for a mean, which spares the noise of a second simulation.
        spread = np.mean(spreads[name]) if name in ("accuracy", "mae") and "weight" not in options else None
        worth = 1 / (square / (spread or random / (1 / count - 1 / WINDOW)) + 1 / WINDOW)
        print(
            f"{name:20}{np.mean(found):9.4f}{2 * np.std(found) / len(found) ** 0.5:10.4f}{square**0.5:11.4f}"
            f"{random**0.5:11.4f}{worth:7.0f}{np.mean(held[name]):10.1%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder with the public data sets")
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", default=",".join(CASES))
    options = parser.parse_args()
    for name in options.cases.split(","):
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            trial(CASES[name](options.data), options.draws, np.random.default_rng(options.seed), Path(folder) / "store")


if __name__ == "__main__":
    main()
