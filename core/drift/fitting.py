"""All that takes long to learn from a reference. It is stored, so that a later run goes on without fitting."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from .joint import EnergyTest
from .model import HeldOutRows, ReferenceModel, Rows
from .null_figures import NullFigures
from .point_masses import ModalShares
from .reference import ReferenceSample
from .row_statistics import RowStatistics
from .wild_values import WildValueTest

VERSION = 1
"""Raise it whenever a field below, or one of theirs, changes its name or meaning. Older fits are then made anew."""
SCORE_LEVELS = np.linspace(0, 1, 201)
_COVERED = 0.99
"""So large a share of the held-out reference rows sets the usual novelty. The rest may be outliers."""


@dataclass(frozen=True)
class DetectorFit:
    model: ReferenceModel
    statistics: RowStatistics
    null: NullFigures
    modal_shares: ModalShares | None
    wild: WildValueTest
    energy: EnergyTest
    usual_surprise: Floats
    """Of each modelled variable. This and the two below are of the held-out rows."""
    usual_novelty: float
    score_marks: Floats
    """The surprise of a whole row at each of the `SCORE_LEVELS` but the last."""

    @classmethod
    def of(
        cls,
        categorical: Bools,
        inputs: int,
        reference: ReferenceSample,
        ordered: Floats,
        min_effect: float,
        rng: np.random.Generator,
    ) -> Self:
        """`ordered` is the reference's values, sorted."""
        values = reference.values
        model, z = ReferenceModel.fit(categorical, inputs, values, ordered, min_effect, rng)
        held_out, seen = HeldOutRows(model, values), Rows(model, values)
        held_out.z = seen.z = z
        statistics = RowStatistics.fit(held_out, ordered, rng)
        null = NullFigures.measure(statistics, held_out, seen)
        return cls(
            model=model,
            statistics=statistics,
            null=null,
            modal_shares=ModalShares.of(values, model.varied) if null.dependent else None,
            wild=WildValueTest.fit(ordered, reference.lowest, reference.highest, model.varied),
            energy=EnergyTest.fit(seen, null.dependent, min_effect, rng),
            usual_surprise=held_out.reading.surprise.mean(axis=1),
            usual_novelty=float(np.quantile(held_out.reading.novelty, _COVERED)),
            score_marks=np.quantile(held_out.reading.novelty + held_out.rarity, SCORE_LEVELS[:-1]),
        )
