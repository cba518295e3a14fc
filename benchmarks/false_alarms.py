"""The share of unchanged windows with an alarm: 1,000 windows of each kind of data, over five references.

python benchmarks/false_alarms.py [--reference 3000] [--window 200] [--kinds gaussian ...]
"""

import argparse

import driftscope
import numpy as np
import pyarrow as pa
from scipy.signal import lfilter

REFERENCES, WINDOWS = 5, 200


def gaussian(rng, rows, columns=8):
    return (rng.normal(size=(columns, rows)) + rng.normal(size=rows)) / np.sqrt(2)


def heavy_tailed(rng, rows):
    return [*rng.standard_t(2, (3, rows)), *rng.standard_cauchy((2, rows)), *np.exp(2 * gaussian(rng, rows, 3))]


def categorical(rng, rows):
    return [np.char.add("k", (rng.zipf(1.5, rows) % size).astype(str)) for size in (2, 3, 5, 12, 40, 200)]


def autocorrelated(rng, rows):
    return lfilter([1], [1, -0.9], gaussian(rng, rows + 100))[:, 100:]


def seasonal(rng, rows):
    return autocorrelated(rng, rows) + 5 * np.sin(2 * np.pi * np.arange(rows) / 730)


KINDS = {
    "gaussian": gaussian,
    "heavy-tailed": heavy_tailed,
    "categorical": categorical,
    "200-columns": lambda rng, rows: gaussian(rng, rows, 200),
    "autocorrelated": autocorrelated,
    "seasonal": seasonal,
}


def p_values(kind, reference, window, seed):
    columns = KINDS[kind](np.random.default_rng(seed), reference + WINDOWS * window)
    table = pa.table({f"c{index}": column for index, column in enumerate(columns)})
    monitor = driftscope.Monitor(stages="drift").fit(table[:reference])
    return [monitor.check(table.slice(at, window)).p_value for at in range(reference, len(table), window)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--reference", type=int, default=3000)
    parser.add_argument("--window", type=int, default=200)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    options = parser.parse_args()
    for kind in options.kinds:
        found = np.ravel([p_values(kind, options.reference, options.window, 50 + seed) for seed in range(REFERENCES)])
        print(f"{kind:15}", *(f"alpha {alpha}: {np.mean(found <= alpha):.3f} " for alpha in (0.01, 0.05)), flush=True)


if __name__ == "__main__":
    main()
