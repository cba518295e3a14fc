import numpy as np
import pytest
from driftscope.core.adaptation import predicting
from driftscope.core.adaptation.ensemble import BETA, FADE_ROWS, Ensemble, Learner, RowBatch
from driftscope.core.adaptation.examples import Examples, Memory
from driftscope.core.adaptation.models import LearnerSpec, build_estimator
from driftscope.core.errors import SettingsError, StoreError
from driftscope.core.performance.target import Target
from driftscope.core.settings import Settings
from driftscope.core.store.part import Part
from hypothesis import given
from hypothesis import strategies as st
from labelled import adapted, labelled_table
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss
from sklearn.neighbors import NearestNeighbors
from sklearn.tree import DecisionTreeClassifier
from streams import store_bytes


def examples(rule, rows=300, dimensions=2, seed=0):
    matrix = np.random.default_rng(seed).normal(size=(rows, dimensions)).astype(np.float32)
    return Examples(matrix, rule(matrix).astype(float), np.arange(rows))


def half_plane(matrix):
    return matrix.sum(axis=1) > 0


def chequers(matrix):
    return matrix[:, 0] * matrix[:, 1] > 0


@pytest.mark.parametrize(("rule", "dimensions", "margin"), [(half_plane, 20, -0.02), (chequers, 4, 0.3)])
def test_the_blend_matches_logistic_regression_on_a_plane_and_beats_it_elsewhere(rule, dimensions, margin):
    train, test = examples(rule, 600, dimensions), examples(rule, 2000, dimensions, seed=1)
    outputs = LearnerSpec("blend", False, 0).fit(train).outputs(test.matrix, 2)
    peer = LogisticRegression().fit(train.matrix, train.targets).score(test.matrix, test.targets)
    assert np.mean(outputs.argmax(axis=1) == test.targets) > peer + margin


@pytest.mark.parametrize("learner", ["blend", "logistic", "svm", "GaussianNB", "RidgeClassifier", "NearestCentroid"])
@pytest.mark.parametrize("classes", [[2], [0, 3], [0, 1, 3]])
def test_every_learner_gives_probabilities_for_the_classes_it_saw(learner, classes):
    train = examples(lambda matrix: np.take(classes, np.digitize(matrix[:, 0], [-0.5, 0.5]), mode="clip"), 150)
    outputs = LearnerSpec(learner, False, 0).fit(train).outputs(train.matrix, 4)
    assert outputs.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.flatnonzero(outputs.any(axis=0)).tolist() == classes
    assert np.mean(outputs.argmax(axis=1) == train.targets) > 0.7


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_stored_blend_gives_the_very_same_outputs_and_a_damaged_one_is_refused(width):
    train = examples(lambda matrix: np.digitize(matrix[:, 0], [0, 1][: width - 1]) if width > 1 else matrix[:, 0])
    spec, test = LearnerSpec("blend", width == 1, 0), examples(half_plane, seed=1).matrix
    model = spec.fit(train)
    assert np.array_equal(spec.restore(model.part, train).outputs(test, width), model.outputs(test, width))
    for name in ("low", "slopes", "intercepts", "share", "used", "columns", "thresholds"):
        array = model.part.arrays[name]
        with pytest.raises(StoreError, match="stored model is damaged"):
            spec.restore(Part({**model.part.arrays, name: np.concatenate([array[:1] * 0 + 1, array])}), train)


def test_a_later_run_fits_only_the_new_learners_and_gives_the_same_bytes(tmp_path, monkeypatch):
    table, fitted, fit = labelled_table(4), [], LearnerSpec.fit
    adapted(table, tmp_path / "once", learner="blend")
    adapted(table[:-100], tmp_path / "twice", learner="blend")
    monkeypatch.setattr(LearnerSpec, "fit", lambda *arguments: fitted.append(1) or fit(*arguments))
    born = adapted(table, tmp_path / "twice", learner="blend").table(3, "learners")["born"].to_pylist()
    assert 0 < len(fitted) == born.count(3) < len(born)
    assert store_bytes(tmp_path / "once") == store_bytes(tmp_path / "twice")


@pytest.mark.parametrize("targets", [[0.0, 1.0, 300.0], [0.5, 1.0, 2.0], [-0.0, 1.0, 2.0], [1e50, 0.0, 1.0]])
def test_examples_are_stored_small_and_to_the_bit(targets):
    rng = np.random.default_rng(0)
    flags = np.where(rng.random((201, 8)) < 0.3, 0.7, -0.1)
    matrix = np.column_stack([flags, rng.normal(size=201), rng.choice([0.0, -0.0, 1.0], 201)]).astype(np.float32)
    held = Examples(matrix, np.tile(targets, 67), np.arange(201) + 2**40 * (targets[0] > 0))
    back = Examples.load(held.part)
    assert all(getattr(back, name).tobytes() == getattr(held, name).tobytes() for name in ("matrix", "targets", "rows"))
    assert sum(array.nbytes for array in held.part.arrays.values()) < 0.7 * matrix.nbytes


