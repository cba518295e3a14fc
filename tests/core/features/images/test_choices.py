import numpy as np
import pytest
from driftscope.core.features.images.choices import RIDGE, Looks, set_weights, skill
from pictures import drawing
from PIL import Image
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict


@pytest.mark.parametrize(("side", "expected"), [(None, 64), (32, 160), (300, 224)])
def test_photographs_are_seen_larger_than_drawings(tmp_path, side, expected):
    rng = np.random.default_rng(0)
    image = Image.fromarray(rng.integers(256, size=(side, side, 3), dtype=np.uint8)) if side else drawing("bar", rng)
    image.save(tmp_path / "one.png")
    assert Looks.of([tmp_path / "one.png", tmp_path / "absent.png"]).network_side == expected


def test_skill_is_that_of_leaving_each_row_out():
    classes = np.arange(60) % 3
    truth = np.eye(3)[classes]
    rows = np.random.default_rng(0).normal(size=(60, 5)) + 2 * np.eye(5)[classes]
    predicted = cross_val_predict(Ridge(RIDGE * 60), rows, truth, cv=LeaveOneOut())
    assert skill(rows, classes) == pytest.approx(1 - np.square(truth - predicted).mean() / truth.var())


def test_the_classes_weigh_the_sets_and_without_them_photographs_trust_the_network():
    classes, (noise, other) = np.arange(200) % 2, np.random.default_rng(0).normal(size=(2, 200, 4))
    sets = {"pretrained": noise, "hog": other + classes[:, None]}
    weights = set_weights(sets, classes, plain=False)
    assert weights["hog"] == 1 and weights["pretrained"] < 0.01
    unlabelled = np.full(200, -1)
    assert set_weights(sets, unlabelled, plain=False)["hog"] < 0.1
    assert set_weights(sets, unlabelled, plain=True) == {"hog": 1, "pretrained": 1}
