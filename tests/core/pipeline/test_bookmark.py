"""A run that reads on from a bookmark does what one does that reads all of the source."""

import json
import os
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import driftscope
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.pipeline import bookmark
from driftscope.core.pipeline.run import run
from driftscope.core.pipeline.runner import INLINE
from driftscope.core.sources import contents, source
from driftscope.core.sources.formats import encoding
from driftscope.core.windows import strays
from streams import store_bytes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::driftscope.DriftscopeWarning")]

A_DAY = 24
CUTS = {
    "days": {"time": "t", "reference": "3d", "window": "1d"},
    "sliding days": {"time": "t", "reference": "3d", "window": "2d", "step": "1d"},
    "sliding rows": {"time": "t", "reference": 60, "window": 30, "step": 20},
    "no times": {"ignore": "t", "reference": 60, "window": 25},
    "local time": {"time": "t", "reference": "3d", "window": "1d", "timezone": "Europe/Berlin"},
    "range": {"time": "t", "reference": "2020-10-15..2020-10-16", "window": "1d"},
    "training": {"time": "t", "reference": "training.csv", "window": "1d"},
    "labels": {"time": "t", "reference": "3d", "window": "1d", "id": "id", "label": "y", "labels": "labels.csv"},
}


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    """Blocks of a few rows, and strays that a few rows settle."""
    monkeypatch.setattr(encoding, "FIRST_CHUNK_BYTES", 1500)
    monkeypatch.setattr(encoding, "CHUNK_BYTES", 700)
    monkeypatch.setattr(contents, "BLOCK_BYTES", 512)
    monkeypatch.setattr(strays, "MOST_STRAYS", 40)
    monkeypatch.setattr(bookmark, "MOST_STRAYS", 40)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def parsed(monkeypatch):
    """The sizes of the pieces that readers have given."""
    sizes, read = [], source.read_entry

    def counted(entry, request):
        for piece in read(entry, request):
            sizes.append(len(piece.table) * entry.path.is_relative_to("feed"))
            yield piece

    monkeypatch.setattr(source, "read_entry", counted)
    return sizes


