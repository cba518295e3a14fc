"""The plan for `--by`: the source is split once, and each segment has a store, a reference and windows of its own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import SettingsError
from ..numerics.threads import on_threads, using_threads
from ..sources.schema import Schema
from ..sources.source import Readable
from ..store import layout
from ..store.files import locked, writing
from ..store.manifest import read_manifest
from ..store.reader import Store
from ..store.replaced import discard_replaced, next_number
from ..store.segments import list_segments, segment_folder, write_segments
from ..store.silence import silent_segments, stream_end
from ..windows.cutter import ShortReference
from .outcome import Outcome, Progress
from .reconciling import ALONE, Siblings
from .request import RunRequest
from .runner import Runner
from .split import Segment, Split
from .store_plan import plan_store


@dataclass(frozen=True)
class SegmentJob:
    """It plans anew when it is called, which may be on a worker."""

    name: str
    request: RunRequest
    siblings: Siblings
    has_work: bool
    rows: int
    """How many it has in the source. The largest start first, so that no worker is left with one at the end."""

    def __call__(self, runner: Runner) -> Outcome:
        with locked(self.request.store):
            return plan_store(self.request, self.siblings).execute(runner)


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
    stored, parts = list_segments(request.store), _Parts(request)
    sizes, newest = parts.survey(stored)
    requests = {name: parts.request(name) for name in sorted({*stored, *sizes})}
    ends = {} if request.policy.follows_source else {name: stream_end(Store(path)) for name, path in stored.items()}
    siblings = Siblings(
        horizon=_latest(newest, *(time for _, time in ends.values())),
        end=max((row for row, _ in ends.values()), default=-1) + 1,
        change=next_number([request.store, *stored.values()]),
    )
    one_reader = 1 if parts.share_training else None
    with _common_folder(segment_folder(request.store, "").parent), using_threads(one_reader):
        findings = on_threads(lambda one: _examine(one, siblings), requests.values())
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
    jobs = [SegmentJob(name, requests[name], siblings, busy, sizes.get(name, 0)) for name, busy in work.items()]
    return SegmentPlan(request, jobs, notes)


def _examine(request: RunRequest, siblings: Siblings) -> _Finding | str:
    """Or else why the segment has no reference yet."""
    try:
        with locked(request.store):
            plan = plan_store(request, siblings)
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

    @property
    def has_work(self) -> bool:
        return any(job.has_work for job in self.jobs)

    def execute(self, runner: Runner, progress: Progress | None = None) -> Outcome:
        request, store, names = self.request, self.request.store, [job.name for job in self.jobs]
        if not (store / layout.SEGMENTS).exists():
            write_segments(store, request.settings, names)
        done, jobs = {}, sorted(self.jobs, key=lambda job: (not job.has_work, -job.rows))
        for job, outcome in zip(jobs, runner.segments(jobs), strict=True):
            done[job.name] = outcome
            if progress is not None:
                progress(len(done), len(names))
        outcomes = {name: done[name] for name in names}
        siblings = self.jobs[0].siblings
        write_segments(store, request.settings, names, siblings.change if siblings.contradicted else None)
        if request.policy.forget:
            with writing(store):
                discard_replaced(store)
        return Outcome(
            store, notes=(*request.notes, *request.source.notes, *self.notes, *_silences(store)), segments=outcomes
        )


class _Parts:
    """Each segment's own request. Their sources share one split of the whole's."""

    def __init__(self, whole: RunRequest) -> None:
        self._whole, self._store = whole, whole.store.absolute()
        self._splits: dict[int, Split] = {}
        first_rows = next(whole.training.batches(), None) if whole.training else None
        self.share_training = first_rows is not None and whole.settings.by not in first_rows.column_names

    def survey(self, stored: dict[str, Path]) -> tuple[dict[str, int], int | None]:
        """Each segment's number of rows, and the newest time. The pass that finds them is one that the jobs need."""
        if schema := next((read_manifest(path).table for path in stored.values()), None):
            return self._split(self._whole.before).survey(schema)
        split = self._split(self._whole.source)
        first = None if (name := split.first_value()) is None else _examine(self.request(name), ALONE)
        return split.survey(first.schema if isinstance(first, _Finding) else None)

    def request(self, name: str) -> RunRequest:
        whole = self._whole
        return replace(
            whole,
            notes=(),
            store=segment_folder(self._store, name),
            source=self._part(whole.source, name),
            before=self._part(whole.before, name),
            training=self._part(whole.training, name) if whole.training and not self.share_training else whole.training,
        )

    def _part(self, source: Readable, name: str) -> Segment:
        return Segment(self._split(source), name, (source.root or Path()).absolute())

    def _split(self, source: Readable) -> Split:
        if id(source) not in self._splits:
            folder = self._store / layout.STAGING / f"split-{len(self._splits)}"
            self._splits[id(source)] = Split(source, self._whole.settings, folder)
        return self._splits[id(source)]


def _latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)


def _silences(store: Path) -> Iterator[str]:
    for name, since in silent_segments(list_segments(store)).items():
        yield f"Segment {name!r} has sent no rows since {since}, while the others have gone on."
