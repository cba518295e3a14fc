import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.features.keywords import component_keywords, selection_keywords
from driftscope.core.features.text import TextEncoder
from driftscope.core.features.words import Counts
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from hypothesis import given
from hypothesis import strategies as st
from pictures import SUBJECTS, texts
from scipy.spatial.distance import pdist
from sklearn.feature_extraction.text import TfidfVectorizer
from streams import store_bytes

SETTINGS = {"text": "note", "reference": 200, "window": 100, "stages": "drift,ood"}


def column(values):
    return pa.chunked_array([values], pa.string())


def fitted(reference):
    return TextEncoder.fit("note", column(reference), None, np.random.default_rng(0))


def encode(encoder, extracted):
    return encoder.encode(pa.table({f"note/{kind}": values for kind, values in extracted.items()}))


@pytest.fixture(scope="module")
def table():
    """Cooking and gardening; in window 1 every other text is about spaceflight."""
    subjects = ["kitchen", "garden"] * 150 + ["kitchen", "orbit", "garden", "orbit"] * 25
    return pa.table({"note": texts(subjects), "amount": np.random.default_rng(0).normal(size=400)})


@pytest.fixture(scope="module")
def store(table, tmp_path_factory):
    run(table, path := tmp_path_factory.mktemp("text"), SETTINGS)
    return Store(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("The NETWORKS, networks and a network!", {"networks": 3}),
        ("repre(cid:173)\nsentation of 42 <b>state-of-the-art</b>", {"representation": 1, "state-of-the-art": 1}),
        ("ﬁne Größe https://example.org/page \\emph{x1}", {"fine": 1, "größe": 1, "x1": 1}),
        ("机器学习", {"机器": 1, "器学": 1, "学习": 1}),
    ],
)
def test_words(text, words):
    counts = Counts.of(column([text]))
    assert dict(zip(counts.spellings, counts.matrix.toarray()[0], strict=True)) == words


def test_distances_are_those_of_scikit_learns_tf_idf():
    reference, new = texts(["kitchen", "garden"] * 50), texts(["kitchen", "garden"] * 5, seed=1)
    encoder, _ = fitted(reference)
    coordinates = np.array(encoder.extract(column(new))["topics"].to_pylist())[:, :-1] * encoder.reduction.scale
    expected = TfidfVectorizer(stop_words="english", sublinear_tf=True).fit(reference).transform(new).toarray()
    np.testing.assert_allclose(pdist(coordinates), pdist(expected), atol=0.005)


def test_a_word_is_unseen_if_no_other_reference_text_holds_it():
    encoder, extracted = fitted(["oven flour", "oven salt", "oven flour", None])
    np.testing.assert_array_equal(encode(encoder, extracted).values[:, -2], [0, 0.5, 0, np.nan])
    later = encode(encoder, encoder.extract(column(["salt rocket rocket comet"])))
    assert later.variables[-2].name == "note: share of unseen words"
    assert later.values[0, -2:].tolist() == [0.75, 4]


@given(*[st.lists(st.none() | st.text(max_size=12), min_size=1, max_size=12)] * 2)
def test_any_texts_give_a_finite_matrix(reference, window):
    encoder, extracted = fitted(reference)
    for features in (encode(encoder, extracted), encode(encoder, encoder.extract(column(window)))):
        assert np.isfinite(features.matrix).all()
    encoder.remark(column(window))


def test_a_new_subject_is_blamed_named_and_flagged(store):
    assert store.timeline["alarm"].to_pylist() == [False, True]
    assert store.summary(1)["top_feature"] == "note"
    named = next(reason for reason in store.summary(1)["reasons"] if "Words new to note" in reason)
    assert set(named.rpartition(": ")[2].rstrip(".").split(", ")) <= set(SUBJECTS["orbit"].split())
    flagged = store.results(1)["ood_score"].to_numpy() > 0.5
    assert flagged[1::2].all() and flagged[::2].mean() < 0.1


def test_selections_and_components_have_keywords(store):
    assert len(words := selection_keywords(store, range(301, 400, 2), most=4)) == 4
    assert set(words) <= set(SUBJECTS["orbit"].split())
    described = component_keywords(store, 0).values()
    found = {name for words in described for name, subject in SUBJECTS.items() if set(words) <= set(subject.split())}
    assert found == {"kitchen", "garden"}


def test_instalments_give_the_same_bytes_and_torch_stays_out(table, store, tmp_path):
    run(table.slice(0, 310), tmp_path / "store", SETTINGS)
    run(table, tmp_path / "store")
    assert store_bytes(tmp_path / "store") == store_bytes(store.path)
    pq.write_table(table, tmp_path / "notes.parquet")
    script = f"from driftscope.core.pipeline.run import run; import sys; run('notes.parquet', 'other', {SETTINGS})"
    subprocess.run([sys.executable, "-c", script + "; assert 'torch' not in sys.modules"], cwd=tmp_path, check=True)
