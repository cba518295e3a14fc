"""Evidently's drift preset, at its defaults, on a folder of cases. arena.py runs this in Evidently's environment."""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import pandas as pd


def verdicts(metrics):
    """Whether the data set drifted (half of the columns, its default), and whether any column did."""
    drifted = metrics[0]["value"]
    return {"evidently-dataset": drifted["share"] >= 0.5, "evidently-any-column": drifted["count"] > 0}


def main(arena):
    os.environ["DO_NOT_TRACK"] = "1"  # read on import
    warnings.simplefilter("ignore")
    from evidently import Report
    from evidently.presets import DataDriftPreset

    seconds = 0.0
    for folder in arena.iterdir():
        case, table = json.loads((folder / "case.json").read_text()), pd.read_csv(folder / "stream.csv")
        split, rows, answers = case["reference_rows"], case["window_rows"], {}
        for at in range(split, len(table), rows):
            began = time.perf_counter()
            metrics = Report([DataDriftPreset()]).run(table[at : at + rows], table[:split]).dict()["metrics"]
            seconds += time.perf_counter() - began
            # With a reference of over 1,000 rows each column's figure is a distance, so the largest is blamed.
            furthest = max(metrics[1:], key=lambda column: column["value"])["config"]["column"]
            for name, alarm in verdicts(metrics).items():
                answers.setdefault(name, []).append({"alarm": bool(alarm), "top_feature": furthest})
        for name, lines in answers.items():
            (folder / f"{name}.json").write_text(json.dumps(lines))
    print(json.dumps(dict.fromkeys(answers, seconds)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
