"""Logs of one model in many spellings, each with what a reader who knew the spelling would measure."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import logit, softmax
from sklearn import metrics

REFERENCE, WINDOW, ROWS = 600, 300, 1500
AT = np.arange(ROWS)
CHANGE = REFERENCE + WINDOW
WORDS, ANIMALS = ["legit", "fraud"], ["cat", "dog", "eel"]


@dataclass(frozen=True)
class Truth:
    """Labels and predictions as codes from 0, and the calibrated probabilities of the classes."""

    y: np.ndarray
    pred: np.ndarray
    p: np.ndarray

    @classmethod
    def draw(cls, bias, seed):
        rng = np.random.default_rng(seed)
        p = softmax(2 * rng.normal(size=(ROWS, len(bias))) + bias, axis=1)
        return cls((rng.random((ROWS, 1)) > p.cumsum(axis=1)).sum(axis=1), p.argmax(axis=1), p)

    def metric(self, name, window):
        at = slice(REFERENCE + window * WINDOW, REFERENCE + (window + 1) * WINDOW)
        y, pred, p = self.y[at], self.pred[at], self.p[at]
        if name == "accuracy":
            return metrics.accuracy_score(y, pred)
        if name == "recall":
            return metrics.recall_score(y, pred, average="binary" if p.shape[1] == 2 else "macro")
        if name == "log_loss":
            return metrics.log_loss(y, p, labels=range(p.shape[1]))
        return metrics.roc_auc_score(y, p[:, 1] if p.shape[1] == 2 else p, multi_class="ovr")


@dataclass(frozen=True)
class Log:
    """In each of the `windows`, the `right` metrics must be the truth's, and the `absent` ones None."""

    truth: Truth
    columns: dict
    right: tuple = ("accuracy", "recall")
    note: str | None = None
    """Part of the one note that it gets."""
    absent: tuple = ()
    windows: tuple = (0, 1, 2)
    more: dict = field(default_factory=dict)

    @property
    def table(self):
        return pd.DataFrame(self.columns)

    @property
    def settings(self):
        scores = [name for name in self.columns if name not in ("y", "pred", "x")]
        return {
            "label": "y",
            "prediction": "pred" if "pred" in self.columns else None,
            "probabilities": scores,
        } | self.more


def spelled(codes, names, later=None, since=CHANGE):
    first = np.array([str(name) for name in names], dtype=object)[codes]
    return first if later is None else np.where(since > AT, first, spelled(codes, later))


def hidden(values, rows):
    return np.where(rows, None, np.asarray(values, dtype=object))


