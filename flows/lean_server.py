"""Prefect's application with only what a run asks of a temporary server, which then loads in half the time.

This leans on Prefect's internals. `LocalServer` uses it with the versions in `KNOWN_PREFECT`, and starts the plain
application if it does not load. Only the server's own process may call it, since it changes Prefect and Pydantic.
"""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

_WANTED = {
    "POST": ("/flows/", "/flow_runs/", "/flow_runs/{id}/set_state", "/artifacts/", "/logs/"),
    "GET": ("/admin/storage", "/flows/{id}", "/flow_runs/{id}", "/task_runs/{id}"),
    "PATCH": ("/flow_runs/{id}",),
}
_ID = re.compile(r"\{id(:uuid)?\}|[0-9a-f-]{36}")
_WRITE_EVERY_SECONDS = 3
_BATCH, _ATTEMPTS = 1000, 8


class LeanApp:
    """Building a route takes milliseconds, and there are hundreds. The others are built if one of them is asked for."""

    def __init__(self) -> None:
        import pydantic

        pydantic.BaseModel.model_config["defer_build"] = True
        from prefect.server.utilities.server import PrefectRouter

        add_route = PrefectRouter.add_api_route
        self._put_off: list[Callable[[], None]] = []

        def add_if_wanted(router: PrefectRouter, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
            add = partial(add_route, router, path, endpoint, **options)
            if any(_is_wanted(method, router.prefix + path) for method in options.get("methods") or ()):
                add()
            else:
                self._put_off.append(add)

        PrefectRouter.add_api_route = add_if_wanted  # type: ignore[method-assign, assignment]
        from prefect.server.api.server import create_app
        from prefect.settings import Settings

        Settings.hash_key = lambda self: ""  # type: ignore[method-assign]  # a slow key to a cache that is not used
        self._create = partial(create_app, ephemeral=True, ignore_cache=True)
        self._app = self._create()

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        is_other = scope["type"] == "http" and not _is_wanted(scope["method"], scope["path"].removeprefix("/api"))
        if is_other and self._put_off:
            while self._put_off:
                self._put_off.pop(0)()
            self._app = self._create()
        await self._app(scope, receive, send)


def _is_wanted(method: str, path: str) -> bool:
    return _ID.sub("{id}", path) in _WANTED.get(method, ())


@asynccontextmanager
async def recording() -> AsyncIterator[None]:
    """In place of Prefect's services: write the task runs in batches, and at once when a flow's summary has ended."""
    from prefect.server.events.schemas.events import ReceivedEvent
    from prefect.server.services.task_run_recorder import record_bulk_task_run_events
    from prefect.server.utilities.messaging import Message, create_consumer

    waiting: list[ReceivedEvent] = []
    due, ending = asyncio.Event(), asyncio.Event()

    async def take(message: Message) -> None:
        event = ReceivedEvent.model_validate_json(message.data)
        if event.event.startswith("prefect.task-run") and event.resource.get("prefect.orchestration") == "client":
            waiting.append(event)
            if event.resource.name == "summary" and event.event.endswith(".Completed"):
                due.set()

    async def write() -> None:
        while not ending.is_set() or waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(due.wait(), _WRITE_EVERY_SECONDS)
            due.clear()
            while batch := waiting[:_BATCH]:
                del waiting[:_BATCH]
                await _persistently(partial(record_bulk_task_run_events, batch))

    taking = asyncio.create_task(create_consumer("events", concurrency=1).run(take))
    writing = asyncio.create_task(write())
    yield
    ending.set()
    due.set()
    await writing
    taking.cancel()


async def _persistently(write: Callable[[], Awaitable[None]]) -> None:
    """SQLite refuses a write at once if another has come between it and its reading."""
    for attempt in range(_ATTEMPTS):
        try:
            return await write()
        except Exception:
            logging.getLogger(__name__).exception("Task runs could not be written.")
            await asyncio.sleep(0.02 * 2**attempt)
