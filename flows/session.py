"""A command's time with Prefect: a server to talk to, a quiet console, and an end with nothing left unsent.

Prefect reads its settings when it is imported, so this module imports it only once they are in place.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from ..core.errors import DriftscopeError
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
        from prefect import get_client
        from prefect.settings import PREFECT_API_URL, temporary_settings

        if url := os.getenv("PREFECT_API_URL") or PREFECT_API_URL.value():
            if server is not None:
                server.stop()
            server = None
        else:
            assert server is not None
            url = server.api_url
            direct = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), LOOPBACK]))
            stack.enter_context(_environment({"PREFECT_API_URL": url, "no_proxy": direct}))
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        stack.callback(_send_the_rest)
        stack.enter_context(_failures_told(url))
        if server is None:
            with get_client(sync_client=True) as client:
                client.hello()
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


@contextmanager
def _failures_told(url: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # Pydantic wraps one that comes while it serialises.
            raise error.__cause__ from None
        if (cause := _connection_fault(error)) is None:
            raise
        shown = re.sub(r"(?<=//)[^/]*@", "", url)
        raise PrefectError(
            f"The Prefect server at {shown} cannot be used: {cause}. Start it, mend or unset PREFECT_API_URL, "
            "or use `run --runner inline`, which needs no server."
        ) from None


def _connection_fault(error: BaseException | None) -> str | None:
    """What went wrong with a request to the server, if that is what lies behind an error."""
    import httpx

    if error is None or isinstance(error, DriftscopeError):
        return None
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered {error.response.status_code}"
    if isinstance(error, httpx.HTTPError | httpx.InvalidURL):
        return str(error).rstrip(".") or type(error).__name__
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__ or error.__context__]
    return next(filter(None, map(_connection_fault, inner)), None)


def _send_the_rest() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=120)
    APILogWorker.drain_all(timeout=30)
