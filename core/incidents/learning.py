"""What the stretches of the reference teach of the variables: their scales, their ties, and their bad days."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..contract.features import Variable
from ..numerics.sampling import sample_runs
from .blemishes import find_blemishes
from .samples import Sample, most_rows, scale_whole
from .scales import Scales
from .stretches import Stretch
from .ties import Ties

EM_STEPS = 3


class Learned(NamedTuple):
    scales: Scales
    ties: Ties
    start: Ties
    """The same variables, before anything was learned."""
    odd: Bools
    thin: Bools
    """Both as `find_blemishes` gives them."""


def learn_variables(
    variables: tuple[Variable, ...],
    apart: Collection[int],
    past: Sequence[Stretch],
    rows: int,
    rng: np.random.Generator,
) -> Learned:
    """The variables `apart` are tied to none. A stretch usually has so many `rows`."""
    stretches = np.repeat(np.arange(len(past)), [len(one.values) for one in past])
    kept = sample_runs(len(stretches), most_rows(len(variables)) * 4, rng)
    sample = Sample.of([one for one in past if len(one.values)], kept)
    scales = Scales.fit(variables, sample.values, len(sample), rows)
    odd, thin = find_blemishes(past, scales.smooth)

    def sound(values: Floats, some: slice) -> Floats:
        return np.where(odd[some, stretches[kept]], np.nan, values) if odd[some].any() else values

    if odd.any():
        scales = Scales.fit(variables, lambda some: sound(sample.values(some), some), len(sample), rows)
    for stretch in past:
        scale_whole(stretch, scales)

    z = sound(sample.z(scales, slice(None)), slice(None))
    free = [at for at, one in enumerate(variables) if scales.smooth[at] and not one.context and at not in apart]
    start = ties = Ties.independent(Ties.choose(z, np.array(free, np.intp)))
    z = z[ties.variables]
    for _ in range(EM_STEPS):
        ties = Ties(ties.variables, ties.complete(z).moments() + start.moments)
    return Learned(scales, ties, start, odd, thin)
