"""Seeded streams with a model's answers, in which its inputs or its rule can be broken."""

import driftscope
import numpy as np
import pandas as pd
from scipy.special import expit

REFERENCE, WINDOW = 3000, 500
ROLES = {"label": "y", "prediction": "guess", "probabilities": "p"}


def inputs(windows, seed=0, offset=0.0):
    """`y` follows `wait` and `age`, and not `spare`."""
    rng, count = np.random.default_rng(seed), REFERENCE + windows * WINDOW
    table = pd.DataFrame({"id": np.arange(count), "site": rng.choice(["north", "south", "east"], count)})
    table = table.assign(wait=rng.gamma(9, 3, count), age=rng.normal(40, 10, count), spare=rng.gamma(9, 3, count))
    return table.assign(y=(rng.random(count) < expit(margin(table) + offset)) * 1)


def margin(table):
    return (table["wait"] - 27) / 4 + (table["age"] - 40) / 20


def answered(table, offset=0.0):
    """With the answers of a model that knows the rule, and takes its inputs at face value."""
    chances = expit(margin(table) + offset)
    return table.assign(p=chances, guess=(chances > 0.5) * 1)


def rows_of(table, first, stop=None, site=None):
    """Those of some windows, and of one site or all."""
    window = (table.index - REFERENCE) // WINDOW
    return (
        (window >= first) & (window < (np.inf if stop is None else stop)) & ((table["site"] == site) | (site is None))
    )


def watched(table, path, **settings):
    usual = {"stages": "drift,performance", "id": "id", "reference": REFERENCE, "window": WINDOW}
    driftscope.run(table, path, **usual | {role: name for role, name in ROLES.items() if name in table} | settings)
    return driftscope.open_store(path)


def pages(store):
    return [incident for incident in store.incidents() if incident["severity"] != "info"]
