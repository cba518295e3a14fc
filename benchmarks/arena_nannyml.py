"""NannyML's two detectors, at their defaults, on a folder of cases. arena.py runs this in NannyML's own environment."""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import pandas as pd


def univariate(nannyml, reference, stream, rows):
    """An alarm if any column alerts. The column furthest past its threshold is blamed."""
    calculator = nannyml.UnivariateDriftCalculator(column_names=list(reference), chunk_size=rows).fit(reference)
    found = calculator.calculate(stream).filter(period="analysis").to_df().drop(columns="chunk", level=0)
    figures = found.droplevel(1, axis=1).swaplevel(axis=1)
    return figures["alert"].any(axis=1), (figures["value"] / figures["upper_threshold"]).idxmax(axis=1)


def reconstruction(nannyml, reference, stream, rows):
    calculator = nannyml.DataReconstructionDriftCalculator(column_names=list(reference), chunk_size=rows).fit(reference)
    alerts = calculator.calculate(stream).filter(period="analysis").to_df()["reconstruction_error"]["alert"]
    return alerts, [None] * len(alerts)


def main(arena):
    os.environ["NML_DISABLE_USAGE_LOGGING"] = os.environ["DO_NOT_TRACK"] = "1"  # read on import
    warnings.simplefilter("ignore")
    import nannyml

    detectors = {"nannyml-univariate": univariate, "nannyml-reconstruction": reconstruction}
    seconds = dict.fromkeys(detectors, 0.0)
    for folder in arena.iterdir():
        case, table = json.loads((folder / "case.json").read_text()), pd.read_csv(folder / "stream.csv")
        reference, stream = table[: case["reference_rows"]], table[case["reference_rows"] :].reset_index(drop=True)
        for name, detector in detectors.items():
            began = time.perf_counter()
            alarms, blamed = detector(nannyml, reference, stream, case["window_rows"])
            seconds[name] += time.perf_counter() - began
            answers = [{"alarm": bool(alarm), "top_feature": top} for alarm, top in zip(alarms, blamed, strict=True)]
            (folder / f"{name}.json").write_text(json.dumps(answers))
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
