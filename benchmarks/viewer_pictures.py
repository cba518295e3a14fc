"""Take the pictures in docs/images that show the viewer's tabs, except Samples and the histograms through time.

python benchmarks/viewer_pictures.py --data DIR
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from driftscope.core.pipeline.run import run
from driftscope.core.store.incident import read_incidents
from driftscope.core.store.reader import Store

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.insert(0, str(ROOT / "tests" / "support"))
from browser import Viewer, chromium, serving  # noqa: E402

WEATHER = {"label": "rain", "reference": 1460, "window": 182}
SEASONS = {"label": "rain", "reference": 90, "window": 30}
BIKES = {"time": "time", "reference": "1y", "window": "1w", "stages": "drift"}
CENSUS = {"label": "employed", "prediction": "prediction", "probabilities": "predicted_probability", "metric": "f1"}
CENSUS |= {"reference": 10_000, "window": 2000, "stages": "drift,performance"}


def broken_bikes(file: Path) -> pd.DataFrame:
    """Up to mid-October 2012: a stuck thermometer, gaps in the wind, and at last the humidity of one station in %.

    The source has no stations. Each hour is given to one of three at random.
    """
    table = pd.read_csv(file)
    time = pd.to_datetime(table["dteday"]) + pd.to_timedelta(table["hr"], "h")
    table = table[["hr", "weathersit", "temp", "atemp", "hum", "windspeed", "casual", "registered"]].assign(time=time)
    rng = np.random.default_rng(0)
    table["station"] = rng.choice(["north", "south", "west"], len(table))
    table.loc[time.between("2012-03-12", "2012-04-02", "left"), "temp"] = 0.5
    table.loc[time.between("2012-06-18", "2012-07-16", "left") & (rng.random(len(table)) < 0.4), "windspeed"] = np.nan
    table.loc[(time >= "2012-09-24") & (table["station"] == "north"), "hum"] *= 100
    return table[time <= "2012-10-15"]


def changed_census(file: Path) -> pd.DataFrame:
    """In windows 12 to 14, four in ten of the employed over 50 are labelled otherwise. The last three lack labels."""
    table = pd.read_parquet(file).drop(columns=["id", "year"])[:58_000]
    window, drawn = (table.index - 10_000) // 2000, np.random.default_rng(0).random(len(table)) < 0.4
    labels = table["employed"].mask(window.isin([12, 13, 14]) & (table["AGEP"] > 50) & drawn, 0)
    return table.assign(employed=labels.astype("Int64").where(window < 21))


def take_own_model(browser, store: Path) -> None:
    with serving(store) as url:
        viewer = Viewer(browser, height=1000).open(url, window=13, view="model")
        viewer.screenshot(IMAGES / "viewer-own-model.png", full_page=False)
        assert not viewer.problems, viewer.problems


def take_incidents(browser, store: Path) -> None:
    incident = next(one for one in reversed(read_incidents(Store(store))) if one.where and one.closed is None)
    with serving(store) as url:
        viewer = Viewer(browser, height=1240).open(url)
        viewer.screenshot(IMAGES / "viewer-overview.png", full_page=False)
        viewer.open(url, incident=incident.id).screenshot(IMAGES / "viewer-incident.png")
        assert not viewer.problems, viewer.problems


def take_weather(browser, store: Path) -> None:
    """Show the step in visibility, and the rows that carry it."""
    blamed = Store(store).timeline["top_feature"].to_pylist()
    window = next(at for at in range(len(blamed)) if blamed[at : at + 3] == ["visibility_mi"] * 3) + 1
    with serving(store) as url:
        viewer = Viewer(browser, height=1010).open(url, window=window, view="stream")
        viewer.element("selection-drifting").locator("button").click()
        viewer.settle().screenshot(IMAGES / "viewer.png", full_page=False)
        viewer.press("Density diff").set("diff-against", value="reference").screenshot(IMAGES / "viewer-stream.png")

        viewer.page.set_viewport_size({"width": 1200, "height": 1800})
        dots = pd.DataFrame(viewer.tab("features").set("shift-bins", value=8).data("shift-dots"))
        highest = dots.query("column == 'visibility_mi' and slot == 8").iloc[0]
        viewer.click("shift-plot", highest.x, highest.y).page.mouse.move(0, 0)
        viewer.settle().element("shift").screenshot(path=IMAGES / "features-shift.png")
        assert not viewer.problems, viewer.problems


def take_model(browser, store: Path) -> None:
    """Try a learner for the first winter, which a reference of one summer lacks."""
    with serving(store) as url:
        viewer = Viewer(browser).open(url, window=5, view="model")
        points = pd.DataFrame(viewer.data("scatter-points"))[["x", "y"]]
        margin = 0.05 * (points.max() - points.min())
        viewer.lasso("scatter", *(points.min() - margin), *(points.max() + margin))
        viewer.set("repair-name", value="Winter").press("Build learner")
        viewer.set("repair-name", value="February 1950").press("Mark samples").page.mouse.move(0, 0)
        viewer.settle().screenshot(IMAGES / "viewer-model.png")
        assert not viewer.problems, viewer.problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="has offutt_weather.csv, bike_hourly.csv and census_employment.parquet"
    )
    parser.add_argument("--work", type=Path, help="a folder in which to keep the stores for the next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        names = ("offutt-weather", "weather", "bike-rentals", "census")
        weather, seasons, bikes, census = ((options.work or Path(folder)) / name for name in names)
        run(options.data / "offutt_weather.csv", weather, WEATHER)
        run(pd.read_csv(options.data / "offutt_weather.csv", nrows=1890), seasons, SEASONS)
        run(broken_bikes(options.data / "bike_hourly.csv"), bikes, BIKES)
        run(changed_census(options.data / "census_employment.parquet"), census, CENSUS)
        with chromium() as browser:
            take_own_model(browser, census)
            take_incidents(browser, bikes)
            take_weather(browser, weather)
            take_model(browser, seasons)


if __name__ == "__main__":
    main()
