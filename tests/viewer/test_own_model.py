"""The user's model in the viewer and the report, against scikit-learn."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from driftscope.core.store.incident import Incident, read_incidents
from driftscope.core.store.reader import Store
from driftscope.viewer.report.own_model import own_model_sections
from driftscope.viewer.report.page import report_html
from driftscope.viewer.state import TOPICS, ViewerState
from driftscope.viewer.views.incidents.impact import effect_cell, impact_html
from driftscope.viewer.views.overview.tables import figures_html
from driftscope.viewer.views.prediction.view import PredictionView
from scored_streams import FAILS, IMPACT, NORTH, SCORED, UNLABELLED, YES, scored_frame, scored_stream
from sklearn.calibration import calibration_curve
from sklearn.metrics import confusion_matrix, recall_score, roc_auc_score
from viewer_stores import built

NUMBERS = {"label": "x", "prediction": "chance", "probabilities": None, "positive": None, "metric": None}


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    return built(tmp_path_factory.mktemp("own") / "store", scored_stream(), **SCORED)


@pytest.fixture(scope="module")
def windows():
    return dict(list(scored_frame().dropna().groupby("window")))


def recall(part):
    return recall_score(part.label, part.guess, pos_label=YES)


def words(markup):
    return " ".join(re.sub("<[^>]*>", " ", str(markup)).split())


def model_tab(path):
    view = PredictionView(ViewerState(Store(path)))
    view.update(TOPICS)
    return lambda name: words(view.layout.select_one({"name": name}).text)


def test_the_overview_and_the_model_tab_lead_with_it(open_viewer, scored, windows):
    viewer, labelled = open_viewer(scored, window=2), [windows[n] for n in range(UNLABELLED)]
    now, usual = recall(windows[2]), recall(windows[-1])
    assert viewer.text("figures").splitlines()[:3] == [
        "Your model's recall",
        f"{now:.1%}",
        f"{usual:.1%} in the reference",
    ]
    assert viewer.page.inner_text("#detail").startswith(f"Your model's recall is {now:.1%}")
    assert viewer.data("own-metric-scores")["measured"][:-1] == pytest.approx(list(map(recall, labelled)))
    assert viewer.get("own-metric-usual", "location") == pytest.approx(usual)

    viewer.tab("model").press("ROC AUC")
    drawn = viewer.data("own-metric-scores")
    assert drawn["measured"][:-1] == pytest.approx([roc_auc_score(one.label == YES, one.chance) for one in labelled])
    assert drawn["estimated_low"][-1] < drawn["estimated"][-1] < drawn["estimated_high"][-1]
    assert f"Recall\t{now:.1%}" in viewer.text("own-metrics")
    cells = viewer.element("own-confusion").locator("small").all_inner_texts()
    assert list(map(int, cells)) == confusion_matrix(windows[2].label, windows[2].guess).ravel().tolist()
    true, said = calibration_curve(windows[2].label == YES, windows[2].chance, n_bins=10)
    curve = viewer.data("calibration-window")
    np.testing.assert_allclose([curve["true"], curve["said"]], [true, said], atol=1e-6)

    assert viewer.click("own-metric", UNLABELLED, 0.7).query["window"] == str(UNLABELLED)
    assert "Window 7, the last with labels" in viewer.text("own-confusion")
    assert "Measured" not in viewer.text("own-metrics") and "No label has come yet" in viewer.text("own-metrics")
    assert "adaptation stage is off" in viewer.text("no-ensemble")
    assert viewer.tab("overview").text("figures").startswith("Your model's estimated recall\n≈")
    assert viewer.page.locator("img").count() == 0


def test_a_fallen_metric_has_its_evidence_and_can_be_decided_on(open_viewer, scored, windows, tmp_path):
    def fallen():
        (incident,) = (one for one in read_incidents(Store(path)) if one.is_page)
        return incident

    path = shutil.copytree(scored, tmp_path / "store")
    viewer = open_viewer(path, window=FAILS)
    assert (fallen().diagnosis, fallen().where) == ("performance", {"site": NORTH})
    assert "hurt measured" in viewer.text("incident-list") and "label alarm" not in viewer.page.inner_text("#detail")
    assert viewer.data("own-metric-incidents")["left"] == [FAILS - 0.5]

    viewer.tab("incidents")
    north = [recall(windows[n][windows[n].site == NORTH]) for n in range(UNLABELLED)]
    assert viewer.data("incident-course-0")["y"][:UNLABELLED] == pytest.approx(north)
    assert NORTH in viewer.text("incident-impact") and "A changed rule" in viewer.text("incident-impact")
    assert YES[:12] in viewer.text("incident-confusions") and YES in viewer.text("incident-examples")
    assert viewer.page.locator("img").count() == 0
    assert viewer.press("Acknowledge") and fallen().state == "acknowledged"
    viewer.press("Mute").element("incident-mute").get_by_text("until it is unmuted").click()
    assert viewer.settle() and fallen().state == "muted"
    assert viewer.press("Accept as normal") and fallen().accepted

    page = report_html(Store(scored), FAILS)
    assert page.index("Impact on the model") < page.index("Its errors") < page.index('id="own-model"')
    assert NORTH not in page and YES not in page and "Example rows" not in page


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"stages": ""}, {"own-key": "performance stage is off"}),
        ({"reference": 1700}, {"own-key": "No window is complete yet"}),
        ({"probabilities": None}, {"own-calibration": "--probabilities", "own-confusion": "Predicted"}),
        ({"label": None, "ignore": "label"}, {"own-confusion": "--label COLUMN", "own-calibration": "needs labels"}),
        ({"ignore": "x,site,guess", "prediction": None}, {"own-metrics": "ROC AUC", "own-confusion": "Predicted"}),
        (NUMBERS, {"own-metrics": "Mean absolute error"}),
    ],
)
def test_each_kind_of_stream_shows_what_it_can_and_says_what_is_missing(tmp_path, settings, said):
    text = model_tab(built(tmp_path / "store", scored_stream()[:1800], **SCORED | {"stages": "performance"} | settings))
    for name, phrase in said.items():
        assert phrase in text(name)


def test_a_doubted_estimate_says_why(scored, monkeypatch):
    store = Store(scored)
    plain = store.summary
    monkeypatch.setattr(store, "summary", lambda n: replace(plain(n), model_estimate_doubt="<x> is broken."))
    assert "estimate in doubt &lt;x&gt; is broken." in words(figures_html(store, UNLABELLED))
    assert "doubt" not in figures_html(store, 0)


@pytest.mark.parametrize("version", ["format-1", "format-2"])
def test_older_stores_open(tmp_path, version):
    path = shutil.copytree(Path(__file__).parents[1] / "stores" / version / "store", tmp_path / "store")
    assert "Over all windows: the ensemble" in model_tab(path)("accuracy-key")
    assert "ensemble&#39;s accuracy" in report_html(Store(path))


def test_the_report_has_it_before_the_drift(scored, windows):
    page = report_html(Store(scored), 2)
    names = re.findall(r'<section id="([\w-]+)"', page)
    assert names[:6] == ["incidents", "own-model", "own-metrics", "confusion", "calibration", "heat-map"]
    assert f"Recall {recall(windows[2]):.1%}" in words(page[: page.index('id="confusion"')])
    assert YES not in page and "model" not in names


@pytest.mark.parametrize("weight", [None, 1e-4, 100])
def test_the_report_names_no_class_of_a_few_rows(tmp_path, weight):
    table = scored_stream()[:1800].assign(w=weight or 1)
    table.loc[1700, "label"] = "Jane Doe"
    store = Store(built(tmp_path / "store", table, **SCORED | {"stages": "performance", "weight": weight and "w"}))
    ((confusion,),) = (section.parts for section in own_model_sections(store, 0) if section.name == "confusion")
    assert f"no a rare class {'Weight' if weight else 'Rows'}" in words(confusion) and "Jane" not in confusion


def test_an_impact_is_shown_in_figures():
    known = {"id": "x", "kind": "data", "severity": "critical", "opened": 1, "columns": ["x"], "diagnosis": "unit"}
    incident = Incident(**known, title="", reasons=[], examples=[], compared_with=[], where={"site": NORTH})
    assert not impact_html(incident) and not effect_cell(incident)
    shown = impact_html(replace(incident, impact=IMPACT))
    for phrase in ("hurt Measured", "Recall 57.0% 0.0% Accuracy", "x 42%", "A changed rule 75%", "30% 60.0% 10.0%"):
        assert phrase in words(shown)
    assert NORTH not in shown and "Three quarters" not in shown
    stand_in = IMPACT | {"model": "stand-in", "basis": "estimated", "effect": "none", "metrics": {}, "why": None}
    assert words(effect_cell(replace(incident, impact=stand_in))) == "not affected estimated, stand-in"
