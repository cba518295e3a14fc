import datetime as dt
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from driftscope.core.errors import InputError, SettingsError
from driftscope.core.sources.schema import ROW, TIME
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import read


def times(cells, **options):
    return read({"t": cells, "x": [0.5] * len(cells)}, time="t", **options)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-15", "2024-03-15T00:00:00"),
        ("2024/3/15 7:05", "2024-03-15T07:05:00"),
        ("2024-03-15 07:05:09,25", "2024-03-15T07:05:09.250000"),
        ("2024-03-15T07:05:09.123456789", "2024-03-15T07:05:09.123456"),
        ("2024-03-15 24:00", "2024-03-16T00:00:00"),
        ("15/03/2024 18.00.00", "2024-03-15T18:00:00"),
        ("3/15/24 12:05 AM", "2024-03-15T00:05:00"),
        ("01.02.2024", "2024-02-01T00:00:00"),
        ("15-Mar-99", "1999-03-15T00:00:00"),
        ("March 15th, 2024 at 3pm", "2024-03-15T15:00:00"),
        ("Fri, 15 Mar 2024 07:05:09 GMT", "2024-03-15T07:05:09+00:00"),
        ("15/Mar/2024:07:05:09 -0130", "2024-03-15T08:35:09+00:00"),
        ("2024-03-15T07:05:09+02:00", "2024-03-15T05:05:09+00:00"),
        ("2024-03-15 07:05 PDT", "2024-03-15T14:05:00+00:00"),
        ("2024年3月15日", "2024-03-15T00:00:00"),
        (20240315, "2024-03-15T00:00:00"),
        (20240315070509, "2024-03-15T07:05:09"),
        ("2024-03", "2024-03-01T00:00:00"),
        ("2024Q3", "2024-07-01T00:00:00"),
        (1987, "1987-01-01T00:00:00"),
        ("1987.0", "1987-01-01T00:00:00"),
        (1710486309, "2024-03-15T07:05:09"),
        (1710486309.5, "2024-03-15T07:05:09.500000"),
        (1710486309250.0, "2024-03-15T07:05:09.250000"),
        (1710486309000001000, "2024-03-15T07:05:09.000001"),
        (dt.date(2024, 3, 15), "2024-03-15T00:00:00"),
    ],
)
def test_formats(cell, expected):
    assert times([cell]).times == [expected]


@pytest.mark.parametrize(
    "parts",
    [
        {"Date": "15/03/2024", "Time": "07.00.00"},
        {"Time": "7:00", "Date": "2024-03-15"},
        {"dteday": "2024-03-15", "hr": 7},
        {"d": dt.datetime(2024, 3, 15), "t": dt.time(7)},
        {"d": "2024-03-15", "t": 700},
        {"day": 15.0, "month": 3, "year": 2024, "hour": 7, "minute": 0},
    ],
)
def test_parts_in_separate_columns(parts):
    result = read([parts | {"x": 0.5}], time=list(parts))
    assert (result.times, list(result.values)) == (["2024-03-15T07:00:00"], ["x"])


def test_one_late_date_settles_the_order_for_the_whole_column(save, small_chunks):
    path = save("t,x\n" + "01/02/2024,1\n" * 6000 + "13/02/2024,1\n")
    assert read(path, time="t").times[0] == "2024-02-01T00:00:00"


def test_a_file_of_ambiguous_dates_follows_the_other_files(save):
    save("t,x\n02/01/2024,1\n", "a.csv")
    save("t,x\n2024-02-05,1\n", "b.csv")
    folder = save("t,x\n02/13/2024,1\n", "c.csv").parent
    assert [time[:10] for time in read(folder, time="t").times] == ["2024-02-01", "2024-02-05", "2024-02-13"]


def test_an_open_order_is_asked_for():
    with pytest.raises(InputError, match=r"'01/02/2024'.*--time-format day-first"):
        times(["01/01/2024", "01/02/2024"])
    assert times(["01/02/2024"], time_format="month-first").times == ["2024-01-02T00:00:00"]


