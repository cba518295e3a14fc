"""The out-of-distribution score: the ensemble's entropy and the distances, combined and calibrated.

C. Chen, J. Yuan, Y. Lu, Y. Liu, H. Su, S. Yuan and S. Liu. OoDAnalyzer: Interactive Analysis of Out-of-Distribution
    Samples. IEEE Transactions on Visualization and Computer Graphics 27(7), 2021 (online in 2020).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats, Ints
from ..features.novelty import Novelty, total_novelty
from ..numerics.distances import NeighbourDistance
from ..numerics.folds import stratified_folds
from ..numerics.pca import whitening
from ..numerics.threads import on_threads
from ..store.part import Part
from .ensemble import PLAIN, entropy, fit_family, held_out_family, predict_family
from .evidence import TABLE, Evidence, column_of
from .sample_types import ConfidenceCuts
from .tail import Tail
from .weights import novelty_shares

WHITENED = "/whitened"
ENTROPY = "/entropy"
COMBINED = "/combined"
NOVELTY = "/novelty/"
"""Followed by the name of a set."""
MOST_CLASSES = 100
WHITENING_ROWS, MOST_WHITENED = 8, 256
"""A table is whitened only with so many rows a dimension, and so few dimensions. Else its covariance is noise."""
WHITENING_RIDGE = 0.02
"""As a share of the mean variance: no direction is stretched more than about sevenfold."""
BLOCKS = 20
"""Neighbours in time are alike, so each class is held out in so many runs of consecutive rows."""
LEAST_SPREAD = 0.05
"""The least scale of a set's distances, for references in which they hardly vary."""
_CHUNK = 5_000


@dataclass(frozen=True)
class Scores:
    """Per row. The entropies are NaN where the reference has no classes."""

    score: Floats
    """The chosen one, from 0 to 1. The share `rate` of held-out reference rows lies above 0.5."""
    distance: Floats
    """The distance score alone, as a surprise."""
    entropy: Floats
    """The paper's M-OoD: the entropy of the mean prediction of all regressions."""
    plain_entropy: Floats
    """The paper's S-OoD: the same, from the regressions with C = 1."""
    confidence: Floats
    """The user's own model's where it gave one, else the highest mean probability of the regressions with C = 1."""


@dataclass(frozen=True)
class _SetScores:
    """What one feature set says about those rows that it is `present` for."""

    present: Bools
    distance: Floats
    probabilities: Floats | None
    novelty: Floats | None = None

    def of_all(self, values: Floats) -> Floats:
        """With NaN for the rows that are not present."""
        whole = np.full(len(self.present), np.nan)
        whole[self.present] = values
        return whole


@dataclass(frozen=True)
class _Votes:
    """The mean class probabilities of the regressions with C = 1."""

    equal: Floats
    weighted: Floats


