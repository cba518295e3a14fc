"""The shared state, background jobs and safe text, without a browser."""

import queue
import re
import threading
from types import SimpleNamespace

import pytest
from driftscope.core.errors import StoreError
from driftscope.viewer.background import Background
from driftscope.viewer.state import ViewerState
from driftscope.viewer.theme.parts import div
from driftscope.viewer.theme.text import empty, label, number, table
from hypothesis import given
from hypothesis import strategies as st
from tornado.ioloop import IOLoop


def test_listeners_hear_once_of_what_really_changed():
    state, heard = ViewerState([None] * 5), []
    state.subscribe(heard.append)
    state.set(window=99, selected=[3, 1, 3], hidden=[])
    state.set(selected=(1, 3))
    state.set(window=-4, brushed=(1, 2))
    assert heard == [{"selected"}, {"window", "brushed"}]
    assert (state.window, state.selected.tolist()) == (0, [1, 3])
    with pytest.raises(TypeError):
        state.set(read_only=False)


def test_of_jobs_with_one_key_only_the_newest_counts(monkeypatch):
    monkeypatch.setattr(IOLoop, "current", lambda: SimpleNamespace(add_callback=lambda call, *given: call(*given)))
    ticks, results, started, release = queue.Queue(), [], threading.Event(), threading.Event()
    background = Background(
        SimpleNamespace(add_next_tick_callback=ticks.put, on_session_destroyed=lambda callback: None)
    )
    background.run("first", lambda _: started.set() or release.wait(60), results.append, key="scene")
    started.wait(60)
    background.run("skipped", lambda _: results.append("ran"), results.append, key="scene")
    background.run("newest", lambda progress: progress(1, 4) or background.jobs[-1].share, results.append, key="scene")
    release.set()
    while background.jobs:
        ticks.get(timeout=60)()
    assert results == [0.25]


def test_a_failed_job_becomes_a_notice(caplog):
    def fail(progress):
        raise StoreError("The store is busy.")

    state = ViewerState([None])
    state.background.run("Keeping", fail, pytest.fail)
    assert (state.notice.text, state.notice.tone, caplog.text) == ("The store is busy.", "alarm", "")
    state.background.run("Dividing", lambda _: 1 / 0, pytest.fail)
    assert "Dividing failed" in state.notice.text and "ZeroDivisionError" in caplog.text


@given(st.text("$\\[]()a", max_size=12))
def test_a_label_reads_the_same_and_opens_no_tex(text):
    assert not re.search(r"\$\$|\\\[|\\\(", label(text))
    assert label(text).replace("\u2060", "") == text


@given(st.text("<>&\"'`{}x", max_size=12))
def test_text_adds_no_element_to_html(text):
    assert table([text], [[text]]).count("<") == table(["a"], [["a"]]).count("<")
    assert "<" not in div(text).text
    assert re.sub("</?code>", "", str(empty(text, text))).count("<") == empty("a", "a").count("<")


def test_numbers_for_reading():
    values = [None, float("nan"), 0.012345, 999.7, 1234567.8, -2.0, float("inf")]
    assert list(map(number, values)) == ["–", "–", "0.0123", "1,000", "1,234,568", "-2", "inf"]
