"""From `--learner` and some examples to a fitted model.

A fit is deterministic, so a store keeps the examples and not the model.
"""

import ast
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import all_estimators

from ..arrays import Floats, Ints
from ..errors import SettingsError, did_you_mean
from ..numerics.libraries import loading
from ..numerics.quiet import no_warnings
from .blend import Blend
from .examples import Examples

EXAMPLE = "'RandomForestClassifier(n_estimators=50)'"
FEATURE_REACH, LABEL_REACH = 1, 10
"""For `fences`. Features are clipped early. A large label may be real, so only the wild ones are."""
LEAST_SPREAD = 0.1
"""In the reference's units. A column that is nearly constant in a learner's rows must not be blown up."""


class FitError(SettingsError):
    """The chosen estimator refuses its parameters or its rows."""


def fences(values: Floats, reach: float) -> tuple[Floats, Floats]:
    """By column, the range of the middle 98%, widened on each side by `reach` times itself."""
    low, high = np.quantile(values, [0.01, 0.99], axis=0, method="nearest")
    margin = reach * np.where(high > low, high - low, np.maximum(np.ptp(values, axis=0), 1))
    return low - margin, high + margin


@dataclass(frozen=True)
class ClippedScaler:
    """Standardises by a learner's own rows, which the reference's scaling may no longer suit, and tames outliers."""

    low: Floats
    high: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, matrix: Floats) -> Self:
        low, high = fences(matrix, FEATURE_REACH)
        clipped = matrix.clip(low, high)
        return cls(low, high, clipped.mean(axis=0), np.maximum(clipped.std(axis=0), LEAST_SPREAD))

    def apply(self, matrix: Floats) -> Floats:
        return np.ascontiguousarray((matrix.clip(self.low, self.high) - self.centre) / self.spread, dtype=np.float32)


class SklearnEstimator:
    """An estimator that gives a probability for each class, whichever methods it has."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator

    def fit(self, matrix: Floats, targets: Floats) -> Self:
        self._estimator.fit(matrix, targets.astype(int) if is_classifier(self._estimator) else targets)
        return self

    def outputs(self, matrix: Floats) -> Floats:
        estimator = self._estimator
        if not is_classifier(estimator):
            return estimator.predict(matrix).reshape(-1, 1)
        if hasattr(estimator, "predict_proba"):
            return estimator.predict_proba(matrix)
        if hasattr(estimator, "decision_function"):
            scores = estimator.decision_function(matrix)
            return softmax(np.column_stack([-scores, scores]) if scores.ndim == 1 else scores, axis=1)
        return np.eye(len(estimator.classes_))[estimator.predict(matrix)]


@dataclass(frozen=True)
class FittedModel:
    """A base learner's estimator, between the scaling of its input and the ensemble's numbering of classes."""

    scaling: ClippedScaler
    estimator: Blend | SklearnEstimator | None
    """None if every example had the same label."""
    classes: Ints | None
    """The classes that it has seen; None for a numeric target."""
    constant: float = 1.0

    def outputs(self, matrix: Floats, width: int) -> Floats:
        """(rows, width): the value, or the probabilities, which are 0 for classes that it has not seen."""
        if self.estimator is None:
            own = np.full((len(matrix), 1), self.constant)
        else:
            own = np.nan_to_num(self.estimator.outputs(self.scaling.apply(matrix)))
        if self.classes is None or len(self.classes) == width:
            return own
        outputs = np.zeros((len(matrix), width))
        outputs[:, self.classes] = own
        return outputs


@dataclass(frozen=True)
class LearnerSpec:
    """How a store's base learners are made."""

    learner: str
    numeric: bool
    seed: int

    def build(self) -> Blend | SklearnEstimator:
        seed = self.seed % 2**32
        if self.learner == "blend":
            return Blend(self.numeric, seed)
        return SklearnEstimator(build_estimator(self.learner, self.numeric, seed))

    def fit(self, examples: Examples) -> FittedModel:
        scaling = ClippedScaler.fit(examples.matrix)
        values, codes = np.unique(examples.targets, return_inverse=True)
        classes = None if self.numeric else values.astype(np.int64)
        if len(values) == 1:
            return FittedModel(scaling, None, classes, values[0] if self.numeric else 1.0)
        estimator, matrix = self.build(), scaling.apply(examples.matrix)
        labels = examples.targets
        targets = labels.clip(*fences(labels, LABEL_REACH)) if self.numeric else codes.astype(np.float64)
        try:
            with no_warnings():
                estimator.fit(matrix, targets)
                estimator.outputs(matrix[:1])
        except (ValueError, TypeError, AttributeError, NotImplementedError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise FitError(f"--learner {self.learner!r} cannot be trained on {len(examples)} rows: {cause}.") from None
        return FittedModel(scaling, estimator, classes)


def build_estimator(text: str, numeric: bool, seed: int) -> Any:
    """An unfitted, seeded, single-process estimator that suits the target, from its name in the settings.

    A store's settings may come from anyone, so the text is parsed and never run. It can name only scikit-learn's own
    classifiers and regressors, and give them only literals and other such estimators.
    """
    if text in ("logistic", "linear"):
        with loading():
            from sklearn.linear_model import LogisticRegression, Ridge

        return Ridge() if numeric else LogisticRegression(max_iter=300)
    if text == "svm":
        with loading():
            from sklearn.compose import TransformedTargetRegressor
            from sklearn.preprocessing import StandardScaler
            from sklearn.svm import SVC, SVR

        return TransformedTargetRegressor(SVR(), transformer=StandardScaler()) if numeric else SVC()
    try:
        estimator = _build(ast.parse(text.strip(), mode="eval").body)
        if not isinstance(estimator, BaseEstimator):
            raise SyntaxError
        parameters = estimator.get_params()
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = "it is not the name of an estimator or a call of one" if isinstance(error, SyntaxError) else error
        raise SettingsError(f"--learner cannot be {text!r}: {cause}. Write it like {EXAMPLE}.") from None
    if is_classifier(estimator) == numeric:
        found, needed = ("numbers", "regressor") if numeric else ("classes", "classifier")
        raise SettingsError(f"--learner {text!r} does not suit the labels: they are {found}, so name a {needed}.")
    fixed = {"random_state": seed, "n_jobs": None, "verbose": 0}
    for name, value in parameters.items():
        last = name.rpartition("__")[2]
        if last in fixed and (value is None) == (last == "random_state"):
            estimator.set_params(**{name: fixed[last]})
    return estimator


@cache
def _catalogue() -> dict[str, type]:
    return dict(all_estimators(["classifier", "regressor"]))


def _build(node: ast.expr) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        return (list if isinstance(node, ast.List) else tuple)(_build(item) for item in node.elts)
    if isinstance(node, ast.Name | ast.Attribute):
        node = ast.Call(node, [], [])
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise ValueError(f"{ast.unparse(node)} is not a plain value") from None
    path = ast.unparse(node.func)
    package, _, name = path.rpartition(".")
    if name not in _catalogue() or package.partition(".")[0] not in ("", "sklearn"):
        hint = did_you_mean(name, ["blend", "logistic", "svm", *_catalogue()])
        raise SettingsError(f"--learner: {path!r} is not a classifier or regressor of scikit-learn.{hint}")
    return _catalogue()[name](*map(_build, node.args), **{str(key.arg): _build(key.value) for key in node.keywords})
