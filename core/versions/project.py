"""Making a DVC project around a user's data: params.yaml, a stage in dvc.yaml, and the data under version control."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import yaml
from ruamel.yaml import YAML, YAMLError

from ..settings import GROUPS, Settings
from ..sources.files import glob_root
from ..store import layout
from ..store.log_copy import COPIED
from ..windows.span import Cutting
from . import metrics
from .caching import track
from .tools import (
    PARAMS,
    VersioningError,
    add_lines,
    calling_dvc,
    git,
    git_succeeds,
    ignore_local_folders,
    open_project,
    overlap,
    pattern_for,
    project_of,
)

STAGE = "driftscope"
PIPELINE = "dvc.yaml"
_DVC_DEFAULTS = {"analytics": False, "check_update": False}
OWN_NAMES = (
    *(layout.MANIFEST, layout.SEGMENTS, layout.TIMELINE, layout.DECISIONS, COPIED, layout.NOTIFIED),
    *(layout.PENDING.name, layout.STRAYS.name, layout.REPLACED, layout.WINDOWS, "reference", "segments"),
)
"""What DVC versions of a store. A project's .dvcignore lists these, so it needs a line for any name that is added."""


@dataclass(frozen=True)
class Project:
    """Paths are relative to `folder` where they lie inside it."""

    folder: Path
    sources: Sequence[str]
    store: str
    settings: Settings
    options: Mapping[str, Any]
    """Keys of params.yaml that are no settings, such as the runner."""

    def create(self, *, track_data: bool = True) -> list[str]:
        """Write the project, adding to the files that are there already. Returns notes for the user."""
        params, pipeline = self._read(PARAMS), self._read(PIPELINE)
        if STAGE in params or STAGE in (pipeline.get("stages") or {}):
            raise VersioningError(f"{self.folder} is a Driftscope project already. Change its settings in {PARAMS}.")
        refuse_other_files(self.folder / self.store)
        for name in filter(None, (*self._inputs(), self.settings.decisions, PARAMS, PIPELINE)):
            if (self.folder / name).resolve().is_relative_to((self.folder / self.store).resolve()):
                raise VersioningError(f"{name} lies in the store, where DVC may delete it. Choose another --store.")
        root = self._start_dvc()
        ignore_local_folders(root)
        ignore_other_files(self.folder, self.store)
        for generated in ("dvc_plots", self.store):
            add_lines(self.folder / ".gitignore", pattern_for(generated))
        if self.settings.decisions and not (log := self.folder / self.settings.decisions).exists():
            log.write_text("\n")  # DVC warns of an empty file on every run.
        notes = self._track(root) if track_data else []
        # Beside a user's own parameters, ours go under one key.
        text = f"\n{STAGE}:\n{textwrap.indent(self._params(), '  ')}" if params else self._params()
        with (self.folder / PARAMS).open("a", encoding="utf-8") as file:
            file.write(text)
        pipeline["stages"] = pipeline.get("stages") or {}
        pipeline["stages"][STAGE] = self._stage(nested=bool(params))
        pipeline["plots"] = [*(pipeline.get("plots") or []), *self._plots()]
        _yaml().dump(pipeline, self.folder / PIPELINE)
        return notes

    def _read(self, name: str) -> dict[str, Any]:
        try:
            content = _yaml().load(self.folder / name) if (self.folder / name).exists() else None
        except (YAMLError, OSError, UnicodeError) as error:
            raise VersioningError(f"{name} cannot be read: {' '.join(str(error).split())}") from None
        if not isinstance(content, dict | None):
            raise VersioningError(f"{name} holds no keys with values. Mend it, or move it away.")
        return content or {}

    def _start_dvc(self) -> Path:
        from dvc.repo import Repo

        if (root := project_of(self.folder)) is not None:
            return root
        if not git_succeeds(self.folder, "rev-parse", "--git-dir"):
            git(self.folder, "init", "--quiet")
        below_top = bool(git(self.folder, "rev-parse", "--show-prefix"))
        with calling_dvc(), Repo.init(str(self.folder), subdir=below_top) as repo, repo.config.edit() as config:
            config["core"].update(_DVC_DEFAULTS)
            config["cache"]["type"] = "copy"  # With any other type, `dvc repro` replaces a source that has changed.
        return self.folder

    def _inputs(self) -> list[str]:
        """The files and folders that the results depend on; for a glob, its folder."""
        settings = self.settings
        named = [*self.sources, settings.reference if Cutting.of(settings).separate else None, settings.labels]
        named.append(settings.image_model)
        paths = (path if (self.folder / path).exists() else glob_root(path) for path in map(Path, filter(None, named)))
        return list(dict.fromkeys(path.as_posix() for path in paths))

    def _is_hashable(self, name: str) -> bool:
        """DVC cannot depend on a folder that holds the stage's own results."""
        return not (self.folder / self.store).resolve().is_relative_to((self.folder / name).resolve())

    def _track(self, root: Path) -> list[str]:
        notes = []
        with chdir(self.folder), open_project(root) as repo:
            for name in self._inputs():
                path = (self.folder / name).resolve()
                if not (path.is_relative_to(root) and self._is_hashable(name)):
                    notes.append(
                        f"DVC does not version the data in {path}. For that, it needs a folder in the project."
                    )
                elif not git(root, "ls-files", "--", str(path)) and not _overlaps_output(repo, path):
                    track(repo, self.folder / name)
                if _overlaps_output(repo, path) and repo.cache.local.cache_types[0] != "copy":
                    notes.append(
                        f"With this project's cache.type, `dvc repro` replaces {name}, and a program that has it open "
                        "loses what it writes. If one may, first run `dvc config cache.type copy`."
                    )
        return notes

    def _params(self) -> str:
        source = self.sources[0] if len(self.sources) == 1 else list(self.sources)
        sections = [_entries({"source": source, "store": self.store, **self.options})]
        values = self.settings.model_dump(mode="json")
        for group in GROUPS:
            lines = [f"# {(group.__doc__ or '').strip()}\n"]
            for name, field in group.model_fields.items():
                lines.append(f"{_entries({name: _plain(values[name])}).rstrip():<30}  # {field.description}\n")
            sections.append("".join(lines))
        return "\n".join(sections)

    def _stage(self, *, nested: bool) -> dict[str, Any]:
        store = f"${{{STAGE}.store}}" if nested else "${store}"
        inputs = self._inputs()
        hashable = [name.replace("${", r"\${") for name in inputs if self._is_hashable(name)]
        stage = {
            "desc": "Computes only new windows, unless the settings changed. Rows that left the data are set aside.",
            "cmd": [
                f"driftscope run --config {PARAMS} --rebuild --source-only",
                f'driftscope metrics "{store}" -o {self._metrics}',
            ],
            "deps": hashable + ([self.settings.decisions] if self.settings.decisions else []),
            "params": [STAGE] if nested else [{PARAMS: None}],
            "outs": [
                {store: {"persist": True}},
                *({f"{self._metrics}/{name}": {"cache": False}} for name in (metrics.WINDOWS, metrics.COLUMNS)),
            ],
            "metrics": [{f"{self._metrics}/{metrics.SUMMARY}": {"cache": False}}],
        }
        return stage if len(hashable) == len(inputs) else stage | {"always_changed": True}

    @property
    def _metrics(self) -> str:
        """A folder that holds nothing of the user's."""
        names = chain(("metrics", "drift-metrics"), (f"drift-metrics-{number}" for number in count(2)))
        return next(name for name in names if not os.path.lexists(self.folder / name) and name != self.store)

    def _plots(self) -> Iterator[dict[str, Any]]:
        windows, columns = f"{self._metrics}/{metrics.WINDOWS}", f"{self._metrics}/{metrics.COLUMNS}"
        yield {"Drift degree": {"x": "window", "y": {windows: "degree"}}}
        yield {"Alarms": {"x": "window", "y": {windows: "alarm"}}}
        yield {"Open incidents": {"x": "window", "y": {windows: "incident"}}}
        yield {"Blamed columns": {"template": "bar_horizontal_sorted", "x": "alarms", "y": {columns: "column"}}}
        if "performance" in self.settings.running_stages and (self.settings.prediction or self.settings.probabilities):
            scores = {windows: ["model_score", "model_estimated_score"]}
            yield {"Your model": {"x": "window", "y": scores, "y_label": "the metric that matters"}}
        if self.settings.label and "adaptation" in self.settings.stages:
            yield {"Model error": {"x": "window", "y": {windows: ["error", "baseline_error"]}, "y_label": "error"}}


