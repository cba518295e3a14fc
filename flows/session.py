"""A command's time with Prefect: a server to talk to, a quiet console, and an end with nothing left unsent.

Prefect reads its settings when it is imported, so this module imports it only once they are in place.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from ..core.privacy import NO_TELEMETRY
from .server import LOOPBACK, LocalServer, PrefectError

_QUIET = {
    # Failures still go to the flow run's log. On the console they are told once, by the command.
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


@contextmanager
def prefect_session(*, temporary: bool = True, port: int = 0) -> Iterator[LocalServer | None]:
    """Connect to the user's server, if they have set one, and yield None; otherwise start one, and yield that."""
    quiet = {} if _QUIET.keys() & os.environ.keys() else _QUIET
    with ExitStack() as stack:
        stack.enter_context(_environment(quiet | NO_TELEMETRY))
        # The server loads while Prefect is imported, before it is known whether a profile names another.
        server = None if os.getenv("PREFECT_API_URL") else stack.enter_context(LocalServer(temporary, port))
        from prefect.settings import PREFECT_API_URL, temporary_settings

        if url := os.getenv("PREFECT_API_URL") or PREFECT_API_URL.value():
            if server is not None:
                server.stop()
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
            _check_connection(url)
            stack.callback(_send_the_rest)
            yield None
            return
        assert server is not None
        direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), LOOPBACK]))
        stack.enter_context(_environment({"PREFECT_API_URL": server.api_url, "no_proxy": direct}))
        stack.enter_context(temporary_settings({PREFECT_API_URL: server.api_url}))
        stack.callback(_send_the_rest)
        yield server


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _check_connection(url: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"it answered {status}" if status else str(error).rstrip(".") or type(error).__name__
        parts = urlsplit(url)
        shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        raise PrefectError(
            f"The Prefect server at {shown} cannot be used: {cause}. Start it, mend or unset PREFECT_API_URL, "
            "or use --runner inline, which needs no server."
        ) from None


def _send_the_rest() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=120)
    APILogWorker.drain_all(timeout=30)
