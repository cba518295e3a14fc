"""Table 1 of DriftVis: 99 small changes in 5,000,000 bivariate normal points, in the means (D1) or the deviations (D2).

    python benchmarks/table1.py [--seeds 4 5 6] [--methods detector degree]
    python benchmarks/table1.py --search --seeds 1

`detector` is Driftscope's alarm. `degree` is the paper's method: its mixture, and a threshold on its equation 2.
`--search` tries a grid of windows and thresholds for that, as the paper does.

A change is detected if an alarm comes within one window's length, late if it comes before the next change, and else
missed. Any further alarm is false. The step does not divide the distance between changes, so they fall anywhere in a
window. The detector's window, step and alpha were chosen on the seeds 1 and 100, and the degree's settings on seed 1.
"""

import argparse
from copy import copy
from functools import cache
from itertools import tee

import numpy as np
import pyarrow as pa
from driftscope.core.contract.features import Features, Variable
from driftscope.core.contract.stage import Context, Output, Work
from driftscope.core.degree.equation import drift_degree
from driftscope.core.drift.energy import column_terms
from driftscope.core.drift.stage import DriftStage
from driftscope.core.mixture.stage import MixtureStage
from driftscope.core.settings import Settings
from driftscope.core.sources.schema import Schema
from driftscope.core.windows.window import Window

STRETCHES, STRETCH_ROWS = 100, 50_000
CORRELATION = 0.5
VARIABLES = (Variable("x", "x"), Variable("y", "y"))
STEPS_A_WINDOW = 3
WINDOWS, THRESHOLDS = (13_500, 27_000), (0.00005, 0.00007, 0.0001, 0.00015, 0.0002, 0.0003, 0.0005, 0.001, 0.002)
CHOSEN = {"D1": (27_000, 0.0005), "D2": (27_000, 0.00005)}
"""A window and a threshold with the most detected changes less false alarms on seed 1. On D1 many tie."""
ANGLES = np.arange(8) * np.pi / 8
DIRECTIONS = np.array([np.cos(ANGLES), np.sin(ANGLES)], np.float32)


def walk(start, low, high, largest, rng):
    """Two parameters for each stretch. A step that would leave the bounds is taken the other way."""
    path = [np.full(2, start)]
    for _ in range(STRETCHES - 1):
        step = rng.uniform(largest / 2, largest, 2) * rng.choice([-1, 1], 2)
        moved = path[-1] + step
        path.append(np.where((low <= moved) & (moved <= high), moved, path[-1] - step))
    return np.repeat(path, STRETCH_ROWS, axis=0)


def stream(name, rng):
    points = rng.normal(size=(STRETCHES * STRETCH_ROWS, 2)) @ np.linalg.cholesky([[1, CORRELATION], [CORRELATION, 1]]).T
    if name == "D1":
        return walk(0.5, 0.2, 0.8, 0.05, rng) + 0.2 * points
    return 0.5 + walk(0.2, 0.1, 0.4, 0.02, rng) * points


def work(points, number, start, end, repeated=0):
    values = points[start:end]
    features = Features(VARIABLES, values, values.astype(np.float32), np.arange(2))
    window = Window(number, start, end, pa.table({}), repeated)
    return Work(window, outputs={"features": Output(product=features)})


def alarms(points, options):
    """The last row of each window with an alarm."""
    settings = Settings(alpha=options.alpha, after_alarm="restart", min_effect=0)
    stage = DriftStage(Context(settings, Schema(columns=())))
    stage.fit(work(points, -1, 0, options.reference))
    for number, start in enumerate(range(options.reference, len(points) - options.window + 1, options.step)):
        end, repeated = start + options.window, options.window - options.step if number else 0
        if stage.step(work(points, number, start, end, repeated)).measures.alarm:
            yield end - 1


