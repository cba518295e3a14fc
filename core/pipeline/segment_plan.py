"""The plan for `--by`: the source is split once, and each segment has a store, a reference and windows of its own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ..errors import InputError, SettingsError
from ..numerics.threads import on_threads, using_threads
from ..sources.position import Rest, Resumable
from ..sources.schema import Schema
from ..sources.source import Readable
from ..store import layout
from ..store.files import locked, writing
from ..store.manifest import read_manifest
from ..store.reader import Store
from ..store.replaced import discard_replaced, next_number
from ..store.segments import list_segments, segment_folder, write_segments
from ..store.silence import silent_segments, stream_end
from ..windows.cutter import Cutter, ShortReference
from ..windows.span import Cutting
from .bookmark import Displaced, Footing, Resumption, asked
from .outcome import Outcome, Progress
from .reconciling import ALONE, Siblings
from .request import RunRequest
from .runner import Runner
from .segment_bookmark import SegmentBookmark, find_bookmark, leave_bookmark
from .split import Census, Segment, Split, common_schema
from .store_plan import plan_store

_OUTCOME = [field.name for field in fields(Outcome)]


@dataclass(frozen=True)
class SegmentJob:
    """It plans anew when it is called, which may be on a worker."""

    name: str
    request: RunRequest
    siblings: Siblings
    has_work: bool
    rows: int
    """How many it has in the source. The largest start first, so that no worker is left with one at the end."""
    resumption: Resumption | None = None

    def __call__(self, runner: Runner) -> Outcome:
        with locked(self.request.store):
            try:
                plan = plan_store(self.request, self.siblings, self.resumption)
            except Displaced:
                raise InputError(
                    f"The reference, the labels or the decisions of segment {self.name!r} changed during the run. "
                    "Run again."
                ) from None
            outcome, found = plan.compute(runner)
        start, footing = plan.start, found[0] if found else None
        is_plain = not start.is_mixed and start.cutter.strays.rows is None
        ending = _Ending(start.schema, footing, footing is None and start.cutter.skipped > 0) if is_plain else None
        return _JobOutcome(**vars(outcome), ending=ending)


@dataclass(frozen=True)
class _Ending:
    """What the whole's bookmark needs of a segment."""

    schema: Schema
    footing: Footing | None
    needs_source: bool
    """Whether the next run needs rows of it that its store does not hold."""


@dataclass(frozen=True)
class _JobOutcome(Outcome):
    ending: _Ending | None = None
    """None if the next run has to read all of the source."""


@dataclass(frozen=True)
class _Finding:
    """What the whole keeps of a segment's plan, which holds rows."""

    schema: Schema
    has_work: bool
    contradicted: bool
    kept_until: int | None


def plan_segments(request: RunRequest) -> "SegmentPlan":
    """Plan each segment once, to see whether it has work. That also spills all that its job will read."""
    if request.settings.decisions is not None:
        raise SettingsError("--decisions cannot be used with --by: each segment keeps its own log in its store.")
    stored, source = list_segments(request.store), request.source
    if not isinstance(source, Resumable):
        return _plan(request, stored, _Parts(request, source))
    bookmark = find_bookmark(request)
    rest = source.resume(bookmark.position if bookmark else None)
    if bookmark and rest and set(bookmark.footings) == set(stored):
        with suppress(Displaced, InputError):
            plan = _plan(request, stored, _Parts(request, rest, bookmark), rest)
            if rest.is_as_before():
                return plan
    return _plan(request, stored, _Parts(request, source), source)


def _plan(request: RunRequest, stored: dict[str, Path], parts: "_Parts", source: Rest | None = None) -> "SegmentPlan":
    census = parts.survey(stored)
    sizes, newest = census.sizes, census.reach.newest
    requests = {name: parts.request(name) for name in sorted({*stored, *sizes})}
    ends = {} if request.policy.follows_source else {name: stream_end(Store(path)) for name, path in stored.items()}
    siblings = Siblings(
        horizon=_latest(newest, *(time for _, time in ends.values())),
        end=max((row for row, _ in ends.values()), default=-1) + 1,
        change=next_number([request.store, *stored.values()]),
    )
    if parts.bookmark and not (census.is_settled and siblings.horizon == newest):
        raise Displaced
    one_reader = 1 if parts.share_training else None
    with _common_folder(segment_folder(request.store, "").parent), using_threads(one_reader):
        findings = on_threads(lambda name: parts.examine(name, siblings, stored), requests)
    work, notes, contradicted = {}, [], False
    for name, found in zip(requests, findings, strict=True):
        if isinstance(found, str):
            notes.append(f"Segment {name!r} is not monitored yet, and its rows are not stored. {found}")
            continue
        work[name] = found.has_work
        contradicted |= found.contradicted
        if found.kept_until is not None and (reached := ends[name][1]) is not None:
            newest = _latest(newest, min(found.kept_until, reached))  # Rows that this run replaces do not count.
    if not work:
        raise ShortReference(notes[0] if notes else "The source has no rows. Check the file.")
    siblings = replace(siblings, horizon=newest, contradicted=contradicted)
    jobs = [
        SegmentJob(name, requests[name], siblings, busy, sizes.get(name, 0), parts.resumption(name))
        for name, busy in work.items()
    ]
    return SegmentPlan(request, jobs, notes, source, census)


