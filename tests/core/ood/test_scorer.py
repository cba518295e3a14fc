import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.numerics.distances import NeighbourDistance
from driftscope.core.numerics.folds import stratified_folds
from driftscope.core.ood.ensemble import PLAIN, entropy, fit_family, predict_family
from driftscope.core.ood.evidence import TABLE, Evidence
from driftscope.core.ood.sample_types import CUTOFF, ConfidenceCuts, sample_types
from driftscope.core.ood.scorer import BLOCKS, OodScorer, Tail
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score


def evidence(sets, classes=None):
    sets = {name: np.float32(each) for name, each in (sets if isinstance(sets, dict) else {TABLE: sets}).items()}
    count = len(next(iter(sets.values())))
    labels = pa.nulls(count, pa.string()) if classes is None else pa.array(np.asarray(classes).astype(str))
    return Evidence(np.arange(count), sets, labels, np.full(count, np.nan))


def auroc(inside, outside):
    return roc_auc_score([0] * len(inside) + [1] * len(outside), np.concatenate([inside, outside]))


def test_the_distance_agrees_with_brute_force():
    rows, known = np.split(np.random.default_rng(0).normal(size=(300, 6)), [100])
    expected = np.mean([cdist(rows, known[part::5]).min(axis=1) for part in range(5)], axis=0)
    np.testing.assert_allclose(NeighbourDistance(known)(rows), expected, rtol=1e-5)
    blocks = np.arange(200) // 10
    apart = np.where(blocks[:, None] == blocks, np.inf, cdist(known, known))
    expected = np.mean([apart[:, part::5].min(axis=1) for part in range(5)], axis=0)
    np.testing.assert_allclose(NeighbourDistance(known)(known, blocks), expected, rtol=1e-5)


@pytest.mark.parametrize("count", [2, 4])
def test_the_family_agrees_with_scikit_learn(count):
    rows, classes = make_blobs(300, 3, centers=count, cluster_std=2, center_box=(-2, 2), random_state=0)
    probabilities = predict_family(fit_family(rows, classes, count), rows)
    np.testing.assert_allclose(
        probabilities[PLAIN], LogisticRegression().fit(rows, classes).predict_proba(rows), atol=0.01
    )
    np.testing.assert_allclose(probabilities[0], 1 / count, atol=0.03)
    np.testing.assert_allclose(entropy(probabilities[PLAIN]), stats.entropy(probabilities[PLAIN], base=count, axis=1))


def test_the_tail_follows_the_true_one_beyond_the_sample():
    tail = Tail.fit(np.random.default_rng(0).exponential(size=5000))
    np.testing.assert_allclose(tail(np.array([1.0, 4.0, 20.0])), [1, 4, 20], rtol=0.15)


@given(st.lists(st.sampled_from([0.0, 0.5, 1.0, 7.0, np.nan]), max_size=50))
def test_surprise_never_falls_and_keeps_rising_past_ties(sample):
    surprises = Tail.fit(np.array(sample))(np.linspace(-1, 10, 45))
    assert np.isfinite(surprises).all() and (np.diff(surprises) >= 0).all() and surprises[-1] > surprises[-2]


def test_blocks_never_hold_a_whole_class():
    classes = np.repeat(np.arange(50), 4)
    assert all(len(set(stratified_folds(classes, BLOCKS)[classes == each])) == 4 for each in range(50))


@pytest.mark.parametrize("rate", [0.01, 0.1])
@pytest.mark.parametrize("labelled", [False, True])
def test_the_cut_off_flags_the_stated_share_of_fresh_rows(rate, labelled):
    rows, classes = make_blobs(7500, 5, centers=3, cluster_std=4, random_state=0)
    order = np.argsort(classes[:1500])
    scorer, held_out = OodScorer.fit(evidence(rows[order] / 5, classes[order] if labelled else None), rate)
    assert (held_out.score > CUTOFF).mean() == pytest.approx(rate, rel=0.2)
    assert (scorer.score(evidence(rows[1500:] / 5)).score > CUTOFF).mean() == pytest.approx(rate, rel=0.5)


def test_the_default_catches_the_confident_mistakes_that_entropy_misses():
    rows = np.random.default_rng(0).normal(size=(900, 3))
    scorer, _ = OodScorer.fit(evidence(rows[:500], rows[:500, 0] > 0), 0.01)
    usual, far = scorer.score(evidence(rows[500:700])), scorer.score(evidence(rows[700:] + np.array([9, 0, 0])))
    assert auroc(usual.entropy, far.entropy) < 0.5
    assert auroc(usual.score, far.score) > 0.999


def test_the_default_catches_the_disagreements_that_distance_misses():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=900)
    reversed_rows = np.arange(900) >= 700
    sets = {"x/shape": classes, "x/colour": classes ^ reversed_rows}
    whole = evidence({name: rng.normal(size=(900, 2)) + 6 * each[:, None] for name, each in sets.items()}, classes)
    scorer, _ = OodScorer.fit(whole.take(np.arange(500)), 0.01)
    usual, odd = (scorer.score(whole.take(np.arange(start, start + 200))) for start in (500, 700))
    assert auroc(usual.distance, odd.distance) < 0.6
    assert auroc(usual.score, odd.score) > 0.99


def test_a_row_that_breaks_a_correlation_stands_out():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(1400, 6)), 2, axis=1) + rng.normal(0, 0.05, (1400, 12))
    rows[1200:, 0] = rows[1200:, 1] + 1.5
    scorer, _ = OodScorer.fit(evidence(rows[:1000]), 0.01)
    assert auroc(*np.split(scorer.score(evidence(rows[1000:])).score, 2)) > 0.99


def test_a_constant_reference_flags_only_what_differs():
    scorer, _ = OodScorer.fit(evidence(np.zeros((50, 2)), ["a", "b"] * 25), 0.01)
    assert (scorer.score(evidence([[0, 0], [0, 1]])).score > CUTOFF).tolist() == [False, True]


@given(st.integers(2, 30), st.integers(1, 4), st.integers(1, 30))
def test_any_small_reference_gives_scores_that_survive_saving(count, dimensions, classes):
    rng = np.random.default_rng(count)
    scorer, _ = OodScorer.fit(
        evidence(rng.integers(3, size=(count, dimensions)), rng.integers(classes, size=count)), 0.01
    )
    window = evidence(rng.normal(size=(5, dimensions)))
    scores = scorer.score(window).score
    assert ((scores >= 0) & (scores < 1)).all()
    assert OodScorer.load(scorer.save()).score(window).score.tobytes() == scores.tobytes()


def test_a_row_is_scored_on_the_columns_that_it_has():
    rows = np.random.default_rng(0).normal(size=(100, 2))
    scorer, _ = OodScorer.fit(evidence({"a/x": rows, "b/x": rows[::-1]}, rows[:, 0] > 0), 0.01)
    absent = [np.nan, np.nan]
    scores = scorer.score(evidence({"a/x": [absent, absent], "b/x": [[30, 30], absent]})).score
    assert scores[0] > CUTOFF and np.isnan(scores[1])


def test_the_five_types():
    scores = np.array([0.1, 0.1, 0.1, 0.9, 0.9, 0.1, 0.9, np.nan])
    confidence = np.array([0.99, 0.8, 0.5, 0.5, 0.99, np.nan, np.nan, 0.99])
    assert sample_types(scores, confidence, ConfidenceCuts()).to_pylist() == [
        *("reliable", "normal", "boundary", "known_unknown", "unknown_unknown"),
        *("normal", "known_unknown", None),
    ]
