"""The ids of a labels file against those of the rows."""

import driftscope
import numpy as np
import pandas as pd
import pytest
from streams import result_bytes

SETTINGS = {"id": "id", "label": "y", "stages": "performance", "reference": 100, "window": 50}
NUMBERS = list(range(200))
HASHES = [f"{number:016x}" for number in np.random.default_rng(0).integers(2**62, size=400)]


def written(form, numbers=NUMBERS):
    return [form.format(number) for number in numbers]


@pytest.fixture
def join(tmp_path):
    """Gives the two windows' coverage, and the notes on labels."""

    def run(row_ids, label_ids, store="s", labels=None, more=None, **settings):
        rows = pd.DataFrame({"id": row_ids, "x": np.sin(np.arange(len(row_ids))), **(more or {})})
        late = pd.DataFrame({"id": label_ids, "y": np.arange(len(label_ids)) % 2, **(labels or {})})
        rows.to_csv(tmp_path / "rows.csv", index=False)
        late.to_parquet(tmp_path / "late.parquet")
        given = SETTINGS | settings | {"labels": tmp_path / "late.parquet"}
        outcome = driftscope.run(tmp_path / "rows.csv", tmp_path / store, **given)
        results = driftscope.open_store(tmp_path / store, "a" if "by" in settings else None)
        return results.measure("label_coverage"), [note for note in outcome.notes if "labels" in note]

    return run


@pytest.mark.parametrize(
    ("row_ids", "label_ids", "example"),
    [
        (written("{:06}"), NUMBERS[100:], "'100' for '000100'"),
        (NUMBERS, written("{:06}")[100:], "'000100' for '100'"),
        (written("{:06}"), np.arange(100.0, 200), "'100' for '000100'"),
        (written("INV-{:05}"), written("inv-{}")[100:], "'inv-100' for 'INV-00100'"),
        (written("Order {}"), written("order{}")[100:], "'order100' for 'Order 100'"),
        (HASHES[:200], [name.upper() for name in HASHES[100:200]], HASHES[100]),
        (NUMBERS[:150] + written("{:05}")[150:], NUMBERS[100:], "'150' for '00150'"),
    ],
)
def test_ids_that_are_spelled_otherwise_are_joined_with_one_note(join, row_ids, label_ids, example):
    coverage, [note] = join(row_ids, label_ids)
    assert coverage == [1, 1] and example in note and "are joined" in note


@pytest.mark.parametrize(
    ("row_ids", "label_ids", "expected"),
    [
        (NUMBERS, np.arange(100.0, 200), [1, 1]),
        (written("{}.0"), written(" {} ")[100:], [1, 1]),
        (NUMBERS, list(range(150, 900)), [0, 1]),
        (written("r{}"), written("r{}", range(230, 260)), [0, 0]),
        ([*NUMBERS, 950, 951], [*NUMBERS[100:], 950], [1, 1]),
        (HASHES[:200], HASHES[100:400:2], [0.5, 0.5]),
        (HASHES[:200], sorted(HASHES), [1, 1]),
    ],
)
def test_nothing_is_said_of_plain_matches_or_of_rows_still_to_come(join, row_ids, label_ids, expected):
    assert join(row_ids, label_ids) == (expected, [])


@pytest.mark.parametrize(
    ("row_ids", "label_ids", "expected", "words"),
    [
        (written("A{}"), NUMBERS[100:], [0, 0], "100 of the labels' 100 ids match no row, such as '100', '101'"),
        (NUMBERS, list(range(90_100, 90_200)), [0, 0], "such as '90100'"),
        (NUMBERS, written("{}")[100:150] + written("x{}")[150:], [1, 0], "50 of the labels' 100 ids"),
        (list(range(0, 400, 2)), list(range(200, 300)), [1, 0], "such as '201', '203'"),
        (HASHES[:200], HASHES[200:], [0, 0], HASHES[200]),
        (HASHES[:200], HASHES[300:350] + HASHES[100:200:2], [0.5, 0.5], "50 of the labels' 100 ids"),
    ],
)
def test_ids_that_match_no_row_are_named_beside_the_rows_own(join, row_ids, label_ids, expected, words):
    coverage, [note] = join(row_ids, label_ids)
    assert coverage == expected and words in note and f"the rows have ids such as '{row_ids[150]}'" in note


def test_no_label_is_joined_on_a_guess(join):
    twins = [form.format(number // 2) for number, form in enumerate(["k{}a", "k{}A"] * 100)]
    assert join(twins, twins[100::2], "exact") == ([0.5, 0.5], [])
    coverage, [note] = join(twins, written("K{}a")[50:100], "either")
    assert coverage == [0, 0] and "'K50a' is not joined to 'k50A', 'k50a'" in note
    late_twins = [*twins[:100], *written("k{}a")[100:150], *written("k{}A")[100:150]]
    assert join(late_twins, written("k{}A")[100:150], "later") == ([0, 1], [])


def test_two_labels_for_one_id_are_named_unless_their_times_differ(join):
    ids, values = [*NUMBERS[100:], 100, 101], {"y": [0] * 100 + [1, 0]}
    [note] = join(NUMBERS, ids, labels=values)[1]
    assert "give 1 id more than one label: '100' has '0', '1'. The last line counts" in note
    times = pd.date_range("2024-01-01", periods=300, freq="h")
    timed = {"more": {"t": times[:200]}, "time": "t", "label_time": "at"}
    assert join(NUMBERS, ids, "timed", values | {"at": times[100:202]}, **timed)[1] == []


def test_the_labels_of_other_segments_are_no_strangers(join):
    ids, segments = written("{}", range(400)), {"more": {"shop": ["a", "b"] * 200}, "by": "shop"}
    assert join(ids, ids, **segments) == ([1, 1], [])
    [note] = join(ids, [*ids, "none of them"], "other", **segments)[1]
    assert note.startswith("1 of the labels' 401 ids matches no row")


def test_respelled_ids_give_the_same_bytes_in_one_run_or_many_and_outlive_the_file(join, tmp_path):
    join(written("{:06}"), NUMBERS)
    for end in (150, 200):
        join(written("{:06}")[:end], NUMBERS, "many")
    before = result_bytes(tmp_path / "s")
    assert result_bytes(tmp_path / "many") == before
    (tmp_path / "late.parquet").unlink()
    assert not driftscope.run(tmp_path / "rows.csv", tmp_path / "s").computed


def test_a_kept_label_goes_to_a_later_row_with_its_id_as_one_in_the_file_does(join, tmp_path):
    ids = [*NUMBERS[:150], *NUMBERS[100:130], *NUMBERS[180:]]
    assert join(ids, [*NUMBERS[100:150], *NUMBERS[180:]], "one file")[0] == [1, 1]
    join(ids[:150], NUMBERS[100:150])
    coverage, [note] = join(ids, NUMBERS[180:])
    assert coverage == [1, 1] and "New rows repeat 30 ids of earlier ones, such as '100'" in note
    assert result_bytes(tmp_path / "s") == result_bytes(tmp_path / "one file")
    assert not driftscope.run(tmp_path / "rows.csv", tmp_path / "s").computed
