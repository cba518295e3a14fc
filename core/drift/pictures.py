"""What changed in a column of images: what they show, or the quality of the pictures. With examples of either.

New content moves brightness and sharpness too, but little. Quality is blamed only where images leave the range that
the reference's have, or where nothing else has changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..arrays import Floats, Ints
from ..store.summary import DriftKind
from ..wording import against, in_prose, percent
from .blame import SUSPECT_Z
from .detector import Detector, TestResults
from .new_content import Gathering
from .row_statistics import Test
from .z_scores import share_z

QUALITIES = {
    "width": ("narrower", "wider"),
    "height": ("shorter", "taller"),
    "brightness": ("darker", "brighter"),
    "colourfulness": ("greyer", "more colourful"),
    "contrast": ("flatter in contrast", "harsher in contrast"),
    "grain": ("", "noisier"),
    "sharpness": ("blurrier", "sharper or noisier"),
}
"""The words for a fall and a rise. A change in one often moves those after it: a darker picture is flatter too.
Less grain has no word, since a clear sky has little."""
EDGE, EDGE_Z, LEAST_SHARE = 0.02, 4.0, 0.08
"""A measure's usual range leaves out this share of the reference at each end. More images must clearly lie there."""
FEWEST_ALIKE = 8
"""It is as clear if so many images resemble each other, and half of them lie there."""
NEAR_EDGE = 0.1
"""Images that resemble each other do so by their quality if half of them lie this near to one end."""
GRAINY = 0.4
"""For grain this share is enough, even within the usual range."""
EVENLY_GRAINY = 0.25
"""Then this share must also have much grain for their sharpness. Noise lies evenly; a subject's detail has edges."""
NEARLY_AS_MANY = 0.6
FAMILIAR = 0.4
"""Images that are more novel than less of the reference than this are of a kind that it has."""
EXAMPLES, LONGEST_PATH = 3, 60


@dataclass(frozen=True)
class PictureChange:
    sentences: list[str]
    kind: DriftKind
    rows: Ints
    """The tested rows that show it."""


@dataclass(frozen=True)
class _Shift:
    """One measure, towards one end of its range."""

    name: str
    side: int
    now: Floats
    before: Floats

    def beyond(self, edge: float) -> Ints:
        """The images that go further than all but this share of the reference's, the furthest first."""
        values = self.side * self.now
        rows = np.flatnonzero(values > np.quantile(self.side * self.before, 1 - edge))
        return rows[np.argsort(-values[rows], kind="stable")]

    def share_of(self, rows: Ints, edge: float) -> float:
        """How many of these images lie `beyond` the edge."""
        return float(np.isin(rows, self.beyond(edge)).mean()) if len(rows) else 0.0

    @property
    def known(self) -> Floats:
        return np.asarray(self.now[~np.isnan(self.now)])

    @property
    def share(self) -> float:
        return len(self.beyond(EDGE)) / len(self.known)

    @property
    def is_clear(self) -> bool:
        sizes = np.array([self.share, len(self.known), EDGE, len(self.before)])
        return self.share >= LEAST_SHARE and bool(share_z(*sizes) >= EDGE_Z)

    @property
    def words(self) -> str:
        return QUALITIES[self.name][self.side > 0]


