"""Dask workers on this machine, which load while the caller does. Importing this loads neither Dask nor Prefect."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from ..core.privacy import NO_TELEMETRY

UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""Dask's settings for a cluster without a dashboard. Measuring for one interrupts each process 150 times a second."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalWorkers:
    """They start loading these stages when first entered, and work once they are told their scheduler."""

    def __init__(self, count: int, stages: Sequence[str]) -> None:
        self.count, self._stages = count, stages
        self._process: subprocess.Popen[bytes] | None = None
        self._joined = False

    def __enter__(self) -> Self:
        self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker_process", str(self.count), *self._stages],
            env=os.environ | _ONE_THREAD | NO_TELEMETRY | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the parent, which ends them.
        )
        return self

    def join(self, scheduler: str) -> None:
        assert self._process and self._process.stdin
        self._joined = True
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{scheduler}\n".encode())

    @property
    def have_ended(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def __exit__(self, *_: object) -> None:
        assert self._process and self._process.stdin
        if not self._joined:
            self._process.kill()
        self._process.stdin.close()
        self._process.wait()
