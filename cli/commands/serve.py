"""`driftscope serve`."""

import json
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from ...core.errors import SettingsError
from ...core.notify.receivers import NOTIFY_VARIABLE, find_channels, notify_urls
from ...core.notify.staleness import parse_patience
from ...core.notify.webhook import WEBHOOK_VARIABLE, find_webhook
from ...core.numerics.threads import THREADS_VARIABLE
from ...core.pipeline.run import try_planning
from ...core.settings import GROUPS
from ...core.versions.tools import require_project
from ...core.windows.cutter import ShortReference
from ...core.windows.span import parse_duration
from ...flows.home import own_home
from ...flows.runners import check_runner
from ...flows.server import LocalServer
from ...flows.session import prefect_session
from ..console import err, out, print_notes, printable
from ..invocation import Operation, read_job
from ..options import Sectioned, config_option, given_options, settings_options


@click.command(cls=Sectioned)
@click.argument("source", nargs=-1)
@click.option("--store", type=click.Path(path_type=Path), metavar="DIR", help="The folder that keeps the results.")
@click.option("--cron", metavar="'M H D M W'", help="When to check, such as '0 6 * * *' for six every morning.")
@click.option("--cron-timezone", metavar="ZONE", default="UTC", show_default=True, help="The time zone of --cron.")
@click.option("--every", metavar="TIME", help="How often to check, such as 30s, 15m, 2h or 1d.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The port of the local Prefect server."
)
@click.option(
    "--show-runs", is_flag=True, help="Check nothing: show what `driftscope run` has recorded, in Prefect's UI."
)
@config_option
@settings_options(*GROUPS, Operation)
def command(
    source: tuple[str, ...],
    store: Path | None,
    cron: str | None,
    cron_timezone: str,
    every: str | None,
    port: int,
    show_runs: bool,
    config: Path | None,
    **flags: Any,
) -> None:
    """Check SOURCE now, and then on a schedule, until stopped.

    The checks are a Prefect deployment: on your server if PREFECT_API_URL names one, else on a local one that starts
    and stops with this command.
    """
    if show_runs:
        if source or cron or every:
            raise SettingsError("--show-runs checks nothing. Leave out the source, --every and --cron.")
        return _show_runs(port)
    if (cron is None) == (every is None):
        raise SettingsError("Say when to check, with either --every 15m or --cron '0 6 * * *'.")
    seconds = None if every is None else max(1.0, parse_duration(every, "--every"))
    parameters = _parameters(source, store, given_options(flags, config))
    zone = _zone(cron_timezone)
    _try_out(parameters)

    with prefect_session(served=Path(parameters["store"]), port=port) as server:
        from ...flows.schedule import Service, make_schedule

        def announce(name: str) -> None:
            when = f"every {every}" if every else f"at '{cron}' ({zone})"
            out.print(printable(f"Checking now, and then {when}, as the Prefect deployment {name}."))
            if server is not None:
                _show_way_in(server)
            err.print("Ctrl+C stops it.")

        schedule = make_schedule(cron, seconds, zone)
        if server is not None:
            server.wait()
        Service(parameters, schedule).serve(announce, own_server=server is not None)
    err.print("Stopped. The next start catches up.")


def _show_runs(port: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), own_home(None) as home, LocalServer(home, temporary=False, port=port) as server:
        server.wait()
        _show_way_in(server)
        err.print("Ctrl+C stops it.")
        while True:
            signal.pause()


def _show_way_in(server: LocalServer) -> None:
    """What is printed often ends in a log, so the password itself is not."""
    out.print(f"Prefect shows the runs at {server.url}")
    out.print(printable(f"The password that it asks for is in {server.password_file}"))


def _parameters(source: tuple[str, ...], store: Path | None, given: dict[str, Any]) -> dict[str, Any]:
    """The deployment's parameters. The secret URLs and the threads go into the environment, which checks inherit."""
    chosen, path, invocation, settings = read_job(source, store, given)
    runner = invocation.runner_name(path)
    check_runner(runner, invocation.scheduler)
    parse_patience(invocation.stale_after)
    if invocation.snapshot:
        require_project(path)
    if webhook := find_webhook(invocation.webhook, invocation.webhook_format):
        os.environ[WEBHOOK_VARIABLE] = webhook.url
    if urls := notify_urls(invocation.notify):
        find_channels(urls, None, None)
        os.environ[NOTIFY_VARIABLE] = "\n".join(urls)
    if invocation.threads:
        os.environ[THREADS_VARIABLE] = str(invocation.threads)
    named = set(Operation.model_fields) - {"webhook", "notify", "threads"}
    options = invocation.model_dump(include=named) | {"runner": runner}
    return {
        "source": chosen,
        "store": str(path.resolve()),
        "settings": json.loads(json.dumps(settings, default=str)),
        **options,
    }


def _try_out(parameters: dict[str, Any]) -> None:
    """Refuse now what every check would refuse. Data that has yet to fill the reference is no fault."""
    try:
        try_planning(parameters["source"], parameters["store"], parameters["settings"])
    except ShortReference as error:
        print_notes([f"{error} Checks fail until then."])


def _zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise SettingsError(f"There is no time zone {name!r}. Give a name such as Europe/Rome or UTC.") from None
