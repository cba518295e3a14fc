import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from driftscope.core.features.progress import watching
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from pictures import drawing, image_stream
from streams import store_bytes

SETTINGS = {"image": "path", "reference": 20, "window": 10, "stages": "ood", "image_features": "colour"}


@pytest.fixture
def source(tmp_path):
    source = image_stream(tmp_path, 40)
    (tmp_path / "pictures/36.png").unlink()
    run(source, tmp_path / "store", SETTINGS)
    return source


def overwrite(source, row):
    drawing("disc", np.random.default_rng(row), patch=True).save(source.parent / f"pictures/{row}.png")


@pytest.mark.parametrize(("row", "first", "read"), [(3, 0, 40), (25, 0, 1), (36, 1, 1)])
def test_a_replaced_or_mended_image_gives_what_a_new_store_would(source, tmp_path, row, first, read):
    assert not run(source, tmp_path / "store").computed
    overwrite(source, row)
    steps = []
    with watching(lambda *step: steps.append(step)):
        outcome = run(source, tmp_path / "store")
    assert outcome.windows == range(first, 2) and any("replaced under their paths" in note for note in outcome.notes)
    assert sum(done for activity, done, total in steps if activity == "Reading images" and done == total) >= read
    assert max(total for _, _, total in steps) == min(read, 20)
    run(source, tmp_path / "fresh", SETTINGS)
    assert store_bytes(tmp_path / "store") == store_bytes(tmp_path / "fresh")
    assert not run(source, tmp_path / "store").computed


def test_touched_or_deleted_files_and_only_add_change_nothing(source, tmp_path):
    before = store_bytes(tmp_path / "store")
    (tmp_path / "pictures/21.png").touch()
    (tmp_path / "pictures/22.png").unlink()
    assert not run(source, tmp_path / "store").computed
    overwrite(source, 23)
    assert not run(source, tmp_path / "store", only_add=True).computed
    assert store_bytes(tmp_path / "store") == before


def test_the_reference_is_not_fitted_again_at_the_cost_of_deleted_images(source, tmp_path):
    (tmp_path / "pictures/22.png").unlink()
    overwrite(source, 3)
    outcome = run(source, tmp_path / "store")
    assert not outcome.computed and any("has 1 replaced image" in note for note in outcome.notes)


def test_a_later_delivery_with_the_same_names_leaves_the_stored_images(tmp_path):
    for day, name in enumerate(("monday", "tuesday")):
        source = image_stream(tmp_path / name, 40, seed=day)
        times = np.datetime64("2024-03-04T00:00:00") + np.arange(40) * 60 + day * 86_400
        pq.write_table(pq.read_table(source).append_column("taken", pa.array(times)), source)
        before = Store(tmp_path / "store").table(1, "media") if day else None
        outcome = run(source, tmp_path / "store", {**SETTINGS, "time": "taken"})
        shutil.rmtree(tmp_path / name)
    assert outcome.windows == range(2, 6)
    assert Store(tmp_path / "store").table(1, "media")["path/thumbnail"] == before["path/thumbnail"]
