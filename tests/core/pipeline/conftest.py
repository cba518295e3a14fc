import driftscope
import pytest
from streams import drifting_table


@pytest.fixture
def table():
    return drifting_table()


@pytest.fixture
def run(tmp_path):
    """Run into a named store: a reference of 200 days, windows of 50, and only the cheap stages."""

    def run(source, name="store", **options):
        defaults = {"time": "day", "label": "label", "reference": 200, "window": 50, "stages": "mixture"}
        return driftscope.run(source, tmp_path / name, **defaults | options)

    return run
