"""Timing whole processes: of this version, or of an earlier one from git."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s and {self.gigabytes:.2f} GB"


def measure(*arguments, **environment):
    """The time and the peak memory of a Python process. Bytecode is cached, as in any installed package."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, env=inherited | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return Cost(time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def checkout(revision, folder: Path):
    """The environment in which `python -m driftscope` is that revision."""
    archive = subprocess.check_output(["git", "archive", revision], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "tree", filter="data")
    package = (folder / "tree" / "api").rename(folder / "driftscope")
    for name in ("cli", "core", "flows", "tasks", "viewer"):
        (folder / "tree" / name).rename(package / name)
    return {"PYTHONPATH": str(folder)}


def megabytes(path: Path):
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file()) / 1e6
