"""What becomes of the reference, and of the stage's state."""

import pickle

import driftscope
import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.decisions import Decision
from driftscope.core.drift.fitting import DetectorFit
from driftscope.core.drift.reference import MATRIX_ROWS, REFERENCE_CELLS, ReferenceSample
from driftscope.core.drift.stage import TOO_SHORT, DriftStage
from driftscope.core.pipeline.deciding import preview
from driftscope.core.store.encoding import read_part, state_pieces
from driftscope.core.store.reader import Store
from watching import Watch, seasonal, tied

MEASURES = {"p_value", "alarm", "top_feature", "reasons", "drift_kind", "drifted_features", "drifting_rows"}
MEASURES |= {"uncovered_share", "energy", "energy_error", "calibrated", "reference_rows", "reference_changed"}
MEASURES |= {"held_out_alarm_rate", "held_out_windows"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def alarms(watch, rng, shifts):
    return [watch.check(tied(rng, 300) + shift)["alarm"] for shift in shifts]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("keep", [False, True, True, True, False]),
        ("extend", [False, True, False, False, False]),
        ("restart", [False, True, False, False, True]),
    ],
)
def test_after_an_alarm(rng, policy, expected):
    watch = Watch(tied(rng, 900), after_alarm=policy)
    assert watch.stage.stateless == (policy == "keep")
    assert alarms(watch, rng, [0, 4, 4, 4, 0]) == expected


def test_a_restart_begins_at_the_change_and_grows_back(rng):
    watch, window = Watch(tied(rng, 900), after_alarm="restart"), tied(rng, 500)
    window[200:, 0] += 5
    output = watch.step(window)
    assert output.measures.reference_changed
    assert np.array_equal(output.reference.sample, window[200:].astype(np.float32))
    later = [watch.check(tied(rng, 300) + np.array([5, 0, 0, 0, 0])) for _ in range(4)]
    assert [(found["alarm"], found["reference_rows"]) for found in later] == [(False, n) for n in (300, 600, 900, 900)]


def test_sliding_windows_alarm_once_for_one_change(rng):
    watch, stream = Watch(tied(rng, 1000), after_alarm="restart"), tied(rng, 3000)
    stream[1000:] += 2
    found = [watch.check(stream[at : at + 600], repeated=400 * (at > 0)) for at in range(0, 2401, 200)]
    assert [index for index, window in enumerate(found) if window["alarm"]] == [3]


def test_the_reference_is_bounded(rng):
    features = Watch(tied(rng, 10, 20)).work(tied(rng, 50_000, 20)).features
    reference = ReferenceSample.of(features, 0, rng)
    reference = reference.extended(reference, rng)
    assert reference.rows == 100_000
    assert reference.values.size <= REFERENCE_CELLS
    assert len(reference.matrix) <= MATRIX_ROWS
    assert np.array_equal(reference.highest, features.values.max(axis=0))


def test_accepting_a_window_takes_effect_after_it(rng):
    watch = Watch(tied(rng, 900))
    output = watch.step(tied(rng, 300) + 4, decisions=(Decision(window=0, action="accept-reference"),))
    assert (output.measures.alarm, len(output.reference.sample)) == (True, 300)
    assert alarms(watch, rng, [4, 0]) == [False, True]


def test_accepting_too_few_rows_keeps_the_reference(rng):
    decision = Decision(window=0, action="accept-reference", rows=(901, 10**6))
    output = Watch(tied(rng, 900)).step(tied(rng, 300), decisions=(decision,))
    assert output.reference is None
    assert "names 1 stored" in output.notes[0]


def test_accepting_rows_of_earlier_windows(rng, tmp_path):
    stream = tied(rng, 1800, 2)
    stream[600:] += 4
    driftscope.run(pa.table(list(stream.T), ["a", "b"]), tmp_path / "store", reference=600, window=300, stages="drift")
    decision = Decision(window=1, action="accept-reference", rows=tuple(range(700, 1100)))
    history = preview(Store(tmp_path / "store"), [decision], windows=3)
    found = [(history.summary(window)["alarm"], history.summary(window)["reference_rows"]) for window in (1, 2, 3)]
    assert found == [(True, 600), (False, 400), (False, 400)]