@pytest.mark.parametrize(
    "cells", [["13/01/2024", "01/14/2024"], ["2024-01-13", "14/01/2024"], ["2023-02-28", "2023-02-29"]]
)
def test_no_row_gets_a_format_of_its_own(cells):
    with pytest.raises(InputError, match=f"row 2 has '{cells[1]}'"):
        times(cells)


def test_given_units_and_patterns():
    with pytest.raises(InputError, match="--time-format"):
        times([45366.25])
    assert times([45366.25], time_format="excel").times == ["2024-03-15T06:00:00"]
    assert times([0, 90], time_format="s").times[1] == "1970-01-01T00:01:30"
    assert times(["2024 day 075"], time_format="%Y day %j").times == ["2024-03-15T00:00:00"]


def test_zones():
    rome = {"timezone": "Europe/Rome"}
    assert times(["2024-07-01 12:00"], **rome).times == ["2024-07-01T12:00:00+02:00"]
    assert times([1719828000], **rome).times == ["2024-07-01T12:00:00+02:00"]
    mixed = ["2024-07-01T10:00Z", "2024-07-01T13:00"]
    assert times(mixed, **rome).times == ["2024-07-01T12:00:00+02:00", "2024-07-01T13:00:00+02:00"]
    with pytest.raises(InputError, match=r"row 2 has no offset.*--timezone"):
        times(mixed)
    assert times(pa.array([0], pa.timestamp("ns", "Asia/Tokyo"))).schema.timezone == "Asia/Tokyo"
    with pytest.raises(SettingsError, match="Did you mean 'Europe/Rome'"):
        times(mixed, timezone="rome")


@pytest.mark.parametrize("day", [(3, 30), (10, 26)])
@pytest.mark.parametrize(("minutes", "copies"), [(60, 1), (15, 1), (20, 3)])
def test_local_times_through_a_change_of_the_clocks(day, minutes, copies):
    start = dt.datetime(2024, *day, 20, tzinfo=dt.UTC)
    instants = [start + dt.timedelta(minutes=minutes * (step // copies)) for step in range(copies * 600 // minutes)]
    local = [instant.astimezone(ZoneInfo("Europe/Rome")).strftime("%Y-%m-%d %H:%M") for instant in instants]
    result = times(local, timezone="Europe/Rome")
    assert result.table[TIME].cast(pa.timestamp("us", "UTC")).to_pylist() == instants
    assert result[ROW] == list(range(len(local)))


def test_a_time_that_the_clocks_skipped_is_kept():
    assert times(["2024-03-31 02:30"], timezone="Europe/Rome").times == ["2024-03-31T03:30:00+02:00"]


def test_rows_are_sorted_stably_and_those_without_a_time_skipped():
    result = times(["2024-01-02", "2024-01-01", "", "2024-01-02", "2024-01-01", "9999-12-31"])
    assert result[ROW] == [1, 4, 0, 3]
    assert "first row 3" in result.notes


def test_a_time_that_is_still_being_written_waits(save):
    assert read(save("x,t\n1,2024-01-01\n2,2024-0"), time="t")["x"] == [1]


@settings(max_examples=60)
@given(
    moments=st.lists(st.datetimes(dt.datetime(1975, 1, 1), dt.datetime(2060, 1, 1)), max_size=20),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %B %Y", "%b %d, %Y", "%Y%m%d"]),
    clock=st.sampled_from([" %H:%M:%S", "T%H:%M:%S.%f", " %I:%M:%S %p", " %H.%M.%S"]),
)
def test_written_times_read_back(moments, date, clock):
    moments = [moment.replace(microsecond=0) for moment in [*moments, dt.datetime(2020, 1, 25)]]
    assert times([moment.strftime(date + clock) for moment in moments])[TIME] == sorted(moments)
