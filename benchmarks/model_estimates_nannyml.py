"""NannyML's estimates for one stream of model_estimates.py, which runs this in NannyML's own environment."""

import json
import os
import sys
from pathlib import Path

os.environ["NML_DISABLE_USAGE_LOGGING"] = "1"

import nannyml
import pandas as pd


def main(folder: Path) -> None:
    case, table = json.loads((folder / "case.json").read_text()), pd.read_parquet(folder / "stream.parquet")
    shared = {"y_true": case["label"], "y_pred": case["prediction"], "metrics": case["metrics"]}
    if "probabilities" in case:
        options = {"y_pred_proba": case["probabilities"], "problem_type": "classification_binary"}
        estimator = nannyml.CBPE(chunk_size=case["window"], **shared, **options)
    else:
        inputs = [name for name in table if name not in (case["label"], case["prediction"])]
        estimator = nannyml.DLE(inputs, chunk_size=case["window"], **shared)
    later = table[case["reference"] :].drop(columns=case["label"]).reset_index(drop=True)
    found = estimator.fit(table[: case["reference"]]).estimate(later).filter(period="analysis").to_df()
    (folder / "nannyml.json").write_text(json.dumps({name: found[name]["value"].tolist() for name in case["metrics"]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
