"""A store of `image_stream(folder, 30)` from release de74e73, with unweighted feature sets. Never regenerate it."""

import shutil
from pathlib import Path

import numpy as np
from driftscope.core.features.past import feature_space
from driftscope.core.grid.saliency import saliency_maps
from driftscope.core.grid.samples import Samples
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from pictures import image_stream


def test_it_goes_on_with_its_old_features(tmp_path):
    path = shutil.copytree(Path(__file__).parent / "images-de74e73/store", tmp_path / "store")
    source = image_stream(tmp_path, 40, patched=range(35, 40))
    assert run(source, path).windows == range(1, 2)
    store = Store(path)
    stored, again = store.table(0, "media"), feature_space(store).extract(store.rows(0), tmp_path)
    assert store.table(1, "media").schema.names == stored.schema.names
    for name in ("path/pretrained", "path/pretrained_middle", "path/overall"):
        np.testing.assert_allclose(again[name].to_pylist(), stored[name].to_pylist(), atol=0.02)
    scores = store.results(1)["ood_score"].to_numpy()
    assert scores[5:].min() > max(scores[:5].max(), 0.5)
    assert saliency_maps(Samples.read(store, 1), 29, "path")[-1].heat.max() == 1
