"""Why a metric got worse: other inputs, or a changed rule, and in which slices.

The usual rows and the window's are reweighted to the inputs that they have in common. What is left of the fall between
them is due to a changed rule: like inputs no longer get like labels. The rest is due to other inputs. This is DISDE, by
Cai, Namkoong and Yadlowsky, with its two terms for the inputs added up. A part that is within its sampling noise gets
no share, so that nobody retrains a model for nothing.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Features
from ..store.impact import SliceLoss, Why
from ..wording import in_prose, one_line, percent
from .metric_names import LOSSES, TITLES, change_text, metric_text, worsening
from .metrics import Measured, Z, measure
from .overlap import overlap
from .scored import Scored
from .unequal_draws import inclusion_chances, systematic_draw
from .weak_slices import WeakSlice, weak_slices

FEWEST_ROWS = 30
"""Labelled rows, on each side."""
MOST_ROWS = 3000
MOST_CELLS = 3_000_000
"""Of a larger side, a sample is taken."""
LEAST_OVERLAP = 0.03
"""The mean weight of the rows, which is 1/2 if the inputs are as usual and 0 if the sides have none in common."""


class Split(NamedTuple):
    rule: float
    low: float
    high: float
    """The rule's share of the fall, and its 95% interval."""
    is_comparable: bool = True
    """Whether the sides have enough inputs in common."""


