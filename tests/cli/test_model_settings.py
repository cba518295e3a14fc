"""--weight, --positive, --metric and --costs, by every way in."""

import json
import pickle

import driftscope
import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from driftscope.cli.main import driftscope as program
from driftscope.cli.options import read_config
from sklearn.metrics import recall_score

ROLES = {"label": "y", "prediction": "pred", "weight": "w"}
USUAL = ROLES | {"stages": "performance", "reference": 200, "window": 100}
CHOICES = {"positive": "no", "metric": "recall", "costs": "false_negative=5"}


def flags(settings):
    return [f"--{name}={value}" for name, value in settings.items()]


def call(*arguments, code=0):
    result = CliRunner().invoke(program, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


@pytest.fixture
def log(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=400).round(3)
    y, predicted = (np.where(values > 0, "yes", "no") for values in (x + rng.normal(size=400), x))
    table = pd.DataFrame({"x": x, "y": y, "pred": predicted, "w": rng.integers(1, 9, 400)})
    monkeypatch.chdir(tmp_path)
    table.to_csv("log.csv", index=False)
    return table


def test_flags_a_config_and_a_monitor_give_the_weighted_metrics(log, tmp_path):
    call("run", "log.csv", "--store", "flags", *flags(USUAL | CHOICES))
    typed = USUAL | CHOICES | {"costs": {"false_negative": 5}}
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(typed).replace("'no'", "no"))
    call("run", "log.csv", "--store", "config", "--config", "params.yaml")
    assert driftscope.open_store("config").timeline == driftscope.open_store("flags").timeline

    rows, store = log[200:300], driftscope.open_store("flags")
    errors = np.where(rows.y == rows.pred, 0, np.where(rows.y == "no", 5, 1))
    for window in (store.window(0), driftscope.Monitor(**typed).fit(log[:200]).check(rows)):
        assert window.model_recall == pytest.approx(
            recall_score(rows.y, rows.pred, pos_label="no", sample_weight=rows.w)
        )
        assert (window.model_cost, window.model_metric) == (pytest.approx(np.average(errors, weights=rows.w)), "recall")
    assert store.monitored == ("x",)


@pytest.mark.parametrize("name", CHOICES)
def test_a_change_is_refused_or_recomputed(log, name):
    change = {name: CHOICES[name]}
    driftscope.run(log, "s", **USUAL)
    for attempt in (lambda: driftscope.run(log, "s", **change), lambda: driftscope.Monitor("s", **change)):
        with pytest.raises(driftscope.SettingsError, match=f"--{name} was unset"):
            attempt()
    with pytest.raises(driftscope.SettingsError, match="leave out --at"):
        driftscope.branch("s", "midway", 0, change)
    before = driftscope.open_store("s").timeline
    driftscope.branch("s", "branch", settings=change)
    driftscope.run(log, "s", rebuild=True, **change)
    assert before != driftscope.open_store("s").timeline == driftscope.open_store("branch").timeline


def test_another_weight_needs_a_rebuild(log):
    driftscope.run(log, "s", **USUAL)
    with pytest.raises(driftscope.SettingsError, match="cannot change --weight"):
        driftscope.branch("s", "branch", settings={"weight": None})
    with pytest.raises(driftscope.SettingsError, match="--weight was w, is now unset"):
        driftscope.run(log, "s", weight=None)
    driftscope.run(log, "s", rebuild=True, weight=None)
    assert driftscope.open_store("s").window(0).model_accuracy == pytest.approx((log.y == log.pred)[200:300].mean())


def test_inspect_says_how_the_model_will_be_read_and_refuses_what_a_run_would(log):
    log.assign(pred=np.where(log.pred == "yes", "B", "A")).to_csv("log.csv", index=False)
    found = json.loads(call("inspect", "log.csv", "--json", "--reference", 200, *flags(ROLES | CHOICES)))
    assert found["columns"][-1]["role"] == "weight" and "'B' is read as 'yes'" in found["notes"][0]
    assert "Did you mean 'yes'" in call("inspect", "log.csv", *flags(ROLES), "--positive", "yess", code=2)
    assert "Give it as --probabilities" in call("inspect", "log.csv", "--label", "y", "--prediction", "x", code=2)


def test_init_writes_them_and_refuses_what_a_run_would(log, tmp_path):
    assert "does not suit" in call("init", "log.csv", *flags(USUAL), "--metric", "mae", code=2)
    call("init", "log.csv", "--no-track-data", *flags(USUAL | CHOICES))
    written = read_config(tmp_path / "params.yaml")
    settings = driftscope.Settings.parse({name: written[name] for name in (*CHOICES, "weight")})
    assert settings == driftscope.Settings.parse(CHOICES | {"weight": "w"})


def test_one_note_says_how_to_have_the_model_scored(log):
    settings, words = USUAL | {"stages": "ood"}, "give --stages ood,performance"
    assert sum(words in note for note in driftscope.run(log[:300], "s", **settings).notes) == 1
    assert not any(words in note for note in driftscope.run(log, "s").notes)
    with pytest.warns(driftscope.DriftscopeWarning, match=words):
        driftscope.Monitor(**settings).fit(log[:200])


def test_a_pickled_ensemble_from_before_these_settings_has_their_defaults(log):
    driftscope.run(
        log[:200], "s", **USUAL | {"stages": "adaptation", "learner": "logistic", "weight": None, "ignore": "w"}
    )
    model = driftscope.ensemble_model(driftscope.open_store("s"))
    settings = model.settings.model_copy()
    for name in (*CHOICES, "weight"):
        del vars(model.settings)[name]
    old = pickle.loads(pickle.dumps(model))
    assert dict(old.settings) == dict(settings)
    assert old.predict([{"x": 2.0}]).tolist() == ["yes"]
