import pickle

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from driftscope.core.errors import InputError
from driftscope.core.pipeline.run import run
from driftscope.core.pipeline.runner import Runner
from driftscope.core.pipeline.split import Split
from driftscope.core.settings import Settings
from driftscope.core.sources.schema import Column, Schema
from driftscope.core.sources.source import open_source

SETTINGS = Settings(by="site", reference=100, window=50, stages=("drift",))
WORDS = ["NA", "na", "Na", "US", " us", "None", "none", "-", "1.0", "1", "yes", "NO", "true", "", None, "é", "e\u0301"]


class Counted:
    """A source that gives its rows a hundred at a time, and counts them."""

    def __init__(self, table):
        self.source, self.rows = open_source(table, SETTINGS), 0

    def batches(self, schema=None):
        for batch in pa.concat_tables(self.source.batches(schema)).to_batches(100):
            self.rows += len(batch)
            yield pa.table(batch)


def words(rows):
    return pa.table({"site": ["a", "b"] * (rows // 2), "word": [WORDS[row % len(WORDS)] for row in range(rows)]})


def schema_with(*spellings):
    site = Column(name="site", kind="categorical", role="segment")
    return Schema(columns=(site, Column(name="word", kind="categorical", spellings=spellings)))


@pytest.mark.parametrize(
    "spellings", [(), ("US",), ("US", "NA"), ("Na", "NA"), ("None", "É"), ("Yes", "No"), ("-", "+")]
)
def test_a_segment_has_the_rows_that_the_source_gives_under_its_schema(tmp_path, spellings):
    source, schema = open_source(words(200), SETTINGS), schema_with(*spellings)
    expected = pa.concat_tables(source.batches(schema)).filter(pc.field("site") == "b")
    assert pa.concat_tables(Split(source, SETTINGS, tmp_path).batches(schema, "b")) == expected


def test_segments_with_other_spellings_share_a_pass_which_a_worker_can_read(tmp_path):
    split = Split(source := Counted(words(1000)), SETTINGS, tmp_path)
    assert split.survey(schema_with("US", "1")).sizes == {"a": 500, "b": 500}
    for reader in (split, pickle.loads(pickle.dumps(split))):
        assert sum(map(len, reader.batches(schema_with("1", "us"), "b"))) == 500
    assert source.rows == 1000


def test_without_a_schema_the_source_is_read_only_as_far_as_needed(tmp_path):
    split = Split(source := Counted(words(1000)), SETTINGS, tmp_path)
    assert len(next(split.batches(None, "a"))) == 50
    assert source.rows == 100
    assert sum(map(len, split.batches(None, "b"))) == 500


def test_a_failed_pass_is_not_taken_for_the_end_of_the_source(tmp_path):
    split = Split(Counted(words(200).drop_columns("site")), SETTINGS, tmp_path)
    for value in "ab":
        with pytest.raises(InputError, match="no such column"):
            list(split.batches(None, value))


def test_the_largest_segment_starts_first_and_outcomes_keep_the_order_of_names(tmp_path):
    started = []

    class Noting(Runner):
        def segments(self, jobs):
            started.extend(job.name for job in jobs)
            return super().segments(jobs)

    table = pa.table({"site": list("abbbcc") * 110, "x": [float(row * row % 97) for row in range(660)]})
    outcome = run(table, tmp_path / "store", SETTINGS, launch=lambda plan, progress: plan.execute(Noting()))
    assert (started, list(outcome.segments)) == (list("bca"), list("abc"))
