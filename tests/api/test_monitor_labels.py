"""Labels that reach a `Monitor` late, early or in part."""

import warnings

import driftscope
import numpy as np
import pandas as pd
import pytest
from driftscope.core.pipeline import late_labels
from driftscope.core.store import memory
from streams import result_bytes

SETTINGS = {"id": "id", "label": "y", "prediction": "pred", "stages": "performance"}
pytestmark = pytest.mark.filterwarnings("error::driftscope.DriftscopeWarning")


@pytest.fixture
def log():
    """The model is right in nine rows of ten, but from row 400 on in only three."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    wrong = rng.random(600) < np.where(np.arange(600) < 400, 0.1, 0.7)
    return pd.DataFrame({"id": np.arange(600), "x": x, "pred": (x > 0) * 1, "y": ((x > 0) ^ wrong) * 1})


def bare(rows):
    return rows.drop(columns="y")


def labels(rows):
    return rows[["id", "y"]]


def accuracy(rows):
    return pytest.approx((rows.pred == rows.y).mean())


def line(monitor, name):
    return monitor.timeline[name].to_pylist()


@pytest.mark.parametrize("stored", [False, True])
def test_labels_revise_their_windows_at_once_and_raise_the_alarm(log, tmp_path, stored):
    monitor = driftscope.Monitor(tmp_path / "s" if stored else None, **SETTINGS).fit(log[:300])
    monitor.check(bare(log[300:400]))
    monitor.check(bare(log[400:500]))
    assert monitor.check(bare(log[500:]), labels=labels(log[300:340])).late_label_alarm is False
    assert line(monitor, "label_coverage") == pytest.approx([0.4, 0, 0])
    assert line(monitor, "model_accuracy") == [accuracy(log[300:340]), None, None]

    result = monitor.add_labels(labels(log[340:520]))
    assert (result.window, result.late_label_alarm, len(result.tables["arrivals"])) == (2, True, 220)
    assert line(monitor, "model_accuracy") == [accuracy(log[300:400]), accuracy(log[400:500]), accuracy(log[500:520])]
    assert line(monitor, "label_alarm")[:2] == [False, True]
    if stored:
        assert driftscope.open_store(tmp_path / "s").timeline.equals(monitor.timeline)

    monitor.add_labels(labels(log[400:500].assign(y=log.pred)))
    assert line(monitor, "model_accuracy")[1] == 1
    assert not line(monitor, "label_alarm")[1]


def test_any_way_of_handing_in_the_same_labels_gives_the_same_store(log, tmp_path):
    settings = SETTINGS | {"stages": "adaptation", "learner": "logistic"}
    kept, loose = driftscope.Monitor(tmp_path / "a", **settings).fit(log[:300]), driftscope.Monitor(**settings)
    loose.fit(log[:300])
    driftscope.Monitor(tmp_path / "b", **settings).fit(log[:300])
    for start in (300, 400, 500):
        rows, late = bare(log[start : start + 100]), labels(log[start - 80 : start + 130 : 2])
        kept.check(rows, late)
        driftscope.Monitor(tmp_path / "b").check(rows)
        loose.check(rows)
        for part in (late[:30], late[30:]):
            driftscope.Monitor(tmp_path / "b").add_labels(part)
            loose.add_labels(part)
    assert result_bytes(tmp_path / "a") == result_bytes(tmp_path / "b")
    assert loose.timeline.equals(kept.timeline)


def test_a_run_and_a_monitor_take_turns_on_one_store(log, tmp_path):
    source = log.assign(y=log.y.where(log.index < 300), id=log.id % 450)
    late = source.assign(y=log.y)
    for name in ("run", "turns"):
        driftscope.run(source[:400], tmp_path / name, reference=300, window=100, **SETTINGS)
    driftscope.run(source[:500], tmp_path / "run", labels=labels(late[300:420]))
    driftscope.Monitor(tmp_path / "turns").check(source[400:500], labels(late[300:420]))
    assert result_bytes(tmp_path / "turns") == result_bytes(tmp_path / "run")

    driftscope.Monitor(tmp_path / "turns").add_labels(labels(late[440:500]))
    assert driftscope.run(source, tmp_path / "turns").windows == range(2, 3)
    store = driftscope.open_store(tmp_path / "turns")
    assert store.measure("label_coverage") == pytest.approx([1, 0.8, 0])
    assert store.table(1, "arrivals")["row"].to_pylist()[-50:] == list(range(450, 500))


@pytest.mark.parametrize("goes_on", ["same", "new", "run"])
def test_labels_wait_for_their_rows(log, tmp_path, goes_on):
    source = log.assign(y=log.y.where(log.index < 300))
    driftscope.run(source[:400], tmp_path / "s", reference=300, window=100, **SETTINGS)
    monitor = driftscope.Monitor(**SETTINGS).fit(log[:300]) if goes_on == "same" else driftscope.Monitor(tmp_path / "s")
    if goes_on == "same":
        monitor.check(source[300:400])
    monitor.add_labels(labels(log[390:450]))
    if goes_on == "run":
        driftscope.run(source[:500], tmp_path / "s")
    else:
        (monitor if goes_on == "same" else driftscope.Monitor(tmp_path / "s")).check(source[400:500])
    assert line(monitor, "model_accuracy") == [accuracy(log[390:400]), accuracy(log[400:450])]


def test_labels_reach_the_reference_and_pass_over_a_window_that_is_too_small(log):
    monitor = driftscope.Monitor(**SETTINGS).fit(bare(log[:300]))
    result = monitor.add_labels(labels(log[:300]))
    assert (result.window, result.model_accuracy) == (-1, accuracy(log[:300]))
    monitor.check(bare(log[300:400]))
    assert monitor.check(bare(log[400:402]), labels(log[300:402])).state == "too_small"
    assert line(monitor, "model_accuracy") == [accuracy(log[300:400]), None]


def test_a_label_goes_only_to_the_newest_row_with_its_id(log):
    daily = log.assign(id=log.id % 100 + 1000 * (log.id < 300))
    monitor = driftscope.Monitor(**SETTINGS).fit(daily[:300])
    monitor.check(bare(daily[300:400]))
    monitor.add_labels(labels(daily[300:400]))
    assert monitor.check(bare(daily[400:500])).label_coverage == 0
    monitor.add_labels(labels(daily[400:500]))
    assert line(monitor, "model_accuracy") == [accuracy(log[300:400]), accuracy(log[400:500])]


def test_what_is_kept_is_bounded_and_the_user_is_told(log, monkeypatch):
    monkeypatch.setattr(memory, "KEPT_WINDOWS", 1)
    monkeypatch.setattr(late_labels, "MOST_WAITING", 20)
    monitor = driftscope.Monitor(**SETTINGS).fit(log[:300])
    for start in (300, 400):
        monitor.check(bare(log[start : start + 100]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        monitor.add_labels(labels(log[390:530]))
    told = " ".join(str(warning.message) for warning in caught)
    assert "up to window 0 are no longer in memory" in told and "At most 20 labels can wait" in told
    assert line(monitor, "label_coverage") == [0, 1]
    assert monitor.check(bare(log[500:])).label_coverage == pytest.approx(0.2)


def test_respelled_ids_are_joined_and_strange_ones_named(log):
    monitor = driftscope.Monitor(**SETTINGS).fit((padded := log.assign(id=log.id.map("{:05}".format)))[:300])
    monitor.check(bare(padded[300:400]))
    with pytest.warns(driftscope.DriftscopeWarning, match="'300' for '00300'"):
        assert monitor.add_labels(labels(log[300:400])).label_coverage == 1
    with pytest.warns(driftscope.DriftscopeWarning, match="matches no row, such as 'order 7'"):
        monitor.add_labels({"id": ["order 7"], "y": [1]})


def test_labels_that_do_not_fit_a_numeric_target_are_named(log):
    monitor = driftscope.Monitor(**SETTINGS).fit(bare(log[:300]).assign(pred=log.x))
    with pytest.warns(driftscope.DriftscopeWarning, match="values such as 'fraud' count as missing"):
        monitor.add_labels({"id": [7], "y": ["fraud"]})


def test_misuse_gets_a_message_and_adds_no_window(log):
    with pytest.raises(driftscope.SettingsError, match="`check` or `add_labels`"):
        driftscope.Monitor(labels="late.csv")
    with pytest.raises(driftscope.SettingsError, match=r"fit\(reference\)"):
        driftscope.Monitor(**SETTINGS).add_labels(labels(log))
    with pytest.raises(driftscope.SettingsError, match="with `id`"):
        driftscope.Monitor(label="y", stages="performance").fit(log[["x", "y"]]).add_labels(labels(log))
    monitor = driftscope.Monitor(**SETTINGS).fit(log[:300])
    with pytest.raises(driftscope.InputError, match="'id'"):
        monitor.check(log[300:400], labels=log[["y"]])
    monitor.add_labels(labels(log[:10]))
    with pytest.raises(driftscope.InputError, match="are None"):
        monitor.add_labels(None)
    assert len(monitor.timeline) == 0


@pytest.mark.parametrize("stored", [False, True])
def test_a_program_that_starts_again_can_fit_on_its_reference_after_labels_came(log, tmp_path, stored):
    monitor = driftscope.Monitor(tmp_path / "s" if stored else None, **SETTINGS).fit(bare(log[:300]))
    monitor.add_labels(labels(log[:300]))
    again = driftscope.Monitor(tmp_path / "s", **SETTINGS) if stored else monitor
    assert again.fit(bare(log[:300])).check(log[300:400]).model_accuracy == accuracy(log[300:400])
    assert again.history.summary(-1).label_coverage == stored


def test_late_labels_that_differ_in_case_are_one_class(log):
    words = log.assign(y=np.where(log.y, "fraud", "ok"), pred=np.where(log.pred, "fraud", "ok"))
    typed = words.assign(y=words.y.mask(log.id % 7 == 0, words.y.str.upper()))
    monitor = driftscope.Monitor(**SETTINGS).fit(bare(words[:300]))
    for rows in (typed[300:400], words.assign(y=words.y.str.title())[400:500]):
        result = monitor.check(bare(rows), labels(rows))
        assert (result.model_classes, result.model_accuracy) == (["fraud", "ok"], accuracy(log.loc[rows.index]))
