"""A command's time with Prefect: a server to talk to, a quiet console, and an end with nothing left unsent.

Prefect reads its settings when it is imported, so this module imports it only once they are in place.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from ..core.errors import DriftscopeError
from ..core.notify.message import DeliveryError
from ..core.notify.proxies import SAVED_VARIABLE, ProxyError, proxy_for, proxy_settings
from ..core.privacy import NO_TELEMETRY
from .home import home_environment, own_home
from .named_server import named_server
from .server import LOOPBACK, LocalServer, PrefectError

_QUIET = {
    # Failures still go to the flow run's log. On the console they are told once, by the command.
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
_OWN_SERVER = {
    # It has this very version, no CSRF tokens and no TLS. Each client would else load the certificates anew.
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_API_TLS_INSECURE_SKIP_VERIFY": "true",
}


@contextmanager
def prefect_session(
    *, served: Path | None = None, port: int = 0, beside: AbstractContextManager[object] | None = None
) -> Iterator[LocalServer | None]:
    """Connect to the user's server, if they have named one, and yield None; otherwise start one, and yield that.

    It is a temporary one, unless it is for the schedule of a `served` store. Processes that are started `beside` it
    have the session's environment, and load while Prefect does.
    """
    quiet = {} if _QUIET.keys() & os.environ.keys() else _QUIET
    with ExitStack() as stack:
        server, settings = None, {}
        if (url := named_server()) is None:
            home = stack.enter_context(own_home(served))
            server = stack.enter_context(LocalServer(home, served is None, port))  # It loads while Prefect is imported.
            url, settings = server.api_url, {"PREFECT_API_AUTH_STRING": server.password}
            own = home_environment(home) | _OWN_SERVER | settings | {"PREFECT_API_URL": url}
            stack.enter_context(_environment(own))
        stack.enter_context(_environment(quiet | NO_TELEMETRY))
        stack.enter_context(_failures_told(url))
        stack.enter_context(_route(url, direct=server is not None))
        stack.enter_context(beside or nullcontext())
        import prefect.settings

        # For a process that had imported Prefect before.
        updates = {getattr(prefect.settings, name): value for name, value in settings.items()}
        stack.enter_context(prefect.settings.temporary_settings(updates | {prefect.settings.PREFECT_API_URL: url}))
        stack.callback(_send_the_rest)
        if server is None:
            with prefect.get_client(sync_client=True) as client:
                client.hello()
        yield server


@contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    def put(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    put(values)
    try:
        yield
    finally:
        put(before)


@contextmanager
def _route(url: str, direct: bool) -> Iterator[None]:
    """Prefect takes its proxies from the environment, and fails on any that httpx cannot read, needed or not."""
    import httpx

    with ExitStack() as stack:
        if settings := proxy_settings():
            stack.enter_context(_environment({SAVED_VARIABLE: json.dumps(settings)}))
            if direct and settings.get("no") != "*":
                stack.enter_context(_environment({"no_proxy": f"{LOOPBACK},{settings.get('no', '')}"}))
            try:
                httpx.Client(verify=False).close()  # It sends nothing.
            except (ValueError, httpx.InvalidURL):
                proxy = None if direct else proxy_for(url)
                only = dict.fromkeys(("http_proxy", "https_proxy", "all_proxy"), proxy) if proxy else {}
                stack.enter_context(_environment(only | {"no_proxy": "" if proxy else "*"}))
        yield


@contextmanager
def _failures_told(url: str) -> Iterator[None]:
    shown = re.sub(r"(?<=//)[^/]*@", "", url)
    try:
        yield
    except ProxyError as error:
        raise PrefectError(f"The Prefect server at {shown} cannot be reached: {error}.") from None
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # Pydantic wraps one that comes while it serialises.
            raise error.__cause__ from None
        if (cause := _connection_fault(error)) is None:
            raise
        raise PrefectError(
            f"The Prefect server at {shown} cannot be used: {cause}. Start it, mend or unset PREFECT_API_URL, "
            "or use `run --runner inline`, which needs no server."
        ) from None


def _connection_fault(error: BaseException | None) -> str | None:
    """What went wrong with a request to the server, if that is what lies behind an error."""
    import httpx
    from socksio import SOCKSError

    if error is None or isinstance(error, DriftscopeError | DeliveryError):
        return None
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered {error.response.status_code}"
    if isinstance(error, SOCKSError):
        return "the proxy in the environment does not speak SOCKS 5"
    if isinstance(error, httpx.HTTPError | httpx.InvalidURL):
        return str(error).rstrip(".") or type(error).__name__
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__ or error.__context__]
    return next(filter(None, map(_connection_fault, inner)), None)


def _send_the_rest() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=120)
    APILogWorker.drain_all(timeout=30)
