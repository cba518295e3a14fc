"""Checks of where a column's numbers lie: another unit, another level or spread, a lost tie, wild values."""

import numpy as np

from ..arrays import Floats
from ..numerics.gaps import or_zero
from ..numerics.quantiles import middle
from ..wording import number, percent, told_apart
from .statistics import S, Scaled
from .symptoms import BROKEN_SHARE, Finding, Symptoms, between, known, usually
from .units import GOOD_FIT, PLAIN_FACTOR, Conversion, deciles, find_conversion, gap, share, whole_share

FAR_OFFSET = 3
"""An offset of so many times the usual range, from the first decile to the last, is a broken feed."""


def check_swap(column: Symptoms) -> Finding | None:
    now, usual = column.deciles
    for variable, (name, *theirs) in column.others.items():
        if all(len(known(values)) for values in theirs):
            their_now, their_usual = (deciles(known(values)) for values in theirs)
            crossed = max(gap(now, their_usual), gap(their_now, usual))
            moved = min(gap(now, usual), gap(their_now, their_usual))
            if crossed < min(2 * GOOD_FIT, moved / (2.5 if len(column.others) < 3 else 6)):
                facts = (f"Most values lie {between(now)}, as those of {name} usually do, and the other way round.",)
                return Finding("swap", f"{column.subject} and {name} look swapped", facts, True, partner=variable)
    return None


def check_unit(column: Symptoms) -> Finding | None:
    if (conversion := find_conversion(column.values, column.usual_values)) is None:
        return None
    facts = column.ranges
    if column.rose(S.FRACTIONAL) and column.was_whole:
        facts += ("They used to be whole numbers, and now have decimals.",)
    is_small = max(abs(conversion.factor), 1 / abs(conversion.factor)) < PLAIN_FACTOR
    # Of many columns that move together, one is bound to fit some small factor.
    if not conversion.plain or (is_small and len(column.others) > 3 and not column.rose(S.FRACTIONAL, by=1)):
        return Finding("shift", f"{column.subject} is about {_factor(conversion)} its usual size", facts)
    return Finding("unit", f"{column.subject} {_converted(conversion)}", facts, True, factor=conversion.factor)


def check_unit_in_part(column: Symptoms) -> Finding | None:
    """Only some senders have the new unit. Their rows are those that have left the range, or have gained decimals."""
    values, low, high = column.now.values, column.usual_values.min(), column.usual_values.max()
    gained = (values > np.floor(values)) & column.was_whole
    for odd in (gained, values > high + (high - low) / 4, (values < low / 2) & (values > 0)):
        if odd.sum() >= max(10, len(values) / 50) and not _has_moved(values[~odd], column):
            conversion = find_conversion(values[odd], column.usual_values)
            if conversion is not None and conversion.plain:
                claim = f"in {percent(odd.mean())} of the rows, {column.subject} {_converted(conversion)}"
                facts = (f"These lie {between(deciles(values[odd]))}; the others are as usual.",)
                return Finding("unit", claim, facts, True, touched=odd, factor=conversion.factor)
    return None


def check_clipping(column: Symptoms) -> Finding | None:
    """Many rows lie at the highest or the lowest value, about as many as used to lie beyond it."""
    if len(column.values) < 20 or column.coded or not column.rose(S.REPEATED, S.ZERO):
        return None
    for side, edge in ((1, column.values.max()), (-1, column.values.min())):
        piled, beyond = share(column.values == edge), share(side * column.usual_values > side * edge)
        gained = piled - share(column.usual_values == edge)
        if 0.05 < beyond / 1.5 < gained < 1.5 * beyond < 1:
            claim = f"{column.subject} is cut off at {column.spelled(str(edge))}"
            fact = f"{percent(piled)} of the rows lie at that value, and none {'above' if side > 0 else 'below'} it."
            facts = (f"{fact} Usually {percent(beyond)} do.",)
            return Finding("clipped", claim, facts, touched=column.now.values == edge)
    return None


def check_rounding(column: Symptoms) -> Finding | None:
    if len(column.values) < 20 or column.has_moved or np.count_nonzero(column.tally.now) < 3:
        return None
    for step in (1000, 100, 50, 10, 5, 1, 0.5, 0.1):
        if whole_share(column.values / step) == 1 and (usual := whole_share(column.usual_values / step)) < 0.6:
            fact = f"All values are multiples of {step:,}; usually {percent(usual)} are."
            return Finding("rounded", f"{column.subject} is rounded to steps of {step:,}", (fact,))
    return None


