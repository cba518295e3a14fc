"""The ensemble's predictions. None is made by a learner that was trained on that row's label."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..numerics.folds import consecutive_folds
from ..numerics.threads import on_threads
from ..performance.target import Column, Target
from .ensemble import Ensemble, RowBatch, Vote
from .examples import Examples
from .models import FitError, LearnerSpec

BLOCK_ROWS = 8192
"""Rows that are predicted at once. It bounds the memory for (voters, rows, classes), and gives threads their work."""
KEPT_OUTPUTS = 500_000
"""Up to so many rows × classes, the voters' outputs are kept for the rows that are learned from or predicted again."""
FOLDS = 5
"""Each fit of the cross-validation sees four fifths of the reference, and so errs about as the whole one would."""


@dataclass(frozen=True)
class EnsemblePredictions:
    table: pa.Table
    """The columns of `_schema`. Until there is a learner, they are null."""
    shares: dict[int, float]
    """By voter, its mean share of a row's vote."""


def _schema(label: pa.DataType) -> pa.Schema:
    """The ensemble's columns of a window's `results`."""
    answers = [("prediction", label), ("confidence", pa.float64()), ("baseline_prediction", label)]
    extras = [("learner", pa.int64()), ("label_priority", pa.float32()), ("model_confidence", pa.float64())]
    return pa.schema([*answers, *extras])


def best_of(target: Target, outputs: Floats) -> tuple[pa.Array, pa.Array]:
    """The predictions, and for classes their confidences."""
    if target.numeric:
        return target.decode(outputs[:, 0]), pa.nulls(len(outputs), pa.float64())
    return target.decode(outputs.argmax(axis=1)), pa.array(_shortened(outputs.max(axis=1).clip(0, 1)))


def _shortened(probabilities: Floats) -> Floats:
    """To the single precision of the trees' leaves. The further digits are noise, and would double a column's bytes."""
    return probabilities.astype(np.float32).astype(np.float64)


def _label_priority(ensemble: Ensemble, vote: Vote, dimensions: int) -> Floats:
    """From 0 to 1: high where the ensemble is in doubt, or the row is far from every training row.

    Doubt is 1 less the margin between the two likeliest classes; for numbers, how much the voters disagree. The
    squared distance is compared with 2 × dimensions, which is the mean between two standardised rows. It only ranks
    rows, so three digits of it are stored.
    """
    if ensemble.target.numeric:
        certainty = 1 - vote.spread / (vote.spread + ensemble.scale + 1e-300)
    else:
        two = np.partition(vote.outputs, -2, axis=1)
        certainty = two[:, -1] - two[:, -2]
    return np.clip(1 - certainty / (1 + vote.distances / (2 * dimensions)), 0, 1)


def predict(ensemble: Ensemble, batch: RowBatch, own_classes: Column | None = None) -> EnsemblePredictions:
    """Predict rows. `own_classes` come from the user's model: `model_confidence` is the ensemble's belief in them."""
    count, schema = len(batch.matrix), _schema(ensemble.target.type)
    if not ensemble.learners or not count:
        return EnsemblePredictions(pa.table([pa.nulls(count, field.type) for field in schema], schema=schema), {})
    if count <= BLOCK_ROWS:
        return _predict_block(ensemble, batch, own_classes)

    is_kept = count * ensemble.target.width <= KEPT_OUTPUTS

    def block(start: int) -> tuple[EnsemblePredictions, RowBatch]:
        rows = slice(start, start + BLOCK_ROWS)
        own = batch.take(rows)
        found = _predict_block(ensemble, own, None if own_classes is None else own_classes[rows])
        return found, own if is_kept else RowBatch(own.matrix)

    for learner in (ensemble.learners[0], *ensemble.voters()):
        _ = learner.model, learner.neighbours  # made here, or each thread would make its own
    blocks, batches = zip(*on_threads(block, range(0, count, BLOCK_ROWS)), strict=True)
    batch.gather(batches)
    shares = {voter: sum(b.shares[voter] * len(b.table) for b in blocks) / count for voter in blocks[0].shares}
    return EnsemblePredictions(pa.concat_tables(block.table for block in blocks), shares)


def _predict_block(ensemble: Ensemble, batch: RowBatch, own_classes: Column | None) -> EnsemblePredictions:
    target, vote = ensemble.target, ensemble.vote(batch)
    belief = np.full(len(batch.matrix), np.nan)
    if own_classes is not None and not target.numeric:
        codes = target.encode(own_classes)
        known = np.flatnonzero(~np.isnan(codes))
        belief[own_classes.is_valid().to_numpy(zero_copy_only=False)] = 0
        belief[known] = vote.outputs[known, codes[known].astype(np.int64)]
    columns = [
        *best_of(target, vote.outputs),
        best_of(target, batch.outputs(ensemble.learners[0], target.width))[0],
        vote.voters[vote.shares.argmax(axis=0)],
        _label_priority(ensemble, vote, batch.matrix.shape[1]).astype(np.float16).astype(np.float32),
        pa.array(_shortened(belief), from_pandas=True),
    ]
    shares = dict(zip(vote.voters.tolist(), vote.shares.mean(axis=1).tolist(), strict=True))
    return EnsemblePredictions(pa.table(columns, schema=_schema(target.type)), shares)


def predict_reference(
    ensemble: Ensemble, matrix: Floats, trained: Ints, own_classes: Column | None, rng: np.random.Generator
) -> pa.Table:
    """The first learner's predictions; for its own rows, at positions `trained`, by fits that left them out.

    So they are as honest as the predictions for later windows, which are compared with them.
    """
    if not ensemble.learners:
        return predict(ensemble, RowBatch(matrix)).table
    first, width = ensemble.learners[0], ensemble.target.width
    outputs = _held_out_outputs(first.spec, first.examples, width, rng)
    outputs = np.where(np.isnan(outputs), first.model.outputs(first.examples.matrix, width), outputs)
    held_out = RowBatch(first.examples.matrix, {(first.id, width): outputs})
    others = np.setdiff1d(np.arange(len(matrix)), trained, assume_unique=True)
    tables = [
        predict(ensemble, batch, None if own_classes is None else own_classes.take(rows)).table
        for batch, rows in ((held_out, trained), (RowBatch(matrix[others]), others))
    ]
    return pa.concat_tables(tables).take(np.argsort(np.concatenate([trained, others]), kind="stable"))


def _held_out_outputs(spec: LearnerSpec, examples: Examples, width: int, rng: np.random.Generator) -> Floats:
    """(rows, width), NaN where a fold could not be fitted.

    The folds are contiguous, as neighbouring rows give each other away; unless the rows are sorted by their labels.
    """
    folds = consecutive_folds(len(examples), FOLDS)
    steps = np.diff(examples.targets)
    if (steps >= 0).all() or (steps <= 0).all() or np.count_nonzero(steps) < width:
        folds = rng.permutation(folds)
    outputs = np.full((len(examples), width), np.nan)
    for fold in range(FOLDS):
        out = folds == fold
        with suppress(FitError):
            outputs[out] = spec.fit(examples.take(~out)).outputs(examples.matrix[out], width)
    return outputs
