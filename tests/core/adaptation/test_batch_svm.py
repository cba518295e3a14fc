import numpy as np
import pytest
from driftscope.core.adaptation.batch_svm import BatchSvm
from sklearn.svm import SVC


@pytest.mark.parametrize(("classes", "dimensions", "digits"), [(2, 2, 6), (2, 30, 6), (2, 2, 0), (5, 4, 6)])
def test_it_decides_as_scikit_learns_svc_does(classes, dimensions, digits):
    """Without digits, many rows are equal and differ in their labels."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(900, dimensions)).round(digits).astype(np.float32)
    labels = 2.0 * np.digitize(points[:, 0] + rng.normal(0, 0.5, 900), np.linspace(-1, 1, classes + 1)[1:-1])
    svm = BatchSvm(points[:400], labels[:400], 1 / dimensions, 10.0)
    peer = SVC(C=10, gamma="auto", tol=1e-6, decision_function_shape="ovo").fit(points[:400], labels[:400])
    theirs = peer.decision_function(points).reshape(900, -1) * (-1 if classes == 2 else 1)
    assert svm.decisions(points) == pytest.approx(theirs, abs=0.1)
    assert np.mean(svm.predict(points) == peer.predict(points)) > 0.99


@pytest.mark.parametrize("labels", [[3, 3, 3, 3], [3, 3, 3, 7]])
def test_equal_rows_get_their_commonest_label(labels):
    points = np.zeros((4, 2), np.float32)
    assert BatchSvm(points, np.array(labels), 0.5, 10.0).predict(points).tolist() == [3] * 4