def _converted(conversion: Conversion) -> str:
    factor, units = conversion.factor, conversion.units
    guess = f"as if {units[0]} had become {units[1]}" if units else "as if its unit had changed"
    if units and "minutes" in units:
        guess += " (or seconds had become minutes)" if factor < 1 else " (or minutes had become seconds)"
    if factor < 0:
        return "has changed its sign"
    if conversion.offset:
        return f"looks {guess}"
    return f"is {_factor(conversion)} its usual size, {guess}"


def _factor(conversion: Conversion) -> str:
    size = max(conversion.factor, 1 / conversion.factor)
    shown = number(float(f"{size:.{4 if conversion.known else 2}g}"), 0.1)
    return f"{shown} times" if conversion.factor > 1 else f"1/{shown} of"


def check_lost_tie(column: Symptoms) -> Finding | None:
    if not column.rose(S.MISFIT) or column.implied is None:
        return None
    now, usual = (known(rows.residuals) for rows in (column.now, column.usual))
    if min(len(now), len(usual)) < 5:
        return None
    is_cut = _agreement(column.now) < 0.4 * _agreement(column.usual)
    is_looser = middle(np.abs(now - middle(now))) >= 2 * np.abs(usual).mean()
    if not (is_looser or (is_cut and column.rose(S.MISFIT, by=1))) or np.abs(middle(now)) > 2 * now.std():
        return None
    others = column.tied
    fitted = ~np.isnan(column.now.residuals)
    miss = middle(np.abs(column.now.values - column.implied)[fitted])
    facts = (f"It is typically {number(miss)} away from what they imply, {_times(now, usual)} as far as usual.",)
    if is_cut:
        claim = f"{column.subject} no longer follows {others}, as if a join took its values from the wrong rows"
        return Finding("join", claim, facts + column.ranges, True)
    return Finding("mismatch", f"{column.subject} no longer fits {others}", facts + column.ranges)


def _agreement(rows: Scaled) -> float:
    """The correlation of the values with those that the other columns imply."""
    fitted = ~np.isnan(rows.residuals)
    z, implied = rows.z[fitted], (rows.z - rows.residuals)[fitted]
    z, implied = (line - line.sum(dtype=np.float64) / len(line) for line in (z, implied))
    return float(z @ implied / (np.sqrt((z @ z) * (implied @ implied)) + 1e-12 * len(z)))


def _times(now: Floats, usual: Floats) -> str:
    return f"{number(float(f'{middle(np.abs(now)) / max(middle(np.abs(usual)), 1e-3):.2g}'))} times"


def _has_moved(values: Floats, column: Symptoms) -> bool:
    return len(values := known(values)) > 0 and gap(deciles(values), column.deciles[1]) > GOOD_FIT


def check_wild_values(column: Symptoms) -> Finding | None:
    values, low, high = column.now.values, column.usual_values.min(), column.usual_values.max()
    wild = (values < low - (high - low) / 2) | (values > high + (high - low) / 2)
    usual_range = f"Its recent values ran from {number(low, high - low)} to {number(high, high - low)}."
    broad = column.moved(S.LEVEL, S.CONTRAST, S.RESIDUAL, S.LOW, S.HIGH, by=1)
    if wild.any() and wild.mean() <= BROKEN_SHARE and not (broad and _has_moved(values[~wild], column)):
        worst = values[wild][np.abs(values[wild] - low).argmax()]
        some = "one wild value:" if wild.sum() == 1 else f"{wild.sum():,} wild values, such as"
        claim = f"{column.subject} has {some} {number(worst, high - low)}"
        return Finding("wild-values", claim, (usual_range,), touched=wild)
    if column.rose(S.JOLT, by=1) and not broad and column.implied is not None:
        misses = or_zero(np.abs(column.now.residuals - middle(known(column.now.residuals))))
        at, others = int(misses.argmax()), column.tied
        seen, implied = told_apart([values[at], column.implied[at]])
        claim = f"{column.subject} does not fit {others} in some rows: it is {seen} where they imply {implied}"
        return Finding("wild-values", claim, touched=misses > misses[at] / 2)
    if column.moved(S.LOWEST, S.HIGHEST, by=1) and not broad:
        worst = float(np.nanmax(values) if column.moved(S.HIGHEST, by=1) else np.nanmin(values))
        centre = float(middle(column.usual_values))
        claim = f"{column.subject} reached {number(worst, worst - centre)}, where about {number(centre)} is usual"
        return Finding("wild-values", claim, (usual_range,), touched=np.abs(values - worst) <= abs(worst - centre) / 4)
    if column.rose(S.JUMP, by=1) and not broad and len(values) > 1:
        at = int(or_zero(np.abs(np.diff(values))).argmax())
        jump = "from {} to {}".format(*told_apart(values[at : at + 2]))
        usual = f"Its steps are usually about {number(np.abs(np.diff(column.usual_values)).mean())}."
        claim = f"{column.subject} jumped {jump} between two rows"
        return Finding("wild-values", claim, (usual,), touched=np.arange(len(values)) == at + 1)
    return None


