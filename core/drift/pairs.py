"""The products of two variables or categories, whose means show correlations that came or went."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from .model import Rows

MOST_PAIRS = 600
MOST_CATEGORIES = 50
PAIRED_SHARE = 0.05
"""A category takes part in pairs if it holds at least this share of the rows, and leaves as much."""
CLIP = 2.5
"""In standard deviations. A tighter clip gives single rows less say, and sees less of a change in the tails."""


@dataclass(frozen=True)
class Pairs:
    """In a wide table: the most correlated pairs, and as many at random. Their terms are numbers, then categories."""

    numbers: Ints
    """Positions in `Rows.z`."""
    coded: Ints
    codes: Floats
    owners: Ints
    """The variable of each term."""
    centre: Floats
    spread: Floats
    first: Ints
    second: Ints
    kurtosis: Floats
    """That of each product if its terms were independent. Two rare terms may never have met in the reference."""

    @classmethod
    def fit(cls, reference: Rows, rng: np.random.Generator) -> Self:
        varied = reference.model.varied
        coded, codes = reference.model.support.categories.commonest(MOST_CATEGORIES, PAIRED_SHARE)
        terms = _raw_terms(reference, np.arange(len(varied)), coded, codes)
        centre, spread = terms.mean(axis=1, keepdims=True), terms.std(axis=1, keepdims=True) + 1e-6
        terms -= centre
        terms /= spread
        owners = np.concatenate([varied, coded])
        used, places = np.unique(np.concatenate(_chosen(terms, owners, rng)), return_inverse=True)
        first, second = places.reshape(2, -1)
        fourth = ((terms[used] ** 2) ** 2).mean(axis=1)
        numbers, categories = used[used < len(varied)], used[used >= len(varied)] - len(varied)
        return cls(
            numbers=numbers,
            coded=coded[categories],
            codes=codes[categories],
            owners=owners[used],
            centre=centre[used],
            spread=spread[used],
            first=first,
            second=second,
            kurtosis=fourth[first] * fourth[second] - 3,
        )

    def terms(self, rows: Rows) -> Floats:
        """(terms, rows), standardised on the reference."""
        terms = _raw_terms(rows, self.numbers, self.coded, self.codes)
        terms -= self.centre
        terms /= self.spread
        return terms


def _raw_terms(rows: Rows, numbers: Ints, coded: Ints, codes: Floats) -> Floats:
    terms = np.empty((len(numbers) + len(coded), rows.values.shape[1]), np.float32)
    rows.z[numbers].clip(-CLIP, CLIP, out=terms[: len(numbers)])
    if len(coded):
        terms[len(numbers) :] = rows.values[coded] == codes[:, None]
    return terms


def _chosen(terms: Floats, owners: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The first and the second term of each pair."""
    apart = owners[:, None] < owners
    chosen: Ints | slice = slice(None)
    if (count := np.count_nonzero(apart)) > MOST_PAIRS:
        # Floats without their sign sort like their bits. With the position below them, a plain sort is a stable one.
        keys = (~np.abs((terms @ terms.T)[apart]).view(np.uint32)).astype(np.uint64)
        keys <<= 32
        keys |= np.arange(count, dtype=np.uint32)
        keys.sort()
        half = MOST_PAIRS // 2
        chosen = np.concatenate([keys[:half], rng.choice(keys[half:], half, replace=False)]).astype(np.uint32)
    return np.divmod(np.flatnonzero(apart)[chosen], max(len(owners), 1))
