"""The automatic weight β in W = βU + (1 − β)V (Fujiwara et al. 2020, section 2.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats

DECAY, EPSILON = 0.95, 1e-6


class Outcome(NamedTuple):
    """How the estimates of one row turned out once it was complete. The arrays have a value for each estimate."""

    errors: Floats
    """e_l: the mean absolute error of the row's distances to the old points."""
    strains: Floats
    unseen: Floats
    final_error: float
    """e_D: the error left with every feature known, which comes from the update of the PCA itself."""


def distance_errors(estimates: Floats, truth: Floats, places: Floats) -> Floats:
    """For each estimate, the mean absolute error of its distances to `places`."""
    estimated = np.linalg.norm(estimates[:, None] - places, axis=2)
    return np.abs(estimated - np.linalg.norm(truth - places, axis=1)).mean(axis=1)


@dataclass(frozen=True)
class Balance:
    """β, with Adadelta's running mean squares of its gradients and its steps."""

    beta: float = 0.5
    gradients: float = 0.0
    steps: float = 0.0

    def combine(self, strain: float, unseen: float) -> float:
        return self.beta * strain + (1 - self.beta) * unseen

    def learn(self, outcomes: Sequence[Outcome]) -> Self:
        """One Adadelta step towards ρ / (ρ + φ), where ρ = mean(e_D / mean U) and φ = mean(Σ |e_l − e_D| / Σ V)."""
        telling = [one for one in outcomes if one.strains.mean() > 1e-9 and one.unseen.sum() > 1e-9]
        if not telling:
            return self
        rho = np.mean([one.final_error / one.strains.mean() for one in telling])
        phi = np.mean([np.abs(one.errors - one.final_error).sum() / one.unseen.sum() for one in telling])
        if not rho + phi:
            return self
        gradient = self.beta - float(rho / (rho + phi))
        gradients = DECAY * self.gradients + (1 - DECAY) * gradient**2
        step = -gradient * ((self.steps + EPSILON) / (gradients + EPSILON)) ** 0.5
        steps = DECAY * self.steps + (1 - DECAY) * step**2
        return replace(self, beta=min(max(self.beta + step, 0.0), 1.0), gradients=gradients, steps=steps)
