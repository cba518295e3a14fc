"""What is told of incidents, and when."""

from functools import partial

import pyarrow as pa
import pytest
from driftscope.core.notify.ledger import FILE
from driftscope.core.notify.notifier import Notifier
from driftscope.core.notify.receivers import find_channels
from driftscope.core.pipeline.run import run
from scored_streams import FAILS, IMPACT, SCORED, scored_stream
from scripted import SETTINGS, follow_script, rows
from services import Receiver, clone


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


@pytest.fixture
def script(monkeypatch):
    return partial(follow_script, monkeypatch)


@pytest.fixture
def check(receiver, tmp_path):
    """Runs on so many windows, as a new process would, and gives the events that this sent."""

    def checked(windows, store=tmp_path / "store", table=None, **settings):
        before, checked.warnings = len(receiver.messages), []
        with Notifier(store, find_channels(receiver.url, None, None)).watching(checked.warnings.append):
            run(rows(windows) if table is None else table, store, SETTINGS | settings, rebuild=True)
        return [message["event"] for message in receiver.messages[before:]]

    return checked


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        (".www.", {1: "opened", 4: "closed"}),
        ("iwcc.", {1: "opened", 2: "worse", 4: "closed"}),
        ("iii.", {}),
        ("wac.", {0: "opened", 2: "worse", 3: "closed"}),
        ("wa.", {0: "opened", 2: "closed"}),
        ("wm.", {0: "opened"}),
        (".mm.", {}),
        (".mww.", {2: "opened", 4: "closed"}),
        ("wmw", {0: "opened"}),
        ("w.w.", {0: "opened", 1: "closed", 2: "opened", 3: "closed"}),
    ],
)
def test_each_turn_of_an_incident_is_told_once(script, check, receiver, course, expected):
    script(x1=course)
    assert {window: event for window in range(len(course)) for event in check(window + 1)} == expected
    assert check(len(course)) == []
    assert len(set(receiver.keys)) == len(expected)


def test_a_backfill_tells_only_what_is_still_open(script, check, receiver):
    script(x1="w.", y1=".cc.", z1="..w")
    assert check(6) == ["opened"]
    [message] = receiver.messages
    assert (message["kind"], message["incident_id"], message["window"]) == ("incident", "z1", 2)
    assert message["incident"]["title"] in message["text"].splitlines()[0]


def test_what_came_and_went_between_two_runs_is_one_message(script, check):
    script(x1="..w.", y1="..m.")
    assert (check(1), check(5), check(6)) == ([], ["passed"], [])


def test_much_news_at_once_is_one_digest_that_leads_with_the_most_urgent(script, check, receiver):
    script(a1="w.", b1=".w", c1=".c", d1=".w.")
    assert (check(1), check(4), check(5)) == (["opened"], ["opened"], [])
    digest = receiver.messages[-1]
    assert (digest["count"], digest["incident_id"], len(digest["others"])) == (4, "c1", 3)
    assert "2 opened, 1 closed, 1 opened and closed again" in digest["text"]


def test_a_refused_message_goes_with_the_next_run_under_the_same_id(script, check, receiver):
    script(x1=".ww.", y1="....w.")
    check(1)
    receiver.status = 503
    assert check(2) == []
    assert check.warnings == ["The webhook at 127.0.0.1 answered 503. The next run sends the message again."]
    receiver.status = 200
    assert (check(2), len(set(receiver.keys))) == (["opened"], 1)
    receiver.status = 503
    check(6)
    receiver.status = 200
    assert check(6) == ["closed", "passed"]


def test_what_was_told_travels_with_the_store_and_the_url_does_not(script, check, tmp_path):
    script(x1="ww.")
    check(1)
    copy = clone(tmp_path / "store", tmp_path / "copy")
    assert (check(2, copy), check(3, copy)) == ([], ["closed"])
    assert b"s3cr3t" not in (copy / FILE).read_bytes()


def test_a_recomputation_tells_nothing_again_even_under_other_ids(script, check, receiver):
    script(x1="..w", y1="w.")
    assert check(4) == ["opened"]
    assert check(4, seed=1) == []
    script(x2=".www.", y2="ww.")
    assert (check(4, seed=2), check(5, seed=2)) == ([], ["closed"])


def test_an_incident_that_a_recomputation_takes_away_is_withdrawn(script, check):
    script(x1="w")
    check(2)
    script(x1="i")
    assert (check(2, seed=1), check(3, seed=1)) == (["withdrawn"], [])


def test_segments_with_the_same_id_are_told_apart(script, check, receiver):
    script(x1="w")
    table = rows(4).append_column("site", pa.array(["north", "south"] * 30))
    assert check(0, table=table, by="site") == ["opened"] * 2
    assert ([message["segment"] for message in receiver.messages], len(set(receiver.keys))) == (["north", "south"], 2)


def test_a_silence_is_told_when_it_begins_and_when_it_ends(script, receiver, tmp_path):
    script()
    notifier = Notifier(tmp_path / "store", find_channels(receiver.url, None, None), stale_after=100)
    for now, windows in [(0, 1), (100, 1), (500, 1), (600, 2), (650, 2)]:
        run(rows(windows), notifier.store, SETTINGS)
        notifier.announce(now)
    assert [(one["kind"], one["event"]) for one in receiver.messages] == [("stale", "opened"), ("stale", "closed")]


def test_a_fallen_metric_is_told_with_its_figures_and_its_cause(script, check, receiver):
    reasons = ["One.", "Two.", "Three.", "Four.", *IMPACT["why"]["sentences"]]
    fallen = {"kind": "model", "diagnosis": "performance", "value": "recall", "columns": [], "reasons": reasons}
    script(facts={"x1": fallen | {"impact": IMPACT}}, x1="cc.")
    assert check(2) + check(3) == ["opened", "closed"]
    opened, closed = receiver.messages
    assert opened["impact"] == IMPACT and opened["text"].count("changed rule") == 1
    assert "recall 0% (usually 57%)" in opened["text"] and "Your model was back to normal" in closed["text"]


def test_one_drop_is_one_page_and_its_label_alarm_names_the_incident(receiver, tmp_path):
    store, stream = tmp_path / "store", scored_stream()
    with Receiver() as program:
        for windows in (FAILS, FAILS + 2):
            with Notifier(store, find_channels(receiver.url, program.url, None)).watching():
                run(stream[: 1500 + 300 * windows], store, SCORED)
        (page,), (alarm,) = receiver.messages, [one for one in program.messages if one["kind"] == "labels"]
    assert page["incident"]["kind"] == "model" and page["impact"]["effect"] == "hurt"
    assert alarm["incident_id"] == page["incident_id"]
    assert alarm["model_metric"] == "recall" and alarm["model_recall"] < 0.7