def planar_degree(window, components, training, training_components):
    """Equation 2 on all rows, where `drift_degree` would take seconds.

    In the plane a distance is proportional to its mean length along all directions, and along one the sums need only a
    sort. `check_planar_degree` shows what taking eight directions costs.
    """
    degree = 0.0
    for component in np.unique(components):
        rows, known = window[components == component], training[training_components == component]
        excess, between = np.sum(column_terms(rows @ DIRECTIONS, known @ DIRECTIONS), axis=1) if len(known) else (1, 1)
        degree += len(rows) / len(window) * excess / between
    return degree


def check_planar_degree(points, rows=10_000):
    """On the rows after the first change against those before it."""
    before, after = np.split(points[STRETCH_ROWS - rows : STRETCH_ROWS + rows], 2)
    sides = after, np.zeros(rows, int), before, np.zeros(rows, int)
    return f"degree {drift_degree(*sides).overall:.7f} by all pairs, {planar_degree(*sides):.7f} by directions"


def degrees(points, start, window):
    """The end and the degree of each window that slides on from the training rows, which begin at `start`."""
    stage, step = MixtureStage(Context(Settings(), Schema(columns=()))), window // STEPS_A_WINDOW
    training = points[start : start + window].astype(np.float32)
    for number, end in enumerate(range(start + window, len(points) + 1, step), -1):
        if number < 0:
            stage.fit(work(points, number, start, end))
            continue
        this = work(points, number, end - window, end, window - step)
        clustering = stage.step(this).product
        yield end, planar_degree(this.features.matrix, clustering.labels, training, clustering.assign(training))


def degree_alarms(points, window, thresholds):
    """For each threshold, the last row of each window whose degree is above it.

    The paper does not say what follows an alarm. Here the next window's length of rows becomes the training set.
    """
    remembered = cache(lambda start: tee(degrees(points, start, window), 1)[0])
    for threshold in thresholds:
        rows, start = [], 0
        while start := next((end for end, degree in copy(remembered(start)) if degree > threshold), None):
            rows.append(start - 1)
        yield rows


def tally(rows, window):
    """Detected, late, missed and false."""
    stretch, delay = np.divmod(np.array(rows, int), STRETCH_ROWS)
    first = np.diff(stretch, prepend=0) > 0
    detected = (first & (delay < window)).sum()
    return detected, first.sum() - detected, STRETCHES - 1 - first.sum(), len(rows) - first.sum()


def search(name, seeds):
    for window in WINDOWS:
        streams = (stream(name, np.random.default_rng(seed)) for seed in seeds)
        runs = [[tally(rows, window) for rows in degree_alarms(points, window, THRESHOLDS)] for points in streams]
        for threshold, means in zip(THRESHOLDS, np.mean(runs, axis=0), strict=True):
            show(f"{name} window {window} above {threshold}", means)


def measure(name, method, options):
    runs = []
    for seed in options.seeds:
        points = stream(name, np.random.default_rng(seed))
        if method == "detector":
            runs.append(tally(list(alarms(points, options)), options.window))
        else:
            window, threshold = CHOSEN[name]
            runs.append(tally(next(degree_alarms(points, window, [threshold])), window))
        show(f"{name} {method} seed {seed}", runs[-1], check_planar_degree(points) if method == "degree" else "")
    show(f"{name} {method} mean", np.mean(runs, axis=0))


def show(title, counts, note=""):
    print("{:30}  {:8.1f}  {:4.1f}  {:6.1f}  {:5.1f}  {}".format(title, *counts, note), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[4, 5, 6])
    parser.add_argument("--sets", nargs="+", choices=["D1", "D2"], default=["D1", "D2"])
    parser.add_argument("--methods", nargs="+", choices=["detector", "degree"], default=["detector", "degree"])
    parser.add_argument("--search", action="store_true")
    parser.add_argument("--reference", type=int, default=20_000)
    parser.add_argument("--window", type=int, default=27_000)
    parser.add_argument("--step", type=int, default=9_000)
    parser.add_argument("--alpha", type=float, default=0.0003)
    options = parser.parse_args()
    print(f"{'':30}  detected  late  missed  false")
    for name in options.sets:
        if options.search:
            search(name, options.seeds)
        else:
            for method in options.methods:
                measure(name, method, options)


if __name__ == "__main__":
    main()
