import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.decisions import Decision
from driftscope.core.errors import SettingsError
from driftscope.core.features.past import read_features
from driftscope.core.grid.samples import Samples, labelling_table
from driftscope.core.pipeline.deciding import decide
from driftscope.core.pipeline.run import run
from driftscope.core.store.export import row_results
from driftscope.core.store.reader import Store
from scipy.stats import spearmanr
from streams import store_bytes

SETTINGS = {"label": "label", "reference": 300, "window": 100, "stages": "drift,ood"}


@pytest.fixture(scope="module")
def table():
    """From window 1 on, `b` lies far from the reference."""
    a, b, noise = np.random.default_rng(0).normal(size=(3, 700))
    return pa.table({"a": a, "b": b + 12 * (np.arange(700) >= 400), "label": np.where(a + noise / 3 > 0, "yes", "no")})


def shares(path):
    return Store(path).timeline["ood_share"].to_pylist()


def test_rows_and_the_timeline_agree_and_instalments_change_nothing(table, tmp_path):
    run(table, tmp_path / "once", SETTINGS)
    for rows in (420, 700):
        run(table.slice(0, rows), tmp_path / "twice", SETTINGS)
    assert store_bytes(tmp_path / "once") == store_bytes(tmp_path / "twice")
    store = Store(tmp_path / "once")
    assert shares(store.path)[0] < 0.05 and min(shares(store.path)[1:]) > 0.95
    assert store.summary(1)["ood_rows"] == (store.results(1)["ood_score"].to_numpy() > 0.5).sum()
    assert {"reliable", "normal", "boundary"} <= set(store.results(0)["sample_type"].to_pylist())
    assert {"known_unknown", "unknown_unknown"} <= set(store.results(1)["sample_type"].to_pylist())


def test_your_own_models_probability_is_the_confidence(table, tmp_path):
    sure = np.arange(700) % 2 == 0
    run(table.append_column("p", pa.array(np.where(sure, 0.02, 0.55))), tmp_path, {**SETTINGS, "probabilities": "p"})
    types = np.array(Store(tmp_path).results(0)["sample_type"].to_pylist())
    assert set(types[::2]) <= {"reliable", "unknown_unknown"} and "reliable" not in types[1::2]


@pytest.mark.parametrize("rows", [(), tuple(range(450, 600))])
def test_an_accepted_reference_is_followed(table, tmp_path, rows):
    run(table, tmp_path, SETTINGS)
    decide(tmp_path, Decision(window=2, action="accept-reference", rows=rows))
    assert shares(tmp_path)[2] > 0.95 and shares(tmp_path)[3] < 0.1
    samples = Samples.read(Store(tmp_path), 3)
    assert samples.rows[samples.in_reference].tolist() == list(rows or range(500, 600))


@pytest.mark.parametrize("policy", ["extend", "restart"])
def test_the_policy_after_an_alarm_is_followed(table, tmp_path, policy):
    run(pa.concat_tables([table.slice(0, 600), table.slice(0, 100)]), tmp_path, {**SETTINGS, "after_alarm": policy})
    _, shifted, again, back = shares(tmp_path)
    assert shifted > 0.95 and again < 0.15
    assert (back > 0.95) == (policy == "restart")


def test_neighbours_unusual_columns_and_the_table_to_label(table, tmp_path):
    run(table, tmp_path, {**SETTINGS, "label": None, "ignore": "label"})
    samples = Samples.read(store := Store(tmp_path), 1)
    nearest, _ = samples.nearest_reference(350, 3)
    distances = np.linalg.norm(read_features(store, -1).matrix - read_features(store, 1).matrix[50], axis=1)
    assert nearest.tolist() == np.argsort(distances)[:3].tolist()
    assert samples.unusual_columns(np.array([350]), 2) == [["b", "a"]]
    wanted = labelling_table(store, np.array([3, 450]), 1)
    assert wanted["row"].to_pylist() == [450, 3] and wanted["label"].null_count == 2


@pytest.mark.parametrize("method", ["s-ood", "m-ood"])
def test_the_papers_scores_can_be_chosen_and_exported(table, tmp_path, method):
    run(table, tmp_path, {**SETTINGS, "ood_score": method})
    exported = next(row_results(Store(tmp_path)))
    entropy, scores = exported[method.replace("-", "_")].to_numpy(), exported["ood_score"].to_numpy()
    assert (np.diff(scores[np.argsort(entropy)]) >= -1e-6).all() and np.ptp(scores) > 0.3
    nearness = -np.abs(table["a"].to_numpy()[300:400])
    assert spearmanr(entropy, nearness).statistic > 0.8


def test_the_papers_scores_need_classes(table, tmp_path):
    with pytest.raises(SettingsError, match="--ood-score m-ood needs at least two classes"):
        run(table.drop_columns("label"), tmp_path, {**SETTINGS, "label": None, "ood_score": "m-ood"})