class Feed:
    """A folder of files, and two stores of it. One has a cache, and the other never."""

    def __init__(self, form, cut, seed, parsed, shuffled=False, dates="%Y-%m-%d %H:%M:%S", **options):
        self.form, self.rng, self.parsed, self.shuffled, self.dates = (
            form,
            np.random.default_rng(seed),
            parsed,
            shuffled,
            dates,
        )
        self.options = {"stages": "mixture", "min_rows": 5} | CUTS[cut] | options
        self.files, self.sent, self.made, self.cut_off, self.names = {}, 0, 0, 0, ["t", "a", "site", "id", "plant"]
        self.plants = ["p", "q"]
        Path("feed").mkdir()
        Path("training.csv").write_text(self.text([self.row(hour) for hour in range(-80, 0)], "csv") + "# the end\n")
        Path("labels.csv").write_text("id,y\nr0,yes\nr1,no\n")
        self.options["ignore"] = [
            *([self.options["ignore"]] if "ignore" in self.options else []),
            *["id"] * (cut != "labels"),
        ]
        for _ in range(8):
            self.append(A_DAY)

    def row(self, hour):
        self.made += 1
        time = datetime(2020, 10, 14) + timedelta(hours=hour)
        site = str(self.rng.choice(["north", "süd", "two\nlines"], p=[0.6, 0.37, 0.03]))
        return {
            "t": time.strftime(self.dates),
            "a": f"{self.rng.uniform(1, 9):.6f}",
            "site": site,
            "id": f"r{self.made}",
            "plant": str(self.rng.choice(self.plants)),
        }

    def text(self, rows, form):
        if form == "jsonl":
            return "".join(json.dumps(dict(zip(self.names, row.values(), strict=True))) + "\n" for row in rows)
        lines = [self.names, *(row.values() for row in rows)]
        return "".join(",".join(f'"{cell}"' if "\n" in cell else cell for cell in line) + "\n" for line in lines)

    def write(self, name):
        file, rows = Path("feed", f"{name}.{self.form.removesuffix('s')}"), self.files[name]
        if self.form == "parquets":
            return pq.write_table(pa.Table.from_pylist(rows).rename_columns(self.names), file)
        data = self.text(rows, self.form.removesuffix("s")).encode()
        file.write_bytes(data[: len(data) - self.cut_off])

    def append(self, count=None):
        count = count or int(self.rng.integers(1, 3 * A_DAY))
        rows = [self.row(hour) for hour in range(self.sent, self.sent + count)]
        name = f"part-{self.sent:04}" if self.form.endswith("s") else "part-0000"
        self.sent += count
        self.files.setdefault(name, []).extend(self.rng.permutation(rows) if self.shuffled else rows)
        self.write(name)

    def any_row(self):
        """As often one of the last as any."""
        places = [(name, at) for name, rows in sorted(self.files.items()) for at in range(len(rows))]
        return places[-int(self.rng.integers(1, self.rng.choice([90, len(places)])))]

    def correct(self, cell=None):
        name, at = self.any_row()
        self.files[name][at]["a"] = cell or f"{self.rng.uniform(1, 9):.6f}"
        self.write(name)

    def spoil(self):
        self.correct("unknown!")

    def delete(self):
        name, at = self.any_row()
        if len(self.files[name]) > 1:
            del self.files[name][at]
            self.write(name)

    def late(self, hour=None):
        self.files[last := max(self.files)].append(self.row(hour or self.sent - int(self.rng.integers(1, 120))))
        self.write(last)

    def stray(self):
        self.late(self.sent + 100)

    def pause(self):
        self.sent += 100

    def half_a_line(self):
        self.cut_off = int(self.rng.integers(1, 40))
        self.append()
        self.run()
        self.cut_off = 0
        self.write(max(self.files))

    def rotate(self):
        if len(self.files) > 3:
            del self.files[name := min(self.files)]
            next(Path("feed").glob(f"{name}.*")).unlink()

    def early_file(self):
        self.files[name := f"early-{self.made}"] = [self.row(self.sent - 1)]
        self.write(name)

    def empty_file(self):
        Path("feed", f"part-{self.sent:04}-empty.csv").touch()

    def other_header(self):
        self.names[2] = "Site" if self.names[2] == "site" else "place"
        self.write(max(self.files))

    def label(self):
        with Path("labels.csv").open("a") as file:
            file.writelines(
                f"r{number},{self.rng.choice(['yes', 'no'])}\n" for number in self.rng.integers(self.made + 20, size=9)
            )

    def retrain(self):
        Path("training.csv").write_text(self.text([self.row(hour) for hour in range(-80, 0)], "csv"))

    def decide(self):
        decision = json.dumps({"window": int(self.rng.integers(3)), "action": "accept-reference"})
        for name in ("plain", "quick"):
            with Path(name, "store", "decisions.jsonl").open("a") as log:
                log.write(decision + "\n")

    def open_plant(self):
        self.plants.append(f"p{self.made}")

    def close_plant(self):
        self.plants = self.plants[1:] or self.plants

    def lose_cache(self):
        shutil.rmtree("quick/cache", ignore_errors=True)

    def run(self):
        """The rows that the run with a cache has parsed, as a share of those that the other has."""
        shutil.rmtree("plain/cache", ignore_errors=True)
        results, counts = [], []
        for name in ("plain", "quick"):
            self.parsed.clear()
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("DRIFTSCOPE_CACHE", f"{name}/cache")
                try:
                    outcome = driftscope.run("feed", f"{name}/store", **self.options)
                    told = outcome.windows, outcome.waiting, outcome.notes
                except driftscope.DriftscopeError as error:
                    told = str(error)
            results.append((repr(told).replace(f"{name}/store", ""), store_bytes(Path(name, "store"))))
            counts.append(sum(self.parsed))
        assert results[1][0] == results[0][0]
        assert results[1][1] == results[0][1]
        return counts[1] / max(counts[0], 1)


FORMS = ["csv", "jsonl", "csvs", "parquets"]
CHANGES = ["correct", "spoil", "delete", "late", "stray", "pause", "half_a_line", "rotate", "early_file", "empty_file"]
CHANGES += ["other_header", "label", "label", "retrain", "decide", "lose_cache"]


