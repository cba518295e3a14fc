"""NannyML's two detectors, at their defaults, on the daily workload. daily.py runs this in NannyML's environment."""

import json
import os
import sys
import time
import warnings

import pandas as pd


def main(folder, reference_days):
    """Print the seconds for fitting and checking, without the imports and without reading the files."""
    os.environ["NML_DISABLE_USAGE_LOGGING"] = os.environ["DO_NOT_TRACK"] = "1"  # read on import
    warnings.simplefilter("ignore")
    import nannyml

    table = pd.read_parquet(folder)
    days = (table["at"] - table["at"].min().normalize()).dt.days
    reference = table[days < reference_days]
    stream = table[(days >= reference_days) & (days < days.max())].reset_index(drop=True)  # the last day is unfinished
    options = {"column_names": list(table.columns.drop(["at", "label"])), "timestamp_column_name": "at"}
    began = time.perf_counter()
    for detector in (nannyml.UnivariateDriftCalculator, nannyml.DataReconstructionDriftCalculator):
        detector(**options, chunk_period="D").fit(reference).calculate(stream)
    print(json.dumps(time.perf_counter() - began))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
