"""The process behind `LocalServer`: Prefect's own application, on a socket that the parent has opened.

Standard input is the lifeline. A first line says that the server is wanted, and its end stops the server, so that
none is left behind even by a parent that was killed. One line on standard output says that requests are answered.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from .lean_server import LeanApp, recording

_DATABASE = Path("prefect.db")


def _application(kind: str) -> Any:
    if kind == "lean":
        return LeanApp()
    from prefect.server.api.server import create_app

    return create_app(ephemeral=kind == "temporary")


async def _serve(listener: socket.socket, kind: str) -> None:
    app, lean = _application(kind), kind == "lean"
    import uvicorn

    from .database import close_database, prepare_database

    if not sys.stdin.readline():
        return
    await prepare_database(_DATABASE)

    config = uvicorn.Config(
        app, lifespan="off" if lean else "on", log_level="error", timeout_graceful_shutdown=2, timeout_keep_alive=60
    )
    config.ws_per_message_deflate = False  # On loopback, compressing events only costs time.
    server = uvicorn.Server(config)
    async with recording() if lean else nullcontext():
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.002)
        gc.freeze()
        gc.enable()
        if server.started:
            print("ready", flush=True)
        await asyncio.wait([serving, _end_of_input()], return_when=asyncio.FIRST_COMPLETED)
        server.should_exit = True
        if serving.done() or not lean:  # The lean one has no services to stop.
            await serving
    await close_database()
    os._exit(0)  # Taking the interpreter apart would keep the parent waiting.


def _end_of_input() -> asyncio.Future[None]:
    loop = asyncio.get_running_loop()
    ended = loop.create_future()

    def watch() -> None:
        sys.stdin.read()
        loop.call_soon_threadsafe(ended.set_result, None)

    threading.Thread(target=watch, daemon=True).start()
    return ended


if __name__ == "__main__":
    os.chdir(os.environ["PREFECT_HOME"])  # away from the settings in the user's .env, prefect.toml and pyproject.toml
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{_DATABASE}"
    gc.disable()  # Importing the server makes millions of objects, and no garbage.
    asyncio.run(_serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2]))
