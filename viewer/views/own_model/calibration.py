"""The calibration curve: whether the user's model's probabilities mean what they say."""

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, NumeralTickFormatter, Range1d
from markupsafe import Markup

from ....core.store.summary import Summary
from ....core.windows.window import REFERENCE
from ...theme.colours import LINE, OWN_MODEL, REFERENCE_COLOUR
from ...theme.parts import chart
from ...theme.text import label, marks_key, shorten

CALIBRATION_HINT = "On the diagonal, a probability of 70% comes true 70% of the time. A larger dot holds more rows."


class CalibrationChart:
    """`fill` changes data only. It needs no server."""

    def __init__(self, height: int = 250) -> None:
        self.key = Markup()
        self.curves = [ColumnDataSource(_points(None), name=f"calibration-{side}") for side in ("reference", "window")]
        ranges = {"x_range": Range1d(-0.03, 1.03), "y_range": Range1d(-0.05, 1.05)}
        self.figure = plot = chart(height, name="calibration", y_axis_label="Came true", **ranges)
        plot.axis.formatter = NumeralTickFormatter(format="0%")
        plot.line([0, 1], [0, 1], color=LINE, line_width=3)
        dots = []
        for source, colour in zip(self.curves, (REFERENCE_COLOUR, OWN_MODEL), strict=True):
            plot.line("said", "true", source=source, color=colour, line_width=1.5)
            dots.append(plot.scatter("said", "true", source=source, size="size", color=colour, alpha=0.8, line_width=0))
        tooltips = [("Probability", "@said{0%}"), ("Came true", "@true{0%}"), ("Share of rows", "@share{0.0%}")]
        plot.add_tools(HoverTool(renderers=dots, tooltips=tooltips, limit=1))

    def fill(self, line: Summary, reference: Summary) -> None:
        usual = None if line.window == REFERENCE else reference
        self.curves[0].data, self.curves[1].data = _points(usual), _points(line)
        subject = "the predicted class" if line.model_positive is None else f"“{shorten(line.model_positive, 24)}”"
        self.figure.xaxis.axis_label = label(f"Probability of {subject}", 60)
        self.key = marks_key(
            (True, "●", colour, f"{window_name(one)}: off by {100 * one.model_calibration_error:.1f} points")
            for one, colour in ((line, OWN_MODEL), (usual, REFERENCE_COLOUR))
            if one is not None and one.model_calibration_error is not None
        )


def window_name(line: Summary) -> str:
    return "The reference" if line.window == REFERENCE else f"Window {line.window}"


def _points(line: Summary | None) -> dict[str, np.ndarray]:
    said, true, share = np.array((line and line.model_calibration) or [], dtype=float).reshape(-1, 3).T
    return {"said": said, "true": true, "share": share, "size": 3 + 18 * np.sqrt(share)}
