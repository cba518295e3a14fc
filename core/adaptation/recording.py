"""The ensemble as the tables that a window stores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..mixture.clustering import Clustering
from ..store.part import Part
from .ensemble import Ensemble, Learner, RowBatch
from .predicting import best_of
from .tables import LEARNERS, SAMPLES

TRAINING_ROWS = 2000
"""The most training rows that the drift degree is given; it takes its own sample of them."""
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio: multiplying by it spreads consecutive numbers evenly (Fibonacci hashing)."""


@dataclass
class EnsembleSnapshot:
    """The ensemble as it predicted a window."""

    learners: Sequence[Learner] = ()
    weights: Mapping[int, float] = field(default_factory=dict)
    shares: Mapping[int, float] = field(default_factory=dict)
    training: Floats | None = None
    """Its `training_rows`."""
    scores: dict[int, float] = field(default_factory=dict)


def make_up(clustering: Clustering, matrix: Floats) -> dict[int, int]:
    """By component, how many of these rows belong to it."""
    components, counts = np.unique(clustering.assign(matrix), return_counts=True)
    return dict(zip(components.tolist(), counts.tolist(), strict=True))


def learner_scores(ensemble: Ensemble, batch: RowBatch, targets: Floats) -> dict[int, float]:
    """Each learner's own accuracy or MAE."""
    target, scores = ensemble.target, {}
    for learner in ensemble.learners:
        outputs = batch.outputs(learner, target.width)
        each = np.abs(outputs[:, 0] - targets) if target.numeric else outputs.argmax(axis=1) == targets
        scores[learner.id] = float(each.mean())
    return scores


def learners_table(ensemble: Ensemble, before: EnsembleSnapshot) -> pa.Table:
    weights, old = ensemble.weights(), {learner.id for learner in before.learners}
    lines = [
        {
            "learner": learner.id,
            "name": learner.name or f"Learner {learner.id}",
            "origin": learner.origin,
            "born": learner.born,
            "rows": len(learner.examples),
            "first_row": int(learner.examples.rows.min()),
            "last_row": int(learner.examples.rows.max()),
            "components": list(learner.make_up),
            "component_rows": list(learner.make_up.values()),
            "weight": before.weights.get(learner.id, 0.0) if learner.id in old else None,
            "share": before.shares.get(learner.id, 0.0) if learner.id in old else None,
            "score": before.scores.get(learner.id),
            "weight_after": weights.get(learner.id, 0.0),
            "included": learner.id in weights,
            "status": learner.status,
            "kept": learner in ensemble.learners,
        }
        for learner in sorted({*before.learners, *ensemble.learners}, key=lambda learner: learner.id)
    ]
    return pa.Table.from_pylist(lines, LEARNERS)


def samples_table(ensemble: Ensemble, samples: Sequence[Part], clustering: Clustering) -> pa.Table:
    lines = []
    for sample in samples:
        matrix, count = sample.arrays["matrix"], len(sample.arrays["rows"])
        components = make_up(clustering, matrix)
        lines.append(
            {
                "name": sample.meta["name"],
                "marked": sample.meta["marked"],
                "rows": count,
                "components": list(components),
                "component_rows": [round(rows * count / len(matrix)) for rows in components.values()],
                "learners": [learner.id for learner in ensemble.voters()],
                "shares": ensemble.shares(RowBatch(matrix)).mean(axis=1).tolist() if ensemble.learners else [],
            }
        )
    return pa.Table.from_pylist(lines, SAMPLES)


def performance_table(ensemble: Ensemble, batch: RowBatch, rows: Ints) -> pa.Table:
    """For a sample of the window's rows, what `results` lacks for comparing before with after."""
    target = ensemble.target
    _, baseline_confidence = best_of(target, batch.outputs(ensemble.learners[0], target.width))
    columns = [rows, *best_of(target, ensemble.vote(batch).outputs), baseline_confidence]
    return pa.table(columns, names=["row", "prediction_after", "confidence_after", "baseline_confidence"])


def training_rows(ensemble: Ensemble) -> Floats:
    """The voters' training rows, each once.

    Of many, a hash of the row number picks 2,000, so that the sample changes no more than the voters do.
    """
    held = [learner.examples for learner in ensemble.voters()]
    rows, first = np.unique(np.concatenate([examples.rows for examples in held]), return_index=True)
    chosen = np.sort(first[np.argsort(rows.astype(np.uint64) * _SCRAMBLE)[:TRAINING_ROWS]])
    starts = np.cumsum([0, *map(len, held[:-1])])
    pieces = np.split(chosen, np.searchsorted(chosen, starts[1:]))
    return np.concatenate([one.matrix[at - start] for one, at, start in zip(held, pieces, starts, strict=True)])
