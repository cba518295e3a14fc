"""NeurIPS abstracts by year against 2000-2003, as in DriftVis; and shuffled abstracts, where no alarm is due.

python benchmarks/text_drift.py --data DIR, where DIR holds neurips.csv.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from driftscope.core.features.keywords import component_keywords
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from pyarrow import csv

SHUFFLES = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    source = parser.parse_args().data / "neurips.csv"
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"text": "title,abstract", "id": "key", "stages": "drift,ood"}
        run(source, Path(scratch, "years"), {**settings, "time": "year", "reference": "2000..2003", "window": "1y"})
        store = Store(Path(scratch, "years"))
        for line in store.timeline.to_pylist():
            words = " ".join(reason for reason in line["reasons"] if reason.startswith("Words"))
            print(f"{line['start'][:4]} {'alarm' if line['alarm'] else 'quiet'} p={line['p_value']:.1e} {words}")
        for component, words in component_keywords(store, len(store) - 1).items():
            print(f"Component {component} in the last year: {', '.join(words)}")

        table = csv.read_csv(source, parse_options=csv.ParseOptions(newlines_in_values=True)).drop_columns("year")
        lines = []
        for seed in range(SHUFFLES):
            shuffled, path = table.take(np.random.default_rng(seed).permutation(len(table))), Path(scratch, str(seed))
            run(shuffled, path, {**settings, "reference": 750, "window": 250})
            lines += Store(path).timeline.to_pylist()
        alarms, share = sum(line["alarm"] for line in lines), np.mean([line["ood_share"] for line in lines])
        print(f"Shuffled: {alarms} alarms in {len(lines)} windows; {share:.2%} of the rows out of distribution.")


if __name__ == "__main__":
    main()
