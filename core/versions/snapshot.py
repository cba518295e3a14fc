"""Recording a store as it is now: its files in DVC's cache, and their hashes in a git commit."""

from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING

from ..store import layout, memo
from ..store.files import locked
from .metrics import SUMMARY, summarise, write_metrics
from .tools import git, git_succeeds, ignore_local_folders, open_project, require_project

if TYPE_CHECKING:
    from dvc.repo import Repo


def snapshot(store: Path) -> str | None:
    """Commit the store on the current branch, and return the commit; None if the last one holds it already.

    Only the files that describe the store and its inputs are committed. Whatever else is changed or staged stays so.
    """
    store = store.resolve()
    root = require_project(store)
    with locked(store):
        stamp = memo.store_stamp(store)
        if memo.recall(store).get("snapshot") == stamp:
            return None
        ignore_local_folders(root)
        with chdir(root), open_project(root) as repo:
            described = [*_record(repo, store), root / ".dvcignore", store.parent / ".gitignore"]
        files = [str(file) for file in described if file.is_file() and not _is_ignored(root, file)]
        git(root, "add", "--", *files)
        changed = not git_succeeds(root, "diff", "--cached", "--quiet", "--", *files)
        if changed:
            figures = summarise(store)
            message = f"Snapshot {store.name}\n\nWindows: {figures['windows']}. With an alarm: {figures['alarms']}."
            git(root, "commit", "--quiet", "--message", message, "--", *files)
        memo.remember(store, snapshot=stamp)
    return git(root, "rev-parse", "--short", "HEAD") if changed else None


def _is_ignored(root: Path, file: Path) -> bool:
    return bool(git(root, "ls-files", "--others", "--ignored", "--exclude-standard", "--", str(file)))


def _record(repo: "Repo", store: Path) -> list[Path]:
    """Put the store into the cache, and return the files that git needs in order to find it there."""
    stage = next((out.stage for out in repo.index.outs if Path(out.fs_path) == store), None)
    if stage is None or stage.is_data_source:
        return [Path(added.path) for added in repo.add(str(store))]
    uncached = [Path(out.fs_path) for out in stage.outs if not out.use_cache]
    for file in uncached:
        if file.name == SUMMARY:
            write_metrics(store, file.parent)
    inputs = {Path(dependency.fs_path) for dependency in stage.deps}
    data = [out.stage for out in repo.index.outs if out.stage.is_data_source and Path(out.fs_path) in inputs]
    for target in (*data, stage):
        repo.commit(target.addressing, force=True)
    logs = [file for file in inputs if file.name == layout.DECISIONS and file.is_relative_to(repo.root_dir)]
    return [Path(stage.path).with_suffix(".lock"), *(Path(source.path) for source in data), *uncached, *logs]
