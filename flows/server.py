"""A Prefect server on loopback that lives as long as the command that needs it. Importing this loads no Prefect.

It has a home of Driftscope's own, and a password. Starting it here lets it load while the caller
does, on a port that nobody else can take, and with its task runs written in batches.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from ..core.errors import DriftscopeError
from ..core.privacy import NO_TELEMETRY
from .home import home_environment

LOOPBACK = "127.0.0.1"
KNOWN_PREFECT = ("3.9.",)
"""The versions with which a temporary server is the lean one."""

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
_REMEDY = "Set DRIFTSCOPE_CACHE to a new, writable folder"


class PrefectError(DriftscopeError):
    """A Prefect server cannot be started or reached."""


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise PrefectError(
            f"Cannot open port {port} for a Prefect server: {os.strerror(error.errno or 0)}. Choose another port."
        ) from None


class LocalServer:
    """Starts loading at once; `wait` until it answers. Only one that is not `temporary` has schedules and a UI."""

    def __init__(self, home: Path, temporary: bool = True, port: int = 0) -> None:
        self.home, self.password_file = home, home / "password"
        self.password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or f"driftscope:{secrets.token_urlsafe(24)}"
        self._ready = False
        with ExitStack() as stack:
            self._listener = stack.enter_context(_listen(port))
            self.url = f"http://{LOOPBACK}:{self._listener.getsockname()[1]}"
            self.api_url = f"{self.url}/api"
            if not temporary:
                self._claim_home(stack)
            self._log = stack.enter_context(tempfile.TemporaryFile())
            self._start(
                "full" if not temporary else "lean" if version("prefect").startswith(KNOWN_PREFECT) else "temporary"
            )
            self._held = stack.pop_all()

    def _start(self, kind: str) -> None:
        self._kind, listener = kind, self._listener.fileno()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server_process", str(listener), kind],
            env=self._environment(kind != "full"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            pass_fds=[listener],
            start_new_session=True,  # Ctrl-C is for the parent, which still has last states to record.
        )

    def _claim_home(self, stack: ExitStack) -> None:
        """Be the one server that schedules from this home, and leave the password where only its user can read it."""
        try:
            stack.enter_context(FileLock(self.home / "server.lock", blocking=False))
            stack.callback(self.password_file.unlink, missing_ok=True)
            self.password_file.touch(0o600)
            self.password_file.write_text(self.password, encoding="utf-8")
        except Timeout:
            raise PrefectError("Another `driftscope serve` does this already. Use that one, or stop it.") from None
        except OSError as error:
            raise PrefectError(f"{self.home} cannot be written: {error.strerror}. {_REMEDY}.") from None

    def _environment(self, temporary: bool) -> dict[str, str]:
        ui = {
            "PREFECT_SERVER_UI_API_URL": self.api_url,
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.home.parent / "ui"),
        }
        guard = {"PREFECT_SERVER_API_AUTH_STRING": self.password, "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": self.url}
        inherited = {
            name: value for name, value in (os.environ | home_environment(self.home)).items() if value is not None
        }
        return _EVERY_SERVER | inherited | (_TEMPORARY if temporary else _FULL | ui) | guard | NO_TELEMETRY

    def wait(self) -> None:
        self._ready = self._answers()
        if not self._ready and self._kind == "lean":
            self._process.communicate()
            self._start("temporary")
            self._ready = self._answers()
        self._listener.close()  # With the server gone, a request is then refused, and does not hang.
        if not self._ready:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            cause = next((line for line in reversed(lines) if "Error" in line), "it gave no reason")
            raise PrefectError(
                f"Prefect's server did not start: {cause.strip().rstrip('.')}. {_REMEDY}, "
                "or use `run --runner inline`, which needs no server."
            )

    def _answers(self) -> bool:
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):
            self._process.stdin.write(b"start\n")
        return b"ready\n" in self._process.stdout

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
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
