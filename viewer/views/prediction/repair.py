"""The controls of the loop, the effects of a trial, and the decisions that were kept."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import Button, Dropdown, TextInput
from markupsafe import Markup

from ....core.decisions import INCIDENT_ACTIONS, Action, Decision
from ....core.evaluation.own_score import has_ensemble
from ....core.pipeline.trial import Effect, Measure, Trial
from ....core.wording import in_prose
from ...state import Tone
from ...theme.colours import component_name
from ...theme.parts import card, controls, show
from ...theme.text import badge, count, html, join, number, percent, shorten, table
from .panel import CONTENT, Panel
from .signals import styled
from .workbench import Workbench

MEASURES: dict[Measure, tuple[str, int]] = {  # the name, and whether more is better (1), worse (-1) or neither
    "degree": ("Drift degree", -1),
    "accuracy": ("Ensemble's accuracy", 1),
    "mae": ("Ensemble's MAE", -1),
    "alarms": ("Alarms", 0),
    "components": ("Components", 0),
    "voters": ("Voting learners", 0),
}
SHOWN_DECISIONS = 4
TOUCHED = "touched"


class RepairPanel(Panel):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.subject = styled(name="repair-subject")
        self.name = TextInput(placeholder="Name (optional)", max_length=80, width=130, name="repair-name")
        self.build = Button(label="Build learner", button_type="primary", name="repair-build")
        self.mark = Button(label="Mark samples", name="repair-mark")
        self.merge = Dropdown(label="Merge", name="repair-merge")
        self.accept = Button(label="Accept as reference", name="repair-accept")
        self.effects = styled(name="repair-effects", visible=False)
        self.keep = Button(label="Keep", button_type="success", name="repair-keep")
        self.discard = Button(label="Discard", name="repair-discard")
        self.verdict = controls(self.keep, self.discard, visible=False)
        self.log = styled(name="repair-log")
        self.undo = Button(label="Undo the last", name="repair-undo")
        self.layout = card(
            "Repair the ensemble" if has_ensemble(self.state.store) else "Decisions",
            "A decision is tried first, so that you see what it changes. Nothing is stored until you keep it.",
            self.subject,
            controls(self.name, self.build, self.mark, self.merge, self.accept),
            self.effects,
            self.verdict,
            self.log,
            self.undo,
        )
        self.build.on_click(lambda: self._named("build-learner"))
        self.mark.on_click(lambda: self._named("mark-samples"))
        self.merge.on_click(self._merge)
        self.accept.on_click(lambda: self._attempt("accept-reference"))
        self.keep.on_click(bench.keep)
        self.discard.on_click(bench.discard)
        self.undo.on_click(bench.undo)

    def update(self, changed: frozenset[str]) -> None:
        state, bench, trial = self.state, self.bench, self.bench.trial
        stages, nothing_selected = state.store.settings.stages, not len(state.selected)
        locked = state.read_only or bench.busy
        closed = locked or not state.scored or (trial is not None and trial.window != state.window)
        self.name.disabled = closed or "adaptation" not in stages
        self.build.disabled = closed or not state.summary.learners
        self.mark.disabled = self.name.disabled or nothing_selected
        self.merge.disabled = closed or nothing_selected
        self.accept.disabled = closed or "drift" not in stages
        self.keep.disabled = self.discard.disabled = locked
        self.undo.update(disabled=locked, visible=bool(bench.logged) and trial is None)
        self.effects.visible = self.verdict.visible = trial is not None
        self.log.visible = trial is None
        show(self.subject, self._subject())
        if changed & CONTENT:
            self.merge.menu = self._merge_menu()
            show(self.effects, "" if trial is None else trial_html(trial))
            show(self.log, bench.log_fault or log_html(bench.logged))

    def _subject(self) -> Markup:
        state, trial = self.state, self.bench.trial
        if state.read_only:
            return html("{} Decisions are switched off in this viewer.", badge("read-only", "warn"))
        if not state.scored:
            return html("Pick a window that was scored, to decide there.")
        if trial is not None and trial.window != state.window:
            return html("You are trying a decision at window {}. Keep or discard it first.", trial.window)
        if len(state.selected):
            return html("With the <b>{}</b>, at window {}:", count(len(state.selected), "selected row"), state.window)
        if "projection" not in state.store.settings.running_stages:
            return html("With <b>all of window {}</b>:", state.window)
        return html("Lasso some rows in the scatterplot, or act on <b>all of window {}</b>:", state.window)

    def _merge_menu(self) -> list[tuple[str, str]]:
        components = self.state.store.table(self.state.window, "components") if self.state.scored else None
        ids = [] if components is None else components["component"].to_pylist()
        into = ((f"the selection into {component_name(one)}", str(one)) for one in ids)
        return [("all components in the selection", TOUCHED), *into]

    def _merge(self, event: Any) -> None:
        self._attempt("merge-components", components=() if event.item == TOUCHED else (event.item,))

    def _named(self, action: Action) -> None:
        name, self.name.value = self.name.value.strip(), ""
        self._attempt(action, name=name or None)

    def _attempt(self, action: Action, **details: Any) -> None:
        self.bench.attempt(action, rows=self.state.selected.tolist(), **details)


def in_words(decision: Decision) -> str:
    """A decision as an instruction."""
    if decision.action in INCIDENT_ACTIONS:
        columns = in_prose([shorten(name) for name in decision.columns])
        subject = f"incident {decision.incident}" if decision.incident else f"the incidents of {columns}"
        return f"{decision.action.capitalize()} {subject}" + (
            "" if decision.until is None else f" until {decision.until}"
        )
    sets = [count(len(decision.rows), "row")] if decision.rows else []
    components = " and ".join(map(component_name, decision.components))
    what = " and ".join(filter(None, [*sets, components])) or "the whole window"
    name = "" if decision.name is None else f" “{shorten(decision.name)}”"
    merged = f"{sets[0]} into {components}" if sets and len(decision.components) == 1 else f"the components of {what}"
    return {
        "build-learner": f"Build{name or ' a learner'} from {what}",
        "include-learner": f"Include learner {decision.learner}",
        "drop-learner": f"Drop learner {decision.learner}",
        "merge-components": f"Merge {merged if sets else components}",
        "mark-samples": f"Mark {what}{name and ' as' + name}",
        "accept-reference": f"Accept {what} as the reference",
    }[decision.action]


def trial_html(trial: Trial) -> Markup:
    def cells(effect: Effect) -> list[str]:
        shown = percent if effect.measure == "accuracy" else number
        digits = 1 if effect.measure == "accuracy" else 3
        over = f"the next {count(len(trial.later), 'window')}" if effect.later else "this window"
        return [
            MEASURES[effect.measure][0],
            over,
            shown(effect.before, digits),
            shown(effect.after, digits),
            _change(effect),
        ]

    tried = join(html("<li>{}</li>", in_words(decision)) for decision in trial.decisions)
    effects = table(["", "Over", "Without", "With", ""], map(cells, trial.effects), numeric=(2, 3, 4))
    scored = any(effect.measure in ("accuracy", "mae") and not effect.later for effect in trial.effects)
    caveat = "The ensemble has seen this window's labels, so later windows are the fair test." if scored else ""
    template = '<div class="trial"><b>Trying at window {}</b><ul>{}</ul>{}<p class="hint">{}</p></div>'
    return html(template, trial.window, tried, effects, caveat)


def _change(effect: Effect) -> Markup:
    difference = effect.after - effect.before
    if abs(difference) <= 5e-4 * (1 if effect.measure == "accuracy" else abs(effect.before)):
        return badge("same")
    gain = difference * MEASURES[effect.measure][1]
    tone: Tone = "ok" if gain > 0 else "alarm" if gain < 0 else "muted"
    size = f"{100 * abs(difference):.1f} pt" if effect.measure == "accuracy" else number(abs(difference), 2)
    return badge(f"{'+' if difference > 0 else '−'}{size}", tone)


def log_html(decisions: Sequence[Decision]) -> Markup:
    if not decisions:
        return html('<p class="hint">No decision has been kept yet.</p>')
    latest = reversed(decisions[-SHOWN_DECISIONS:])
    items = (html("<li>{} <small>at window {}</small></li>", in_words(one), one.window) for one in latest)
    return html(
        '<h3>{} kept, the last first</h3><ul class="log">{}</ul>', count(len(decisions), "decision"), join(items)
    )