@dataclass(frozen=True)
class OodScorer:
    """Fitted on the reference.

    A column's distance is a soft maximum of its sets' standardised neighbour distances; ordinary columns count as one.
    These distances and the entropy become surprises, −ln P(a held-out reference row gets as much), and are added, as
    in Fisher's method. With s the surprise of that sum, the score is s / (s − ln rate).

    Where a column's `Novelty` has a say λ, the column's surprise is ln(λ exp(novelty) + (1 − λ) exp(distance)) in the
    surprises of those two, and the entropy counts by 1 − λ.
    """

    reference: Evidence
    classes: tuple[str, ...]
    rate: float
    whitener: Floats | None
    families: Mapping[str, Floats]
    spreads: Mapping[str, tuple[float, float]]
    tails: Mapping[str, Tail]
    cuts: ConfidenceCuts
    weights: Mapping[str, float] = field(default_factory=dict)
    """Of the sets in the soft maximum; 1 for those that are not named."""
    novelties: Mapping[str, Novelty] = field(default_factory=dict)
    method: str = "default"
    """As `--ood-score`. The paper's scores need classes, without which the default stands in."""

    @classmethod
    def fit(
        cls, reference: Evidence, rate: float, weights: Mapping[str, float] | None = None, method: str = "default"
    ) -> tuple[Self, Scores]:
        """The scorer, and the held-out scores of the reference."""
        classes = _commonest(reference.classes)
        codes = _codes(reference.classes, classes)
        blocks = stratified_folds(codes, BLOCKS)
        whitener = _whitener(reference.sets.get(TABLE))
        weights = dict(weights or {})
        families, spreads, readings, novelties = {}, {}, {}, {}
        for name, values in _with_whitened(reference.sets, whitener).items():
            present = _present(values)
            known, probabilities, novelty = values[present], None, None
            if len(known) < 2 or not known.size:
                continue
            if classes:
                families[name] = fit_family(known, codes[present], len(classes))
                probabilities = held_out_family(known, codes[present], len(classes), blocks[present])
            distance = NeighbourDistance(known)(known, blocks[present])
            centre = float(np.median(distance))
            spreads[name] = centre, max(float(np.abs(distance - centre).mean()), LEAST_SPREAD)
            if name in novelty_shares(weights):
                novelties[name], novelty = Novelty.fit(known, codes[present], blocks[present])
            readings[name] = _SetScores(present, distance, probabilities, novelty)
        statistics, plain = _pool(readings, spreads, weights, len(reference), len(classes))
        tails = {name: Tail.fit(values) for name, values in statistics.items()}
        cuts = ConfidenceCuts.fit(_confidence(reference.confidence, plain))
        scorer = cls(reference, classes, rate, whitener, families, spreads, tails, cuts, weights, novelties, method)
        scorer = replace(scorer, tails=tails | {COMBINED: Tail.fit(scorer._chosen(statistics, plain, len(reference)))})
        return scorer, scorer._combine(statistics, plain, reference.confidence)

    def score(self, evidence: Evidence) -> Scores:
        known, chunks = self._distances, np.array_split(np.arange(len(evidence)), len(evidence) // _CHUNK + 1)
        pieces = on_threads(lambda chunk: vars(self._score_chunk(evidence.take(chunk), known)), chunks)
        return Scores(**{name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})

    @cached_property
    def _distances(self) -> dict[str, NeighbourDistance]:
        known = _with_whitened(self.reference.sets, self.whitener)
        return {name: NeighbourDistance(known[name][_present(known[name])]) for name in self.spreads}

    def predict(self, evidence: Evidence) -> pa.Array:
        """The class that the regressions with C = 1 favour; null without classes."""
        if not self.families:
            return pa.nulls(len(evidence), pa.string())
        sets = _with_whitened(evidence.sets, self.whitener)
        votes = sum(
            self.weights.get(name, 1) * np.nan_to_num(predict_family(family, sets[name])[PLAIN])
            for name, family in self.families.items()
        )
        return pa.array(self.classes).take(np.argmax(votes, axis=1))

    def _score_chunk(self, evidence: Evidence, known: Mapping[str, NeighbourDistance]) -> Scores:
        sets, readings = _with_whitened(evidence.sets, self.whitener), {}
        for name in self.spreads:
            present = _present(sets[name])
            values = sets[name][present]
            probabilities = predict_family(self.families[name], values) if self.classes else None
            novelty = self.novelties[name](values) if name in self.novelties else None
            readings[name] = _SetScores(present, known[name](values), probabilities, novelty)
        pooled = _pool(readings, self.spreads, self.weights, len(evidence), len(self.classes))
        return self._combine(*pooled, evidence.confidence)

    def _chosen(self, statistics: Mapping[str, Floats], plain: _Votes | None, count: int) -> Floats:
        """What the score is the surprise of."""
        if plain is not None and self.method != "default":
            return statistics[ENTROPY] if self.method == "m-ood" else entropy(plain.equal)
        surprises = {name: self.tails[name](values) for name, values in statistics.items()}
        shares = {name: share for name, share in novelty_shares(self.weights).items() if name in self.novelties}
        for name, share in shares.items():
            both = np.array([surprises.pop(NOVELTY + name), surprises[column_of(name)]])
            surprises[column_of(name)] = _soft_maximum(both, [share, 1 - share])
        if shares and ENTROPY in surprises:
            surprises[ENTROPY] *= 1 - max(shares.values())
        return _total(surprises.values(), count)

    def _combine(self, statistics: Mapping[str, Floats], plain: _Votes | None, given: Floats) -> Scores:
        count = len(given)
        surprise = self.tails[COMBINED](self._chosen(statistics, plain, count))
        columns = (name for name in statistics if name != ENTROPY and not name.startswith(NOVELTY))
        absent = np.full(count, np.nan)
        return Scores(
            score=surprise / (surprise - np.log(self.rate)),
            distance=_total((self.tails[name](statistics[name]) for name in columns), count),
            entropy=statistics.get(ENTROPY, absent),
            plain_entropy=absent if plain is None else entropy(plain.equal),
            confidence=_confidence(given, plain),
        )

    def save(self) -> Part:
        seen = self.reference.classes.dictionary_encode()
        arrays = {
            "rows": self.reference.rows,
            "classes": seen.indices.fill_null(-1).to_numpy(),
            "confidence": self.reference.confidence,
            **({} if self.whitener is None else {"whitener": self.whitener}),
            **{f"set{i}": values for i, values in enumerate(self.reference.sets.values())},
            **{f"family{i}": weights for i, weights in enumerate(self.families.values())},
            **{f"tail{i}": tail.pack() for i, tail in enumerate(self.tails.values())},
        }
        meta = {
            "seen": seen.dictionary.to_pylist(),
            "classes": list(self.classes),
            "rate": self.rate,
            "sets": list(self.reference.sets),
            "families": list(self.families),
            "tails": list(self.tails),
            "spreads": [[name, *spread] for name, spread in self.spreads.items()],
            "cuts": [self.cuts.low, self.cuts.high],
        }
        for i, novelty in enumerate(self.novelties.values()):
            arrays |= novelty.pack(f"novelty{i}")
        if self.weights or self.method != "default":
            meta |= {"weights": list(self.weights.items()), "novelties": list(self.novelties), "method": self.method}
        return Part({name: np.ascontiguousarray(array) for name, array in arrays.items()}, meta)

    @classmethod
    def load(cls, part: Part) -> Self:
        arrays, meta = part.arrays, part.meta
        classes = pa.array(meta["seen"], pa.string()).take(pa.array(arrays["classes"], mask=arrays["classes"] < 0))
        sets = {name: arrays[f"set{i}"] for i, name in enumerate(meta["sets"])}
        return cls(
            Evidence(arrays["rows"], sets, classes, arrays["confidence"]),
            tuple(meta["classes"]),
            meta["rate"],
            arrays.get("whitener"),
            {name: arrays[f"family{i}"] for i, name in enumerate(meta["families"])},
            {name: (centre, spread) for name, centre, spread in meta["spreads"]},
            {name: Tail.unpack(arrays[f"tail{i}"]) for i, name in enumerate(meta["tails"])},
            ConfidenceCuts(*meta["cuts"]),
            dict(meta.get("weights", ())),
            {name: Novelty.unpack(arrays, f"novelty{i}") for i, name in enumerate(meta.get("novelties", ()))},
            meta.get("method", "default"),
        )


def _commonest(classes: pa.Array) -> tuple[str, ...]:
    """The classes to tell apart: those with two rows or more, if there are two such."""
    counts = sorted((-entry["counts"], entry["values"]) for entry in pc.value_counts(classes.drop_null()).to_pylist())
    names = tuple(name for count, name in counts[:MOST_CLASSES] if -count >= 2)
    return names if len(names) >= 2 else ()


def _codes(classes: pa.Array, names: tuple[str, ...]) -> Ints:
    return pc.index_in(classes, pa.array(names, pa.string())).fill_null(-1).to_numpy()


def _present(values: Floats) -> Bools:
    return np.asarray(~np.isnan(values[:, :1]).any(axis=1))


def _whitener(table: Floats | None) -> Floats | None:
    if table is None or not 2 <= table.shape[1] <= min(len(table) / WHITENING_ROWS, MOST_WHITENED):
        return None
    covariance = np.cov(table, rowvar=False, dtype=np.float64)
    return whitening(covariance, WHITENING_RIDGE * (np.trace(covariance) / len(covariance) or 1.0))


def _with_whitened(sets: Mapping[str, Floats], whitener: Floats | None) -> dict[str, Floats]:
    return dict(sets) if whitener is None else {**sets, WHITENED: sets[TABLE] @ whitener}


def _pool(
    readings: Mapping[str, _SetScores],
    spreads: Mapping[str, tuple[float, float]],
    weights: Mapping[str, float],
    count: int,
    classes: int,
) -> tuple[dict[str, Floats], _Votes | None]:
    """Each column's distance, the novelties and the entropy; and the votes, if there are classes."""
    by_column: dict[str, dict[str, Floats]] = {}
    novelties = {}
    every, plain, weighted = np.zeros((3, count, classes))
    voters, total = np.zeros((2, count, 1))
    for name, reading in readings.items():
        centre, spread = spreads[name]
        by_column.setdefault(column_of(name), {})[name] = reading.of_all((reading.distance - centre) / spread)
        if reading.novelty is not None:
            novelties[NOVELTY + name] = reading.of_all(total_novelty(reading.novelty))
        if reading.probabilities is not None:
            every[reading.present] += reading.probabilities.mean(axis=0)
            plain[reading.present] += reading.probabilities[PLAIN]
            voters[reading.present] += 1
            weighted[reading.present] += weights.get(name, 1) * reading.probabilities[PLAIN]
            total[reading.present] += weights.get(name, 1)
    statistics = {
        column: _soft_maximum(np.array(list(distances.values())), [weights.get(name, 1) for name in distances])
        for column, distances in by_column.items()
    } | novelties
    if not classes:
        return statistics, None
    voters[voters == 0] = total[total == 0] = np.nan
    return {**statistics, ENTROPY: entropy(every / voters)}, _Votes(plain / voters, weighted / total)


def _soft_maximum(values: Floats, weights: Sequence[float]) -> Floats:
    """ln mean exp over the first axis. Unlike a mean, it does not drown a change that only one feature set sees."""
    highest = values.max(axis=0)
    return highest + np.log(np.average(np.exp(values - highest), axis=0, weights=weights))


def _total(each: Iterable[Floats], count: int) -> Floats:
    """The sum of the surprises that a row has; NaN if it has none."""
    surprises = np.array(list(each)).reshape(-1, count)
    return np.where(np.isnan(surprises).all(axis=0), np.nan, np.nansum(surprises, axis=0))


def _confidence(given: Floats, plain: _Votes | None) -> Floats:
    return given if plain is None else np.where(np.isnan(given), plain.weighted.max(axis=1), given)