def _examine(request: RunRequest, siblings: Siblings, resumption: Resumption | None = None) -> _Finding | str:
    """Or else why the segment has no reference yet."""
    try:
        with locked(request.store):
            plan = plan_store(request, siblings, resumption)
    except ShortReference as error:
        return str(error)
    alignment = plan.start.alignment
    contradicted = plan.old is not None and plan.old.is_contradicted(alignment)
    return _Finding(plan.start.schema, plan.has_work, contradicted, alignment.kept_until if alignment else None)


@contextmanager
def _common_folder(folder: Path) -> Iterator[None]:
    """Else the lock of one new segment would remove it while another's is being made."""
    with writing(folder):
        folder.mkdir(exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            folder.rmdir()


@dataclass(frozen=True)
class SegmentPlan:
    request: RunRequest
    jobs: list[SegmentJob]
    notes: list[str]
    source: Rest | None
    """What was split, if it can name a position to go on from."""
    census: Census

    @property
    def has_work(self) -> bool:
        return any(job.has_work for job in self.jobs)

    def execute(self, runner: Runner, progress: Progress | None = None) -> Outcome:
        request, store, names = self.request, self.request.store, [job.name for job in self.jobs]
        if not (store / layout.SEGMENTS).exists():
            write_segments(store, request.settings, names)
        leave_bookmark(request, None)
        done: dict[str, _JobOutcome] = {}
        jobs = sorted(self.jobs, key=lambda job: (not job.has_work, -job.rows))
        for job, outcome in zip(jobs, runner.segments(jobs), strict=True):
            assert isinstance(outcome, _JobOutcome)
            done[job.name] = outcome
            if progress is not None:
                progress(len(done), len(names))
        outcomes = {name: Outcome(**{key: getattr(done[name], key) for key in _OUTCOME}) for name in names}
        siblings = self.jobs[0].siblings
        write_segments(store, request.settings, names, siblings.change if siblings.contradicted else None)
        if request.policy.forget:
            with writing(store):
                discard_replaced(store)
        leave_bookmark(request, self._bookmark({name: one.ending for name, one in done.items()}))
        read = (self.source or request.source).notes
        return Outcome(store, notes=(*request.notes, *read, *self.notes, *_silences(store)), segments=outcomes)

    def _bookmark(self, endings: dict[str, _Ending | None]) -> SegmentBookmark | None:
        """It lies before the first row of any segment that is not monitored yet."""
        census, plain = self.census, {name: ending for name, ending in endings.items() if ending}
        if self.source is None or not census.is_settled or len(plain) < len(endings):
            return None
        needed = (row for name, row in census.first_rows.items() if name not in plain or plain[name].needs_source)
        schemas = {common_schema(ending.schema) for ending in plain.values()}
        position = self.source.position(schemas, min(needed, default=census.last_row))
        footings = {name: ending.footing for name, ending in plain.items()}
        return SegmentBookmark(asked(self.request), position, census.reach, footings) if position else None


class _Parts:
    """Each segment's own request. Their sources share one split of the whole's, or of its rest from a bookmark on."""

    def __init__(self, whole: RunRequest, source: Readable | Rest, bookmark: SegmentBookmark | None = None) -> None:
        self._whole, self._store, self.bookmark = whole, whole.store.absolute(), bookmark
        self._splits: dict[int, Split] = {}
        self._folder = self._store / layout.STAGING / ("rest" if bookmark else "split")
        reach = bookmark.reach if bookmark else None
        self._splits[id(whole.source)] = Split(source, whole.settings, self._folder, reach)
        first_rows = next(whole.training.batches(), None) if whole.training else None
        self.share_training = first_rows is not None and whole.settings.by not in first_rows.column_names

    def survey(self, stored: dict[str, Path]) -> Census:
        """The pass that takes it is one that the jobs need."""
        if schema := _any_schema(stored):
            return self._split(self._whole.before).survey(schema)
        split = self._split(self._whole.source)
        first = None if (name := split.first_value()) is None else _examine(self.request(name), ALONE)
        return split.survey(first.schema if isinstance(first, _Finding) else None)

    def resumption(self, name: str) -> Resumption | None:
        return Resumption(self.bookmark.position.row, self.bookmark.footings[name]) if self.bookmark else None

    def examine(self, name: str, siblings: Siblings, stored: dict[str, Path]) -> _Finding | str:
        """A rest will not do to fix a new segment's schema."""
        request = self.request(name)
        if self.bookmark is None or name in stored:
            return _examine(request, siblings, self.resumption(name))
        if not Cutting.of(request.settings).separate:
            try:
                Cutter(request.source.batches(_any_schema(stored)), request.settings).reference()
            except ShortReference as error:
                return str(error)
        raise Displaced

    def request(self, name: str) -> RunRequest:
        whole, training = self._whole, self._whole.training
        if training and not self.share_training:
            training = replace(self._part(training, name), files=training.files)
        return replace(
            whole,
            notes=(),
            store=segment_folder(self._store, name),
            source=self._part(whole.source, name),
            before=self._part(whole.before, name),
            training=training,
        )

    def _part(self, source: Readable, name: str) -> Segment:
        return Segment(self._split(source), name, (source.root or Path()).absolute())

    def _split(self, source: Readable) -> Split:
        if id(source) not in self._splits:
            folder = Path(f"{self._folder}-{len(self._splits)}")
            self._splits[id(source)] = Split(source, self._whole.settings, folder)
        return self._splits[id(source)]


def _any_schema(stored: dict[str, Path]) -> Schema | None:
    return next((read_manifest(path).table for path in stored.values()), None)


def _latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)


def _silences(store: Path) -> Iterator[str]:
    for name, since in silent_segments(list_segments(store)).items():
        yield f"Segment {name!r} has sent no rows since {since}, while the others have gone on."