@pytest.mark.parametrize("seed", range(8))
def test_any_changes_give_the_same_store_and_notes_as_without_a_cache(seed, parsed, monkeypatch):
    monkeypatch.setattr(contents, "SETTLED_SECONDS", [2, -1][seed % 3 == 0])
    dates = "%d/%m/%Y %H:%M" if seed % 5 == 4 else "%Y-%m-%d %H:%M:%S"
    feed = Feed(FORMS[(seed + seed // 8) % 4], list(CUTS)[seed % 8], seed, parsed, seed % 7 < 2, dates)
    feed.run()
    for _ in range(6):
        if feed.rng.random() < 0.6:
            getattr(feed, feed.rng.choice(CHANGES))()
        feed.append()
        feed.run()


@pytest.mark.parametrize("seed", range(3))
def test_any_changes_give_the_same_segments_as_without_a_cache(seed, parsed):
    feed = Feed(FORMS[seed % 4], list(CUTS)[seed % 8], seed, parsed, seed % 3 == 1, by="plant")
    feed.append(5 * A_DAY)
    feed.run()
    for _ in range(4):
        if feed.rng.random() < 0.7:
            getattr(feed, feed.rng.choice([*CHANGES[:-2], *["open_plant", "close_plant"] * 3]))()
        feed.append()
        feed.run()


@pytest.mark.parametrize(("form", "cut"), [("csv", "days"), ("parquets", "sliding rows"), ("jsonl", "training")])
def test_segments_are_read_from_near_the_end_though_one_is_silent_and_one_is_new(form, cut, parsed):
    feed = Feed(form, cut, 0, parsed, by="plant")
    feed.close_plant()
    for _ in range(10):
        feed.append(A_DAY)
    if cut != "training":
        feed.open_plant()
    feed.append(A_DAY)
    assert feed.run() == 1
    feed.append(A_DAY)
    assert feed.run() < 0.3


@pytest.mark.parametrize(("at", "cut"), list(enumerate(CUTS)))
def test_a_feed_that_only_grows_is_read_from_near_its_end(at, cut, parsed):
    feed = Feed(FORMS[at % 4], cut, 0, parsed, shuffled=at in (2, 7))
    feed.files["part-0000"][75 if at % 4 < 2 else 5]["a"] = "unknown"
    feed.write("part-0000")
    for _ in range(12):
        feed.append(A_DAY)
    assert feed.run() == 1
    for _ in range(2):
        feed.append(A_DAY)
        assert feed.run() < 0.35


@pytest.mark.parametrize("form", FORMS)
def test_a_row_corrected_in_place_is_found_beside_new_ones(form, parsed):
    feed = Feed(form, "days", 0, parsed)
    feed.append(4 * A_DAY)
    feed.run()
    name, at = ("part-0072", 9) if form.endswith("s") else ("part-0000", 81)
    status = (file := next(Path("feed").glob(f"{name}.*"))).stat()
    feed.files[name][at]["a"] = "1.234567"
    feed.write(name)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    feed.append(A_DAY)
    assert feed.run() >= 1
    assert 1.234567 in driftscope.open_store("quick/store").rows(0)["a"].to_pylist()
    feed.append(A_DAY)
    assert feed.run() < 0.5


def test_a_copy_of_the_store_and_of_the_files_reads_on_too(parsed):
    feed = Feed("parquets", "days", 0, parsed)
    feed.append(4 * A_DAY)
    feed.run()
    for folder in ("feed", "quick/store"):
        shutil.copytree(Path(folder).rename("old"), folder)
        shutil.rmtree("old")
    feed.append(A_DAY)
    assert feed.run() < 0.5


@pytest.mark.parametrize("spoilt", ["", "[]", '{"position": 1}'])
def test_a_spoilt_bookmark_costs_only_time(spoilt, parsed):
    feed = Feed("csv", "days", 0, parsed)
    feed.run()
    [file] = Path("quick/cache/bookmarks").iterdir()
    file.write_text(spoilt)
    feed.append(A_DAY)
    assert feed.run() == 1


@pytest.mark.parametrize("by", [{}, {"by": "plant"}])
def test_a_bookmark_with_one_wrong_digit_costs_only_time(by, parsed):
    feed = Feed("csv", "sliding rows", 0, parsed, **by)
    feed.append(5 * A_DAY)
    feed.run()
    for file in Path("quick/cache").rglob("*.json"):
        file.write_text(file.read_text().replace('"position": 1', '"position": 2').replace('"far": ', '"far": -'))
    feed.append(2 * A_DAY)
    assert feed.run() == 1


@pytest.mark.parametrize("spoilt", [None, 7, [[]], [7, 8, 9]])
def test_a_spoilt_list_of_bookmarks_is_begun_anew(spoilt, parsed):
    feed = Feed("csv", "days", 0, parsed)
    feed.run()
    [file] = Path("quick/cache/stores").iterdir()
    file.write_text(json.dumps(json.loads(file.read_text()) | {"bookmarks": spoilt}))
    feed.append(A_DAY)
    assert feed.run() < 1


def test_a_reference_that_is_rewritten_while_segments_read_on_gets_a_message(parsed, monkeypatch):
    feed = Feed("csv", "training", 0, parsed, by="plant")
    feed.append(8 * A_DAY)
    feed.run()
    feed.append(2 * A_DAY)

    def launch(plan, progress):
        feed.retrain()
        return plan.execute(INLINE, progress)

    with monkeypatch.context() as patch:
        patch.setenv("DRIFTSCOPE_CACHE", "quick/cache")
        with pytest.raises(driftscope.DriftscopeError, match="changed during the run"):
            run("feed", "quick/store", launch=launch)
        assert all(one.fitted for one in run("feed", "quick/store").segments.values())
