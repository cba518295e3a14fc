"""What the user has to be told of labels that are joined by id: those that match no row, or only when respelled."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats
from ..sources.buffers import Cells, from_numpy, string, to_numpy, whole
from ..sources.ids import IdMatcher, id_keys, share_key
from ..store.loose import read_loose
from ..store.paths import is_there
from ..store.reader import Store
from ..store.segments import list_segments
from ..store.silence import stream_end
from ..windows.window import REFERENCE
from ..wording import counted, listed, shown
from .label_tables import label_columns
from .outcome import Outcome
from .request import RunRequest

EXAMPLES = 3
MOST_STEMS = 20
"""Ids that differ in more ways than this besides their digits are hashes or names."""
MOSTLY = 0.9
_BATCH_ROWS = 100_000


def stored_label_notes(request: RunRequest, outcome: Outcome) -> list[str]:
    """How the labels file fits the rows that a store, or all its segments, hold after a run."""
    store, settings = request.store, request.settings
    if settings.labels is None or not is_there(settings.labels):
        return []
    stores = [Store(path) for path in (list_segments(store).values() if settings.by else [store])]
    labels, notes = request.labels.read(stores[0].schema) if stores else (pa.table({}), [])
    if stores and not settings.label_time:
        notes = [*notes, *_passed_on(outcome, labels["id"])]
    if not len(labels):
        return notes
    if _all_have_rows(labels["id"], _stored_ids(stores)):
        return [*notes, *_conflicts(labels)]
    audit = LabelAudit(labels)
    for ids in _stored_ids(stores):
        audit.meet(ids)
    newest = max((stream_end(one)[1] or 0) for one in stores) if settings.label_time else None
    return [*notes, *audit.notes(newest)]


def _stored_ids(stores: list[Store]) -> Iterator[pa.ChunkedArray]:
    name = label_columns(stores[0].schema)[0].name
    for one in stores:
        yield from (one.rows(number, [name])[name] for number in range(REFERENCE, len(one)))
        yield from (rows[name] for rows in read_loose(one.path).tables)


def _all_have_rows(wanted: Cells, stored: Iterable[pa.ChunkedArray]) -> bool:
    """Whether each of these ids is a row's, as it is written. Then there is nothing to audit."""
    held: list[pa.Array] = []
    for ids in chain(stored, [None]):
        held += ids.chunks if ids is not None else []
        if held and (ids is None or sum(map(len, held)) >= max(len(wanted), _BATCH_ROWS)):
            wanted, held = wanted.filter(pc.invert(pc.is_in(wanted, pa.concat_arrays(held)))), []
            if not len(wanted):
                return True
    return False


def _conflicts(labels: pa.Table) -> Iterator[str]:
    """A label with a later time than another is a correction."""
    keys = [name for name in labels.column_names if name != "label"]
    if len(pc.unique(labels["id"])) == len(labels):
        return
    given: dict[tuple[object, ...], dict[str, None]] = {}
    for *key, label in zip(*(labels[name].to_pylist() for name in (*keys, "label")), strict=True):
        given.setdefault(tuple(key), {})[str(label)] = None
    if found := {str(key[0]): list(values) for key, values in given.items() if len(values) > 1}:
        name, values = next(iter(found.items()))
        yield (
            f"The labels give {counted(len(found), 'id')} more than one label: {shown(name)} has "
            f"{listed(values, EXAMPLES)}. The last line counts. If it is no correction, remove the wrong lines."
        )


def _passed_on(outcome: Outcome, given: Cells) -> Iterator[str]:
    """A note on the run's rows that got the label which an earlier file gave to an earlier row."""
    found: list[str] = []
    for part in (part for part in outcome.segments.values() or [outcome] if part.windows):
        store = Store(part.store)
        new = [table for number in part.windows if (table := store.table(number, "arrivals")) is not None]
        if not new or not len(kept := (joined := pa.concat_tables(new)).filter(_not_among(joined["id"], given))):
            continue
        earlier = (store.table(number, "arrivals", ["id", "label"]) for number in range(REFERENCE, part.windows[0]))
        for table in filter(None, earlier):
            found += kept.join(table, ["id", "label"], join_type="left semi")["id"].to_pylist()
    if found:
        yield (
            f"New rows repeat {counted(len(set(found)), 'id')} of earlier ones, such as {shown(min(found))}, and got "
            "the labels that those had. If they are other cases, give each row an id of its own."
        )


def _not_among(ids: Cells, given: Cells) -> pa.Array:
    """Which ids have the key of no given one. Most are spelled as one is, and need no key."""
    others = ~to_numpy(pc.is_in(ids, whole(given)))
    if others.any():
        others[others] = ~share_key(ids.filter(from_numpy(others)), given)
    return from_numpy(others)


