import re
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.decisions import Decision
from driftscope.core.drift import row_statistics
from driftscope.core.drift.new_content import Gathering
from driftscope.core.drift.pictures import picture_change
from driftscope.core.pipeline.deciding import preview
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from pictures import image_stream
from PIL import Image, ImageFilter

BLURRED = range(260, 320, 3)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Upright bars are new in windows 0 and 2. Some images of window 1 are blurred."""
    source = image_stream(folder := tmp_path_factory.mktemp("pictures"), 380)
    for row in (*range(201, 260, 2), *BLURRED, *range(321, 380, 2)):
        image = Image.open(file := folder / f"pictures/{row}.png")
        image = image.filter(ImageFilter.GaussianBlur(2)) if row in BLURRED else image.transpose(Image.TRANSPOSE)
        image.save(file)
    settings = {"image": "path", "label": "shape", "reference": 200, "window": 60, "stages": "drift"}
    run(source, folder / "store", {**settings, "image_features": "pretrained,hog"})
    return Store(folder / "store")


def examples(reason):
    return [int(row) for row in re.findall(r"pictures/(\d+)\.png", reason)]


def test_new_content_is_told_with_examples(store):
    line = store.summary(0)
    assert "new content" in line.reasons[0] and not any("quality" in reason for reason in line.reasons)
    assert [row % 2 for row in examples(line.reasons[0])] == [1, 1, 1]
    carries = store.results(0)["carries_drift"].to_numpy()
    assert line.drift_kind == "uncovered" and np.mean(carries == np.arange(60) % 2) > 0.9


def test_changed_quality_is_told_with_examples(store):
    line = store.summary(1)
    assert "picture quality" in line.reasons[0] and "blurrier" in line.reasons[0] and line.drift_kind == "quality"
    assert len(found := examples(line.reasons[0])) == 3 and set(found) <= set(BLURRED)
    assert not any("new content" in reason for reason in line.reasons)


def test_accepted_content_is_new_no_more(store):
    accepted = Decision(window=1, action="accept-reference", rows=tuple(range(200, 260)))
    assert store.summary(2).alarm
    assert not any("new content" in reason for reason in preview(store, [accepted], windows=2).summary(2).reasons or ())


def test_training_images_that_are_sorted_by_class_still_show_new_content(store, tmp_path):
    folder = store.path.parent
    rows = pq.read_table(folder / "images.parquet")
    pq.write_table(rows[:200].sort_by("shape"), training := folder / "sorted.parquet")
    pq.write_table(rows[200:260], source := folder / "later.parquet")
    settings = {"image": "path", "label": "shape", "reference": str(training), "window": 60, "stages": "drift"}
    run(source, tmp_path / "store", {**settings, "image_features": "pretrained,hog"})
    line = Store(tmp_path / "store").summary(0)
    assert line.calibrated and "new content" in line.reasons[0]


def measures(count):
    """Evenly spread, with grain at a tenth of the sharpness or somewhat more."""
    rng = np.random.default_rng(count)
    grain = rng.permutation(np.linspace(0.005, 0.015, count))
    return {"width": np.full(count, 96.0), "grain": grain, "sharpness": grain * rng.uniform(6, 10, count)}


def told(before, now, alike=0, leads=None):
    """The change of a window whose first images are `alike`."""
    variables = [SimpleNamespace(name=f"path: {name}") for name in before]
    detector = SimpleNamespace(variables=variables, reference=SimpleNamespace(values=np.array([*before.values()])))
    count = len(now["width"])
    gatherings = {"path": Gathering(8.0, np.arange(alike), alike / count, 0.9)} if alike else {}
    results = SimpleNamespace(gatherings=gatherings, test=[row_statistics.Test.MEAN], z=[8.0])
    paths = pa.array([f"pictures/{row}.png" for row in range(count)])
    return picture_change(detector, results, leads or {}, "path", np.column_stack([*now.values()]), paths)


@pytest.mark.parametrize(("sharpness", "words"), [(0.12, "new content"), (0.05, "look noisy")])
def test_a_detailed_subject_is_told_from_noise(sharpness, words):
    now = measures(300)
    now["grain"][:60], now["sharpness"][:60] = 0.0145, sharpness
    assert words in told(measures(1000), now, alike=60).sentences[0]


def test_a_few_blurred_images_are_no_new_content():
    now = measures(300)
    now["grain"][:12] = now["sharpness"][:12] = 0.001
    change = told(measures(1000), now, alike=12)
    assert change.kind == "quality" and len(change.sentences) == 1 and "blurrier" in change.sentences[0]
    assert told(measures(1000), now, alike=3).kind == "uncovered"


def test_images_of_changed_quality_do_not_count_as_new_content_too():
    now = measures(300)
    now["width"][40:120] = 200
    assert "at least 13%" in told(measures(1000), now, alike=60).sentences[1]


def test_a_mean_that_rose_to_the_commonest_value_has_examples():
    before = measures(1000)
    before["width"][:300] = 64
    sentence = told(before, measures(300), leads={0: [0]}).sentences[0]
    assert "wider" in sentence and len(examples(sentence)) == 3
