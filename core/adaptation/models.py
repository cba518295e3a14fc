"""From `--learner` and some examples to a fitted model.

A store keeps the default learner's fit as arrays. Any other could only be pickled, so it is fitted again from its
examples, which gives the same model.
"""

import ast
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import SettingsError, did_you_mean
from ..numerics.libraries import loading
from ..numerics.quiet import no_warnings
from ..store.part import Part
from .blend import Blend, Grower, grow
from .examples import Examples, damage_error

EXAMPLE = "'RandomForestClassifier(n_estimators=50)'"
FEATURE_REACH, LABEL_REACH = 1, 10
"""For `fences`. Features are clipped early. A large label may be real, so only the wild ones are."""
LEAST_SPREAD = 0.1
"""In the reference's units. A column that is nearly constant in a learner's rows must not be blown up."""


class FitError(SettingsError):
    """The chosen estimator refuses its parameters or its rows."""


def fences(values: Floats, reach: float) -> tuple[Floats, Floats]:
    """By column, the range of the middle 98%, widened on each side by `reach` times itself."""
    ranked = np.array(values.T, order="C")
    ranked.sort()
    least, low, high, most = ranked.T[np.rint(np.array([0, 0.01, 0.99, 1]) * (len(values) - 1)).astype(int)]
    margin = reach * np.where(high > low, high - low, np.maximum(most - least, 1))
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
        scaled = np.maximum(matrix, self.low)
        np.minimum(scaled, self.high, out=scaled)
        scaled -= self.centre
        scaled /= self.spread
        return np.ascontiguousarray(scaled, dtype=np.float32)


class SklearnEstimator:
    """An estimator that gives a probability for each class, whichever methods it has."""

    def __init__(self, estimator: Any, numeric: bool) -> None:
        self._estimator, self._numeric = estimator, numeric

    def fit(self, matrix: Floats, targets: Floats) -> Self:
        self._estimator.fit(matrix, targets if self._numeric else targets.astype(int))
        return self

    def outputs(self, matrix: Floats) -> Floats:
        estimator = self._estimator
        if self._numeric:
            return estimator.predict(matrix).reshape(-1, 1)
        if hasattr(estimator, "predict_proba"):
            return estimator.predict_proba(matrix)
        if hasattr(estimator, "decision_function"):
            with loading():
                from scipy.special import softmax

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

    @cached_property
    def part(self) -> Part | None:
        """What `LearnerSpec.restore` takes; None if the model has to be fitted again."""
        return Part(vars(self.scaling) | self.estimator.arrays()) if isinstance(self.estimator, Blend) else None


@dataclass(frozen=True)
class LearnerSpec:
    """How a store's base learners are made."""

    learner: str
    numeric: bool
    seed: int

    @property
    def is_stored(self) -> bool:
        """Whether a store keeps such learners' fits."""
        return self.learner == "blend"

    def build(self, grower: Grower = grow) -> Blend | SklearnEstimator:
        seed = self.seed % 2**32
        if self.is_stored:
            return Blend(self.numeric, seed, grower)
        return SklearnEstimator(build_estimator(self.learner, self.numeric, seed), self.numeric)

    def fit(self, examples: Examples, grower: Grower = grow) -> FittedModel:
        scaling, (classes, targets) = ClippedScaler.fit(examples.matrix), self._coded(examples.targets)
        if np.ptp(examples.targets) == 0:
            return FittedModel(scaling, None, classes, examples.targets[0] if self.numeric else 1.0)
        estimator, matrix = self.build(grower), scaling.apply(examples.matrix)
        try:
            with no_warnings():
                estimator.fit(matrix, targets)
                estimator.outputs(matrix[:1])
        except (ValueError, TypeError, AttributeError, NotImplementedError) as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise FitError(f"--learner {self.learner!r} cannot be trained on {len(examples)} rows: {cause}.") from None
        return FittedModel(scaling, estimator, classes)

    def restore(self, part: Part, examples: Examples) -> FittedModel:
        """The model that was fitted to these examples, from its `part`."""
        classes, targets = self._coded(examples.targets)
        try:
            scaling = ClippedScaler(*(part.arrays[field.name] for field in fields(ClippedScaler)))
            blend = Blend(self.numeric, self.seed).restore(part.arrays, scaling.apply(examples.matrix), targets)
        except (ValueError, TypeError, LookupError) as error:
            raise damage_error("A learner's stored model is", error) from None
        return FittedModel(scaling, blend, classes)

    def _coded(self, labels: Floats) -> tuple[Ints | None, Floats]:
        """The classes among some labels, and the estimator's targets."""
        if self.numeric:
            return None, labels.clip(*fences(labels, LABEL_REACH))
        classes, codes = np.unique(labels, return_inverse=True)
        return classes.astype(np.int64), codes.astype(np.float64)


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
    with loading():
        from sklearn.base import BaseEstimator, is_classifier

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
    with loading():
        from sklearn.utils import all_estimators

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
