"""The options of `run` that say how this one run goes. They decide no result, and are not kept in the store."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import pyarrow as pa
from pydantic import BeforeValidator, Field

from ..core.errors import SettingsError
from ..core.notify.notifier import Notifier
from ..core.notify.receivers import NOTIFY_VARIABLE, as_urls, find_channels, notify_urls
from ..core.notify.staleness import parse_patience
from ..core.notify.webhook import WEBHOOK_VARIABLE
from ..core.numerics.threads import MOST_THREADS, THREADS_VARIABLE, thread_count, using_threads
from ..core.pipeline.outcome import Outcome
from ..core.pipeline.request import remembered_settings
from ..core.pipeline.run import Launch
from ..core.settings.group import Group
from ..core.store import memo
from ..core.versions.snapshot import snapshot
from ..core.versions.tools import require_project
from ..flows.events import ServerEvents
from ..flows.named_server import named_server
from ..flows.runners import check_runner, launch_flow
from .console import err, printable


class Operation(Group):
    """Running"""

    runner: Literal["prefect", "inline", "dask"] | None = Field(
        None, description="Who runs the stages; the results are the same. [default: the last one used, else prefect]"
    )
    scheduler: str | None = Field(None, description="With --runner dask, a scheduler's address, not a local cluster.")
    threads: int | None = Field(
        None,
        ge=1,
        description="The cores to use, or the local Dask workers; the results are the same. "
        f"[default: ${THREADS_VARIABLE}, else all, up to {MOST_THREADS}]",
    )
    notify: Annotated[tuple[str, ...], BeforeValidator(as_urls)] = Field(
        (),
        repr=False,
        title="URL",
        description="Tell this URL when an incident opens, gets worse or closes: any of Apprise's (slack://, "
        f"mailtos://, pagerduty://), or https:// for JSON. Repeatable. [default: ${NOTIFY_VARIABLE}]",
    )
    webhook: str | None = Field(
        None, repr=False, description=f"Post each alarm to this URL, or to ${WEBHOOK_VARIABLE}."
    )
    webhook_format: Literal["json", "slack"] | None = Field(
        None, description="What is posted. [default: slack for Slack's URLs, else json]"
    )
    stale_after: str | None = Field(
        None, description="Send a message after so long without new rows (2h, 3d), or never. [default: learned]"
    )
    snapshot: bool = Field(False, description="Version the store with DVC and git whenever it has changed.")

    def runner_name(self, store: Path) -> str:
        asked = self.runner or ("dask" if self.scheduler else os.environ.get("DRIFTSCOPE_RUNNER"))
        return asked or memo.recall(store).get("runner", "prefect")


class Invocation(Operation):
    """This run"""

    rebuild: bool = Field(False, description="If the settings have changed, recompute the store.")
    only_add: bool = Field(False, description="Add the source's unknown rows, and let none replace a stored row.")
    source_only: bool = Field(False, description="Set aside the stored rows that the source no longer holds.")
    forget: bool = Field(False, description="Discard those rows, and all that were replaced or set aside before.")
    fail_on: Literal["warning", "critical"] | None = Field(
        None, description="Exit with 3 if an incident at least as grave is open, and not acknowledged or muted."
    )
    fail_on_drift: bool = Field(False, description="Exit with 3 if the newest window has an alarm.")

    def launch(self, store: Path) -> Launch | None:
        check_runner(name := self.runner_name(store), self.scheduler)
        return (
            None if name == "inline" else partial(launch_flow, name, self.scheduler, parse_patience(self.stale_after))
        )

    @contextmanager
    def watching(self, store: Path) -> Iterator[None]:
        """Put around a run: checks these options before it, and sends the messages that are owed after it."""
        if self.snapshot:
            require_project(store)
        channels = find_channels(self.notify, self.webhook, self.webhook_format)
        if self.runner_name(store) != "inline" and named_server():
            channels.append(ServerEvents(store))
        with using_threads(self.threads):
            pa.set_cpu_count(thread_count())
            with Notifier(store, channels, parse_patience(self.stale_after)).watching(_warn):
                yield

    def finish(self, outcome: Outcome) -> None:
        """What is due after a successful run."""
        if (self.fail_on or notify_urls(self.notify)) and not _finds_incidents(outcome.store):
            _warn("This store's --stages leaves out drift, so it has no incidents for --notify or --fail-on.")
        if self.runner is not None:
            memo.remember(outcome.store, runner=self.runner)
        if self.snapshot and (commit := snapshot(outcome.store)):
            err.print(f"The snapshot is commit {commit}.")


def _finds_incidents(store: Path) -> bool:
    settings = remembered_settings(store)
    return settings is None or "drift" in settings.stages


def _warn(text: str) -> None:
    err.print(f"Warning: {printable(text)}", style="yellow")


def split_options(options: dict[str, Any]) -> tuple[Invocation, dict[str, Any]]:
    """A run's options, as those of this invocation and the store's settings."""
    own = {key: value for key, value in options.items() if key in Invocation.model_fields and value is not None}
    return Invocation.parse(own), {key: value for key, value in options.items() if key not in Invocation.model_fields}


def read_job(
    source: Sequence[str], store: Path | None, options: Mapping[str, Any]
) -> tuple[list[str], Path, Invocation, dict[str, Any]]:
    """The source, the store, this invocation's options and the settings. The options may name the first two."""
    rest = dict(options)
    named_source, named_store = rest.pop("source", None), rest.pop("store", None)
    if not (chosen := source or named_source):
        raise SettingsError("Name the source: a file, a folder or a glob.")
    if not (store or named_store):
        raise SettingsError("Say where the results go, with --store DIR.")
    sources = [str(one) for one in chosen] if isinstance(chosen, list | tuple) else [str(chosen)]
    return sources, store or Path(str(named_store)), *split_options(rest)