@pytest.mark.parametrize(("rows", "window", "calibrated"), [(60, 30, False), (365, 200, False), (365, 30, True)])
def test_a_short_reference_is_said_to_be_so_once(rng, rows, window, calibrated):
    days = seasonal(rng, rows + window)
    watch = Watch(days[:rows])
    first, second = watch.step(days[rows:]), watch.step(days[rows:])
    assert first.measures.calibrated == second.measures.calibrated == calibrated
    assert (first.notes, second.notes) == (() if calibrated else (TOO_SHORT,), ())


@pytest.mark.parametrize("policy", ["keep", "extend", "restart"])
def test_a_loaded_or_pickled_stage_gives_the_same_results(rng, policy):
    watch = Watch(tied(rng, 900), after_alarm=policy)
    for shift, rows in [(0, 300), (3, 200), (3, 250), (3, 300), (0, 300)]:
        loaded = DriftStage(watch.stage.context)
        loaded.load(watch.stage.save())
        stages = [watch.stage, loaded, pickle.loads(pickle.dumps(watch.stage))]
        work = watch.work(tied(rng, rows) + shift, repeated=50)
        first, *others = (stage.step(work) for stage in stages)
        may_be_null = {"top_feature", "drift_kind", "held_out_alarm_rate"}
        assert set(first.measures.to_json()) | may_be_null == MEASURES
        for other in others:
            assert (other.measures, other.tables) == (first.measures, first.tables)
            assert all(np.array_equal(other.per_row[name], column) for name, column in first.per_row.items())
        assert len({tuple(part.digest for part in stage.save().values()) for stage in stages}) == 1


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.filterwarnings("ignore:Column 'price'")
def test_training_data_that_is_sorted_by_an_amount_shows_no_season(direction):
    rng = np.random.default_rng(0)

    def rows(count, factor):
        price = np.sort(rng.lognormal(12, 0.5, count) * factor)[::direction].round()
        return pa.table({"a": rng.normal(size=count), "price": price})

    monitor = driftscope.Monitor(stages="drift").fit(rows(1000, 1))
    assert [monitor.check(rows(200, factor)).alarm for factor in (1, 1, 1, 1.5)] == [False, False, False, True]


@pytest.mark.parametrize("draw", [tied, seasonal])
def test_a_stored_detector_is_not_fitted_again(rng, draw, tmp_path, monkeypatch):
    stream = draw(rng, 800)
    stream[700:, 0] += 9
    watch, file = Watch(stream[:700]), tmp_path / "state"
    saved, work = watch.stage.save(), watch.work(stream[700:])
    file.write_bytes(b"".join(state_pieces(saved.values())))
    monkeypatch.delattr(DetectorFit, "of")
    loaded = DriftStage(watch.stage.context)
    loaded.load({name: read_part(file, part.digest) for name, part in saved.items()})
    found, expected = loaded.step(work), watch.stage.step(work)
    assert expected.measures.alarm
    assert (found.measures, found.tables) == (expected.measures, expected.tables)


@pytest.mark.parametrize("stored", ["none", "of other settings"])
def test_without_a_valid_detector_it_is_fitted_again_and_the_state_stays(rng, stored):
    reference = tied(rng, 700)
    watch, saved = Watch(reference, min_effect=0.5), dict(Watch(reference).stage.save())
    if stored == "none":
        del saved["detector"]
    loaded, work = DriftStage(watch.stage.context), watch.work(tied(rng, 300) + 0.7)
    loaded.load(saved)
    assert loaded.step(work).measures == watch.stage.step(work).measures
    assert [part.digest for part in loaded.save().values()] == [part.digest for part in saved.values()]
