"""SINE1 and CIRCLES, whose labelling rule changes: the alarms, the SVM's change rows, and the estimate."""

import tempfile
import time
from pathlib import Path

import numpy as np
from labelled_streams import STREAMS, column, parser

ALLOWED_DELAY = {"sine1": 2, "circles": 6, "uniform-circles": 6}


def main():
    arguments = parser(__doc__, *ALLOWED_DELAY)
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--adaptive-svm", choices=["fast", "paper"], default="fast")
    options = arguments.parse_args()
    for name in options.streams:
        stream = STREAMS[name]
        with tempfile.TemporaryDirectory() as folder:
            frame = stream.read(options.data)
            settings = {"stages": "drift,adaptation", "seed": options.seed, "adaptive_svm": options.adaptive_svm}
            began = time.process_time()
            store = stream.run(frame, Path(folder, "store"), **settings)
            seconds = time.process_time() - began
        raised, placed = np.flatnonzero(column(store, "label_alarm") == 1), column(store, "change_row")
        accuracy, estimate = column(store, "accuracy"), column(store, "estimated_accuracy")
        firsts = [(change - stream.reference) // stream.window for change in stream.changes]
        alarms, means = (
            column(store, "alarm"),
            [part.mean() for part in np.split(frame["x"].to_numpy(), stream.changes)],
        )
        print(
            f"{name}: {alarms.sum():.0f} feature alarms in {len(store)} windows, {alarms[: firsts[0]].sum():.0f} of "
            f"them before the first change; mean of x between changes: {np.round(means, 2)}"
        )
        for change, first in zip(stream.changes, firsts, strict=True):
            delay = next((int(window - first) for window in raised if window >= first), None)
            print(
                f"  change at {change}: label alarm {delay} windows after the first changed one; "
                f"SVM at {placed[np.nanargmin(np.abs(placed - change))]:.0f}; "
                f"accuracy {accuracy[first]:.2f}, estimated {estimate[first]:.2f}, next {accuracy[first + 1]:.2f}"
            )
        elsewhere = [w for w in raised if not any(0 <= w - first <= ALLOWED_DELAY[name] for first in firsts)]
        print(f"  label alarms elsewhere: {len(elsewhere)}; all changes of the SVM: {placed[~np.isnan(placed)]}")
        print(
            f"  accuracy {accuracy.mean():.3f} (never adapted {column(store, 'baseline_accuracy').mean():.3f}); "
            f"estimate off by {np.abs(np.delete(estimate - accuracy, firsts)).mean():.3f} in the other windows"
        )
        print(f"  {seconds:.0f} s of CPU time")


if __name__ == "__main__":
    main()
