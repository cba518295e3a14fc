"""One column in both sets: densities, boxes and rugs, or for categories their shares."""

import numpy as np
from bokeh.models import FixedTicker, HoverTool, Range1d

from ....core.arrays import Floats
from ....core.explain.comparison import Difference
from ....core.explain.profile import box, density, drawn_range, rug
from ....core.explain.values import Values
from ...theme.colours import HIGHLIGHT, INK
from ...theme.parts import chart
from ...theme.text import count, label, number
from .canvas import SIDE_COLOURS, refill, source, write

BOX_LEVELS, RUG_LEVELS = (-0.14, -0.3), (-0.46, -0.58)
"""Below the densities, which reach from 0 to 1."""


class ProfileFigure:
    def __init__(self, height: int = 260) -> None:
        self.curves = source("profile-curves", "xs ys colour")
        self.boxes = source("profile-boxes", "y low first median third high colour")
        self.ticks = source("profile-rugs", "x y colour")
        self.shares = source("profile-shares", "x top share bin colour text")
        self.band = source("profile-band", "left right")
        self.remarks = source("profile-remarks", "x y text colour")
        self.plot = plot = chart(height, name="profile", x_range=Range1d(0, 1), y_range=Range1d(-0.7, 1.12))
        plot.yaxis.visible = plot.ygrid.visible = False
        self._numbers = plot.xaxis[0].ticker
        plot.quad("left", "right", 2, -2, source=self.band, color=HIGHLIGHT, alpha=0.15, line_color=None)
        plot.patches("xs", "ys", source=self.curves, color="colour", fill_alpha=0.2, line_width=1.5)
        plot.segment("low", "y", "high", "y", source=self.boxes, color="colour", line_width=1.5)
        boxes = plot.hbar("y", 0.1, "third", "first", source=self.boxes, color="colour", fill_alpha=0.45)
        upright = {"marker": "dash", "angle": np.pi / 2}
        plot.scatter("median", "y", source=self.boxes, size=14, color=INK, line_width=2, **upright)
        plot.scatter("x", "y", source=self.ticks, size=11, color="colour", alpha=0.65, **upright)
        bars = plot.vbar("x", 0.36, "top", source=self.shares, color="colour", fill_alpha=0.7)
        write(plot, self.shares, y="top", text_align="center", text_baseline="bottom")
        write(plot, self.remarks, text_color="colour", text_align="right", x_offset=-4)
        quartiles = [("Third quartile", "@third"), ("Median", "@median"), ("First quartile", "@first")]
        plot.add_tools(HoverTool(renderers=[boxes], tooltips=quartiles))
        plot.add_tools(HoverTool(renderers=[bars], tooltips=[("Value", "@bin"), ("Share", "@share{0.0%}")]))

    def fill(self, sets: tuple[Values, Values], difference: Difference, slot: int | None, rugs: bool = True) -> None:
        """`slot` is the bin to shade. Rugs show single values, which a report leaves out."""
        for filled in (self.curves, self.boxes, self.ticks, self.shares, self.band, self.remarks):
            refill(filled, [])
        self.plot.xaxis.axis_label = label(difference.column, 80)
        edges = difference.bins.edges
        if edges is None:
            self._fill_shares(difference, slot)
            return
        self._fill_numbers([values.present for values in sets], rugs)
        if slot is not None and 1 <= slot <= difference.bins.count:
            refill(self.band, [edges[slot - 1 : slot + 1]])

    def _fill_numbers(self, presents: list[Floats], rugs: bool) -> None:
        low, high = drawn_range(presents)
        self.plot.x_range.update(start=low, end=high)
        self.plot.y_range.start = -0.7 if rugs else -0.42
        self.plot.xaxis.update(ticker=self._numbers, major_label_overrides={})
        sides = [(side, present, SIDE_COLOURS[side]) for side, present in enumerate(presents) if len(present)]
        curves = [(*density(present, low, high), colour) for _, present, colour in sides]
        top = max(heights.max() for _, heights, _ in curves) or 1
        refill(self.curves, ((np.pad(xs, 1, "edge"), np.pad(ys / top, 1), colour) for xs, ys, colour in curves))
        refill(
            self.boxes, ((BOX_LEVELS[side], *vars(box(present)).values(), colour) for side, present, colour in sides)
        )
        if rugs:
            refill(self.ticks, ((x, RUG_LEVELS[side], colour) for side, present, colour in sides for x in rug(present)))
        remarks = ((side, _off_the_plot(present, low, high, rugs), colour) for side, present, colour in sides)
        refill(self.remarks, ((high, 1 - 0.12 * side, text, colour) for side, text, colour in remarks if text))

    def _fill_shares(self, difference: Difference, chosen: int | None) -> None:
        bins, shares = difference.bins, difference.shares
        slots = [slot for slot in range(1, bins.size) if shares[:, slot].any()]
        names = [bins.slot_names[slot] for slot in slots]
        self.plot.x_range.update(start=-0.6, end=len(slots) - 0.4)
        self.plot.y_range.start = 0
        ticks = {place: label(name, max(120 // len(slots), 4)) for place, name in enumerate(names)}
        self.plot.xaxis.update(ticker=FixedTicker(ticks=list(ticks)), major_label_overrides=ticks)
        refill(
            self.shares,
            (
                (
                    place + 0.38 * (side - 0.5),
                    shares[side, slot] / shares.max(),
                    shares[side, slot],
                    names[place],
                    colour,
                    f"{shares[side, slot]:.0%}" if len(slots) <= 12 else "",
                )
                for place, slot in enumerate(slots)
                for side, colour in enumerate(SIDE_COLOURS)
            ),
        )
        if chosen in slots:
            refill(self.band, [(slots.index(chosen) - 0.5, slots.index(chosen) + 0.5)])


def _off_the_plot(present: Floats, low: float, high: float, name_it: bool) -> str:
    outside = present[(present < low) | (present > high)]
    if not len(outside):
        return ""
    farthest = outside[np.abs(outside - (low + high) / 2).argmax()]
    return f"{count(len(outside), 'value')} off the plot" + (f", as far as {number(farthest, 4)}" if name_it else "")
