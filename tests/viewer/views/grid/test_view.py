import csv
import shutil
from urllib.parse import urljoin

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store
from driftscope.viewer.state import TOPICS, ViewerState
from driftscope.viewer.views.grid.view import GridView
from pictures import SUBJECTS, image_stream, texts
from streams import drifting_table

PATCHED = set(range(170, 180))
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """A store of 80 reference images and a window of 100, whose source is gone."""
    folder = tmp_path_factory.mktemp("grid")
    settings = {"image": "path", "label": "shape", "reference": 80, "window": 100, "stages": "ood,adaptation"}
    run(
        image_stream(folder / "source", 180, PATCHED),
        folder / "store",
        {**settings, "image_features": "trained,colour"},
    )
    shutil.rmtree(folder / "source")
    return folder / "store"


def rows(viewer, grid="grid"):
    return {int(row) for row in viewer.data(f"{grid}-cells")["row"]}


def click_row(viewer, row):
    cells = viewer.data("grid-cells")
    at = cells["row"].index(row)
    viewer.click("grid", cells["x"][at], cells["y"][at])


def test_modes_shades_and_the_class_filter(open_viewer, images):
    viewer = open_viewer(images, view="samples")
    assert rows(viewer) == set(range(80, 180)) == set(viewer.data("grid-pictures")["row"])

    def lightness():
        cells = viewer.data("grid-cells")
        return np.array([sum(bytes.fromhex(colour[1:])) for colour in cells["colour"]]), np.array(cells["score"])

    light, scores = lightness()
    assert light[scores > 0.5].max() < light[scores < 0.4].min()
    viewer.set("grid-cutoffs", value=[1, 1])
    assert lightness()[0].min() == light[scores < 0.4].min()

    assert rows(viewer.press("Reference")) == set(range(80))
    viewer.press("Side by side")
    assert (rows(viewer), rows(viewer, "grid-beside")) == (set(range(80)), set(range(80, 180)))
    cells = viewer.press("Superposed").data("grid-cells")
    assert len(set(zip(cells["x"], cells["y"], strict=True))) == 180
    assert (np.isfinite(cells["radius"]) == (np.array(cells["row"]) < 80)).all()
    assert (np.isfinite(cells["side"]) == (np.array(cells["row"]) >= 80)).all()

    viewer.set("grid-grouping", value="Label")
    viewer.element("grid-classes").get_by_label("bar").uncheck()
    assert rows(viewer.settle()) == set(range(0, 180, 2))


def test_zooming_keeps_the_shown_samples_and_the_hierarchy_leads_back(open_viewer, images):
    viewer = open_viewer(images, view="samples")
    viewer.set("grid-side", value="8").press("Superposed")
    top = viewer.data("grid-cells")
    assert len(top["row"]) == 64 and len(rows(viewer) & PATCHED) >= 5
    boxed = {row for row, x, y in zip(top["row"], top["x"], top["y"], strict=True) if x < 0.5 and y < 0.5}
    viewer.drag("grid", [(0.05, 0.05), (0.45, 0.45)]).press("Zoom into the selection")
    zoomed = rows(viewer)
    assert boxed < zoomed and zoomed & set(top["row"]) == boxed
    assert viewer.press("Back").data("grid-cells")["row"] == top["row"]
    viewer.element("grid-levels").get_by_role("button", name="Zoom 1").click()
    assert rows(viewer.settle()) == zoomed


def test_a_click_shows_saliency_and_neighbours_and_no_file_is_served(open_viewer, images):
    viewer = open_viewer(images, view="samples")
    click_row(viewer, 175)
    assert "Row 175" in viewer.text("grid-sample") and "unknown" in viewer.text("grid-sample")
    pictures = viewer.element("grid-saliency").locator("img")
    viewer.wait("[...view('grid-saliency').shadow_el.querySelectorAll('img')].every((image) => image.complete)")
    assert pictures.evaluate_all("all => all.map((image) => image.naturalWidth)") == [32, 192, 192]
    assert "Why class" in viewer.text("grid-saliency") and "Why it is unusual" in viewer.text("grid-saliency")
    assert viewer.element("grid-neighbours").locator("img").count() == 5

    assert all(picture.startswith("data:image/png") for picture in viewer.data("grid-pictures")["picture"])
    (images.parent / "private.png").write_bytes(b"private")
    for path in (
        "pictures/175.png",
        "..%2fprivate.png",
        "static/..%2f..%2fprivate.png",
        f"{images.parent}/private.png",
    ):
        assert viewer.page.request.get(urljoin(viewer.url, path)).status in (403, 404)


def test_a_selection_is_exported_and_becomes_a_learner(open_viewer, images, tmp_path):
    store = shutil.copytree(images, tmp_path / "store")
    viewer = open_viewer(store, view="samples").press("Select the darkest")
    with viewer.page.expect_download() as download:
        viewer.press("Export for labelling")
    exported = {int(line["row"]) for line in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())}
    assert exported >= PATCHED and len(exported) < 20
    before = len(Store(store).table(0, "learners"))
    viewer.press("Build a learner")
    assert len(Store(store).table(0, "learners")) == before + 1


def test_texts_show_as_snippets_and_keywords_and_stay_text(open_viewer, tmp_path):
    notes = [f"{MARKUP} $$x$$ {text}" for text in texts(["kitchen", "garden"] * 40 + ["orbit"] * 10)]
    table = pa.table({"note": notes, "kind": [MARKUP, "plain"] * 45})
    run(table, tmp_path, {"text": "note", "label": "kind", "reference": 60, "window": 30, "stages": "ood"})
    viewer = open_viewer(tmp_path, view="samples")
    assert len(viewer.data("grid-captions")["text"]) == 30
    click_row(viewer, 88)
    assert MARKUP in viewer.text("grid-neighbours")
    words = viewer.press("Select the darkest").text("grid-selection").partition(": ")[2].split(", ")
    assert set(words) <= set(SUBJECTS["orbit"].split())


def opened(path, **options):
    view = GridView(ViewerState(Store(path), **options))
    view.update(TOPICS)
    return view


def test_tables_show_row_cards_and_small_cells_only_representatives(tmp_path):
    run(drifting_table(), tmp_path, {"time": "day", "label": "label", "reference": 450, "window": 30, "stages": "ood"})
    view = opened(tmp_path, read_only=True)
    captions = view.canvases[0].sources["captions"]
    assert len(captions.data["text"]) == 30 and not view.actions.learn.visible
    assert sum(text.startswith("b ") for text in captions.data["text"]) > 20
    view.mode.active = 1
    cells = view.canvases[0].sources["cells"].data
    assert 3 < len(captions.data["row"]) < 30 and captions.data["row"][0] == cells["row"][cells["score"].argmax()]
    view.legend.active = []
    assert not len(view.canvases[0].sources["cells"].data["row"])


def test_without_the_stage_the_tab_says_so(tmp_path):
    run(drifting_table(), tmp_path, {"time": "day", "reference": 450, "window": 100, "stages": "drift"})
    view = opened(tmp_path)
    assert "The ood stage is off" in view.notice.text and not view.body.visible
