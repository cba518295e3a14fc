"""The mixture stage: every row gets a component, and the components follow the stream."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..contract.stage import Output, Stage, Work
from ..decisions import Decision
from ..features.past import decided_rows
from ..features.space import context_dimensions
from ..numerics.lazy import LazyMapping, lazy_generator
from ..numerics.sampling import sample_rows
from ..sources.buffers import from_numpy
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import REFERENCE
from .clustering import Clustering, Subspace
from .incremental import Mixture

LEARN_ROWS = 5000
"""The mixture learns from a sample of this many rows of a larger window. Every row is assigned."""

COMPONENTS = pa.schema([(name, pa.int64()) for name in ("component", "rows", "total", "born", "last_seen")])


def _components(ids: list[int], sizes: list[int], totals: Floats, born: list[int], last_seen: list[int]) -> pa.Table:
    cells = from_numpy(np.array([ids, sizes, totals, born, last_seen], np.int64).ravel())
    return pa.Table.from_arrays([cells.slice(at, len(ids)) for at in range(0, len(cells), len(ids))], schema=COMPONENTS)


class MixtureStage(Stage):
    name = "mixture"

    def fit(self, work: Work) -> Output:
        rng = self.context.rng(self.name, REFERENCE)
        self.subspace = Subspace.fit(work.features.matrix, rng, context_dimensions(work.features))
        points = self.subspace.embed(work.features.matrix)
        self.mixture = Mixture.fit(points[sample_rows(len(points), LEARN_ROWS, rng)], rng)
        self.born: dict[int, int] = {}
        self.last_seen: dict[int, int] = {}
        return self._describe(work, points)

    def step(self, work: Work) -> Output:
        rng = lazy_generator(lambda: self.context.rng(self.name, work.window.number))
        points = self.subspace.embed(work.features.matrix)
        fresh = points[work.window.repeated :]
        learned = fresh if len(fresh) <= LEARN_ROWS else fresh[sample_rows(len(fresh), LEARN_ROWS, rng)]
        self.mixture = self.mixture.learn(learned, rng, self.context.settings.new_component_rows)
        return self._describe(work, points)

    def _describe(self, work: Work, points: Floats) -> Output:
        number = work.window.number
        labels, matched = self.mixture.assign(points)
        clustering = Clustering(self.subspace, self.mixture, labels)
        ids = clustering.ids.tolist()
        sizes = np.bincount(labels, minlength=max(ids) + 1)[ids].tolist()
        self.born = {c: self.born.get(c, number) for c in ids}
        self.last_seen = {c: number if n else self.last_seen.get(c, number) for c, n in zip(ids, sizes, strict=True)}
        totals = np.bincount(self.mixture.ids, self.mixture.gaussians.counts)[ids]
        table = partial(_components, ids, sizes, totals, [*self.born.values()], [*self.last_seen.values()])
        if merges := work.window.decided("merge-components"):
            for decision in merges:
                self.mixture = self._merge(decision, work)
            merged = Clustering(self.subspace, self.mixture, self.mixture.assign(points)[0])
            clustering = replace(clustering, merged=merged)
        return Output(
            measures=Measures(
                components=len(ids),
                new_components=[c for c in ids if self.born[c] == number],
                unmatched=1 - np.count_nonzero(matched) / len(matched),
            ),
            per_row={"component": labels.astype(np.int32), "matched": matched},
            tables=LazyMapping(components=table),
            product=clustering,
        )

    def _merge(self, decision: Decision, work: Work) -> Mixture:
        """Rows and one component: the rows' region goes to it. Otherwise all components named or touched become one."""
        rows = np.concatenate([self.subspace.embed(held.features.matrix) for held in decided_rows(work, decision.rows)])
        if len(decision.components) == 1:
            return self.mixture.attach(rows, decision.components[0])
        return self.mixture.merge({*decision.components, *self.mixture.assign(rows)[0].tolist()})

    def save(self) -> Mapping[str, Part]:
        mixture, axes = self.mixture, self.subspace.axes
        lives = [[c, self.born[c], self.last_seen[c]] for c in self.born]
        return {
            "subspace": Part({} if axes is None else {"axes": axes}),
            "gaussians": Part(mixture.gaussians.arrays()),
            "regions": Part(mixture.regions.arrays()),
            "mixture": Part(
                {"ids": mixture.ids, "buffer": mixture.buffer},
                {"next_id": mixture.next_id, "seen": mixture.seen, "lives": lives},
            ),
        }

    def load(self, parts: Mapping[str, Part]) -> None:
        stored = Clustering.load(parts)
        self.subspace, self.mixture = stored.subspace, stored.mixture
        self.born = {component: born for component, born, _ in parts["mixture"].meta["lives"]}
        self.last_seen = {component: seen for component, _, seen in parts["mixture"].meta["lives"]}
