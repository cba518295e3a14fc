"""Incidents and the user's model, on the hotel's bookings and on streams in which nothing changes.

    python benchmarks/model_incidents.py hotel --data DIR
    python benchmarks/model_incidents.py quiet [--windows 300] [--seed 1]

hotel: DIR holds hotel_bookings.parquet. A model is trained on its first rows, and one column changes its unit in one
    hotel for five windows. The estimated recall there is compared with the true one.
quiet: synthetic streams with labels; it counts the pages of kind `model`.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import driftscope
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

TRAINING, REFERENCE, WINDOW, BROKEN = 16_913, 10_000, 1000, range(18_000, 23_000)
NUMBERS = ["lead_time", "adr", "total_of_special_requests", "parking_spaces", "booking_changes", "adults"]
CATEGORIES = ["hotel", "market_segment", "customer_type", "deposit_type"]
FAULTS = {"lead_time": 24, "adr": 1 / 100, "stays_in_week_nights": 24}
"""By column, the factor. No model uses the last."""


def pages(table: pd.DataFrame, **settings: Any) -> list[dict[str, Any]]:
    with TemporaryDirectory() as folder:
        driftscope.run(table, folder, stages="drift,performance", label="y", prediction="guess", **settings)
        return [one for one in driftscope.open_store(folder).incidents() if one["severity"] != "info"]


def hotel(data: Path) -> None:
    table = pd.read_parquet(data / "hotel_bookings.parquet").rename(columns={"is_canceled": "y"})
    table = table.drop(columns=["y_pred", "y_pred_proba"])[: TRAINING + BROKEN.stop + 2 * WINDOW]
    dummies = pd.get_dummies(table[CATEGORIES], dtype=float)
    models = {
        "trees": HistGradientBoostingClassifier(max_depth=3, class_weight="balanced", random_state=0),
        "logistic": make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced")),
    }
    for name, model in models.items():
        model.fit(table[NUMBERS].join(dummies)[:TRAINING], table["y"][:TRAINING])
        for column, factor in FAULTS.items():
            rows = table[TRAINING:].astype({column: float})
            hit = (rows.index - TRAINING).isin(BROKEN) & (rows["hotel"] == "City Hotel")
            rows.loc[hit, column] *= factor
            chances = model.predict_proba(rows[NUMBERS].join(dummies))[:, 1]
            rows = rows.assign(p=chances, guess=(chances > 0.5) * 1).reset_index(drop=True)
            hit = np.asarray(hit)
            print(f"{name}, {column}: the recall there is truly {recall_score(rows['y'][hit], rows['guess'][hit]):.2f}")
            for given in (rows, rows.assign(y=rows["y"].where(rows.index < REFERENCE))):
                for page in pages(given, probabilities="p", time="timestamp", reference=REFERENCE, window=WINDOW):
                    recall = (page["impact"] or {}).get("metrics", {}).get("recall", {}).get("now", np.nan)
                    labels = "with labels" if given is rows else "without labels"
                    print(f"  {labels}: {page['severity']}, recall {recall:.2f}. {page['title']}")


def quiet(windows: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    for name, offset in {"even classes": 0, "one in twenty": -5, "one in a hundred": -7, "a number": None}.items():
        for size in (200, 2000):
            count = (20 + windows) * size
            x, wander = rng.normal(size=count), np.exp(np.repeat(rng.normal(0, 0.1, 20 + windows), size))
            table = pd.DataFrame(
                {"x": x, "site": rng.choice(list("abcdef"), count), "kind": rng.choice(list("uvw"), count)}
            )
            if offset is None:
                table = table.assign(guess=3 * x, y=3 * x + wander * rng.standard_t(3, count))
            else:
                labels = rng.random(count) < expit(2.5 * wander * x + offset)
                table = table.assign(guess=(expit(2.5 * x + offset) > 0.3) * 1, y=labels * 1)
            found = [one for one in pages(table, reference=20 * size, window=size) if one["kind"] == "model"]
            print(f"{name}, windows of {size}: {len(found)} pages in {windows} windows")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=["hotel", "quiet"])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--windows", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.mode == "quiet":
        quiet(options.windows, options.seed)
    elif options.data is None:
        parser.error("hotel needs --data DIR")
    else:
        hotel(options.data)


if __name__ == "__main__":
    main()
