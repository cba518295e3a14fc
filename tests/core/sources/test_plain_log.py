"""A log of a model's outputs and labels, with no features."""

import json

import driftscope
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from driftscope.cli.main import driftscope as program
from sklearn.metrics import roc_auc_score
from streams import store_bytes

CUTS = {"reference": 600, "window": 100}
SHIFTED = 1100


@pytest.fixture(scope="module")
def log():
    rng, count = np.random.default_rng(1), 1300
    late = np.arange(count) >= SHIFTED
    chance, amount = rng.random(count) ** np.where(late, 5, 1), rng.normal(3.0 * late)
    times = pd.date_range("2024-01-01", periods=count, freq="h")
    return pd.DataFrame(
        {
            "p": chance,
            "pred": (chance > 0.5) * 1,
            "y": (rng.random(count) < chance) * 1,
            "forecast": amount,
            "amount": amount + rng.normal(0, 0.3, count),
            "id": np.arange(count),
            "t": times,
            "hour": times.hour,
            "token": [f"{number:032x}" for number in rng.integers(2**62, size=count)],
        }
    )


@pytest.mark.parametrize(
    ("settings", "others"),
    [
        ({"label": "y", "prediction": "pred", "probabilities": "p", "stages": "drift,performance"}, []),
        ({"label": "y", "probabilities": "p", "id": "id", "time": "t", "stages": "drift,ood"}, ["hour", "token"]),
        ({"prediction": "pred", "stages": "drift"}, []),
        ({"label": "amount", "prediction": "forecast", "stages": "drift,adaptation"}, []),
    ],
)
def test_the_outputs_are_tested_for_drift_and_open_incidents(log, tmp_path, settings, others):
    outputs = {settings[name] for name in ("prediction", "probabilities") if name in settings}
    columns = [column for name, column in settings.items() if name != "stages"]
    driftscope.run(log[columns + others], tmp_path / "s", **CUTS, **settings)
    store = driftscope.open_store(tmp_path / "s")
    assert [window["alarm"] for window in store.windows] == [False] * 5 + [True] * 2
    assert store.windows[-1]["top_feature"] in outputs
    [incident] = [one for one in store.incidents() if one["kind"] == "data" and one["severity"] != "info"]
    assert set(incident["columns"]) <= outputs and incident["opened"] == 5
    assert store.schema.context == {"hour"} & set(others)


def test_every_command_works_with_the_default_stages(log, tmp_path):
    def call(*arguments):
        result = CliRunner().invoke(program, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    source, store, roles = tmp_path / "log.csv", tmp_path / "s", ("--label", "y", "--probabilities", "p")
    log[["p", "y"]].to_csv(source, index=False)
    inspected = json.loads(call("inspect", source, *roles, "--json"))
    assert [column["role"] for column in inspected["columns"]] == ["probability", "label"]
    call("run", source, "--store", store, "--reference", 600, "--window", 350, *roles)
    newest = json.loads(call("status", store, "--json"))["windows"][-1]
    assert newest["model_roc_auc"] == pytest.approx(roc_auc_score(log.y[950:], log.p[950:]))
    call("export", store, "-o", tmp_path / "rows.csv")
    assert len(pd.read_csv(tmp_path / "rows.csv")) == 700
    assert abs(json.loads(call("locate", store, "--json"))["changes"][0]["row"] - SHIFTED) < 20
    call("report", store, "-o", tmp_path / "report.html")
    assert "p averages" in (tmp_path / "report.html").read_text()
    model = driftscope.ensemble_model(driftscope.open_store(store))
    assert model.predict([{"p": 0.02}, {"p": 0.98}]).tolist() == [0, 1]


def test_one_run_or_two_give_the_same_bytes_and_a_monitor_the_same_figures(log, tmp_path):
    table, roles = log[["p", "pred", "y"]][:800], {"label": "y", "prediction": "pred", "probabilities": "p"}
    settings = roles | {"stages": "drift,adaptation", "learner": "logistic"}
    driftscope.run(table, tmp_path / "one", **CUTS, **settings)
    for end in (700, 800):
        driftscope.run(table[:end], tmp_path / "two", **CUTS, **settings)
    assert store_bytes(tmp_path / "one") == store_bytes(tmp_path / "two")
    result = driftscope.Monitor(**settings).fit(table[:600]).check(table[600:700])
    assert result.model_accuracy == pytest.approx((table.pred == table.y)[600:700].mean())


def test_outputs_stay_out_of_the_matrix_where_there_are_features(log):
    monitor = driftscope.Monitor(probabilities="p", stages="drift").fit(log[["forecast", "p"]][:600])
    assert monitor.history.monitored == ("forecast",)
    assert monitor.check(log[["forecast", "p"]][600:700].assign(p=0.99)).degree < 0.2


def test_labels_alone_or_outputs_without_values_are_refused(log):
    with pytest.raises(driftscope.InputError, match=r"no column to monitor.*--prediction or --probabilities"):
        driftscope.Monitor(label="y", id="id").fit(log[["y", "id"]])
    with pytest.raises(driftscope.InputError, match=r"no column to monitor.*no values of 'p'"):
        driftscope.Monitor(label="y", probabilities="p").fit(log[["y"]])
