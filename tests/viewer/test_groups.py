"""The user's groups on the Stream tab, in Chromium."""

import numpy as np
import pytest
from driftscope.core.store.reader import Store
from driftscope.viewer.views.stream import groups
from viewer_stores import MARKUP, blobs_table, built

PLOTS = ("drawn-points", "parallel-lines", "matrix-points")
RED, GREEN = "#ff0000", "#00ff00"


def coloured(viewer, colour):
    """The rows of this colour, on which all plots must agree."""
    first, *others = (
        sorted({int(row) for row, own in zip(data["row"], data["colour"], strict=True) if own == colour})
        for data in map(viewer.data, PLOTS)
    )
    assert others == [first, first]
    return first


def make(viewer, name, colour=None):
    viewer.element("group-name").locator("input").fill(name)
    if colour:
        viewer.element("group-colour").locator("input").fill(colour)
    return viewer.press("Colour the selection")


def test_a_group_keeps_its_colour_in_all_plots_and_windows(open_viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "COLOURS", groups.COLOURS[:2])
    table = blobs_table([[0, 12]] * 4)
    store = built(tmp_path / "store", table, reference=120, window=60, stages="projection")
    viewer, a = open_viewer(store, view="stream", window=0), table["a"].to_numpy()
    high, low = ([row for row in range(120, 180) if (a[row] > 6) == side] for side in (True, False))
    assert viewer.get("group-make", "disabled")

    make(viewer.drag("parallel", [(-0.1, 0.5), (0.1, 1.03)]), MARKUP, RED)
    make(viewer.drag("parallel", [(-0.1, -0.03), (0.1, 0.5)]), "")
    assert (coloured(viewer, RED), coloured(viewer, groups.COLOURS[0])) == (high, low)
    assert MARKUP[:20] in viewer.text("scatter-key") and "Group 1" in viewer.text("scatter-key")
    assert viewer.page.locator("img").count() == 0
    assert (viewer.data("timeline-groups")["window"], viewer.data("timeline-groups")["colour"][0]) == ([0, 0], RED)

    viewer.pick(1).page.keyboard.press("Escape")
    assert coloured(viewer.press("PCA").press("Density diff"), RED) == high
    own = Store(store).rows(1)
    assert viewer.data("matrix-cells")["r"][0] == pytest.approx(np.corrcoef(own["a"], own["b"])[0, 1])
    make(viewer.drag("parallel", [(-0.1, 0.5), (0.1, 1.03)]), MARKUP)
    high += [row for row in range(180, 240) if a[row] > 6]
    assert coloured(viewer, RED) == high

    make(viewer.drag("parallel", [(-0.1, -0.03), (0.1, 0.12)]), "one too many")
    assert "There can be 2 groups" in viewer.page.inner_text("body") and coloured(viewer, groups.COLOURS[0]) == low

    viewer.element("group-0-colour").locator("input").fill(GREEN)
    viewer.element("component-legend").locator("input").first.uncheck()
    viewer.settle().element("component-legend").locator("input").last.uncheck()
    assert coloured(viewer.settle(), GREEN) == high and len(viewer.data("parallel-lines")["row"]) == 90
    assert "30 rows from window 0" in viewer.press("Group 1 · 30 rows").text("selection-summary")
    viewer.element("group-0-remove").locator("button").click()
    assert coloured(viewer.settle(), GREEN) == [] and coloured(viewer, groups.COLOURS[0]) == low
