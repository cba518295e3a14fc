"""Each way of saving a table must give the values of its clean twin, or name the option that settles it."""

import csv
import io
import re

import pytest
from driftscope.core.errors import InputError
from driftscope.core.sources.formats import encoding
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import read

CLEAN = "size,price,city\n1.5,1200,Zürich\n-2.25,35,Besançon\n3,1000000,Zürich\n0.5,7,Málaga\n"
VALUES = {
    "size": [1.5, -2.25, 3, 0.5],
    "price": [1200, 35, 1e6, 7],
    "city": ["Zürich", "Besançon", "Zürich", "Málaga"],
}
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

TWINS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one cp1252 byte": CLEAN.encode().replace("ç".encode(), b"\xe7"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "points between thousands": EUROPEAN.replace("1200", "1.200").replace("1000000", "1.000.000"),
    "spaces between thousands": EUROPEAN.replace("1200", "1\u202f200,0").replace("1000000", "1 000 000"),
    "commas between thousands": CLEAN.replace("1200", '"1,200"').replace("1000000", '"10,00,000"'),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "currency and brackets": CLEAN.replace("1200", '"$1,200.00"').replace("-2.25", "(2.25)").replace("0.5", "50%"),
    "padded": CLEAN.replace(",", " , "),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "single quotes": re.sub(r"[^,\n]+", r"'\g<0>'", CLEAN),
    "quoted after a space": re.sub(r"[^,\n]+", r' "\g<0>"', CLEAN),
    "title": "Sales by city\n\n" + CLEAN,
    "padded title": "Sales by city,,\nExported,2024-01-31,\n,,\n" + CLEAN,
    "comments": "# made by hand, twice\n" + CLEAN + "# end\n",
    "sep line": "sep=;\n" + EUROPEAN,
    "units row": f"{HEADER}\nm,EUR,\n{BODY}",
    "group names": "Item,Item,Place\n" + CLEAN,
    "empty rows": f"{HEADER}\n\n,,\n   \n{BODY},,\n\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "delimiter after each row": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("3,1000000", f"{HEADER}\n3,1000000"),
    "totals": CLEAN + "Total,1001242,\n",
    "footer": CLEAN + "(4 rows)\n",
}


@pytest.mark.parametrize("name", TWINS)
def test_a_twin_gives_the_clean_values(save, name):
    assert read(save(TWINS[name])).values == VALUES


def test_a_file_without_a_header_keeps_its_first_row(save):
    result = read(save(BODY))
    assert list(result.values.values()) == list(VALUES.values())
    assert "--header 1" in result.notes
    with pytest.raises(InputError, match="column_1 to column_3"):
        read(save(BODY), label="city")


def test_a_stray_word_in_a_first_row_makes_no_header(save):
    assert read(save("oops,9,2,5\n" + "1,8,3,4\n2,7,3,4\n" * 3))["column_2"][0] == 9


def test_odd_first_rows_are_still_rows(save):
    assert (
        read(save("doors,seats\n5more,more\n2,2\n5more,4\n" + "3,4\n" * 4), categorical="doors")["doors"][0] == "5more"
    )
    assert read(save("1,,,\n2,1,2,3\n4,1,2,5\n"))["column_1"] == [1, 2, 4]


@pytest.mark.parametrize("header", ["0,1,2", "site,2019,2020"])
def test_numbers_can_name_columns(save, header):
    assert list(read(save(f"{header}\n1.5,2.5,3.5\n4.5,5.5,0.5\n")).values) == header.split(",")


def test_options_overrule_the_guesses(save):
    assert read(save("1,2\n7,3\n5,9\n"), header=1).values == {"1": [7, 5], "2": [3, 9]}
    assert read(save("a,b\nc,d\n"), header=0)["column_1"] == ["a", "c"]
    assert read(save("a:b\n1:2\n"), delimiter=":").values == {"a": [1], "b": [2]}
    assert read(save("x,y\nŁódź,1\n".encode("cp1250")), encoding="cp1250")["x"] == ["Łódź"]
    with pytest.raises(InputError, match="not in utf-8"):
        read(save(CLEAN.encode("cp1252")), encoding="utf-8")


@pytest.mark.parametrize("header", ['"x","y"', '"","x","y"'])
def test_row_names_shift_no_column(save, header):
    rows = "".join(f'"{row}",{row % 3}.5,{row % 2}\n' for row in range(1, 9))
    result = read(save(f"{header}\n{rows}"))
    assert result["x"][:2] == [1.5, 2.5]
    assert result.column("row_name").role == "left_out"


