"""The stage that gives every row a place in both layouts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..contract.stage import Output, Stage, Work
from ..mixture.clustering import Clustering
from ..numerics.sampling import sample_rows
from ..store.part import Part
from ..store.summary import Measures
from .affinities import shrink_factors
from .arrivals import (
    FEWEST_COMPLETE,
    LEARNED_ROWS,
    Arrivals,
    choose_landmarks,
    place_arrivals,
    sort_arrivals,
    start_tracker,
)
from .paths import Locator, Tracker
from .pca import SteadyPca
from .sample import HISTORY_POINTS, WINDOW_POINTS, Points, PointSample, survivors
from .snapshot import Snapshot
from .tsne import ConstrainedTsne


class ProjectionStage(Stage):
    """The constrained t-SNE (`x`, `y`) and the incremental PCA (`pca_x`, `pca_y`, `uncertainty`, and `paths`)."""

    name = "projection"

    snapshot: Snapshot
    tracker: Tracker

    def fit(self, work: Work) -> Output:
        rng, ids = self.context.rng("projection", work.window.number), self._ids(work)
        self.tracker = start_tracker(work.features, ids, self.context.settings)
        arrivals = sort_arrivals(work.window, work.features, ids, self.tracker, rng)
        points, components = _draw(work, arrivals, HISTORY_POINTS, rng)
        tsne = ConstrainedTsne(self.context.settings.perplexity)
        rows, weight = arrivals.lessons(rng)
        if len(rows) < min(FEWEST_COMPLETE, len(arrivals.matrix)):
            rows, weight = arrivals.matrix[sample_rows(len(arrivals.matrix), LEARNED_ROWS, rng)], 1
        self.snapshot = Snapshot(
            window=work.window.number,
            previous=None,
            sample=PointSample().add(points),
            components=components,
            tsne=tsne.fit(points.vectors, *_shrinking(work, components), rng),
            pca=SteadyPca.fit(rows, weight),
            reference_rows=len(arrivals.matrix),
            stream_rows=0,
        )
        return self._output(arrivals, choose_landmarks(points))

    def step(self, work: Work) -> Output:
        rng, before, settings = self.context.rng("projection", work.window.number), self.snapshot, self.context.settings
        arrivals = sort_arrivals(work.window, work.features, self._ids(work), self.tracker, rng)
        kept = survivors(before.sample.points)
        points, labels = _draw(work, arrivals, WINDOW_POINTS, rng)
        sample = before.sample.keep(kept).add(points)
        before = replace(before, sample=sample)  # Wide points take much memory, and the old ones can go.
        self.snapshot, history = before, sample.points.take(slice(np.count_nonzero(kept)))
        components = np.concatenate([work.product(Clustering).assign(history.vectors), labels]).astype(np.int32)
        landmarks, tsne = choose_landmarks(history), ConstrainedTsne(settings.perplexity)
        rows, weight = arrivals.lessons(rng)
        self.snapshot = Snapshot(
            window=work.window.number,
            previous=before.window,
            sample=sample,
            components=components,
            tsne=tsne.update(sample.points.vectors, *_shrinking(work, components), before.tsne[kept], rng),
            pca=before.pca.update(rows, settings.forgetting, weight, landmarks) if len(rows) else before.pca,
            reference_rows=before.reference_rows,
            stream_rows=before.stream_rows + len(arrivals.matrix) - work.window.repeated,
        )
        output = self._output(arrivals, landmarks)
        if settings.uncertainty_beta is None:
            finished = [sighting.path for sighting in arrivals.sightings if sighting.complete]
            self.tracker.learn(finished, before.pca, Locator(self.snapshot.pca, landmarks))
        return output

    def save(self) -> Mapping[str, Part]:
        return {**self.snapshot.save(), "tracker": self.tracker.save()}

    def load(self, parts: Mapping[str, Part]) -> None:
        self.snapshot = Snapshot.load(parts)
        self.tracker = Tracker.load(parts["tracker"])

    def _ids(self, work: Work) -> pa.Array | None:
        column = self.context.schema.one("id")
        return None if column is None else work.window.rows[column.name].combine_chunks().cast(pa.string())

    def _output(self, arrivals: Arrivals, landmarks: Floats) -> Output:
        named = self.context.schema.one("id") is not None
        linear = place_arrivals(arrivals, self.tracker, self.snapshot.pca, landmarks, named)
        x, y = self.snapshot.place(arrivals.matrix, "tsne", arrivals.window.row_numbers).T.copy()
        pca_x, pca_y = linear.places.T.copy()
        uncertainty = pa.array(linear.uncertainty, mask=np.isnan(linear.uncertainty))
        incomplete = int(np.count_nonzero(~arrivals.complete))
        return Output(
            measures=Measures(
                incomplete_rows=incomplete,
                uncertainty_beta=self.tracker.balance.beta if incomplete else None,
            ),
            per_row={"x": x, "y": y, "pca_x": pca_x, "pca_y": pca_y, "uncertainty": uncertainty},
            tables={} if linear.paths is None else {"paths": linear.paths},
        )


def _draw(work: Work, arrivals: Arrivals, most: int, rng: np.random.Generator) -> tuple[Points, Ints]:
    """At most `most` of the window's new rows as points, and their components."""
    fresh = len(arrivals.matrix) - work.window.repeated
    chosen = work.window.repeated + sample_rows(fresh, most, rng)
    points = Points(
        rows=work.window.row_numbers[chosen],
        windows=np.full(len(chosen), work.window.number, np.int32),
        masses=np.full(len(chosen), fresh / max(len(chosen), 1), np.float32),
        priorities=rng.random(len(chosen), np.float32),
        complete=arrivals.complete[chosen],
        vectors=arrivals.matrix[chosen],
    )
    return points, work.product(Clustering).labels[chosen].astype(np.int32)


def _shrinking(work: Work, components: Ints) -> tuple[Ints, Floats]:
    """Each point's position among the mixture's components, and the shrink factors of those."""
    clustering = work.product(Clustering)
    return np.searchsorted(clustering.ids, components), shrink_factors(clustering.components.covariances)
