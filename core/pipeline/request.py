"""What a run is asked to do: its source opened but not read, and its options laid over the store's settings."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError, SettingsError, StoreError
from ..markers import holds_store
from ..settings import Settings, flag
from ..settings.reading import ReadingSettings
from ..sources.formats.frames import frame_table
from ..sources.image_folders import folder_settings, is_image_folder
from ..sources.infer import open_reference
from ..sources.source import Readable, open_source
from ..store import layout, memo
from ..store.encoding import parquet_bytes
from ..store.files import writing
from ..store.log_copy import carry_out, is_ahead, outside_log, refuse_to_drop
from ..store.manifest import read_manifest
from ..store.paths import TABLE, Anchored, anchor, is_there, located, location, named_files, settled, shown
from ..store.reader import Store
from ..store.segments import list_segments, segment_settings
from ..windows.span import Cutting
from ..windows.window import REFERENCE
from .changes import changed, describe, given_tables, merged, same_input
from .inputs import decisions_log
from .label_tables import LabelsFile


@dataclass(frozen=True)
class RowPolicy:
    """What becomes of the stored rows that the source lacks.

    By default, rotated rows stay in their windows, and corrected or deleted ones are set aside.
    """

    only_add: bool = False
    """All stay in their windows."""
    source_only: bool = False
    """All are set aside."""
    forget: bool = False
    """All are discarded, and with them those that were set aside before."""

    def __post_init__(self) -> None:
        if self.only_add and self.follows_source:
            other = "--forget" if self.forget else "--source-only"
            raise SettingsError(f"--only-add keeps every stored row in its window, and {other} does not. Choose one.")

    @property
    def follows_source(self) -> bool:
        return self.source_only or self.forget


@dataclass(frozen=True)
class RunRequest:
    store: Path
    source: Readable
    before: Readable
    """The same source, read with the settings that the store remembers."""
    settings: Settings
    training: Readable | None
    """The separate reference; None also where its file is gone, and the stored rows stand in."""
    policy: RowPolicy
    stamp: str | None
    """Changes when an input is touched. None where one is a table in memory."""
    sound: bool
    """Whether the store's files are known to be as the last run left them."""
    notes: tuple[str, ...]
    """What the user has to be told of the files that the settings name."""
    labels: LabelsFile


def open_request(
    source: Any, store: Path, options: Mapping[str, Any] | Settings | None, rebuild: bool, policy: RowPolicy
) -> RunRequest:
    """The caller holds the store's lock."""
    remembered = remembered_settings(store)
    settings, tables = settled(merged(remembered, options)), given_tables(options)
    first = source[0] if isinstance(source, list | tuple) and source else source
    if remembered is None and isinstance(first, str | PathLike) and is_image_folder(Path(first)):
        settings = merged(settings, folder_settings(Path(first), settings.model_dump()))
    if "labels" in tables:
        settings = with_label_table(settings, store, tables["labels"])
    opened = before = open_source(source, settings)
    if remembered is not None:
        _check_changes(store, remembered, settings, rebuild)
        if changed(remembered, settings, ReadingSettings):
            before = open_source(source, remembered)
        opened.stored_reference = before.stored_reference = partial(_stored_reference, store)
    training = open_training(settings, remembered, tables.get("reference"))
    news = [note for note in stage_notes(settings) if remembered is None or note not in stage_notes(remembered)]
    notes = (*news, *prepare_files(store, settings, remembered))
    sound = memo.recall(store).get("store") == memo.store_stamp(store)
    request = RunRequest(store, opened, before, settings, training, policy, None, sound, notes, LabelsFile(settings))
    return request if tables else replace(request, stamp=_inputs_stamp(request, remembered))


def remembered_settings(store: Path) -> Settings | None:
    if settings := segment_settings(store):
        settings = located(settings, store)
    elif holds_store(store):
        settings = read_manifest(store).settings
    if settings and settings.image_model and location(settings.image_model).resolve().is_relative_to(store.resolve()):
        raise StoreError(
            f"{store} names a network inside itself, {shown(settings.image_model)}, and nothing in a store is run. "
            "If you trust that file, move it out and run into a new store."
        )
    return settings


