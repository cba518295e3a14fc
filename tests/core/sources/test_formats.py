"""The same table in every format and container."""

import bz2
import datetime as dt
import gzip
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
from driftscope.core.errors import InputError
from reading import read

DAYS = [dt.datetime(2024, 1, day, 6, 30) for day in (1, 2, 3)]
VALUES = {"x": [1.5, None, -3.0], "kind": ["a b", "c", None], "ok": [True, False, True], "y": ["1", "0", "1"]}
TABLE = pa.table({"when": DAYS, **VALUES, "y": [1.0, 0.0, 1.0]})
CSV = b"when,x,kind,ok,y\n2024-01-01 06:30,1.5,a b,True,1\n2024-01-02 06:30,,c,False,0\n2024-01-03 06:30,-3,,True,1\n"
ARFF = """% A comment
@RELATION test
@attribute when date "yyyy-MM-dd HH:mm"
@attribute 'x' numeric
@attribute kind {'a b', c}
@attribute ok {true,false}
@attribute y {0,1}
@data
'2024-01-01 06:30',1.5,'a b',true,1
% Another
'2024-01-02 06:30', ?, c, false, 0
'2024-01-03 06:30',-3,?,true,1
"""


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    with path.open("wb") as file:
        book.save(file)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def arrow_stream(path):
    with pa.ipc.new_stream(str(path), TABLE.schema) as writer:
        writer.write_table(TABLE)


def gzipped_parquet(path):
    pq.write_table(TABLE, path)
    path.write_bytes(gzip.compress(path.read_bytes()))


ROWS = [TABLE.column_names, *(list(row.values()) for row in TABLE.to_pylist())]
WRITERS = {
    "csv": lambda path: path.write_bytes(CSV),
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zstd": lambda path: path.write_bytes(pa.compress(CSV, "zstd", asbytes=True)),
    "zip": lambda path: zipped(path, {"README.txt": "Hello", "__MACOSX/._a.csv": "\0", "in/a.csv": CSV}),
    "parquet": lambda path: pq.write_table(TABLE, path),
    "gzipped parquet": gzipped_parquet,
    "parquet with an index": lambda path: TABLE.to_pandas().set_axis([7, 3, 9]).to_parquet(path),
    "feather": lambda path: feather.write_feather(TABLE, path),
    "arrow stream": arrow_stream,
    "json lines": lambda path: path.write_text("\n".join(json.dumps(row, default=str) for row in TABLE.to_pylist())),
    "json array": lambda path: path.write_text(json.dumps(TABLE.to_pylist(), default=str, indent=1)),
    "json from pandas": lambda path: TABLE.to_pandas().to_json(path),
    "arff": lambda path: path.write_text(ARFF),
    "arff with cr": lambda path: path.write_bytes(ARFF.replace("\n", "\r").encode()),
    "xlsx": lambda path: workbook(path, {"data": ROWS}),
    "xlsx with a title": lambda path: workbook(
        path, {"none": [], "data": [["Title"], [], *([None, *r] for r in ROWS)]}
    ),
}
FRAMES = {
    "arrow": lambda: TABLE,
    "record batch": lambda: TABLE.to_batches()[0],
    "pandas": lambda: TABLE.to_pandas(),
    "pandas with a time index": lambda: TABLE.to_pandas().set_index("when").astype({"kind": "category"}),
    "pandas with mixed objects": lambda: TABLE.to_pandas().assign(x=[1.5, "n/a", "-3"]),
    "pandas with nullable types": lambda: TABLE.to_pandas().convert_dtypes(),
    "polars": lambda: pl.from_arrow(TABLE).cast({"kind": pl.Categorical}),
    "lazy polars": lambda: pl.from_arrow(TABLE).lazy(),
    "columns": TABLE.to_pydict,
    "records": TABLE.to_pylist,
}


def check(source):
    result = read(source, time="when", label="y")
    assert result.values == VALUES
    assert result.times == [day.isoformat() for day in DAYS]


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_told_by_its_content(tmp_path, name):
    WRITERS[name](tmp_path / "data")
    check(tmp_path / "data")


@pytest.mark.parametrize("name", FRAMES)
def test_frames(name):
    check(FRAMES[name]())


def test_a_frame_is_not_altered():
    frame = pd.DataFrame([[1.0, " a", np.nan], [-200.0, "b", 2.0]], columns=[0, " x ", " x "])
    before = frame.copy(deep=True)
    assert read(frame, missing="-200").values == {"0": [1, None], "x": ["a", "b"], "x_2": [None, 2]}
    pd.testing.assert_frame_equal(frame, before)


def test_a_numpy_matrix():
    assert read(np.array([[1.0, 2.0], [4.0, 3.0]])).values == {"column_1": [1, 4], "column_2": [2, 3]}


def test_partition_folders_become_columns(tmp_path):
    table = pa.table({"x": [1.0, 2.0, 3.0], "site": ["a/b", "north", None]})
    ds.write_dataset(table, tmp_path, format="parquet", partitioning=["site"], partitioning_flavor="hive")
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path).table.sort_by("x").drop_columns("__row__") == table


def test_json_with_nested_absent_and_changing_keys(save):
    lines = '{"a": 1, "u": {"age": 3}}\n{"a": "2.5", "u": {"age": 4}, "late": 1}\n{"u": null}\n{"a": 4, "u'
    result = read(save(lines), reference_rows=1)
    assert result.values == {"a": [1, 2.5, None], "u.age": [3, 4, None]}
    assert "cut off" in result.notes
    assert "'late'" in result.notes
    with pytest.raises(InputError, match="line 2 is no JSON object"):
        read(save('{"a": 1}\n{"a": }\n{"a": 2}\n'))


def test_json_times_keep_their_offsets(save):
    assert read(save('{"t": "2024-01-01T12:00:00+02:00", "x": 1}\n'), time="t").times == ["2024-01-01T10:00:00+00:00"]


def test_sparse_arff(save):
    text = "@relation r\n@attribute a real\n@attribute b {no,yes}\n@data\n{0 2.5}\n{1 yes}\n"
    assert read(save(text)).values == {"a": [2.5, 0], "b": ["no", "yes"]}


def test_sheets(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"First": [["x"], [1]], "Second": [["x"], ["2,5"], [1.234]]})
    assert "--sheet" in read(path).notes
    assert read(path, sheet="second")["x"] == [2.5, 1.234]
    with pytest.raises(InputError, match="Did you mean 'Second'"):
        read(path, sheet="Secnd")


def test_embeddings_as_lists_and_as_text(tmp_path, save):
    vectors = [[0.5, 1.0], None, [2.0, -1.0]]
    pq.write_table(pa.table({"e": pa.array(vectors, pa.list_(pa.float64(), 2))}), tmp_path / "1.parquet")
    save('e,x\n"[0.5, 1]",1\n,1\n[ 2.  -1.],1\n', "2.csv")
    assert read(tmp_path / "1.parquet")["e"] == vectors
    assert read(tmp_path)["e"] == vectors * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 4, "is not a table"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (gzip.compress(CSV, mtime=0)[:-20], "still being written"),
        (b"PAR1\x15\x04 and no more", "still being written"),
        (b"PK\x03\x04 and no more", "still being written"),
        (b"\xd0\xcf\x11\xe0 and no more", "as a workbook"),
    ],
)
def test_what_is_no_table_gets_one_message(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content))
