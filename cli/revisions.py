"""A store as it was at a git revision."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.versions.tools import VersioningError, calling_dvc, git, git_succeeds, require_project


@contextmanager
def store_at(path: Path, rev: str) -> Iterator[Path]:
    """A temporary copy, from DVC's cache or else its remote. `rev` may also name a DVC experiment."""
    store = path.resolve()
    root = require_project(path)
    commit = _commit(root, rev)
    with tempfile.TemporaryDirectory(prefix="driftscope-") as folder:
        copy = Path(folder, store.name)
        _fetch(root, commit, store, copy, f"{path} at {rev}")
        yield copy


def _commit(root: Path, rev: str) -> str:
    question = ("rev-parse", "--verify", "--quiet", "--end-of-options", f"{rev}^{{commit}}")
    if git_succeeds(root, *question):
        return git(root, *question)
    listing = ("for-each-ref", "--sort=-committerdate", "--format=%(objectname) %(refname)", "refs/exps")
    for line in git(root, *listing).splitlines():
        if line.endswith(f"/{rev}"):
            return line.split()[0]
    raise VersioningError(f"There is no revision or experiment {rev!r}. See `git log` and `dvc exp list`.")


def _fetch(root: Path, commit: str, store: Path, copy: Path, name: str) -> None:
    from dvc.api import DVCFileSystem

    inside = "/" + store.relative_to(root).as_posix()
    with calling_dvc():
        files = DVCFileSystem(str(root), rev=commit, skip_instance_cache=True)
        try:
            if not files.exists(inside):
                raise VersioningError(f"There is no {name}. To version a store, run `dvc repro` and commit dvc.lock.")
            files.get(inside, str(copy), recursive=True)
        except OSError as error:
            raise VersioningError(
                f"The files of {name} are neither in DVC's cache nor on its remote. Run `dvc push` where it was made."
            ) from error
        finally:
            files.close()
