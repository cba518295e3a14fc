"""OoDAnalyzer's ensemble (Chen et al. 2020, section 4): each feature set with a family of logistic regressions.

C. Chen, J. Yuan, Y. Lu, Y. Liu, H. Su, S. Yuan and S. Liu. OoDAnalyzer: Interactive Analysis of Out-of-Distribution
    Samples. IEEE Transactions on Visualization and Computer Graphics 27(7), 2021 (online in 2020).
"""

import numpy as np
from scipy.special import entr, softmax

from ..arrays import Floats, Ints
from ..numerics.libraries import loading
from ..numerics.quiet import no_warnings

STRENGTHS = (1e-5, 1.0, 1e5)
"""The values of C, the inverse of the regularisation."""
PLAIN = STRENGTHS.index(1.0)
FOLDS = 3
_ABSENT = -30.0
"""The logit of a class that a regression never saw."""


def fit_family(rows: Floats, classes: Ints, count: int) -> Floats:
    """One regression for each C, as weights of shape (strengths, dimensions + 1, classes), the intercepts last.

    Rows of class -1 have no label, and are left out.
    """
    with loading():
        from sklearn.linear_model import LogisticRegression

    rows, classes = rows[classes >= 0], classes[classes >= 0]
    seen = np.unique(classes)
    weights = np.zeros((len(STRENGTHS), rows.shape[1] + 1, count), dtype=np.float32)
    weights[:, -1] = _ABSENT
    weights[:, -1, seen] = 0
    if len(seen) < 2:
        return weights
    model = LogisticRegression(max_iter=60, tol=1e-3, warm_start=True)
    for member, strength in zip(weights, STRENGTHS, strict=True):
        with no_warnings():
            # With next to no regularisation, separable classes have no optimum to converge to.
            model.set_params(C=strength).fit(rows, classes)
        member[:, seen if len(seen) > 2 else seen[1:]] = np.vstack([model.coef_.T, model.intercept_])
    return weights


def predict_family(weights: Floats, rows: Floats) -> Floats:
    """Class probabilities, of shape (strengths, rows, classes)."""
    logits = weights[:, :-1].mT @ rows.T + weights[:, -1:].mT  # sums over a short last axis are slow
    return softmax(logits, axis=1).mT


def held_out_family(rows: Floats, classes: Ints, count: int, blocks: Ints) -> Floats:
    """As `predict_family`, with each row predicted by regressions that saw none of its block."""
    probabilities = np.empty((len(STRENGTHS), len(rows), count), dtype=np.float32)
    for fold in range(FOLDS):
        held = blocks % FOLDS == fold
        probabilities[:, held] = predict_family(fit_family(rows[~held], classes[~held], count), rows[held])
    return probabilities


def entropy(probabilities: Floats) -> Floats:
    """−Σ p ln p over the last axis, as a share of its largest possible value."""
    return entr(probabilities.astype(np.float64)).sum(axis=-1) / np.log(probabilities.shape[-1])
