"""What terminals, DVC and Prefect's summary say of the user's model."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from driftscope.cli.main import driftscope
from driftscope.core.evaluation.own_score import OwnScore
from driftscope.core.pipeline.run import run
from driftscope.core.store.summary import Summary
from driftscope.flows.summary import headline, markdown
from scored_streams import IMPACT, NORTH, SCORED, UNLABELLED, YES, scored_frame, scored_stream
from scripted import SETTINGS, follow_script, rows
from sklearn.metrics import recall_score


def said(*words):
    result = CliRunner().invoke(driftscope, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return run(scored_stream(), tmp_path_factory.mktemp("own") / "store", SCORED | {"stages": "adaptation"})


@pytest.fixture(scope="module")
def recalls():
    labelled = scored_frame().dropna().groupby("window")
    return {window: recall_score(part.label, part.guess, pos_label=YES) for window, part in labelled}


def test_status_leads_with_the_users_metric_and_names_the_ensemble(outcome, recalls):
    lines = said("status", outcome.store)
    assert lines[0].startswith(f"Your model's recall in window {UNLABELLED} is about ")
    assert lines[0].endswith(f"estimated without labels), against {recalls[-1]:.1%} in the reference.")
    assert f"The last measured recall is {recalls[7]:.1%}, in window 7." in lines
    header = next(at for at, line in enumerate(lines) if line.startswith("Window Covers"))
    assert lines[header] == "Window Covers Rows Your recall Degree Ensemble accuracy Verdict"
    cells = [line.split()[4] for line in lines[header + 2 :][: UNLABELLED + 1]]
    assert cells[:-1] == [f"{recalls[window]:.1%}" for window in range(UNLABELLED)] and cells[-1].startswith("~")


def test_dvc_gets_every_metric_and_a_plot_of_the_one_that_matters(outcome, recalls, tmp_path):
    said("metrics", outcome.store, "-o", tmp_path)
    summary, points = (json.loads((tmp_path / name).read_text()) for name in ("summary.json", "windows.json"))
    expected = [recalls[window] for window in range(UNLABELLED)]
    assert summary["model_recall"] == pytest.approx(np.mean(expected), abs=1e-6)
    assert {"model_roc_auc", "model_estimated_f1", "model_calibration_error"} < set(summary)
    assert [point["model_score"] for point in points[:-1]] == pytest.approx(expected, abs=1e-6)
    assert points[-1]["model_score"] is None and 0 < points[-1]["model_estimated_score"] < 1


def test_prefects_summary_leads_with_it(outcome, recalls):
    text = markdown(outcome)
    assert text.split("\n\n")[1].startswith("Your model's recall in window") and "Your model's" in headline(outcome)
    assert f"| recall {recalls[0]:.1%} |" in text
    assert len({line.count("|") for line in text.splitlines() if line.startswith("|")}) == 1


@pytest.mark.parametrize(
    ("measures", "expected"),
    [
        ({"model_metric": "f1", "model_f1": 0.5, "model_estimated_f1": 0.6, "model_estimate_doubt": "No."}, "0.500"),
        ({"model_metric": "f1", "model_accuracy": 0.9, "model_estimated_f1": 0.6}, "~0.600"),
        ({"model_metric": "f1", "model_estimated_f1": 0.6, "model_estimate_doubt": "No."}, "~0.600?"),
        ({"model_metric": "f1", "model_accuracy": 0.9}, "90.0%"),
        ({"model_metric": "recall", "model_recall": 0.0, "model_estimated_recall": 0.6}, "0.0%"),
        ({"model_mae": 1234.5678}, "1,235"),
        ({"model_mae": 7.8e-5}, "0.0000780"),
        ({"model_accuracy": 1.0, "label_coverage": 0.01}, "100.0%*"),
        ({"model_accuracy": 1.0, "label_coverage": 0.95}, "100.0%"),
        ({"accuracy": 0.9}, None),
    ],
)
def test_a_measured_figure_comes_before_an_estimate_which_is_marked(measures, expected):
    score = OwnScore.of(Summary(window=0, start=0, end=1, rows=1, state="ok", notes=[], **measures))
    assert (score and score.marked) == expected


def test_incidents_show_their_impact(monkeypatch, tmp_path):
    fallen = {"kind": "model", "diagnosis": "performance", "value": "recall", "where": {"site": NORTH}}
    follow_script(monkeypatch, facts={"x1": {"impact": IMPACT}, "s1": fallen | {"impact": IMPACT}}, x1="c", s1=".w")
    outcome = run(rows(2), tmp_path / "store", SETTINGS)
    figures = "Your model, measured in all rows: recall 0% (usually 57%), accuracy 85% (usually 90%)."
    assert figures in said("incidents", outcome.store) and figures in markdown(outcome)
    lines = said("incidents", outcome.store, "s1")
    at = lines.index(f"Impact Your model: hurt, measured, in the rows with site = {NORTH}")
    assert lines[at + 1 : at + 4] == ["Usual During", "Recall 57.0% 0.0%", "Accuracy 90.0% 85.0%"]
    assert any(line.endswith("new: recall; standing: x") for line in said("status", outcome.store))
    assert json.loads("".join(said("metrics", outcome.store)))["model_incidents"] == 2
