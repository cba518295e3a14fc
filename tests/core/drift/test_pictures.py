import re

import numpy as np
import pytest
from driftscope.core.decisions import Decision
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
