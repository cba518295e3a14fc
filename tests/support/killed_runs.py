"""Kills runs with SIGKILL at seeded moments, in forks of one process so that the imports are paid once.

A moment is one of the run's operations on the store's files, which is where a crash could do harm.
"""

import os
import random
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

import driftscope
from streams import drifting_table, store_bytes

SETTINGS = {"ignore": "day", "label": "label", "reference": 100, "window": 50, "stages": "mixture"}
EVENTS = ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir")


def run_in_fork(table, store, options, kill_at=None):
    """How many file operations the run made; None if it was killed."""
    read, write = os.pipe()
    if (child := os.fork()) == 0:
        operations = count()

        def hook(event, arguments):
            changes = event in EVENTS and (event != "open" or "w" in (arguments[1] or ""))
            if changes and next(operations) == kill_at:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(hook)
        driftscope.run(table, store, **options)
        os.write(write, str(next(operations)).encode())
        os._exit(0)
    os.close(write)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == (0 if kill_at is None else -signal.SIGKILL)
    with os.fdopen(read) as said:
        return int(said.read()) if status == 0 else None


def shown(store):
    """All that a reader sees; it raises if any of it is not whole."""
    opened = driftscope.open_store(store)
    return [(line, opened.window(line["window"]).tables) for line in opened.windows]


def main(folder, kills):
    table, rng = drifting_table(320, shift_at=250), random.Random(0)
    old, new, store = folder / "old", folder / "new", folder / "store"
    driftscope.run(table[:260], old, **SETTINGS)
    scenarios = [(None, table, SETTINGS), (old, table[150:], {}), (old, table[150:], {"window": 100, "rebuild": True})]
    for index, (start, source, options) in enumerate(scenarios):

        def reset(path, start=start):
            shutil.rmtree(path, ignore_errors=True)
            if start:
                shutil.copytree(start, path)

        reset(new)
        operations = run_in_fork(source, new, options)
        before, after = shown(old), shown(new)
        for moment in rng.sample(range(operations), len(range(index, kills, len(scenarios)))):
            reset(store)
            run_in_fork(source, store, options, moment)
            if (store / "reference").exists() or start:
                seen = shown(store)
                assert seen in (before, after) if "rebuild" in options else seen == after[: len(seen)], moment
            driftscope.run(source, store, **options)
            assert store_bytes(store) == store_bytes(new), moment
            print("survived")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
