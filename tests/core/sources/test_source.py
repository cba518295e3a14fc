"""Finding files, streaming them, and the limits."""

import gzip
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.errors import InputError
from driftscope.core.settings import Settings
from driftscope.core.sources.conform import join_tables
from driftscope.core.sources.formats import columnar, entry
from driftscope.core.sources.infer import infer_schema
from driftscope.core.sources.limits import MAX_CELL_BYTES, MAX_COLUMNS
from driftscope.core.sources.schema import ROW
from driftscope.core.sources.source import open_source
from reading import read


@pytest.mark.parametrize("pattern", ["", "**/*.csv", "*"])
def test_files_come_in_natural_order_without_stores_and_clutter(save, tmp_path, pattern):
    for name, value in {"part-10.csv": 3, "part-2.csv": 1, "part-9/a.csv": 2, ".hidden.csv": 9, "S/t.csv": 9}.items():
        save(f"x\n{value}\n", name)
    for name in ("S/windows/000000/window.json", "notes.txt", "part-11.csv", "plot.png"):
        save("", name)
    result = read(tmp_path / pattern)
    assert (result["x"], result[ROW]) == ([1, 2, 3], [0, 1, 2])
    assert "part-11.csv" in result.notes


def test_sources_that_are_not_there(save, tmp_path):
    save("x\n1\n", "weather [1].csv")
    assert read(tmp_path / "weather [1].csv")["x"] == [1]
    with pytest.raises(InputError, match=r"Did you mean 'weather \[1\].csv'"):
        read(tmp_path / "weather 1.csv")
    with pytest.raises(InputError, match="no table in"):
        read(tmp_path / "*.parquet")
    with pytest.raises(InputError, match="local files"):
        read("s3://bucket/data.csv")


def test_image_paths_become_relative_to_the_root(save, tmp_path):
    save("image,x\nimg\\a.png,1\n../b.png,2\n", "day1/table.csv")
    assert read(tmp_path, image="image")["image"] == ["day1/img/a.png", "b.png"]


def test_a_long_file_comes_in_bounded_tables_and_is_read_no_further_than_asked(save, small_chunks):
    path = save("x,y\n" + "1.5,2\n" * 40_000 + "1,2,3\n")
    batches = open_source(path, Settings()).batches()
    assert 0 < len(next(batches)) < 20_000
    with pytest.raises(InputError, match="row 40,001"):
        list(batches)


def test_rows_appended_meanwhile_wait_for_the_next_opening(save):
    path = save("x\n1\n2\n")
    source = open_source(path, Settings())
    before = list(source.batches())
    with path.open("a") as file:
        file.write("3\n")
    assert list(source.batches()) == before


def test_limits_on_columns_and_cells(save):
    with pytest.raises(InputError, match=f"limit is {MAX_COLUMNS:,}"):
        read(save("a," * MAX_COLUMNS + "a\n" + "1," * MAX_COLUMNS + "1\n"))
    path = save("x,note\n1,a\n2," + "a" * (MAX_CELL_BYTES + 1) + "\n")
    with pytest.raises(InputError, match=r"row 2 has 1,000,001 bytes in column 'note'"):
        read(path)
    assert read(path, ignore="note")["x"] == [1, 2]


def test_the_limit_on_unpacked_size(save, monkeypatch):
    monkeypatch.setattr(entry, "FREE_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(save(gzip.compress(b"x\n" + b"1\n" * 10**6)))


def test_reading_imports_no_pandas(save):
    path = save("t;x;c;b\n13/01/2024;1,5;a;true\n12/01/2024;n/a;B;false\n")
    code = (
        "import sys; from driftscope.core.settings import Settings; from driftscope.core.pipeline.inspection import *\n"
        f"assert inspect_source({str(path)!r}, Settings(time='t', timezone='UTC', missing='-1')).rows == 2\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("piece_bytes", [2**13, 2**24])
def test_a_wide_parquet_file_gives_its_rows_whatever_its_row_groups(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(columnar, "PIECE_BYTES", piece_bytes)
    numbers = np.random.default_rng(0).normal(size=(150, 230))
    table = pa.table({f"x{at}": column for at, column in enumerate(numbers)} | {"site": ["a", "b"] * 115})
    pq.write_table(table, tmp_path / "wide.parquet", row_group_size=40)
    source = open_source(tmp_path / "wide.parquet", settings := Settings.parse({"ignore": "x7"}))
    schema = infer_schema(join_tables(list(source.batches())), settings)
    assert pa.concat_tables(source.batches(schema)).drop_columns(["__row__"]).equals(table.drop_columns(["x7"]))


def test_files_that_type_a_column_differently_give_the_schema_of_their_text(tmp_path):
    columns = [[1, 2, None], [2.5, 1.0, 4.0], ["3", "n/a", "7.25"]]
    for at, cells in enumerate(columns):
        late = {"late": [1, 2, 3]} if at == 2 else {}
        pq.write_table(pa.table({"x": cells, "y": [0.5, at, 9.25], **late}), tmp_path / f"{at}.parquet")
    rows = join_tables(list(open_source(tmp_path, settings := Settings.parse({})).batches()))
    assert rows["x"].to_pylist() == ["1", "2", "", "2.5", "1", "4", "3", "n/a", "7.25"]
    assert [(one.name, one.kind) for one in infer_schema(rows[:6], settings).columns] == [
        ("x", "numeric"),
        ("y", "numeric"),
    ]
