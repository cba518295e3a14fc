"""The offline step: a Gaussian mixture whose size the Bayesian information criterion chooses."""

import warnings

import numpy as np

from ..arrays import Floats, sample_rows

RIDGE = 0.01
"""Added to every variance, in scaled units, so that constant and one-hot dimensions have a density."""

ROWS_PER_COMPONENT = 25
FIT_ROWS = 2000
PATIENCE = 2


def fit_mixture(
    points: Floats, rng: np.random.Generator, most: int = 10, ridge: float = RIDGE
) -> tuple[Floats, Floats, Floats]:
    """The weights, means and covariances of the mixture with the lowest BIC.

    Sizes are tried from 1 up to min(`most`, n/25 + 1), until two in a row bring no gain. At most 2,000 rows are used.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    sample = np.asarray(points[sample_rows(len(points), FIT_ROWS, rng)], dtype=np.float64)
    sample = np.repeat(sample, 2, axis=0) if len(sample) == 1 else sample
    largest = min(most, len(sample) // ROWS_PER_COMPONENT + 1, len(np.unique(sample, axis=0)))
    seed = int(rng.integers(2**31))
    fits: list[tuple[float, GaussianMixture]] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for size in range(1, largest + 1):
            model = GaussianMixture(size, reg_covar=ridge, tol=1e-2, max_iter=30, random_state=seed).fit(sample)
            fits.append((model.bic(sample), model))
            best = min(fits, key=lambda fit: fit[0])[1]
            if size - best.n_components >= PATIENCE:
                break
    return best.weights_, best.means_, best.covariances_
