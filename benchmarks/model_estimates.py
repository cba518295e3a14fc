"""A model's metrics with no label after the reference: Driftscope's estimates, NannyML's, and assuming no change.

    python benchmarks/model_estimates.py --data DIR [--nannyml PYTHON]

DIR holds census_employment.parquet, hotel_bookings.parquet and bike_hourly.csv. PYTHON is the interpreter of an
environment with NannyML. The first two come with a model's scores; for the bikes, boosted trees are trained here.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import driftscope
import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.ensemble import HistGradientBoostingRegressor

BIKE_INPUTS = ["season", "mnth", "hr", "holiday", "weekday", "workingday", "weathersit", "temp", "hum", "windspeed"]
FIRST_YEAR = 8645


def cases(data: Path) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    names = {"metrics": ["accuracy", "roc_auc", "f1"]}
    roles = {"label": "employed", "prediction": "prediction", "probabilities": "predicted_probability"}
    census = pd.read_parquet(data / "census_employment.parquet").drop(columns="id")
    yield "census", census, {"reference": 68_785, "window": 2000, **roles, **names}
    roles = {"label": "is_canceled", "prediction": "y_pred", "probabilities": "y_pred_proba"}
    hotel = pd.read_parquet(data / "hotel_bookings.parquet").drop(columns="timestamp")
    yield "hotel", hotel, {"reference": 16_913, "window": 1000, **roles, **names}

    bikes = pd.read_csv(data / "bike_hourly.csv")
    rows = np.arange(len(bikes))
    for name, trained, end, inputs in (
        ("bikes, trained on the first half of 2011", rows < 4300, FIRST_YEAR, BIKE_INPUTS),
        ("bikes, trained on 2011", rows < FIRST_YEAR, 13_000, BIKE_INPUTS),
        ("bikes, trained on every third day of both years", rows // 24 % 3 == 0, FIRST_YEAR, [*BIKE_INPUTS, "yr"]),
    ):
        model = HistGradientBoostingRegressor(random_state=0).fit(bikes[inputs][trained], bikes["cnt"][trained])
        table = bikes[[*inputs, "cnt"]].assign(guess=model.predict(bikes[inputs]))[~trained].reset_index(drop=True)
        reference = int(np.sum(~trained[:end]))
        yield (
            name,
            table,
            {"reference": reference, "window": 168, "label": "cnt", "prediction": "guess", "metrics": ["mae"]},
        )


def truth(rows: pd.DataFrame, case: dict[str, Any], name: str) -> float:
    if name == "roc_auc":
        return metrics.roc_auc_score(rows[case["label"]], rows[case["probabilities"]])
    score = {"accuracy": metrics.accuracy_score, "f1": metrics.f1_score, "mae": metrics.mean_absolute_error}[name]
    return score(rows[case["label"]], rows[case["prediction"]])


def compare(name: str, table: pd.DataFrame, case: dict[str, Any], peer: str | None, folder: Path) -> None:
    first, size, label = case["reference"], case["window"], case["label"]
    table = table[: len(table) - (len(table) - first) % size]
    settings = {key: value for key, value in case.items() if key != "metrics"}
    unlabelled = table.assign(**{label: table[label].where(table.index < first)})
    driftscope.run(unlabelled, folder / "store", stages="performance", **settings)
    windows, theirs = driftscope.open_store(folder / "store").windows, {}
    if peer:
        table.to_parquet(folder / "stream.parquet")
        (folder / "case.json").write_text(json.dumps(case))
        script = Path(__file__).with_name("model_estimates_nannyml.py")
        subprocess.run([peer, script, folder], check=True, capture_output=True)
        theirs = json.loads((folder / "nannyml.json").read_text())
    for metric in case["metrics"]:
        real = np.array([truth(table[start : start + size], case, metric) for start in range(first, len(table), size)])
        own, low, high = (
            np.array([w[f"model_estimated_{metric}{end}"] for w in windows]) for end in ("", "_low", "_high")
        )
        guesses = {
            "Driftscope": own,
            "NannyML": theirs.get(metric, np.nan),
            "no change": truth(table[:first], case, metric),
        }
        errors = ", ".join(f"{who} {np.abs(real - guess).mean():.4g}" for who, guess in guesses.items())
        held, doubted = (
            np.mean((low <= real) & (real <= high)),
            np.mean([bool(w["model_estimate_doubt"]) for w in windows]),
        )
        print(f"{name}, {metric}: {errors}; of {len(real)} intervals {held:.0%} hold, and {doubted:.0%} are in doubt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--nannyml", metavar="PYTHON")
    parser.add_argument("--only", default="", help="a part of the names of the streams to run")
    options = parser.parse_args()
    for case in (case for case in cases(options.data) if options.only in case[0]):
        with tempfile.TemporaryDirectory() as folder:
            compare(*case, options.nannyml, Path(folder))


if __name__ == "__main__":
    main()
