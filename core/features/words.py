"""Texts as counts of words, and how many of the reference's texts hold each word."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from xxhash import xxh3_64_intdigest

from ..arrays import Ints
from ..numerics.libraries import loading

_DEBRIS = r"\(cid:\d+\)\n?|\x{ad}\n?"
"""What PDF converters leave for a glyph they cannot name, and soft hyphens."""
_MARKUP = r"https?://\S+|</?[a-z][a-z0-9]*(\s[^<>]*=[^<>]*)?\s*/?>|\\[a-z]+"
"""Addresses, HTML tags and TeX commands."""
_BETWEEN_WORDS = r"-{2,}|[^\p{L}\p{M}\p{N}-]+"
_UNSPACED = re.compile("([\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff]+)")
"""Scripts written without spaces: Thai, Japanese and Chinese. They are cut into pairs of characters."""
_LONGEST_WORD = 40


@dataclass(frozen=True)
class Counts:
    """How often each text holds each term. A term is a word in lower case and, if it looks English, the singular."""

    matrix: Any
    """A sparse array, (texts, terms)."""
    hashes: Ints
    """What identifies each term, in ascending order."""
    spellings: Sequence[str]
    """Each term as these texts most often write it."""

    @classmethod
    def of(cls, texts: pa.ChunkedArray) -> Self:
        with loading():
            from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

        plain = pc.utf8_lower(pc.utf8_normalize(texts.cast(pa.large_string()).combine_chunks().fill_null(""), "NFKC"))
        plain = pc.replace_substring_regex(pc.replace_substring_regex(plain, _DEBRIS, ""), _MARKUP, " ")
        split = pc.split_pattern_regex(plain, _BETWEEN_WORDS)
        tokens = split.flatten().dictionary_encode()
        held = tokens.indices.to_numpy()
        by_token = _ones(pc.list_parent_indices(split).to_numpy(), held, (len(texts), len(tokens.dictionary)))

        distinct = tokens.dictionary.to_pylist()
        found = [
            (position, word)
            for position in np.argsort(-np.bincount(held, minlength=len(distinct)), kind="stable").tolist()
            for word in _words(distinct[position])
            if word not in ENGLISH_STOP_WORDS
        ]
        hashed = np.array([xxh3_64_intdigest(_singular(word).encode()) >> 1 for _, word in found], dtype=np.int64)
        hashes, commonest, terms = np.unique(hashed, return_index=True, return_inverse=True)
        positions = np.array([position for position, _ in found], dtype=np.int64)
        matrix = by_token @ _ones(positions, terms, (len(distinct), len(hashes)))
        matrix.sort_indices()
        return cls(matrix, hashes, [found[index][1] for index in commonest])

    def holders(self, texts: Ints | None = None) -> Ints:
        """For each term, how many of the texts hold it."""
        return np.bincount((self.matrix if texts is None else self.matrix[texts]).indices, minlength=len(self.hashes))


@dataclass(frozen=True)
class Lexicon:
    """Every term of the reference, with the number of its `texts` that hold it."""

    hashes: Ints
    holders: Ints
    texts: int

    @classmethod
    def of(cls, texts: pa.ChunkedArray, chunk: int) -> Self:
        hashes, holders = np.empty(0, np.int64), np.empty(0, np.int64)
        for start in range(0, len(texts), chunk):
            counts = Counts.of(texts.slice(start, chunk))
            hashes, merged = np.unique(np.concatenate([hashes, counts.hashes]), return_inverse=True)
            holders = np.bincount(merged, np.concatenate([holders, counts.holders()])).astype(np.int64)
        return cls(hashes, holders, len(texts) - texts.null_count)

    def look_up(self, hashes: Ints) -> Ints:
        """How many of the reference's texts hold each of these terms."""
        return np.append(self.holders, 0)[positions_in(self.hashes, hashes)]


def positions_in(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted value is in the ascending `known`, or -1."""
    at = np.searchsorted(known, wanted)
    return np.where(np.append(known, -1)[at] == wanted, at, -1)


def telling_terms(holders: Ints, texts: int, usual: np.ndarray, most: int, evidence: float = 0.0) -> Ints:
    """The terms that `texts` texts hold most in excess of the `usual` share, the most telling first.

    They are ranked by the divergence p ln(p/q) + (1 − p) ln((1 − p)/(1 − q)) of the share p from the usual share q.
    Times `texts`, that is a log-likelihood ratio, which must exceed `evidence`.
    """
    with loading():
        from scipy.special import rel_entr

    share = holders / max(texts, 1)
    ratio = texts * (rel_entr(share, usual) + rel_entr(1 - share, 1 - usual))
    eligible = np.flatnonzero((share > usual) & (ratio > evidence) & (holders >= (2 if texts > 3 else 1)))
    return eligible[np.argsort(-ratio[eligible], kind="stable")[:most]]


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape=shape)


def _words(token: str) -> list[str]:
    words = []
    for index, piece in enumerate([token] if token.isascii() else _UNSPACED.split(token)):
        if index % 2:
            words += [piece[start : start + 2] for start in range(max(len(piece) - 1, 1))]
        elif len(word := piece.strip("-")) > 1 and not word.replace("-", "").isdigit():
            words.append(word[:_LONGEST_WORD])
    return words


def _singular(word: str) -> str:
    if len(word) < 4 or not word.endswith("s") or word.endswith(("ss", "us", "is")):
        return word
    if word.endswith("ies"):
        return word[:-3] + "y"
    return word[:-2] if word.endswith(("sses", "xes", "ches", "shes")) else word[:-1]