def why_it_fell(
    metric: str,
    usual: Scored,
    usual_features: Features,
    now: Scored,
    now_features: Features,
    rng: np.random.Generator,
    *,
    outputs: Collection[str] = (),
) -> Why | None:
    """Takes a fall apart; None if too few rows have labels or the metric did not get worse.

    `outputs` names the source columns that hold the model's predictions and probabilities, which are no inputs.
    """
    before, after = measure(metric, usual), measure(metric, now)
    if before is None or after is None or min(usual.is_judged.sum(), now.is_judged.sum()) < FEWEST_ROWS:
        return None
    if (fall := worsening(metric, before.value, after.value)) <= 1e-12 * abs(before.value):
        return None
    variables = now_features.variables
    most = min(MOST_ROWS, max(MOST_CELLS // max(len(variables), 1), 300))
    (first, at_first), (second, at_second) = _sample(usual, before, most, rng), _sample(now, after, most, rng)
    rows, is_now = _joined(first, second), np.arange(len(first) + len(second)) >= len(first)
    features = Features.join([usual_features.take(at_first), now_features.take(at_second)])
    columns = np.flatnonzero([variable.source not in outputs for variable in variables])
    inputs = columns[[not variables[column].context for column in columns]] if len(columns) else columns

    if (pooled := measure(metric, rows)) is None:
        return None
    common = overlap(rows, features, inputs, is_now, _standardised(pooled.influence / rows.weights), rng)
    if (split := _split(metric, rows, is_now, common.factors)) is None:
        return None
    slices = weak_slices(metric, rows, features, columns, is_now, rng)
    conditions = [one.condition.text(variables[one.condition.column]) for one in slices]

    sentences = _causes(metric, split, common.moved, is_clear=fall**2 > Z**2 * (before.variance + after.variance))
    if not split.is_comparable and (clock := _clock(features, inputs, is_now)):
        sentences.append(f"{clock} only counts up, as a clock does. If your model does not use it, --ignore it.")
    if not len(inputs):
        sentences.append("No inputs are logged, so rows count as alike if the model gave them like answers.")
    for index, (one, text) in enumerate(zip(slices, conditions, strict=True)):
        sentences.append(_slice_sentence(metric, one, text, "in the remaining rows" if index else "elsewhere"))
    losses = [
        SliceLoss(
            column=variables[one.condition.column].source,
            condition=text,
            share=one.share,
            usual=one.contrast.usual,
            now=one.contrast.now,
        )
        for one, text in zip(slices, conditions, strict=True)
    ]
    return Why(inputs=1 - split.rule, rule=split.rule, slices=losses, sentences=sentences)


def _sample(rows: Scored, measured: Measured, most: int, rng: np.random.Generator) -> tuple[Scored, Ints]:
    """Labelled rows with a mean weight of 1, and their positions. A sample favours those that move the metric."""
    at = np.flatnonzero(rows.is_judged)
    chances: Floats = np.ones(len(at))
    if len(at) > most:
        weights, influence = rows.weights[at], measured.influence[at]
        sizes = weights / weights.sum() + np.abs(influence) / (np.abs(influence).sum() or 1)
        chances = inclusion_chances(sizes, most)
        drawn = np.sort(systematic_draw(chances, np.lexsort((rng.random(len(at)), influence / weights)), rng))
        at, chances = at[drawn], chances[drawn]
    return rows.take(at).reweighted(1 / chances / np.mean(rows.weights[at] / chances)), at


def _joined(usual: Scored, now: Scored) -> Scored:
    """Both sides as one table, also if one was read with more classes than the other."""
    task = max(usual.task, now.task, key=lambda task: len(task.classes))
    width = max(usual.scores.shape[1], now.scores.shape[1])

    def widened(side: Scored) -> Scored:
        has = side.scores.shape[1]
        scores = np.pad(side.scores, [(0, 0), (0, width - has)], constant_values=0 if has else np.nan)
        return Scored(task, side.labels, side.predictions, scores, side.confidences, side.weights)

    return Scored.join([widened(usual), widened(now)])


def _clock(features: Features, inputs: Ints, is_now: Bools) -> str | None:
    """The name of a number that rises on both sides and never falls. It alone leaves them no inputs in common."""
    steps = np.diff(features.values[:, inputs], axis=0)
    rises = np.minimum(*((steps[side] > 0).sum(axis=0) for side in (~is_now[1:], is_now[:-1])))
    found = (features.variables[column] for column in inputs[(rises > 1) & (steps >= 0).all(axis=0)])
    return next((one_line(variable.source) for variable in found if variable.categories is None), None)


def _standardised(values: Floats) -> Floats:
    return values / (values.std() or 1)


def _split(metric: str, rows: Scored, is_now: Bools, factors: Floats) -> Split | None:
    usual, now, common_usual, common_now = (
        measure(metric, weighted.take(side))
        for weighted in (rows, rows.reweighted(factors))
        for side in (~is_now, is_now)
    )
    if usual is None or now is None or (fall := worsening(metric, usual.value, now.value)) <= 0:
        return None
    if common_usual is None or common_now is None or np.average(factors, weights=rows.weights) < LEAST_OVERLAP:
        return Split(0.0, 0.0, 1.0, is_comparable=False)
    rule, pairs = worsening(metric, common_usual.value, common_now.value), ((common_usual, usual), (common_now, now))

    def variance(share: float) -> float:
        """Of the rule's part less a share of the fall."""
        return float(sum(np.square(common.influence - share * whole.influence).sum() for common, whole in pairs))

    of_rule, of_inputs = _beyond_noise(rule, variance(0)), _beyond_noise(fall - rule, variance(1))
    share = of_rule / (of_rule + of_inputs) if of_rule + of_inputs else min(max(rule / fall, 0.0), 1.0)
    error = variance(share) ** 0.5 / fall
    return Split(share, min(max(rule / fall - Z * error, 0.0), share), max(min(rule / fall + Z * error, 1.0), share))


def _beyond_noise(part: float, variance: float) -> float:
    """Nothing of a part that may well be noise, and nearly all of one that is clear: the non-negative garrote."""
    return max(part - 2 * variance / part, 0.0) if part > 0 else 0.0


def _causes(metric: str, split: Split, moved: list[str], is_clear: bool) -> list[str]:
    change = f"the {'rise' if metric in LOSSES else 'fall'} in {TITLES[metric]}"
    led_by = f" ({in_prose([one_line(name) for name in moved], 4)} moved most)" if moved else ""
    if not split.is_comparable:
        return [
            f"The inputs are unlike nearly all usual ones{led_by}, so {change} is put down to them.",
            "Whether the rule changed too cannot be told. Check first that the inputs are not broken.",
        ]
    inputs = f"other inputs: more of the rows are of kinds on which the model was always weaker{led_by}"
    rule = "a changed rule: the model now does worse on the same kinds of rows"
    larger = max(split.rule, 1 - split.rule)
    first, second = (rule, inputs) if split.rule >= 0.5 else (inputs, rule)
    amount = "Nearly all" if larger >= 0.9 else f"About {larger:.0%}"
    sentences = [f"{amount} of {change} comes from {first}."]
    if larger < 0.9:
        sentences.append(f"The rest comes from {second}.")
    if not is_clear:
        sentences.append(f"With so few labels, {change} may be chance, so this is only a hint.")
    elif larger - (low := split.low if split.rule >= 0.5 else 1 - split.high) > 0.3:
        sentences.append(f"This is rough, and more labels would tell better: that share could be as low as {low:.0%}.")
    return sentences


def _slice_sentence(metric: str, found: WeakSlice, condition: str, elsewhere: str) -> str:
    usual, now, rest_usual, rest_now, is_new, _ = found.contrast
    start = f"Where {condition} ({percent(found.share)} of the rows), {TITLES[metric]}"
    if is_new:
        return (
            f"{start} is {metric_text(metric, now)}, against {metric_text(metric, rest_now)} {elsewhere}. "
            "Such rows used to be rare or absent."
        )
    others = f"{metric_text(metric, rest_usual)} to {metric_text(metric, rest_now)}"
    return f"{start} {change_text(metric, usual, now)}; {elsewhere} it went from {others}."