def picture_change(
    detector: Detector, results: TestResults, leads: dict[int, list[int]], source: str, values: Floats, paths: pa.Array
) -> PictureChange | None:
    """For the tested `values`, as (rows, variables). None if neither the content nor the quality shows the change."""
    names = {variable.name: index for index, variable in enumerate(detector.variables)}
    measures = {name: names[key] for name in QUALITIES if (key := f"{source}: {name}") in names}
    shifts = list(_shifts(detector, measures, values))
    gathering = results.gatherings.get(source, Gathering())
    gathered = gathering.rows if gathering.rows is not None and gathering.z >= SUSPECT_Z else np.empty(0, np.int64)

    def explains(shift: _Shift) -> bool:
        return shift.share_of(gathered, NEAR_EDGE) >= (GRAINY if shift.name == "grain" else 0.5)

    sentences, share = [], gathering.share
    rows: Ints = np.empty(0, np.int64)
    clear = [shift for shift in shifts if shift.is_clear]
    if not clear and len(gathered) >= FEWEST_ALIKE:
        clear = [shift for shift in shifts if shift.share_of(gathered, EDGE) >= 0.5]
    if clear:
        most = max(shift.share for shift in clear)
        shift = next(shift for shift in clear if shift.share >= NEARLY_AS_MANY * most)
        rows = shift.beyond(EDGE)
        sentences.append(
            f"The picture quality of {source} has changed: {percent(shift.share)} of the images are {shift.words} "
            f"than nearly all of the reference's, such as {_examples(paths, rows)}."
        )
        if not len(gathered) or any(map(explains, clear)):
            return PictureChange(sentences, "quality", rows)
        others = ~np.isin(gathered, rows)
        gathered, share = gathered[others], share * float(others.mean())
    elif _look_noisy(shifts, gathered):
        sentence = (
            f"The picture quality of {source} has changed: at least {percent(share)} of the images look "
            f"noisy, such as {_examples(paths, gathered)}."
        )
        return PictureChange([sentence], "quality", gathered)
    if len(gathered):
        is_new = gathering.novelty >= FAMILIAR
        what = "new content" if is_new else "more of a familiar kind of image"
        rarity = "rare or absent" if is_new else "less common"
        sentences.append(
            f"{source} has {what}: at least {percent(share)} of the images are of a kind that is {rarity} "
            f"in the reference, such as {_examples(paths, gathered)}."
        )
        if not clear:
            sentences.append("Most have a usual size, brightness, colour, contrast, noise and sharpness.")
        return PictureChange(sentences, "uncovered" if is_new else "proportions", np.union1d(rows, gathered))
    for shift in shifts:
        found = leads.get(measures[shift.name], ())
        if any(results.test[at] == Test.MEAN and results.z[at] * shift.side > 0 for at in found):
            level = against(shift.known.mean(), shift.before.mean())
            sentence = (
                f"The picture quality of {source} has changed a little: the images are {shift.words}, "
                f"such as {_examples(paths, shift.beyond(1))}. Their {shift.name} averages {level}."
            )
            return PictureChange([sentence], "quality", shift.beyond(NEAR_EDGE))
    return None


def _look_noisy(shifts: list[_Shift], rows: Ints) -> bool:
    named = {shift.name: shift for shift in shifts}
    if "grain" not in named:
        return False
    grain, sharpness = named["grain"], named["sharpness"]
    now, before = grain.now / np.maximum(sharpness.now, 1e-6), grain.before / np.maximum(sharpness.before, 1e-6)
    evenness = _Shift("grain", 1, now, before)
    return grain.share_of(rows, NEAR_EDGE) >= GRAINY and evenness.share_of(rows, NEAR_EDGE) >= EVENLY_GRAINY


def _shifts(detector: Detector, measures: dict[str, int], values: Floats) -> Iterator[_Shift]:
    for name, index in measures.items():
        now, before = values[:, index], detector.reference.values[index]
        if not (np.isnan(now).all() or np.isnan(before).all()):
            sides = [side for side, word in zip((-1, 1), QUALITIES[name], strict=True) if word]
            yield from (_Shift(name, side, now, before[~np.isnan(before)]) for side in sides)


def _examples(paths: pa.Array, rows: Ints) -> str:
    """A long path keeps its end, which names the file."""
    first = list(dict.fromkeys(paths.take(rows).to_pylist()))[:EXAMPLES]
    return in_prose([repr(path if len(path) <= LONGEST_PATH else f"…{path[1 - LONGEST_PATH :]}") for path in first])