class LabelAudit:
    """Compares the ids of labels with those of rows, which it meets in batches."""

    def __init__(self, labels: pa.Table) -> None:
        self._labels, self.matcher = labels, IdMatcher(labels["id"])
        self._names: list[str] = labels["id"].to_pylist()
        self._examples: list[str] = []
        self._stems: set[str] = set()
        self._lengths: set[int] = set()
        self._lowest, self._highest = np.inf, -np.inf
        self._steps = self._rises = 0
        self._rows = self._labelled = 0
        """Both count the batches that have any label."""

    def meet(self, ids: Cells) -> None:
        if not len(distinct := pc.unique(ids).drop_null()):
            return
        if concerned := self.matcher.meet(distinct):
            self._rows, self._labelled = self._rows + len(distinct), self._labelled + len(concerned)
        if len(self._examples) < EXAMPLES or len(distinct) >= EXAMPLES:
            self._examples = distinct[:EXAMPLES].to_pylist()
        keys = id_keys(distinct)
        if len(self._stems) <= MOST_STEMS:
            self._stems.update(pc.unique(_stems(keys)).to_pylist())
        self._lengths.update(pc.unique(pc.utf8_length(keys)).to_pylist())
        if len(self._stems) <= MOST_STEMS and len(numbers := (numbers := _numbers(keys))[~np.isnan(numbers)]):
            self._lowest, self._highest = min(self._lowest, numbers.min()), max(self._highest, numbers.max())
            self._steps, self._rises = self._steps + len(numbers) - 1, self._rises + int((np.diff(numbers) >= 0).sum())

    def notes(self, newest: int | None = None) -> Iterator[str]:
        """`newest` is the time of the newest row, if the labels have times."""
        yield from _conflicts(self._labels)
        own = dict(zip(self._names, self.matcher.row_ids(self._names), strict=True))
        if respelled := [(name, row_id) for name, row_id in own.items() if row_id is not None and row_id != name]:
            yield (
                f"The labels spell {counted(len(respelled), 'id')} unlike the rows, such as {shown(respelled[0][0])} "
                f"for {shown(respelled[0][1])}. They differ only in case, spaces or leading zeros, and are joined."
            )
        if lost := self.unmatched(newest):
            yield self._describe(lost, len(own))

    def unmatched(self, newest: int | None = None) -> list[str]:
        """The ids that match no row, and do not look like those of rows still to come."""
        matched = np.array([own is not None for own in self.matcher.row_ids(self._names)], bool)
        if matched.all():
            return []
        return list(dict.fromkeys(self._names[at] for at in np.flatnonzero(~matched & ~self._to_come(matched, newest))))

    def _to_come(self, matched: Bools, newest: int | None) -> Bools:
        """Which labels look as if their rows were still to come.

        Their ids are of the rows' kind. If those count up, they go on from the highest. If not, the labels are timed
        after the newest row, or follow the last one that matches, or have left hardly a row unlabelled.
        """
        keys = id_keys(self._labels["id"])
        if len(self._stems) <= MOST_STEMS:
            alike = np.array([stem in self._stems for stem in _stems(keys).to_pylist()])
        else:
            alike = np.isin(to_numpy(pc.utf8_length(keys)), list(self._lengths))
        if len(self._stems) <= MOST_STEMS and self._rises >= MOSTLY * self._steps > 0:
            numbers = _numbers(keys)
            higher = np.sort(np.append(numbers[alike & (numbers > self._highest)], [self._highest, np.inf]))
            reach = higher[np.argmax(np.diff(higher) > self._highest - self._lowest)]
            return alike & (numbers > self._highest) & (numbers <= reach)
        later = np.zeros(len(keys), bool) if newest is None else to_numpy(self._labels["time"]) > newest
        if matched.any():
            later[np.flatnonzero(matched)[-1] :] = True
            later |= self._labelled >= MOSTLY * self._rows
        return alike & later

    def _describe(self, lost: list[str], total: int) -> str:
        start = f"{len(lost):,} of the labels' {counted(total, 'id')} {'matches' if len(lost) == 1 else 'match'} no row"
        if not self._examples:
            return f"{start}, since the rows have no ids. Check that --id names the right column."
        doubtful = next((name for name in lost if self.matcher.lookalikes(name)), None)
        doubt = doubtful and (
            f" {shown(doubtful)} is not joined to {listed(self.matcher.lookalikes(doubtful), EXAMPLES)}, "
            "since they may be different ids."
        )
        return (
            f"{start}, such as {listed(lost[:EXAMPLES])}; the rows have ids such as {listed(self._examples)}."
            f"{doubt or ''} Those labels are not used. Check that --id names the right column, and write the ids "
            "alike on both sides."
        )


def _stems(keys: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(keys, r"\d+", "0")


def _numbers(keys: pa.Array) -> Floats:
    """Each id's digits as one number; NaN if it has none."""
    digits = pc.utf8_slice_codeunits(pc.replace_substring_regex(keys, r"\D+", ""), 0, 100)
    has_digits = from_numpy(to_numpy(pc.utf8_length(digits)) > 0)
    return to_numpy(pc.if_else(has_digits, digits, string(None)).cast(pa.float64()), np.nan)
