"""A small log of a user's model that fails at one site, and a made-up impact."""

import numpy as np
import pandas as pd

YES, NORTH = "<img src=x onerror=alert(1)>", "[red]north[/red] <b>"
"""The class of interest, and the site at which the model fails."""
SCORED = {"label": "label", "prediction": "guess", "probabilities": "chance", "positive": YES, "metric": "recall"}
SCORED |= {"reference": 1500, "window": 300, "stages": "drift,performance"}
FAILS, UNLABELLED = 5, 8
"""The first window in which it fails, and the last of all, which has no labels."""
IMPACT = {
    "effect": "hurt",
    "summary": "The recall there fell from 57% to 0%.",
    "basis": "measured",
    "model": "yours",
    "metric": "recall",
    "metrics": {"accuracy": {"usual": 0.9, "now": 0.85}, "recall": {"usual": 0.57, "now": 0.0}},
    "loss": 0.3,
    "reliance": {"x": 0.42},
    "why": {
        "inputs": 0.25,
        "rule": 0.75,
        "slices": [{"column": "site", "condition": f"site = {NORTH}", "share": 0.3, "usual": 0.6, "now": 0.1}],
        "sentences": ["Three quarters of the fall are due to a changed rule."],
    },
}


def scored_frame():
    """`window` says where each row belongs. The stream is the other columns."""
    rng, rows = np.random.default_rng(0), 1500 + 300 * (UNLABELLED + 1)
    window = np.maximum((np.arange(rows) - 1500) // 300, -1)
    x, site = rng.normal(size=rows).round(3), rng.choice([NORTH, "south"], rows)
    chance = (1 / (1 + np.exp(-4 * x))).round(4)
    truth = (rng.random(rows) < chance) ^ ((window >= FAILS) & (site == NORTH))
    label = pd.Series(np.where(truth, YES, "no")).where(window < UNLABELLED)
    guess = np.where(chance > 0.5, YES, "no")
    return pd.DataFrame({"x": x, "site": site, "chance": chance, "guess": guess, "label": label, "window": window})


def scored_stream():
    return scored_frame().drop(columns="window")
