import math

import numpy as np
import pytest
from driftscope.core.adaptation import svm_window
from driftscope.core.adaptation.examples import Examples, Memory
from driftscope.core.adaptation.svm_window import MOST_ROWS, SvmWindow, find_split
from driftscope.core.store.part import Part
from hypothesis import given
from hypothesis import strategies as st
from labelled import adapted, labelled_table, line
from sklearn.svm import SVC
from streams import store_bytes


@given(st.integers(0, 200), st.integers(0, 100), st.floats(0, 1), st.floats(0, 1))
def test_a_split_is_found_exactly_when_the_papers_bound_is_passed(first, second, before, after):
    errors = np.random.default_rng(0).random(first + second) < np.repeat([before, after], [first, second])
    count, passing = len(errors), []
    for split in range(21, count - 20) if count >= 50 else ():
        m, level = 1 / (1 / split + 1 / (count - split)), math.log(2 * count / 0.1)
        if abs(errors[:split].mean() - errors[split:].mean()) >= math.sqrt(level / (4 * m)) + level / (3 * m):
            passing.append(split)
    assert find_split(errors) in (passing or [None])


def sine(count, change):
    rng, rows = np.random.default_rng(0), np.arange(count)
    points = rng.random((count, 2)).astype(np.float32)
    labels = (points[:, 1] < np.sin(points[:, 0])) ^ (rows >= change) ^ (rng.random(count) < 0.1)
    return Examples(points, 1.0 * labels, rows)


def followed(svm, memory, stream, batch):
    """The change rows and the window's sizes."""
    changes, sizes = [], []
    for start in range(0, len(stream), batch):
        memory.append(stream.take(slice(start, start + batch)))
        trace = svm.follow(memory)
        memory.keep_only(svm.spans())
        changes += [] if trace.change_row is None else [trace.change_row]
        sizes += trace.sizes
    return changes, sizes


@pytest.mark.parametrize(("exact", "change", "batch"), [(False, 2010, 100), (True, 2010, 100), (True, 410, 7)])
def test_the_svm_places_the_change_of_a_sine_stream_once(exact, change, batch):
    changes, sizes = followed(SvmWindow(exact), Memory(), sine(change + 290, change), batch)
    assert changes == pytest.approx([change], abs=20)
    assert max(sizes) == pytest.approx(min(change, MOST_ROWS), abs=50)
    assert sizes[-1] == pytest.approx(290, abs=60 if exact else 20)


def test_the_papers_window_is_the_one_that_a_refit_after_every_add_and_removal_gives(monkeypatch):
    monkeypatch.setattr(svm_window, "MOST_ROWS", 150)
    monkeypatch.setattr(svm_window, "STRIDE", 1)
    stream, start, sizes = sine(260, 180), 0, []
    batch = SVC(C=10, gamma=1 / stream.matrix[:150].var(axis=0).sum(), tol=1e-6)

    def errors(held):
        return batch.fit(held.matrix, held.targets).predict(held.matrix) != held.targets

    for end in range(1, len(stream) + 1):
        start = max(start, end - 150)
        while end - start >= 50 and find_split(errors(stream.take(slice(start, end)))) is not None:
            start += 1
        sizes.append(end - start)
    assert min(sizes[180:]) < 120
    assert followed(SvmWindow(exact=True), Memory(), stream, 150)[1] == sizes


@pytest.mark.parametrize("first", ["fast", "paper", "paper by refits"])
@pytest.mark.parametrize("exact", [False, True])
def test_either_way_goes_on_from_the_state_of_any(first, exact):
    stream, memory, before, after = sine(700, 520), Memory(), SvmWindow(first != "fast"), SvmWindow(exact)
    followed(before, memory, stream.take(slice(400)), 100)
    part = before.save()
    if first == "paper by refits":  # as earlier releases stored it
        part = Part({"errors": part.arrays["errors"]}, {"start": 0, "end": 400, "trained": [0, 400], "errors": 400})
    after.load(part)
    changes, sizes = followed(after, memory, stream.take(slice(400, None)), 100)
    assert sizes[0] == 425 and changes == pytest.approx([520], abs=20)
    assert ("weights" in after.save().arrays) == exact


def test_the_papers_svm_gives_the_same_bytes_in_one_run_and_many(tmp_path):
    table = labelled_table(4, flipped=(2, 3))
    store = adapted(table, tmp_path / "once", adaptive_svm="paper")
    for rows in (300, 500, 600):
        adapted(table[:rows], tmp_path / "bit by bit", adaptive_svm="paper")
    assert store_bytes(tmp_path / "once") == store_bytes(tmp_path / "bit by bit")
    assert line(store, "change_row") == [None, None, pytest.approx(400, abs=20), None]
