"""Faults to plant in a window. Each changes the window in place and returns the columns that it hit.

`size` is 1 for a gross fault. An offset is that many of the reference's standard deviations.
"""

import numpy as np


def measurements(reference):
    return [name for name in reference.select_dtypes("float") if reference[name].nunique() > 20]


def best_tied(reference):
    """The three measurements with the strongest rank correlation to another."""
    ties = reference[measurements(reference)].corr("spearman").abs()
    return list(ties.mask(np.eye(len(ties), dtype=bool)).max().nlargest(3).index)


def labels(reference):
    return list(reference.select_dtypes("object"))


def on_one(candidates):
    """Make a fault from a function that gives one column's new values."""

    def decorate(change):
        def fault(window, reference, size, rng):
            name = str(rng.choice(candidates(reference)))
            window[name] = change(window[name].to_numpy(), reference[name].dropna().to_numpy(), size, rng)
            return [name]

        return fault

    return decorate


def some(values, share, rng):
    return rng.permutation(len(values)) < share * len(values)


@on_one(measurements)
def offset(values, known, size, rng):
    return values + size * known.std() * rng.choice([-1, 1])


@on_one(measurements)
def spread(values, known, size, rng):
    return np.nanmean(values) + (1 + 1.5 * size) * (values - np.nanmean(values))


@on_one(best_tied)
def decouple(values, known, size, rng):
    return rng.permutation(values)


@on_one(measurements)
def stuck(values, known, size, rng):
    return np.where(np.arange(len(values)) >= (1 - 0.6 * size) * len(values), rng.choice(known), values)


@on_one(measurements)
def missing(values, known, size, rng):
    return np.where(some(values, 0.3 * size, rng), np.nan, values)


@on_one(measurements)
def unit(values, known, size, rng):
    return values * rng.choice([0.3048, 1.609, 2.54, 1000])


@on_one(measurements)
def clip(values, known, size, rng):
    return np.minimum(values, np.nanquantile(values, 1 - 0.4 * size))


@on_one(measurements)
def coarsen(values, known, size, rng):
    step = 1.5 * size * known.std()
    return np.round(values / step) * step


@on_one(measurements)
def noise(values, known, size, rng):
    return values + rng.normal(0, 1.5 * size * known.std(), len(values))


@on_one(measurements)
def default(values, known, size, rng):
    return np.where(some(values, 0.4 * size, rng), np.median(known), values)


@on_one(measurements)
def spikes(values, known, size, rng):
    return values + some(values, 0.1 * size, rng) * rng.uniform(5, 10, len(values)) * known.std()


@on_one(best_tied)
def mirror(values, known, size, rng):
    return 2 * np.nanmean(values) - values


def swap(window, reference, size, rng):
    first, second = rng.choice(measurements(reference), 2, replace=False)
    window[[first, second]] = window[[second, first]].to_numpy()
    return [first, second]


def cluster(window, reference, size, rng):
    """Some rows come from a new place, in which each value is usual for its own column."""
    names, rows = measurements(reference), some(window, 0.25 * size, rng)
    for name in names:
        centre = reference[name].quantile(rng.uniform(0.05, 0.95))
        window.loc[rows, name] = rng.normal(centre, 0.2 * reference[name].std(), rows.sum())
    return names


@on_one(labels)
def new_category(values, known, size, rng):
    return np.where(some(values, 0.15 * size, rng), "other", values)


@on_one(labels)
def favoured_category(values, known, size, rng):
    return np.where(some(values, 0.6 * size, rng), rng.choice(np.unique(known)), values)


FAULTS = {
    "basic": {"offset": offset, "spread": spread, "decouple": decouple, "stuck": stuck, "missing": missing},
    "further": {
        "unit": unit,
        "clip": clip,
        "coarsen": coarsen,
        "noise": noise,
        "default": default,
        "spikes": spikes,
        "mirror": mirror,
        "swap": swap,
        "cluster": cluster,
    },
    "categorical": {"new_category": new_category, "favoured_category": favoured_category},
}