def check_level(column: Symptoms) -> Finding | None:
    if not column.moved(S.LEVEL, S.CONTRAST, S.RESIDUAL, S.OUTSIDE, S.LOW, S.HIGH):
        return None
    now, usual = column.deciles
    step = float(middle(now - usual))
    is_offset = gap(now - step, usual) < min(GOOD_FIT, gap(now, usual) / 3)
    if column.moved(S.RESIDUAL, by=1) and column.implied is not None:
        # The tied columns give the size of an offset far more closely than the usual values do.
        missed = float(middle(known(column.now.values - column.implied)))
        if not column.moved(S.LEVEL, by=1):
            others, side = column.tied, "above" if missed > 0 else "below"
            claim = f"{column.subject} is about {number(abs(missed))} {side} what one expects from {others}"
            return Finding("offset", claim, column.ranges)
        step = missed if abs(missed - step) < (usual[-1] - usual[0]) / 8 else step
    if is_offset:
        claim = f"{column.subject} is about {number(abs(step))} {'higher' if step > 0 else 'lower'} than usual"
        return Finding("offset", claim, column.ranges, gap(now, usual) > FAR_OFFSET)
    mean, before = column.values.mean(), column.usual_values.mean()
    if abs(mean - before) < 0.25 * column.usual_values.std():
        return None
    means = f"{number(mean, mean - before)} on average, against {number(before, mean - before)} as a rule"
    return Finding("shift", f"{column.subject} is {'higher' if mean > before else 'lower'}: {means}", column.ranges)


def check_spread(column: Symptoms) -> Finding | None:
    now, usual = column.values.std(), column.usual_values.std()
    if not column.moved(S.SPREAD, S.LOW, S.HIGH, S.OUTSIDE, S.MISFIT) or usual / 1.3 < now < 1.3 * usual:
        return None
    deviations = f"its standard deviation is {number(now)}, against {number(usual)} as a rule"
    return Finding(
        "spread", f"{column.subject} varies {'more' if now > usual else 'less'}: {deviations}", column.ranges
    )


def check_decimals(column: Symptoms) -> Finding | None:
    if not column.moved(S.FRACTIONAL, by=1):
        return None
    now, usual = (float(np.mean(values % 1 != 0)) for values in (column.values, column.usual_values))
    claim = f"{column.subject} has decimals in {percent(now)} of the rows ({usually(usual)})"
    return Finding("shift", claim + ", as if it were rounded" * (now < usual / 2), column.ranges)


def check_roughness(column: Symptoms) -> Finding | None:
    if not column.moved(S.ROUGHNESS, by=1):
        return None
    now, usual = (float(np.abs(np.diff(values)).mean()) for values in (column.values, column.usual_values))
    if usual / 1.3 < now < 1.3 * usual:
        return None
    steps = f"{number(now)} from one row to the next, against {number(usual)} as a rule"
    return Finding("mismatch" if now > usual else "spread", f"{column.subject} changes by {steps}", column.ranges)


def check_shape(column: Symptoms) -> Finding | None:
    if gap(*column.deciles) < GOOD_FIT:
        return None
    return Finding("shift", f"the values of {column.subject} are distributed differently", column.ranges)
