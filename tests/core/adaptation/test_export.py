import pickle

import numpy as np
import polars as pl
import pytest
from driftscope.core.adaptation.export import ensemble_model, load_model
from driftscope.core.errors import InputError, SettingsError
from labelled import adapted, labelled_table, results, with_column
from sklearn.base import is_classifier, is_regressor
from sklearn.metrics import get_scorer
from streams import drifting_table


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    table = drifting_table()
    table = with_column(table, "guess", table["label"].to_pylist())
    return adapted(table, tmp_path_factory.mktemp("store"), time="day", prediction="guess", learner="blend")


@pytest.fixture(scope="module")
def raw():
    """Window 2, with only the features, in another order."""
    return drifting_table()[400:500].select(["flag", "colour", "b", "a"])


def test_a_windows_model_gives_the_next_windows_predictions(store, raw, tmp_path):
    model = ensemble_model(store, 1)
    model.save(tmp_path / "model.safetensors")
    for copy in (model, load_model(tmp_path / "model.safetensors"), pickle.loads(pickle.dumps(model))):
        assert copy.predict(raw).tolist() == results(store, 2)
        assert copy.predict_proba(raw).max(axis=1) == pytest.approx(results(store, 2, "confidence"))
    assert ensemble_model(store, -1).predict(raw).tolist() == results(store, 2, "baseline_prediction")


def test_it_takes_frames_records_arrays_and_files(store, raw, tmp_path):
    model, frame = ensemble_model(store, 1), raw.to_pandas()
    frame.to_csv(tmp_path / "rows.csv", index=False)
    array = frame[model.feature_names_in_].to_numpy()
    for rows in (frame, pl.from_arrow(raw), raw.to_pylist(), array, tmp_path / "rows.csv"):
        assert model.predict(rows).tolist() == results(store, 2)
    assert len(model.predict(raw[:0])) == 0


def test_scikit_learn_can_score_it_against_the_users_own_labels(tmp_path):
    table = labelled_table(1)
    frame = table.to_pandas()
    classes, numbers = (frame["label"] == "yes").astype(int), 3 * frame["a"]
    classifier = ensemble_model(adapted(with_column(table, "label", classes), tmp_path / "classes"))
    regressor = ensemble_model(adapted(with_column(table, "label", numbers), tmp_path / "numbers"))
    assert is_classifier(classifier)
    assert is_regressor(regressor)
    assert classifier.classes_.tolist() == [0, 1]
    assert classifier.score(frame, classes) > 0.9
    assert get_scorer("roc_auc")(classifier, frame, classes) > 0.9
    assert regressor.score(frame, numbers) > 0.99


def test_faults_are_named(store, raw, tmp_path):
    with pytest.raises(InputError, match=r"lack columns.*'colour'"):
        ensemble_model(store).predict(raw.drop_columns("colour"))
    with pytest.raises(InputError, match="must have 4 columns"):
        ensemble_model(store).predict(np.zeros((3, 2)))
    with pytest.raises(SettingsError, match="no window 9"):
        ensemble_model(store, 9)
    with pytest.raises(SettingsError, match="no model"):
        ensemble_model(adapted(labelled_table(1), tmp_path / "store", label=None))
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(InputError, match="not a Driftscope model"):
        load_model(tmp_path / "junk")
