"""The user's groups (Fujiwara et al., section 4): making them, listing them, and their windows on the timeline."""

from dataclasses import replace
from functools import partial
from itertools import count as numbers

from bokeh.models import Button, ColorPicker, ColumnDataSource, Row, TextInput

from ....core.explain.groups import Group, Membership, with_group
from ....core.explain.selection import find_rows
from ...state import ViewerState
from ...theme.parts import asset, card, controls, div
from ...theme.text import count, html, shorten
from ...view import View
from ..overview.chart import DriftChart
from .points import Columns

COLOURS = ("#e6007e", "#5b10c9", "#5cb800", "#111111", "#8b4513", "#00cfe0", "#ff2a1a", "#0022ff")
"""Offered in turn, one for each group that there can be. They are more vivid than the components' colours."""
LONGEST_NAME = 40
HINT = "Give selected rows a colour of your own. They keep it, and stay in view, in every plot and window."
PICKER_CSS = ".bk-input { height: 30px; padding: 2px 4px; cursor: pointer; }"
STRIP_TOP, LANE = 0.9, 0.07
"""As shares of the timeline's height."""


def _picker(colour: str, name: str) -> ColorPicker:
    return ColorPicker(color=colour, width=38, name=name, stylesheets=[asset("controls.css"), PICKER_CSS])


class GroupsPanel(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.name = TextInput(max_length=LONGEST_NAME, width=170, name="group-name")
        self.colour = _picker(COLOURS[0], "group-colour")
        self.make = Button(label="Colour the selection", button_type="primary", name="group-make")
        self.make.on_click(self._make)
        self.none = div(html('<p class="hint">{}</p>', "No groups yet. Select rows in any plot to make one."))
        self.list = controls(self.none, name="group-list")
        self.list.spacing = 20
        self.layout = card("Groups", HINT, controls(self.name, self.colour, self.make), self.list)
        self._listed: list[tuple[str, int]] | None = None

    def update(self, changed: frozenset[str]) -> None:
        groups = self.state.groups
        self.make.disabled = not len(self.state.selected)
        # A change of colour alone must not replace the picker that the user has open.
        if (listed := [(group.name, len(group.rows)) for group in groups]) != self._listed:
            self._listed = listed
            self.list.children = [self._entry(*pair) for pair in enumerate(groups)] or [self.none]
            names, colours = {group.name for group in groups}, {group.colour for group in groups}
            self.name.placeholder = next(name for n in numbers(1) if (name := f"Group {n}") not in names)
            self.colour.color = next((colour for colour in COLOURS if colour not in colours), COLOURS[0])

    def _entry(self, place: int, group: Group) -> Row:
        picker = _picker(group.colour, f"group-{place}-colour")
        picker.on_change("color", lambda attr, old, new: self._recolour(group.name, new))
        select = Button(label=f"{group.name} · {count(len(group.rows), 'row')}", name=f"group-{place}-select")
        select.on_click(partial(self._select, group.name))
        remove = Button(label="×", name=f"group-{place}-remove", html_attributes={"title": "Remove the group"})
        remove.on_click(lambda: self.state.set(groups=[g for g in self.state.groups if g.name != group.name]))
        return Row(picker, select, remove, spacing=3)

    def _make(self) -> None:
        state, name = self.state, shorten(self.name.value, LONGEST_NAME) or self.name.placeholder
        work = partial(Group.of, state.store, state.selected, name, self.colour.color)
        state.background.run("Making the group", lambda _: work(), self._add)

    def _add(self, group: Group) -> None:
        if len(groups := with_group(self.state.groups, group)) > len(COLOURS):
            return self.state.notify(
                f"There can be {len(COLOURS)} groups. Remove one, or add to one by its name.", "warn"
            )
        self.name.value = ""
        self.state.set(groups=groups, selected=())

    def _recolour(self, name: str, colour: str) -> None:
        self.state.set(groups=[replace(g, colour=colour) if g.name == name else g for g in self.state.groups])

    def _select(self, name: str) -> None:
        state = self.state
        work = partial(Membership.at, state.store, state.window, state.groups)

        def choose(members: Membership) -> None:
            state.choose(next((group.rows for group in members.groups if group.name == name), state.selected))

        state.background.run("Selecting", lambda _: work(), choose)


class GroupStrips(View):
    """A lane for each group on a timeline, marked at the windows that hold its rows."""

    def __init__(self, state: ViewerState, chart: DriftChart) -> None:
        super().__init__(state)
        self.chart = chart
        self.marks = ColumnDataSource(self._columns([]), name="timeline-groups")
        chart.figure.quad(
            "left", "right", "top", "bottom", source=self.marks, y_range_name="frame", color="colour", line_width=2
        )

    def update(self, changed: frozenset[str]) -> None:
        store, groups = self.state.store, self.state.groups
        if changed & {"store", "groups"} and (groups or len(self.marks.data["window"])):
            self.state.background.run(
                "Finding the groups",
                lambda _: [(g.colour, lane, w) for lane, g in enumerate(groups) for w in find_rows(store, g.rows)],
                lambda marks: self.marks.update(data=self._columns(marks)),
                key=f"strips {self.marks.id}",
            )

    def _columns(self, marks: list[tuple[str, int, int]]) -> Columns:
        """Each mark is a colour, a lane and a window. The reference has no place on the timeline."""
        edges = self.chart.positions.edges if marks else ()
        lines = [
            (window, edges[window], edges[window + 1], STRIP_TOP - LANE * lane, STRIP_TOP - LANE * (lane + 0.6), colour)
            for colour, lane, window in marks
            if 0 <= window < len(edges) - 1
        ]
        names = ("window", "left", "right", "top", "bottom", "colour")
        return {name: [line[part] for line in lines] for part, name in enumerate(names)}
