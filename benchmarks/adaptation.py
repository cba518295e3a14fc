"""Mean window accuracy when each window is predicted and then learned from, against River's adaptive random forest.

Driftscope's time is that of a whole run with only the adaptation stage on: typing the rows, the mixture, the degree and
writing the store are in it. River gets its rows as ready dictionaries. Imports are left out of both.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from labelled_streams import STREAMS, column, parser


def river_accuracy(stream, frame):
    from river.forest import ARFClassifier

    rows, labels = frame.drop(columns=stream.label).to_dict("records"), frame[stream.label].tolist()
    forest, accuracies, started = ARFClassifier(seed=0), [], time.perf_counter()
    for row in range(stream.reference):
        forest.learn_one(rows[row], labels[row])
    for start in range(stream.reference, len(rows) - stream.window + 1, stream.window):
        window = range(start, start + stream.window)
        accuracies.append(np.mean([forest.predict_one(rows[row]) == labels[row] for row in window]))
        for row in window:
            forest.learn_one(rows[row], labels[row])
    return np.mean(accuracies), time.perf_counter() - started


def describe(store):
    if store.schema.one("label").kind == "numeric":
        return f"MAE {column(store, 'mae').mean():.1f} (never adapted {column(store, 'baseline_mae').mean():.1f})"
    accuracy, error = column(store, "accuracy"), column(store, "estimated_accuracy") - column(store, "accuracy")
    low, high = column(store, "estimated_accuracy_low"), column(store, "estimated_accuracy_high")
    earlier = np.convolve(accuracy, np.ones(10))[: len(accuracy) - 1] / np.minimum(np.arange(1, len(accuracy)), 10)
    return (
        f"accuracy {accuracy.mean():.3f} (never adapted {column(store, 'baseline_accuracy').mean():.3f}); "
        f"estimate off by {np.abs(error).mean():.3f} (mean of the last 10 accuracies: "
        f"{np.abs(earlier - accuracy[1:]).mean():.3f}), bias {error.mean():+.3f}, "
        f"interval ±{(high - low).mean() / 2:.3f} holds {((low <= accuracy) & (accuracy <= high)).mean():.0%}"
    )


def main():
    arguments = parser(__doc__, "weather", "electricity", "insects")
    arguments.add_argument("--learner", default="blend")
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--no-river", action="store_true")
    options = arguments.parse_args()
    for name in options.streams:
        stream = STREAMS[name]
        frame = stream.read(options.data)
        with tempfile.TemporaryDirectory() as folder:
            stream.run(frame[: stream.reference], Path(folder, "imports"))
            started = time.perf_counter()
            store = stream.run(frame, Path(folder, "store"), learner=options.learner, seed=options.seed)
            seconds = time.perf_counter() - started
            alarms = f"{np.nansum(column(store, 'label_alarm')):.0f} label alarms in {len(store)} windows"
            print(f"{name}: {describe(store)}; {alarms}; {seconds:.1f} s", flush=True)
        if not options.no_river and store.schema.one("label").kind != "numeric":
            accuracy, theirs = river_accuracy(stream, frame)
            print(f"  River: accuracy {accuracy:.3f}; {theirs:.1f} s, {theirs / seconds:.1f} times as long", flush=True)


if __name__ == "__main__":
    main()
