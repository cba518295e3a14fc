"""scikit-learn estimators from their names in the settings.

A store's settings may come from anyone, so the text is parsed and never run. It can name only scikit-learn's own
classifiers and regressors, and give them only literals and other such estimators.
"""

import ast
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import all_estimators

from ..arrays import Floats
from ..errors import SettingsError, did_you_mean

EXAMPLE = "'RandomForestClassifier(n_estimators=50)'"


def build_estimator(text: str, numeric: bool, seed: int) -> Any:
    """An unfitted, seeded, single-process estimator that suits the target."""
    if text in ("logistic", "linear"):
        from sklearn.linear_model import LogisticRegression, Ridge

        return Ridge() if numeric else LogisticRegression(max_iter=300)
    if text == "svm":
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


class Wrapped:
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
