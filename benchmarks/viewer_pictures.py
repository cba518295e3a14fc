"""Take the pictures in docs/images that show the viewer's Overview and Stream tabs.

python benchmarks/viewer_pictures.py --data DIR
"""

import argparse
import sys
import tempfile
from pathlib import Path

from driftscope.core.pipeline.run import run
from driftscope.core.store.reader import Store

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "support"))
from browser import Viewer, chromium, serving  # noqa: E402

SETTINGS = {"label": "rain", "reference": 1460, "window": 182}


def take(store: Path, images: Path) -> None:
    """Show the step in visibility, and the rows that carry it."""
    blamed = Store(store).timeline["top_feature"].to_pylist()
    window = next(at for at in range(len(blamed)) if blamed[at : at + 3] == ["visibility_mi"] * 3) + 1
    with chromium() as browser, serving(store) as url:
        viewer = Viewer(browser, height=1010).open(url, window=window)
        viewer.element("feature-switches").get_by_text("visibility_mi").click()
        viewer.press("Value").screenshot(images / "viewer-overview.png")

        viewer.tab("stream").element("selection-drifting").locator("button").click()
        viewer.settle()
        viewer.screenshot(images / "viewer.png", full_page=False)
        viewer.press("Density diff").set("diff-against", value="reference").screenshot(images / "viewer-stream.png")
        assert not viewer.problems, viewer.problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with offutt_weather.csv")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the store for the next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = (options.work or Path(folder)) / "offutt-weather"
        run(options.data / "offutt_weather.csv", store, SETTINGS)
        take(store, ROOT / "docs" / "images")


if __name__ == "__main__":
    main()
