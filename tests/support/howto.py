"""Runs the commands of a page of the docs, as a reader would paste them into one shell."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
GIT_IDENTITY = {
    f"GIT_{role}_{part}": value
    for role in ("AUTHOR", "COMMITTER")
    for part, value in (("NAME", "Driftscope tests"), ("EMAIL", "tests@example.invalid"))
}


def blocks(page, language="sh"):
    """The page's code blocks in one language. Commands that no test can run are fenced as `console` instead."""
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def shell_environment(**extra):
    """This environment's commands come first on the path, and git can commit."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**os.environ, **GIT_IDENTITY, "PATH": path, "DVC_NO_ANALYTICS": "1", "DVC_TEST": "true", **extra}


def run_shell(script, folder, timeout=900, **environment):
    """Run a script, which must succeed, and return all that it printed. Nothing that it started outlives it."""
    with tempfile.TemporaryFile("w+") as output:
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", "trap 'echo \"failed: $BASH_COMMAND\"' ERR\n" + script],
            cwd=folder,
            env=shell_environment(**environment),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            code = shell.wait(timeout)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        output.seek(0)
        printed = output.read()
    assert code == 0, printed
    assert "Traceback" not in printed, printed
    return printed


def follow(page, folder, **environment):
    """Run all `sh` blocks of a page, such as docs/history.md, in `folder`; return what they printed."""
    commands = blocks(page)
    assert commands, f"{page} has no sh blocks"
    return run_shell("".join(commands), folder, **environment)
