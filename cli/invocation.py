"""The options of `run` that say how this one run goes. They decide no result, and are not kept in the store."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ..core.pipeline.outcome import Outcome
from ..core.pipeline.runner import Runner
from ..core.settings.group import Group
from ..core.store import memo


class Invocation(Group):
    """This run"""

    runner: Literal["prefect", "inline", "dask"] | None = Field(
        None, description="Who runs the stages; the results are the same. [default: the last one used, else prefect]"
    )
    scheduler: str | None = Field(None, description="With --runner dask, a scheduler's address, not a local cluster.")
    rebuild: bool = Field(False, description="If the settings have changed, recompute the store.")
    forget: bool = Field(False, description="Drop the stored rows that the source no longer holds.")
    fail_on_drift: bool = Field(False, description="Exit with 3 if the newest window has an alarm.")

    def runner_factory(self, store: Path) -> Callable[[], Runner]:
        name = self.runner or os.environ.get("DRIFTSCOPE_RUNNER") or memo.recall(store).get("runner", "prefect")
        if name == "inline":
            return Runner

        def make() -> Runner:
            from ..flows.runners import make_runner

            return make_runner(name, scheduler=self.scheduler)

        return make

    def finish(self, outcome: Outcome) -> None:
        """What is due after a successful run."""
        if self.runner is not None:
            memo.remember(outcome.store, runner=self.runner)


def split_options(options: dict[str, Any]) -> tuple[Invocation, dict[str, Any]]:
    """A run's options, as those of this invocation and the store's settings."""
    own = {key: value for key, value in options.items() if key in Invocation.model_fields and value is not None}
    return Invocation.parse(own), {key: value for key, value in options.items() if key not in Invocation.model_fields}
