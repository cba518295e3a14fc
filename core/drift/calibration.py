"""The probes' behaviour on held-out reference rows, and the z-scores of a window's means against it."""

import numpy as np

from ..arrays import Floats, Ints
from .model import Model, Rows
from .noise import known_means, mean_z, measure, most_rows, share_z, student_z
from .probes import QUALITY, RISES, SHARES, SMOOTH, Probes, Test, serial_correlation

DEPENDENCE_LEVEL = 0.005
"""The p-value, over all probes, from which the reference's rows count as dependent."""
SMALLEST_SHARE = 0.05
"""The smallest change of a share that counts, as a part of the smallest effect: 0.5% of the rows by default."""


class Calibration:
    def __init__(self, model: Model, probes: Probes, held_out: Rows, seen: Rows, min_effect: float) -> None:
        """New rows should score between the reference's as `seen` by the model and as `held_out` from it."""
        self.model, self.probes, self.min_effect = model, probes, min_effect
        scores, known = probes.score(held_out)
        self.moments, self.inflation = measure(scores, known)
        scores, known = probes.score(seen)
        fitted = known_means(scores, known)[1]
        self.low, self.high = np.minimum(fitted, self.moments.mean), np.maximum(fitted, self.moments.mean)
        weights = seen.reading.membership
        self.proportions = weights.mean(axis=1)
        present = np.ones((1, scores.shape[1]), bool) if known is None else known
        self.by_regime = (scores * present) @ weights.T / np.maximum(present @ weights.T, 1e-6)

        test = probes.test
        self.shares, self.rises, self.bursty = np.isin(test, SHARES), np.isin(test, RISES), np.isin(test, QUALITY)
        regular = (self.moments.kurtosis < 10) & (self.moments.deviation > 1e-5)
        regular &= np.isin(
            test, (Test.MEAN, Test.SPREAD, Test.CATEGORY, Test.RESIDUAL, Test.RESIDUAL_SPREAD, Test.CORRELATION)
        )
        log_p = self.inflation.dependence()[regular]
        self.dependent = bool(len(log_p) and log_p.min() + np.log(len(log_p)) < np.log(DEPENDENCE_LEVEL))
        self.kin = self._kin()
        self.most_rows = np.full(len(test), most_rows(min_effect))
        residuals = test == Test.RESIDUAL
        if residuals.any():
            self.most_rows[residuals] *= np.minimum(held_out.reading.gap.var(axis=1), 1)

    def _kin(self) -> Ints:
        """For each probe, one whose inflation it has at least: the range is left in spells, as the tails are visited."""
        probes = self.probes
        kin = np.arange(len(probes.test))
        cuts = np.flatnonzero(probes.test == Test.SHAPE)
        outermost = {(probes.variable[cut], 1): cut for cut in cuts} | {
            (probes.variable[cut], -1): cut for cut in cuts[::-1]
        }
        for probe in np.flatnonzero(probes.test == Test.RANGE):
            kin[probe] = outermost.get((probes.variable[probe], int(probes.mark[probe])), probe)
        return kin

    def noise(self, span: float) -> tuple[Floats, Floats]:
        """Each probe's inflation and degrees of freedom."""
        tau, freedom = self.inflation.at(span)
        sure = np.maximum(self.moments.count - 1, 1)
        if not self.dependent:
            return np.where(self.bursty, tau, 1), np.where(self.shares, 1e9, sure)
        tau = np.maximum(tau, tau[self.kin])
        return tau, np.where(self.shares & (tau == 1), 1e9, np.minimum(freedom[self.kin], sure))

    def z_scores(self, count: Floats, mean: Floats, tau: Floats, freedom: Floats) -> Floats:
        """For probes with `count` known scores in the window, whose mean is `mean`."""
        moments = self.moments
        expected = np.clip(mean, self.low, self.high)
        rows, reference_rows = np.maximum(count, 1e-9) / tau, np.maximum(moments.count, 1e-9) / tau
        counted = np.minimum(1, self.most_rows * (1 / rows + 1 / reference_rows))
        rows, reference_rows = rows * counted, reference_rows * counted
        z = mean_z((mean - expected) / moments.deviation / np.sqrt(1 / rows + 1 / reference_rows), rows, moments)
        shares = self.shares
        z[shares] = share_z(mean[shares], rows[shares], expected[shares], reference_rows[shares])
        z[shares & (np.abs(mean - expected) < SMALLEST_SHARE * self.min_effect)] = 0
        z[(count < 1) | (moments.count < 2) | (~shares & (moments.deviation < 1e-5))] = 0
        return student_z(np.where(self.rises, np.maximum(z, 0), z), freedom)

    def follows_order(self, rows: Rows) -> bool:
        """Whether the smooth variables are still smooth. If none is, the window's rows come in another order."""
        smooth = np.isin(self.model.varied, self.probes.variable[self.probes.test == Test.STEPS])
        return bool(smooth.any() and serial_correlation(rows.z[smooth]).max() > SMOOTH)
