"""Both layouts as they stand after a window: what the stage goes on from, and what readers draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.pca import IncrementalPca
from ..store.part import Part
from .pca import SimilarityTransform, SteadyPca
from .sample import PointSample
from .tables import Kind


@dataclass(frozen=True)
class Snapshot:
    window: int
    previous: int | None
    """The window of the layout before this one."""
    sample: PointSample
    """The history's points, and then this window's."""
    components: Ints
    tsne: Floats
    pca: SteadyPca
    reference_rows: int
    stream_rows: int
    """The rows of all windows so far, this one included."""

    def places(self, kind: Kind) -> Floats:
        """Where the sample's points are."""
        return self.tsne if kind == "tsne" else self.pca.place(self.sample.points.vectors)

    def place(self, matrix: Floats, kind: Kind, rows: Ints) -> Floats:
        """Places for any rows of `Features.matrix`. By their numbers `rows`, those of the sample get their very own."""
        if kind == "pca":
            return self.pca.place(matrix).astype(np.float32)
        points = self.sample.points
        places = look_up(rows, points.rows, self.tsne)
        others = np.isnan(places[:, 0])
        if others.any():
            from .interpolation import interpolate  # numba is slow to import, and most readers do without it

            places[others] = interpolate(matrix if others.all() else matrix[others], points.vectors, self.tsne)
        return places

    def save(self) -> dict[str, Part]:
        model, alignment = self.pca.model, self.pca.alignment
        arrays = {
            "components": self.components.astype(np.min_scalar_type(-1 - int(self.components.max()))),
            "tsne": self.tsne,
            "mean": model.mean,
            "factor": model.factor,
            "rotation": alignment.matrix,
            "offset": alignment.offset,
        }
        counts = {"reference_rows": self.reference_rows, "stream_rows": self.stream_rows, "pca_rows": model.count}
        meta = {"window": self.window, "previous": self.previous, **counts}
        return {"layout": Part(arrays, meta), **self.sample.save()}

    @classmethod
    def load(cls, parts: Mapping[str, Part]) -> Self:
        arrays, meta = parts["layout"].arrays, parts["layout"].meta
        model = IncrementalPca(meta["pca_rows"], arrays["mean"], arrays["factor"])
        return cls(
            window=meta["window"],
            previous=meta["previous"],
            sample=PointSample.load(parts),
            components=arrays["components"].astype(np.int32),
            tsne=arrays["tsne"],
            pca=SteadyPca(model, SimilarityTransform(arrays["rotation"], arrays["offset"])),
            reference_rows=meta["reference_rows"],
            stream_rows=meta["stream_rows"],
        )


def look_up(wanted: Ints, rows: Ints, places: Floats) -> Floats:
    """The places of the `wanted` rows, and NaN for those that are not among `rows`."""
    order = np.argsort(rows, kind="stable")
    nearest = order[np.minimum(np.searchsorted(rows[order], wanted), len(rows) - 1)]
    return np.where((rows[nearest] == wanted)[:, None], places[nearest], np.nan).astype(np.float32)