def test_a_single_column_is_not_cut_at_its_commas_or_spaces(save):
    assert read(save("x\n1,5\n2,25\n3\n")).values == {"x": [1.5, 2.25, 3]}
    assert read(save("home town\nNew York\nLa Paz\n")).values == {"home town": ["New York", "La Paz"]}


def test_an_ambiguous_mark_is_asked_for(save):
    path = save("a;b\n1,234;5\n2,500;6\n")
    with pytest.raises(InputError, match=r"'1,234' in column 'a'.*--decimal comma"):
        read(path)
    assert read(path, decimal="comma")["a"] == [1.234, 2.5]
    assert read(path, decimal=".")["a"] == [1234, 2500]


def test_addresses_and_words_keep_their_points_and_commas(save):
    result = read(save("x;host;who\n1,5;10.0.0.1;Doe, J.\n2,5;192.168.100.200;Roe, R.\n"))
    assert result["host"] == ["10.0.0.1", "192.168.100.200"]
    assert result["who"] == ["Doe, J.", "Roe, R."]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1251", ["Москва столица", "Новосибирск", "Нижний Новгород"]),
        ("cp932", ["東京都の天気は晴れ", "おおさかは雨です", "きょうとは曇り"]),
        ("gbk", ["北京市的天气很好", "上海今天下雨了", "我们在广州工作"]),
    ],
)
def test_a_code_page_is_guessed_aloud(save, page, words):
    result = read(save(("x,city\n" + "".join(f"1,{word}\n" for word in words)).encode(page)))
    assert result["city"] == words
    assert "--encoding" in result.notes


def test_a_code_page_is_noticed_late_in_a_file(save, small_chunks):
    assert read(save(b"x,city\n" + b"1,Oslo\n" * 20_000 + b"2,Z\xfcrich\n"))["city"][-1] == "Zürich"


def test_quotes_inside_fields(save):
    assert read(save('x,item\n1,5" disk\n2,"a ""b"", c"\n'))["item"] == ['5" disk', 'a "b", c']
    assert read(save('x,item\n1,"say \\"hi\\", then"\n'))["item"] == ['say "hi", then']


@pytest.mark.parametrize("tail", [b"4.5,1", b'4.5,1,"Z', b"4."])
def test_a_cut_off_last_line_waits(save, tail):
    result = read(save(CLEAN.encode() + tail))
    assert result.values == VALUES
    assert "cut off" in result.notes


def test_a_short_row_is_padded_and_a_long_one_refused(save):
    result = read(save(CLEAN + "4.5,1\n"))
    assert (result["size"][-1], result["city"][-1]) == (4.5, None)
    assert "row 5 has only 2 of 3 fields" in result.notes
    with pytest.raises(InputError, match="row 5 has 4 fields where the table has 3"):
        read(save(CLEAN + "4.5,1,200,Bern\n"))


def test_an_unclosed_quote_is_refused(save):
    with pytest.raises(InputError, match="never closes"):
        read(save(CLEAN + '1,2,"Bern\n' + BODY))


def test_a_row_of_missing_values_is_a_row_and_an_empty_one_is_not(save):
    assert read(save("a,b\n1,2\nNA,NA\n,\n3,4\n"))["a"] == [1, None, 3]


WORDS = st.sampled_from(["red", "dark, blue", 'the "best"', "two\nlines", "semi;colon", "tab\there", "café", "a|b"])
NUMBERS = st.integers(-(10**9), 10**9).map(lambda cents: cents / 100)


@settings(max_examples=120)
@given(
    rows=st.lists(st.tuples(NUMBERS, st.none() | WORDS, st.none() | NUMBERS), min_size=3, max_size=40),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NA", "null", "#N/A", "?"]),
    title=st.booleans(),
    chunk=st.sampled_from([64, 2**20]),
)
def test_random_dialects(tmp_path_factory, rows, delimiter, marks, quoting, line_end, codec, missing, title, chunk):
    def cell(value):
        if isinstance(value, float):
            return f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})
        return missing if value is None else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end)
    writer.writerows([["Monthly report"], []] * title + [["a", "b", "c"], *([*map(cell, row)] for row in rows)])
    path = tmp_path_factory.mktemp("dialect") / "data.csv"
    path.write_bytes(text.getvalue().encode(codec))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoding, "FIRST_CHUNK_BYTES", max(chunk, 400))
        patch.setattr(encoding, "CHUNK_BYTES", chunk)
        result = read(path, numeric="a,c", categorical="b")
    assert list(zip(*result.values.values(), strict=True)) == rows
