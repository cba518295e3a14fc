"""Accuracy on all rows when only 20% get a label, chosen by `rows_to_label` or at random.

The reference is fully labelled. A window's chosen labels arrive with the next window, as they would from a person.
"""

import driftscope
import numpy as np
import pyarrow as pa
from driftscope.core.pipeline.loop import Pipeline
from driftscope.core.sources.infer import open_reference, read_reference
from driftscope.core.sources.source import open_source
from driftscope.core.store.memory import Recent
from driftscope.core.windows.window import REFERENCE, Window
from labelled_streams import STREAMS, parser

SHARE = 0.2


def trial(stream, frame, by_list, seed):
    settings = driftscope.Settings.parse(stream.settings(stages="adaptation", seed=seed, adaptive_svm="off"))
    schema, reference = read_reference(open_reference(settings, frame[: stream.reference]), settings)
    table = pa.concat_tables(open_source(frame, settings).batches(schema))
    truth, at = table[stream.label], table.column_names.index(stream.label)
    hidden = table.set_column(at, stream.label, pa.nulls(len(table), truth.type))
    pipeline = Pipeline(history := Recent(settings, schema))
    list(pipeline.results([Window(REFERENCE, 0, stream.reference, reference)]))
    rng, count = np.random.default_rng(seed), round(SHARE * stream.window)
    arrivals, right, chosen_right = None, [], []
    for number, start in enumerate(range(stream.reference, len(table) - stream.window + 1, stream.window)):
        window = Window(number, start, start + stream.window, hidden.slice(start, stream.window), arrivals=arrivals)
        list(pipeline.results([window]))
        right.append(history.results(number)["prediction"].to_numpy() == truth.slice(start, stream.window).to_numpy())
        if by_list:
            rows = np.sort(driftscope.rows_to_label(history, count, [number])["row"].to_numpy())
        else:
            rows = np.sort(rng.choice(window.row_numbers, count, replace=False))
        chosen_right.append(right[-1][rows - start])
        labels = {"label": truth.take(rows), "replaces": pa.nulls(count, truth.type)}
        arrivals = pa.table({"row": rows, "window": np.full(count, number), **labels})
    return np.mean(right), 1 - np.mean(chosen_right)


def main():
    arguments = parser(__doc__, "weather", "electricity", "insects", "covertype")
    arguments.add_argument("--seeds", type=int, default=3)
    options = arguments.parse_args()
    for name in options.streams:
        frame = STREAMS[name].read(options.data)
        for by_list in (True, False):
            found, wrong = np.transpose([trial(STREAMS[name], frame, by_list, seed) for seed in range(options.seeds)])
            print(
                f"{name}, {'by the list' if by_list else 'at random'}: accuracy {found.mean():.3f} "
                f"({found.min():.3f} to {found.max():.3f}); {wrong.mean():.0%} of the chosen were predicted wrongly",
                flush=True,
            )


if __name__ == "__main__":
    main()
