"""Kinds and roles from the reference, and what later rows can and cannot change."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.errors import InputError, SettingsError
from driftscope.core.settings import Settings
from driftscope.core.sources.infer import open_reference, read_reference
from driftscope.core.sources.schema import TIME
from driftscope.core.sources.source import open_source, read_labels
from reading import read

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=200)


def beside_noise(cells, name="c", **options):
    return read({name: cells, "x": np.resize(NOISE, len(cells))}, **options)


@pytest.mark.parametrize(
    ("name", "cells", "kind", "role", "note"),
    [
        ("c", [0.5, 1.0, 1.5, 1.0] * 50, "numeric", "feature", None),
        ("c", [1, 2, 3, 2] * 50, "numeric", "feature", "--categorical"),
        ("c", [7.0] * 200, "numeric", "feature", None),
        ("c", np.sort(NOISE), "numeric", "feature", None),
        ("c", np.sort(RNG.integers(18, 60, 200)), "numeric", "feature", None),
        ("c", [f"{value:.1f} kg" for value in NOISE], "numeric", "feature", "kg"),
        ("c", [*map(str, NOISE[1:]), "broken"], "numeric", "feature", None),
        ("c", [*np.abs(NOISE[5:]), *[-200] * 5], "numeric", "feature", "--missing -200"),
        ("c", [*NOISE[1:], 9999], "numeric", "feature", "--missing 9999"),
        ("c", ["1", "2", "3", "4+"] * 50, "categorical", "feature", None),
        ("c", ["3G", "4G"] * 100, "categorical", "feature", None),
        ("c", ["02134", "10001"] * 100, "categorical", "feature", "--numeric"),
        ("store_id", [11, 40] * 100, "categorical", "feature", "--numeric"),
        ("c", pa.array([1, 2] * 100).dictionary_encode(), "categorical", "feature", None),
        ("c", [f"k{code}" for code in RNG.integers(0, 3000, 6000)], "categorical", "feature", "categories"),
        ("c", [None] * 200, "categorical", "feature", "empty"),
        ("c", ["TRUE", "false"] * 100, "boolean", "feature", None),
        ("c", np.arange(200), "numeric", "left_out", "counter"),
        ("c", RNG.permutation(200), "numeric", "left_out", "counter"),
        ("c", np.arange(200) // 4 / 1000, "numeric", "left_out", "counter"),
        ("c", 1_700_000_000 + np.cumsum(RNG.integers(0, 9, 200)), "numeric", "left_out", "--time"),
        ("userId", RNG.integers(0, 10**9, 200), "numeric", "left_out", "identifier"),
        ("c", [f"u{code:x}" for code in RNG.integers(0, 10**9, 200)], "categorical", "left_out", "identifier"),
        ("c", ["2024-01-01", "2024-01-02"] * 100, "categorical", "left_out", "--time"),
        ("c", [f"this is review number {n}" for n in range(200)], "categorical", "left_out", "--text"),
        ("c", [f"cats/{n}.JPG" for n in range(200)], "categorical", "left_out", "--image"),
    ],
)
def test_kinds_and_roles(name, cells, kind, role, note):
    column = beside_noise(cells, name).column(name)
    assert (column.kind, column.role) == (kind, role)
    assert column.note is None if note is None else note in column.note


def test_options_overrule_the_guesses():
    assert beside_noise(np.arange(200), numeric="c").column("c").role == "feature"
    assert beside_noise([1.0, 2.0], categorical="C")["c"] == ["1", "2"]
    assert list(beside_noise([1.0, 2.0], ignore="c").values) == ["x"]


def test_missing_values():
    assert beside_noise(["1", "n/a", "#DIV/0!", "-200.0", "NaN", "inf"], missing="-200")["c"] == [
        1,
        *[None] * 4,
        np.inf,
    ]
    assert beside_noise(np.array([1, -99.9], np.float32), missing="-99.9")["c"] == [1, None]
    assert beside_noise(["red", "NA", "None", "unknown"], missing="unknown")["c"] == ["red", None, None, None]


@pytest.mark.parametrize("cells", [["DE", "NA", "FR"], ["None", "Mild", "Severe"], ["+", "-", "+"], ["a", "A", "b"]])
def test_categories_that_only_look_missing_or_alike(cells):
    assert beside_noise(cells)["c"] == cells


def test_spellings_of_one_category_are_merged():
    assert beside_noise(["No", "Yes", "no", "No", "YES.", "Yes"])["c"] == ["No", "Yes", "No", "No", "Yes", "Yes"]


def test_a_later_stray_word_is_missing_and_reported():
    result = beside_noise(["1.5", "2", "offline"], reference_rows=2)
    assert result["c"] == [1.5, 2, None]
    assert "'offline'" in result.notes


def test_later_files_may_differ(save, tmp_path):
    save("Max Temp,Sky,code,gone\n1.5,Light rain,a,1\n2.5,Sun,7,2\n", "1.csv")
    later = {"new": [1, 2], "code": [7.0, 8.0], "sky": [" light_RAIN", "Hail"], "max_temp": ["3,5", "4"]}
    pq.write_table(pa.table(later), tmp_path / "2.parquet")
    save("5.5,SUN,a,3\n6.5,Sun,a,4\n", "3.csv")
    result = read([tmp_path / "1.csv", tmp_path / "3.csv", tmp_path / "2.parquet"], reference_rows=2)
    assert result.values == {
        "Max Temp": [1.5, 2.5, 5.5, 6.5, 3.5, 4],
        "Sky": ["Light rain", "Sun", "Sun", "Sun", "Light rain", "Hail"],
        "code": ["a", "7", "a", "a", "7", "8"],
        "gone": [1, 2, 3, 4, None, None],
    }
    assert "no column 'gone'" in result.notes
    assert "no column 'new'" in result.notes
    assert result.schema == read(tmp_path / "1.csv").schema


def test_a_file_of_another_table_is_refused(save):
    save("a,b\n1,2\n", "1.csv")
    with pytest.raises(InputError, match=r"2\.csv has none of the reference's columns"):
        read(save("c,d\n1,2\n", "2.csv").parent, reference_rows=1)


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ([0.0, 1.0] * 100, "categorical"),
        (RNG.permutation(np.arange(1000) % 100), "categorical"),
        (RNG.geometric(0.05, 1000), "numeric"),
        (NOISE, "numeric"),
    ],
)
def test_classes_or_a_regression_target(cells, kind):
    assert beside_noise(cells, label="c").column("c").kind == kind


@pytest.mark.parametrize(
    ("labels", "predictions", "expected"),
    [
        ([1, 0], ["1.0", "0.000000e+00"], ["1", "0"]),
        (["Yes", "No"], [1, 0], ["Yes", "No"]),
        (["Cat"] * 2, ["cat"] * 2, ["Cat"] * 2),
    ],
)
def test_predictions_are_spelt_as_labels(labels, predictions, expected):
    result = read({"x": [1.5, 2], "Y": labels, "p": predictions}, label="y", prediction="p")
    assert result["y"] == result["p"] == expected


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"label": "wether"}, InputError, "Did you mean 'weather'"),
        ({"time": "wether"}, InputError, "--time names. Did you mean 'weather'"),
        ({"ignore": "wether", "reference": 3}, InputError, "--ignore names"),
        ({"label": "weather", "prediction": "scor"}, InputError, "Did you mean 'score'"),
        ({"label": "weather", "prediction": "score"}, InputError, "--probabilities"),
        ({"numeric": "weather"}, InputError, "only values such as 'sun'"),
        ({"label": "weather", "ignore": "weather"}, SettingsError, "Both --label and --ignore"),
        ({"ignore": "weather,x,score"}, InputError, "no column to monitor"),
    ],
)
def test_wrong_names(options, error, message):
    with pytest.raises(error, match=message):
        read({"x": [1, 5, 2], "weather": ["sun", "rain", "sun"], "score": [0.1, 0.7, 0.2]}, **options)


def test_training_data_may_lack_the_columns_with_a_role(save):
    training = save("x\n1.5\n2.5\n", "train.csv")
    path = save(
        "t,key,X,y,p,site\n2024-01-01T00:00Z,a,1,0.25,0.5,n\n2024-01-02T00:00Z,b,2,0.5,1,n\n2024-01-03T00:00Z,c,2,1,1,n\n"
    )
    roles = {"time": "t", "id": "key", "label": "y", "prediction": "p", "by": "site"}
    settings = Settings(reference=str(training), **roles)
    stream = open_source(path.parent, settings)
    schema, rows = read_reference(open_reference(settings), settings, stream)
    assert stream.files == (path,)
    assert rows.schema == schema.arrow()
    assert rows[TIME].null_count == rows["y"].null_count == 2
    assert schema.timezone == "UTC"
    assert next(stream.batches(schema))["y"].to_pylist() == [0.25, 0.5, 1]
    with pytest.raises(InputError, match="--label names"):
        read_reference(open_reference(settings), settings.model_copy(update={"label": "why"}), stream)


def test_labels_from_their_own_file(save):
    labels = save("Key;seen;Y\n7.0;2024-01-02;1,0\n", "labels.csv")
    options = {"id": "key", "label": "y", "labels": str(labels), "label_time": "seen"}
    result = read(save("key,x\n7,1.5\n8,2.5\n"), **options)
    assert result["y"] == [None, None]
    table, _ = read_labels(Settings(**options), result.schema)
    assert table.drop_columns(TIME).to_pylist() == [{"key": "7", "y": "1"}]
    labels.write_text("key,seen,y\n")
    assert len(read_labels(Settings(**options), result.schema)[0]) == 0