def default_log(store: Path, settings: Settings) -> str | None:
    """A decisions log beside the store, where git versions it. Segments, and stores that have one, keep their own."""
    if settings.decisions or settings.by or (store / layout.DECISIONS).exists():
        return settings.decisions
    return layout.DECISIONS


def _overlaps_output(repo: Any, path: Path) -> bool:
    return any(overlap(path, Path(out.fs_path)) for out in repo.index.outs)


def _yaml() -> YAML:
    """A reader and writer that keeps a user's comments."""
    both = YAML()
    both.width = 120
    both.indent(mapping=2, sequence=4, offset=2)
    return both


def _entries(values: Mapping[str, Any]) -> str:
    """A line for each key."""
    lines = (
        yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=1 << 30) for value in values.values()
    )
    return "".join(f"{key}: {line.strip()[1:-1]}\n" for key, line in zip(values, lines, strict=True))


def _plain(value: Any) -> Any:
    """A count that the settings hold as text is a number to DVC, so that `dvc exp show` sorts by it."""
    return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() and value[0] != "0" else value


def refuse_other_files(store: Path) -> None:
    names = sorted(entry.name for entry in store.glob("*") if not entry.name.startswith("."))
    if others := [name for name in names if name not in (*OWN_NAMES, "lost+found")]:
        raise VersioningError(f"{store / others[0]} is no part of a store, and DVC may delete it. Move it out first.")


def ignore_other_files(folder: Path, store: str) -> None:
    """DVC leaves alone what it ignores."""
    why, pattern = "# Files that you put into the store are neither versioned nor deleted by DVC.", pattern_for(store)
    add_lines(folder / ".dvcignore", why, f"{pattern}/*", *(f"!{pattern}/{name}" for name in OWN_NAMES))
