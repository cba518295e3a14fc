import numpy as np
import pyarrow as pa
from driftscope.core.ood.evidence import Evidence
from driftscope.core.ood.scorer import OodScorer
from sklearn.metrics import roc_auc_score

WEIGHTS = {"image/pretrained": 1.0, "image/colour": 0.01, "image/hog": 0.01}


def photographs(rng, classes):
    """Each class has an axis of its own in one set, and class -1 has none. The other sets are noise."""
    sets = {name: rng.normal(size=(len(classes), 30)).astype(np.float32) for name in WEIGHTS}
    sets["image/pretrained"] += 3 * (classes[:, None] == np.arange(30))
    return Evidence(np.arange(len(classes)), sets, pa.array(classes.astype(str)), np.full(len(classes), np.nan))


def test_weak_sets_do_not_drown_a_new_class_and_still_catch_the_far_out():
    rng = np.random.default_rng(0)
    reference, classes = photographs(rng, np.arange(600) % 4), np.arange(500) % 5 - 1
    window = photographs(rng, classes)
    weighted, equal = (OodScorer.fit(reference, 0.01, weights)[0] for weights in (WEIGHTS, None))
    areas = [roc_auc_score(classes < 0, scorer.score(window).score) for scorer in (weighted, equal)]
    assert areas[0] > max(0.85, areas[1] + 0.05)
    window.sets["image/colour"][1] += 4
    scores = OodScorer.load(weighted.save()).score(window).score
    np.testing.assert_array_equal(scores, weighted.score(window).score)
    assert scores[1] > 0.5 and np.mean(scores[classes >= 0] > 0.5) < 0.04