def stage_notes(settings: Settings) -> list[str]:
    """That the user's model is named, and the stage that would score it is off."""
    if not (settings.prediction or settings.probabilities) or "performance" in settings.running_stages:
        return []
    stages = ",".join([*settings.stages, "performance"])
    return [f"Your model is not scored, since the stage performance is off. To switch it on, give --stages {stages}."]


def _stored_reference(store: Path) -> pa.Table | None:
    try:
        return Store(next(iter(list_segments(store).values()), store)).rows(REFERENCE)
    except StoreError:
        return None


def _check_changes(store: Path, remembered: Settings, settings: Settings, rebuild: bool) -> None:
    names = changed(remembered, settings)
    if "by" in names:
        raise SettingsError(f"{describe(remembered, settings, ['by'])}. Other segments need a new store.")
    if names and not rebuild:
        raise SettingsError(
            f"The store {store} was made with other settings: {describe(remembered, settings, names)}. "
            "Add --rebuild to recompute it (the old results stay until the new ones are whole), or choose a new store."
        )


def _inputs_stamp(request: RunRequest, remembered: Settings | None) -> str | None:
    """Taken before anything is read, so that rows which arrive meanwhile count as new. None for a frame."""
    settings = request.settings
    files = [*request.source.files, *(request.training.files if request.training else ())]
    files += [decisions_log(request.store, settings, remembered), *request.store.glob(f"segments/*/{layout.DECISIONS}")]
    if settings.labels is not None:
        with suppress(InputError):
            files += open_source(settings.labels, settings).files
    extra = settings.model_dump_json(), request.policy, release()
    return memo.stamp([file.absolute() for file in files], *extra) if request.source.files else None


@cache
def release() -> str:
    return version("driftscope")


def open_training(settings: Settings, remembered: Settings | None, table: Any = None) -> Readable | None:
    if not Cutting.of(settings).separate:
        return None
    if table is not None:
        return open_reference(settings, table)
    known = remembered is not None and remembered.reference == settings.reference
    if known and settings.reference == TABLE:
        return None
    try:
        return open_reference(settings)
    except InputError as error:
        if known:
            return None
        raise InputError(
            f"--reference {shown(settings.reference or '')} is no number of rows (3000), period (1y), "
            f"range (2012-06-01..2012-08-31) or readable file. {error}"
        ) from None


def with_label_table(settings: Settings, store: Path, table: Any) -> Settings:
    """A table of labels becomes a file in the store's scratch space, which workers can read too."""
    path = anchor(store, (layout.STAGING / "labels.parquet").as_posix())
    path.spelling = TABLE
    with writing(store):
        path.location.parent.mkdir(parents=True, exist_ok=True)
        path.location.write_bytes(parquet_bytes(frame_table(table)))
    return settings.model_copy(update={"labels": path})


def prepare_files(store: Path, settings: Settings, remembered: Settings | None) -> Iterator[str]:
    """Check the labels file, and bring the decisions log up to date. Yields what the user has to be told."""
    files = named_files(settings)
    for name, path in files.items():
        if isinstance(path, Anchored) and path.guess == "doubtful":
            yield (
                f"The store remembers {flag(name)} {path.spelling} without its folder, and several files fit. "
                f"This run took {path.location}. Give {flag(name)} once more to settle it."
            )
    if (labels := files.get("labels")) and not is_there(labels):
        if remembered is None or remembered.labels != labels:
            raise InputError(f"The labels file {shown(labels)} does not exist. Create it, or leave out --labels.")
        yield (
            f"The labels file {shown(labels)} was not found, so no new labels arrive; the stored ones are kept. "
            "Put it back, or give its place with --labels."
        )
    if settings.decisions is None or settings.by is not None:
        return
    name, log = shown(settings.decisions), outside_log(settings.decisions)
    if log is None:
        yield (
            f"The decisions log {name} was not found, so the store's copy stands in. "
            "Put it back, or give its place with --decisions."
        )
    elif remembered is None or not same_input(remembered.decisions, settings.decisions):
        earlier = outside_log(remembered.decisions) if remembered else None
        if earlier is None or is_ahead(store, earlier):
            refuse_to_drop(store, log)
    elif carry_out(store, log):
        yield f"Some decisions had reached only the store. They are now in {name} too."
