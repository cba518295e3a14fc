"""Checks on a schedule, as a Prefect deployment that this process serves."""

import asyncio
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.runtime import deployment
from prefect.schedules import Cron, Interval, Schedule

from ..core.errors import SettingsError
from ..core.notify.webhook import find_webhook
from ..tasks.reports import store_key
from .checks import check, planned_work
from .reporting import CHECK, run_name
from .summary import headline

_LONGEST_POLL = 5.0


def make_schedule(cron: str | None, every: float | None, zone: str) -> Schedule:
    if every is not None:
        return Interval(every)
    try:
        return Cron(cron or "", timezone=zone)
    except ValueError:
        raise SettingsError(
            f"--cron cannot be {cron!r}: give minute, hour, day, month and weekday, such as '0 6 * * *'."
        ) from None


@flow(name=CHECK, flow_run_name=run_name, persist_result=False)
def scheduled_check(
    source: list[str],
    store: Path,
    settings: dict[str, Any],
    runner: str = "prefect",
    scheduler: str | None = None,
    webhook_format: str | None = None,
    stale_after: str | None = None,
    snapshot: bool = False,
) -> None:
    """Check for new windows. The webhook comes from the environment, so that Prefect's server never holds it."""
    _drop_overdue_runs()
    try:
        work = planned_work(source, store, settings, runner, scheduler)
        outcome = check(work, store, find_webhook(None, webhook_format), stale_after, snapshot, _log)
    except Exception as error:
        _log(f"The check failed. {str(error) or type(error).__name__}")
        raise
    _log(headline(outcome))


def serve(parameters: dict[str, Any], schedule: Schedule, announce: Callable[[str, UUID], None]) -> None:
    """Check at once, which catches up on what was missed, and then on the schedule, until a SIGINT or a SIGTERM."""
    poll = min(_LONGEST_POLL, schedule.interval.total_seconds() / 2) if schedule.interval else _LONGEST_POLL
    name = store_key(Path(parameters["store"]))

    async def until_stopped() -> None:
        runner = Runner(name, query_seconds=poll, prefetch_seconds=poll, limit=1)
        served = await runner.aadd_flow(scheduled_check, name=name, schedule=schedule, parameters=parameters)
        async with get_client() as client:
            await client.create_flow_run_from_deployment(served)
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        announce(f"{CHECK}/{name}", served)
        await runner.start()

    asyncio.run(until_stopped())


def _drop_overdue_runs() -> None:
    """This run covers all that is new, so the runs that fell due while another worked would only pile up."""
    overdue = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment.id]),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=datetime.now(UTC)),
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=overdue):
            if run.auto_scheduled:
                with suppress(ObjectNotFound):
                    client.delete_flow_run(run.id)


def _log(text: str) -> None:
    shown = "".join(character if character.isprintable() else " " for character in text)
    print(time.strftime("%Y-%m-%d %H:%M:%S"), shown, file=sys.stderr, flush=True)