def model_logs(seed=0):
    two, rare, three = (Truth.draw(bias, seed) for bias in ([0, -1], [0, -6], [0, 0, 0]))
    early, scored = AT < REFERENCE, ("accuracy", "recall", "roc_auc", "log_loss")

    def calm(truth, labels=True):
        """In the reference the last class is never predicted, and perhaps never occurs."""
        last = truth.p.shape[1] - 1
        fits = np.flatnonzero((truth.pred != last) & ((truth.y != last) | (not labels)))
        at = np.where(early, fits[AT % len(fits)], AT)
        return Truth(truth.y[at], truth.pred[at], truth.p[at])

    def pair(truth, labels, predictions, note=None, **more):
        return Log(truth, {"y": spelled(truth.y, labels), "pred": spelled(truth.pred, predictions)}, note=note, **more)

    def change(truth, column, before, after, note, since=CHANGE, **more):
        columns = {"y": spelled(truth.y, before), "pred": spelled(truth.pred, before)}
        columns[column] = spelled(truth.y if column == "y" else truth.pred, before, after, since)
        return Log(truth, columns, note=note, **more)

    def scores(truth, given, note=None, names=None, predicts=True, right=scored, **more):
        names = names or range(truth.p.shape[1])
        own = {"pred": spelled(truth.pred, names)} if predicts else {}
        return Log(truth, {"y": spelled(truth.y, names), **own, **given}, right, note, **more)

    def several(truth, titles, order, **more):
        return scores(truth, {name: truth.p[:, at] for name, at in zip(titles, order, strict=True)}, **more)

    p, unlike, anew = two.p[:, 1], "unlike the labels", "in a new way"
    ranks = {"right": ("accuracy", "roc_auc"), "absent": ("log_loss",)}
    return {
        "words against codes": pair(two, WORDS, [0, 1], unlike),
        "words against codes the other way round": pair(two, WORDS, [1, 0], unlike),
        "an outlier detector's answers": pair(two, [0, 1], [1, -1], unlike),
        "codes against words": pair(two, [0, 1], WORDS, unlike),
        "words against other words": pair(two, WORDS, ["ok", "bad"], unlike),
        "one word differs": pair(two, WORDS, ["legit", "FRD"], "'FRD' is read as 'fraud'"),
        "case differs": pair(two, WORDS, ["LEGIT", "Fraud"]),
        "true and false against yes and no": pair(two, ["no", "yes"], [False, True]),
        "1 and 2 against 0 and 1": pair(two, [0, 1], [1, 2], unlike),
        "0 and 1 against 1 and 2": pair(two, [1, 2], [0, 1], unlike, more={"positive": 2}),
        "-1 and 1 against 0 and 1": pair(two, [0, 1], [-1, 1], "'-1' is read as '0'"),
        "1 to 3 against 0 to 2": pair(three, [0, 1, 2], [1, 2, 3], unlike),
        "0 to 2 against 1 to 3": pair(three, [1, 2, 3], [0, 1, 2], unlike),
        "codes against names": pair(three, ANIMALS, [2, 0, 1], unlike),
        "rare words against codes": pair(rare, WORDS, [0, 1], unlike),
        "rare 1 and 2 against 0 and 1": pair(rare, [0, 1], [1, 2], unlike),
        "rare class is not predicted at first": pair(calm(rare, False), WORDS, [0, 1], unlike),
        "rare 0 and 1 against 1 and 2, not predicted at first": pair(
            calm(rare, False), [1, 2], [0, 1], unlike, more={"positive": 2}
        ),
        "reference of one class": pair(calm(two), WORDS, WORDS),
        "reference of one class, in codes": pair(calm(two), WORDS, [0, 1], unlike),
        "reference of one class, in truths": pair(calm(two), ["No", "Yes"], [False, True]),
        "reference without the third class": pair(calm(three), ANIMALS, ANIMALS, right=("accuracy",)),
        "reference without the third class, in codes": pair(
            calm(three), ANIMALS, [0, 1, 2], unlike, right=("accuracy",)
        ),
        "reference without labels": Log(
            two, {"y": hidden(spelled(two.y, WORDS), early), "pred": two.pred, "p": p}, scored, unlike
        ),
        "reference without predictions": Log(
            two,
            {"x": p, "y": spelled(two.y, WORDS), "pred": hidden(two.pred, early), "p": hidden(p, early)},
            scored,
            unlike,
        ),
        "few labels in each window": Log(
            two,
            {"y": hidden(spelled(two.y, WORDS), (AT % 50 > 0) & (AT < 1200)), "pred": two.pred},
            ("accuracy",),
            "pred",
            windows=(2,),
        ),
        "predictions turn into words": change(two, "pred", [0, 1], WORDS, unlike),
        "predictions turn into other words": change(three, "pred", ANIMALS, ["chat", "chien", "anguille"], unlike),
        "predictions count from 1 later": change(two, "pred", [0, 1], [1, 2], unlike),
        "predictions count from 1 in mid-window": change(
            three, "pred", [0, 1, 2], [1, 2, 3], unlike, 1000, windows=(0, 2)
        ),
        "labels turn into words": change(two, "y", [0, 1], WORDS, anew),
        "labels turn into words in mid-window": change(two, "y", [0, 1], WORDS, anew, 1000),
        "rare labels turn into words": change(rare, "y", [0, 1], WORDS, anew),
        "labels turn into truths": change(two, "y", WORDS, [False, True], anew),
        "labels count from 1 later": change(two, "y", [0, 1], [1, 2], anew),
        "labels count from 0 later": change(three, "y", [1, 2, 3], [0, 1, 2], anew),
        "one label is renamed": change(two, "y", WORDS, ["legit", "scam"], "'scam' where it had 'fraud'", windows=(0,)),
        "predictions are exchanged": pair(two, [0, 1], [1, 0], "if '0' meant '1'", right=()),
        "predictions tell nothing": Log(
            two, {"y": spelled(two.y, WORDS), "pred": AT % 2}, (), "are not scored", ("accuracy",)
        ),
        "labels turn into words, with only scores": Log(
            two, {"y": spelled(two.y, [0, 1], WORDS), "p": p}, scored, anew
        ),
        "both turn into words": Log(
            two, {"y": spelled(two.y, [0, 1], WORDS), "pred": spelled(two.pred, [0, 1], WORDS), "p": p}, scored, anew
        ),
        "fractions": scores(two, {"p": p}),
        "percentages": scores(two, {"p": 100 * p}, "read as percentages"),
        "percentages of a rare class": scores(rare, {"p": 100 * rare.p[:, 1]}, "read as percentages"),
        "percentages with their sign": scores(two, {"p": [f"{100 * one:.9f}%" for one in p]}),
        "logits": scores(two, {"p": logit(p)}, "holds no probabilities", **ranks),
        "logits without predictions": scores(
            two, {"p": logit(p)}, "Give --prediction", predicts=False, right=("roc_auc",), absent=("accuracy",)
        ),
        "scores to 1,000": scores(two, {"p": 1000 * p}, "holds no probabilities", **ranks),
        "points to 10": scores(two, {"p": 10 * p}, "holds no probabilities", **ranks),
        "a score that is high for the safe": scores(two, {"p": 850 - 550 * p}, "--probabilities", **ranks),
        "-999 among probabilities": scores(two, {"p": np.where(early & (AT % 9 == 0), -999, p)}, "such as -999"),
        "-999 among scores": scores(
            two, {"p": np.where(early & (AT % 9 == 0), -999, logit(p))}, "--probabilities", **ranks
        ),
        "fractions turn into percentages": scores(
            two, {"p": np.where(AT < 1200, p, 100 * p)}, "scale has changed", windows=(0, 1)
        ),
        "percentages turn into fractions": scores(
            two, {"p": np.where(AT < 1200, 100 * p, p)}, "--probabilities", windows=(0, 1)
        ),
        "the other class": scores(two, {"p": 1 - p}, "probability of '0'"),
        "the other class, without predictions": scores(two, {"p": 1 - p}, "of 'legit'", WORDS, False),
        "the other class, which is common": scores(rare, {"p": rare.p[:, 0]}, "probability of '0'"),
        "a confidence": scores(two, {"p": two.p.max(axis=1)}),
        "a confidence, with a rare class": scores(rare, {"p": rare.p.max(axis=1)}),
        "a confidence, with one class predicted at first": scores(
            calm(rare, False), {"p": calm(rare, False).p.max(axis=1)}
        ),
        "a confidence, of three": scores(three, {"p": three.p.max(axis=1)}, right=("accuracy",), absent=("log_loss",)),
        "a confidence, without predictions": scores(
            two, {"p": np.abs(AT % 7 - 3) / 8 + 0.55}, "give --prediction", predicts=False, right=()
        ),
        "one class of three": scores(
            three, {"p": three.p[:, 1]}, "is not used", right=("accuracy",), absent=("roc_auc", "log_loss")
        ),
        "the positive class of three": scores(
            three, {"p": three.p[:, 1]}, "only 1 of 3", right=("accuracy",), absent=("log_loss",), more={"positive": 1}
        ),
        "scores without predictions": scores(two, {"p": p}, names=WORDS, predicts=False),
        "rare scores without predictions": scores(rare, {"p": rare.p[:, 1]}, names=WORDS, predicts=False),
        "scores, with one class at first": scores(calm(two), {"p": calm(two).p[:, 1]}, names=WORDS, predicts=False),
        "named columns": several(three, ["p_eel", "p_cat", "p_dog"], [2, 0, 1], names=ANIMALS),
        "named columns, without predictions": several(
            three, ["P(Dog)", "P(Eel)", "P(Cat)"], [1, 2, 0], names=ANIMALS, predicts=False
        ),
        "columns of any names": several(three, ["u", "v", "w"], [1, 2, 0], names=ANIMALS),
        "columns of any names, without predictions": several(three, ["u", "v", "w"], [2, 1, 0], predicts=False),
        "columns that count from 1": several(three, ["p1", "p2", "p3"], [0, 1, 2]),
        "columns with misleading names": several(three, ["p0", "p1", "p2"], [1, 2, 0], note="do not fit the rows"),
        "columns, with a rare class not predicted at first": several(calm(rare, False), ["u", "v"], [1, 0]),
        "columns, with a class that comes later": several(calm(three), ["u", "v", "w"], [2, 0, 1], names=ANIMALS),
        "named columns, with a class that comes later": several(
            calm(three), ["p_eel", "p_cat", "p_dog"], [2, 0, 1], names=ANIMALS
        ),
        "columns for all but one class": several(three, ["p_eel", "p_cat"], [2, 0], names=ANIMALS),
        "columns of percentages": scores(three, {f"p{at}": 100 * three.p[:, at] for at in range(3)}, "percentages"),
        "columns of logits": scores(
            three, {f"z{at}": np.log(three.p[:, at]) for at in range(3)}, "no probabilities", predicts=False, **ranks
        ),
        "columns of two models": scores(two, {"old": p, "new": p**2}, "do not add up to 1", right=("accuracy",)),
    }