@pytest.mark.parametrize("name", ["others", "is_flag", "flags", "levels", "targets", "rows"])
def test_damaged_examples_are_refused_with_a_remedy(name):
    rng = np.random.default_rng(0)
    matrix = np.column_stack([rng.random((200, 4)) < 0.3, rng.normal(size=200)]).astype(np.float32)
    arrays = Examples(matrix, np.zeros(200), np.arange(200)).part.arrays
    with pytest.raises(StoreError, match=r"stored rows are damaged.*driftscope verify"):
        Examples.load(Part({**arrays, name: arrays[name][1:]}))


def test_what_blocks_have_computed_serves_for_any_of_their_rows(monkeypatch):
    monkeypatch.setattr(predicting, "BLOCK_ROWS", 64)
    learner = Learner(0, 0, "auto", examples(chequers), LearnerSpec("blend", False, 0))
    batch, rows = RowBatch(examples(chequers, seed=1).matrix), np.arange(5, 300, 7)
    predicting.predict(Ensemble(Target("categorical", ("no", "yes")), [learner]), batch)
    fresh = RowBatch(batch.matrix[rows])
    outputs, distances = fresh.outputs(learner, 2), fresh.distances(learner)
    learner.model = learner.neighbours = None
    assert batch.take(rows).outputs(learner, 2) == pytest.approx(outputs)
    assert batch.take(rows).distances(learner) == pytest.approx(distances)


def test_weights_fall_by_beta_for_each_mistake_and_nearness_scales_the_vote():
    spec, test = LearnerSpec("logistic", False, 0), examples(half_plane, 20, seed=2)
    learners = [Learner(n, 0, "auto", examples(half_plane, 20 + 80 * n, seed=n), spec) for n in (0, 1)]
    ensemble, batch = Ensemble(Target("categorical", ("no", "yes")), learners), RowBatch(test.matrix)
    ensemble.reweigh(batch, test.targets)
    opinions = [learner.model.outputs(test.matrix, 2) for learner in learners]
    briers = np.array([brier_score_loss(test.targets, outputs[:, 1]) for outputs in opinions])
    weights = BETA ** (FADE_ROWS * (1 - np.exp(-20 / FADE_ROWS)) * briers)
    assert list(ensemble.weights().values()) == pytest.approx(weights / weights.sum())

    searches = [NearestNeighbors(n_neighbors=1).fit(learner.examples.matrix) for learner in learners]
    squares = np.array([search.kneighbors(test.matrix)[0][:, 0] ** 2 for search in searches])
    assert batch.distances(learners[1]) == pytest.approx(squares[1], abs=1e-5)
    shares = weights[:, None] / (squares + 0.1 * squares.mean(axis=0))
    expected = sum(
        share[:, None] * outputs for share, outputs in zip(shares / shares.sum(axis=0), opinions, strict=True)
    )
    assert ensemble.vote(batch).outputs == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.integers(0, 700), min_size=1, max_size=6).filter(sum), st.integers(1, 900))
def test_the_memory_gives_back_the_latest_rows_however_they_came(sizes, wanted):
    stream, memory = examples(half_plane, sum(sizes)), Memory()
    for size in sizes:
        memory.append(stream.take(slice(memory.end, memory.end + size)))
        memory.keep_only([memory.last(wanted)])
        memory = Memory.load(memory.save(), memory.end)
    assert np.array_equal(memory.read(memory.last(wanted)).matrix, stream.matrix[-wanted:])
    assert len(memory.save()) <= wanted // 256 + 2


def test_an_estimator_object_is_remembered_as_text_and_rebuilt_seeded():
    text = Settings(learner=BaggingClassifier(DecisionTreeClassifier(max_depth=3), n_jobs=4)).learner
    assert text == "BaggingClassifier(estimator=DecisionTreeClassifier(max_depth=3), n_jobs=4)"
    parameters = build_estimator(text, False, 7).get_params()
    assert (parameters["estimator__max_depth"], parameters["random_state"], parameters["n_jobs"]) == (3, 7, None)
    assert build_estimator("sklearn.svm.SVC(C=2.5)", False, 0).C == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RandomForestClasifier", "Did you mean 'RandomForestClassifier'"),
        ("mypackage.SVC", "not a classifier or regressor of scikit-learn"),
        ("SVC(C=print(1))", "'print' is not a classifier"),
        ("SVC(kernel=lambda a, b: 1)", "not a plain value"),
        ("Pipeline([])", "not a classifier"),
        ("SVC(", "not the name of an estimator"),
        ("3", "not the name of an estimator"),
        ("SVC(size=1)", "unexpected keyword"),
        ("SVC(C=-1)", "'C' parameter"),
        ("Ridge", "name a classifier"),
    ],
)
def test_only_suitable_scikit_learn_estimators_are_accepted(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        adapted(labelled_table(1), tmp_path / "store", learner=text)
    assert not (tmp_path / "store").exists()


def test_a_horizon_too_short_for_the_estimator_is_skipped_with_a_note(tmp_path):
    store = adapted(labelled_table(2), tmp_path, learner="KNeighborsClassifier(40)", learner_rows=300)
    assert "cannot be trained on 30 rows" in store.summary(0)["notes"][0]
    assert store.summary(1)["learners"] > 1
