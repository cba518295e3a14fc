import duckdb
import numpy as np
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.store.encoding import parquet_bytes


def columns(count):
    rng = np.random.default_rng(0)
    x = rng.normal(size=count)
    return {
        "any float": x,
        "once.single": x.astype(np.float32).astype(float),
        "single": x.astype(np.float32),
        "two decimals": x.round(2),
        "four decimals": x.round(4),
        "counts": (1e4 * x).round(),
        "gaps": pa.array(np.where(x > 2, np.inf, x), mask=x < -1),
        "row": np.arange(count),
        "keys": rng.integers(-(2**63), 2**63, count),
        "time": pa.array(np.sort(rng.integers(10**11, size=count)), pa.timestamp("us")),
        "word": rng.choice(["north", "south"], count),
        "vector": pa.array([[0.5, value] for value in x]),
    }


@pytest.mark.parametrize("count", [0, 199, 200, 5000])
def test_other_readers_get_the_very_values(tmp_path, count):
    table = pa.table(columns(5000))[:count]
    (file := tmp_path / "rows.parquet").write_bytes(parquet_bytes(table))
    for read in (pq.read_table(file), polars.read_parquet(file).to_arrow(), duckdb.read_parquet(str(file)).arrow()):
        assert pa.table(read).to_pydict() == table.to_pydict()


def test_the_bytes_do_not_depend_on_how_the_table_is_cut():
    table = pa.table(columns(3000))
    assert parquet_bytes(pa.concat_tables([table[:7], table[7:]])) == parquet_bytes(table)


def test_no_column_takes_more_than_in_a_file_with_pyarrows_defaults():
    for name, values in columns(20_000).items():
        pq.write_table(table := pa.table({name: values}), usual := pa.BufferOutputStream())
        assert len(parquet_bytes(table)) <= usual.tell() * 1.02, name
