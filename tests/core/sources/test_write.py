import csv
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.errors import InputError
from driftscope.core.sources.write import csv_bytes, write_table

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-1+2"]


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


@pytest.mark.parametrize("type_", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_text_cannot_run_as_a_formula(type_):
    table = pa.table({"=name": pa.array([*FORMULAS, "-1.5", "a=b"], type_), "x": [-2] * 9})
    expected = [["'=name", "x"], *([f"'{text}", "-2"] for text in FORMULAS), ["-1.5", "-2"], ["a=b", "-2"]]
    assert rows_of(csv_bytes(table)) == expected


def test_a_stream_of_tables(tmp_path):
    table = pa.table({"text": ["=1", None], "list": [[1.5], None]})
    write_table(iter([table, table]), tmp_path / "new" / "a.parquet")
    write_table(iter([table, table]), tmp_path / "a.CSV")
    assert pq.read_table(tmp_path / "new" / "a.parquet").to_pylist() == table.to_pylist() * 2
    assert rows_of((tmp_path / "a.CSV").read_bytes()) == [["text", "list"], *[["'=1", "[1.5]"], ["", ""]] * 2]


def test_a_failure_leaves_the_old_file(tmp_path):
    def failing():
        yield pa.table({"x": [1]})
        raise OSError(28, "full")

    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_table(failing(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        write_table(pa.table({"x": [1]}), tmp_path / "a.txt")
