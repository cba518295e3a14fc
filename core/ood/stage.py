"""The stage that scores each row against the reference."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..contract.reference import ReferenceChange
from ..contract.stage import Output, Stage, Work
from ..errors import SettingsError
from ..features.media import SET_WEIGHTS
from ..features.past import rows_at
from ..numerics.sampling import sample_rows
from ..store.part import Part
from ..store.summary import Measures
from .evidence import TABLE, Evidence
from .sample_types import CUTOFF, sample_types
from .scorer import OodScorer, Scores

MOST_TABLE_ROWS = 2_000
MOST_MEDIA_ROWS = 5_000
"""The scorer keeps a sample of the reference, since each row is compared with all that it keeps."""


class OodStage(Stage):
    """Adds `ood_score` and `sample_type` to each row, and the share of out-of-distribution rows to the timeline."""

    name = "ood"
    scorer: OodScorer
    _saved: Part

    @property
    def stateless(self) -> bool:
        return self.context.settings.after_alarm == "keep"

    def fit(self, work: Work) -> Output:
        evidence = self._evidence(work)
        table = work.outputs["features"].tables.get(SET_WEIGHTS)
        weights = {} if table is None else {line["set"]: line["weight"] for line in table.to_pylist()}
        kept, held_out = self._learn(evidence, weights, work)
        if (method := self.scorer.method) != "default" and not self.scorer.classes:
            raise SettingsError(
                f"--ood-score {method} needs at least two classes in the reference. "
                "Name a column of classes with --label or --prediction, or leave out --ood-score."
            )
        if len(kept) == len(evidence):
            return self._output(held_out)
        scores = self.scorer.score(evidence)
        for name, values in vars(scores).items():
            values[kept] = getattr(held_out, name)
        return self._output(scores)

    def step(self, work: Work) -> Output:
        output = self._output(self.scorer.score(self._evidence(work)))
        if (change := work.reference_change) is not None:
            self._learn(self._changed_reference(change, work), self.scorer.weights, work)
        return output

    def save(self) -> Mapping[str, Part]:
        return {"scorer": self._saved}

    def load(self, parts: Mapping[str, Part]) -> None:
        self._saved = parts["scorer"]
        self.scorer = OodScorer.load(self._saved)

    def _evidence(self, work: Work) -> Evidence:
        return Evidence.gather(work.window.rows, work.features, self.context.schema)

    def _learn(self, reference: Evidence, weights: Mapping[str, float], work: Work) -> tuple[np.ndarray, Scores]:
        """Fit on a sample of the reference. Returns the sample's positions and its held-out scores."""
        most = MOST_TABLE_ROWS if set(reference.sets) == {TABLE} else MOST_MEDIA_ROWS
        kept = sample_rows(len(reference), most, self.context.rng("ood", work.window.number))
        settings = self.context.settings
        scorer, held_out = OodScorer.fit(reference.take(kept), settings.ood_rate, weights, settings.ood_score)
        self.load({"scorer": scorer.save()})
        return kept, held_out

    def _changed_reference(self, change: ReferenceChange, work: Work) -> Evidence:
        pieces = (
            Evidence.gather(held.rows, held.features, self.context.schema) for held in rows_at(work, change.places)
        )
        added, kept = Evidence.join(list(pieces)), self.scorer.reference
        unseen = np.flatnonzero(~np.isin(added.rows, kept.rows))
        return added if change.replaces else Evidence.join([kept, added.take(unseen)])

    def _output(self, scores: Scores) -> Output:
        score = scores.score.astype(np.float32)
        scored, outside = int(np.isfinite(score).sum()), int((score > CUTOFF).sum())
        entropies = {"s_ood": scores.plain_entropy, "m_ood": scores.entropy}
        exported = self.scorer.method != "default" or (self.scorer.weights and self.scorer.classes)
        return Output(
            measures=Measures(ood_share=outside / scored if scored else None, ood_rows=outside),
            per_row={
                "ood_score": pa.array(score, mask=np.isnan(score)),
                "sample_type": sample_types(score, scores.confidence, self.scorer.cuts),
                **{
                    name: pa.array(each, pa.float32(), from_pandas=True) for name, each in entropies.items() if exported
                },
            },
        )
