"""A Prefect server on loopback that lives as long as the command that needs it. Importing this loads no Prefect.

It is the server that Prefect would start, with the same database. Starting it here lets it load while the caller
does, on a port that nobody else can take, and with its task runs written in batches.
"""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import Self

from ..core.errors import DriftscopeError
from ..core.privacy import NO_TELEMETRY

LOOPBACK = "127.0.0.1"

_EVERY_SERVER = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # The process does it itself, under a lock.
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# Keeping events and matching them with automations would be over half of the work of a server that nobody watches.
_TEMPORARY = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}
_FULL = {
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}


class PrefectError(DriftscopeError):
    """A Prefect server cannot be started or reached."""


class LocalServer:
    """Starts loading at once; `wait` until it answers. Only one that is not `temporary` has schedules and a UI."""

    def __init__(self, temporary: bool = True, port: int = 0) -> None:
        try:
            listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            raise PrefectError(
                f"Cannot open port {port} for a Prefect server: {os.strerror(error.errno or 0)}. Choose another port."
            ) from None
        with listener:
            self.url = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
            self.api_url = f"{self.url}/api"
            own = _TEMPORARY if temporary else _FULL | {"PREFECT_SERVER_UI_API_URL": self.api_url}
            kind = "temporary" if temporary else "full"
            self._log = tempfile.TemporaryFile()  # noqa: SIM115 - closed by stop()
            self._ready = False
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.server_process", str(listener.fileno()), kind],
                env={**_EVERY_SERVER, **os.environ, **own, **NO_TELEMETRY},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                bufsize=0,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which still has last states to record.
            )

    def wait(self) -> None:
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(b"start\n")
        self._ready = b"ready\n" in self._process.stdout
        if not self._ready:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            cause = next((line for line in reversed(lines) if "Error" in line), "it gave no reason")
            raise PrefectError(
                f"Prefect's server did not start: {cause.strip().rstrip('.')}. Set PREFECT_HOME to a new, writable "
                "folder, or use --runner inline, which needs no server."
            )

    def stop(self) -> None:
        """Let the server write what it still holds, and end."""
        if self._log.closed:
            return
        if not self._ready:
            self._process.kill()
        try:
            self._process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
