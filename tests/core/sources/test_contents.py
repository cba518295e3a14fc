from pathlib import Path

import pytest
from driftscope.core.numerics.threads import using_threads
from driftscope.core.sources import contents
from driftscope.core.sources.contents import Contents
from driftscope.core.sources.files import list_files


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "BLOCK_BYTES", 16)
    (tmp_path / "1.csv").write_bytes(bytes(range(40)))
    (tmp_path / "2.csv").write_bytes(bytes(range(70)))
    return tmp_path


def holds(folder, known):
    now = Contents(list_files([folder]), known)
    return now.may_begin_with_known(1) and now.begin_with_known


@pytest.mark.parametrize("threads", [1, 3])
def test_any_changed_byte_before_a_mark_is_found(folder, threads):
    known = Contents(list_files([folder]), ()).before(1, 66)
    with using_threads(threads):
        for file in folder.iterdir():
            data = file.read_bytes()
            for at in range(len(data)):
                file.write_bytes(data[:at] + b"\xff" + data[at + 1 :])
                assert not holds(folder, known)
            file.write_bytes(data)
        assert holds(folder, known)


@pytest.mark.parametrize(("name", "size", "expected"), [("2", 200, True), ("2", 69, False), ("1", 41, False)])
def test_only_the_marked_file_may_grow(folder, name, size, expected):
    known = Contents(list_files([folder]), ()).before(1, 66)
    (folder / f"{name}.csv").write_bytes(bytes(range(size)))
    assert holds(folder, known) == expected


def test_an_untouched_file_is_not_opened(folder, monkeypatch):
    monkeypatch.setattr(contents, "SETTLED_SECONDS", -1)
    known, opened, open_ = Contents(list_files([folder]), ()).before(1, 0), set(), Path.open
    monkeypatch.setattr(Path, "open", lambda file, mode: opened.add(file.name) or open_(file, mode))
    assert holds(folder, known)
    assert opened & {"1.csv", "2.csv"} == {"2.csv"}
