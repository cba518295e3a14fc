"""How the user's model is doing in a window, by the metric that matters: the figure that every summary leads with."""

from dataclasses import dataclass
from typing import Self

from ..performance.metric_names import LOSSES, TITLES, metric_text
from ..settings.model import METRICS
from ..store.history import History
from ..store.model_measures import Figure
from ..store.summary import Summary
from ..windows.window import REFERENCE
from ..wording import percent, significant

FULL_COVERAGE = 0.9
"""From this share of labelled rows on, a measured figure stands for its whole window."""
MARKS = {"~": "estimated without labels", "?": "the estimate is in doubt", "*": "only some rows have a label"}
IN_DOUBT = "That estimate is in doubt."


def has_own_model(history: History) -> bool:
    return bool(history.schema.with_role("prediction", "probability"))


def has_ensemble(history: History) -> bool:
    """Whether Driftscope trains one on this stream, once there are labels enough."""
    return "adaptation" in history.settings.running_stages and history.schema.one("label") is not None


def metrics_of(*lines: Summary) -> list[str]:
    """Those that any of the windows has, measured or estimated. The first window's `model_metric` comes first."""
    known = [name for name in METRICS if any(line.figure(name) or line.figure(name, True) for line in lines)]
    return sorted(known, key=lambda name: name != lines[0].model_metric)


def leading_metric(line: Summary) -> str | None:
    """The metric that matters. A window of an earlier release names none, and has only one."""
    return line.model_metric or next(iter(metrics_of(line)), None)


def is_percentage(metric: str) -> bool:
    return metric_text(metric, 1).endswith("%")


def exact_text(metric: str, value: float) -> str:
    """With one digit more than a sentence has, for figures that stand side by side."""
    if is_percentage(metric):
        return f"{value:.1%}"
    if metric not in LOSSES:
        return f"{value:.3f}"
    if 1e-5 <= value < 1e-4:  # A sentence has no exponent here either.
        return f"{value:.7f}"
    return f"{value:#.3g}" if 0 < value < 99.95 else significant(value)


def interval_text(metric: str, figure: Figure) -> str:
    if figure.low is None or figure.high is None:
        return ""
    return f"{exact_text(metric, figure.low)} to {exact_text(metric, figure.high)}"


def heading(metric: str) -> str:
    """A metric's name at the start of a line."""
    return TITLES[metric][0].upper() + TITLES[metric][1:]


def reference_name(history: History) -> str:
    """The model's usual figures are those of the first reference, also after another was accepted."""
    return "the first reference" if any(history.measure("reference_changed")) else "the reference"


@dataclass(frozen=True)
class OwnScore:
    line: Summary
    metric: str
    figure: Figure
    is_estimated: bool

    @classmethod
    def of(cls, line: Summary, metric: str | None = None) -> Self | None:
        """Measured, or else estimated. Unless a `metric` is asked for, another stands in for one that is undefined."""
        for name in [metric] if metric else metrics_of(line):
            for is_estimated in (False, True):
                if figure := line.figure(name, is_estimated):
                    return cls(line, name, figure, is_estimated)
        return None

    @property
    def text(self) -> str:
        return exact_text(self.metric, self.figure.value)

    @property
    def doubt(self) -> str | None:
        return self.line.model_estimate_doubt if self.is_estimated else None

    @property
    def marked(self) -> str:
        """For a table's cell: `MARKS` explains it."""
        return "~" * self.is_estimated + self.text + "?" * bool(self.doubt) + "*" * self._is_partial

    @property
    def _is_partial(self) -> bool:
        return not self.is_estimated and 0 < (self.line.label_coverage or 0) < FULL_COVERAGE

    @property
    def basis(self) -> str:
        """What it rests on, unless that is the labels of nearly all rows."""
        if self.is_estimated:
            return "estimated without labels"
        return f"labels for {percent(self.line.label_coverage or 0)} of the rows" if self._is_partial else ""

    def usual(self, history: History) -> str:
        """As in "85.1% in the reference"; empty if the reference was not measured."""
        figure = history.summary(REFERENCE).figure(self.metric)
        return f"{exact_text(self.metric, figure.value)} in {reference_name(history)}" if figure else ""

    def sentence(self, history: History, in_full: bool = False) -> str:
        """`in_full` adds the window and the interval. The doubt is a sentence of its own."""
        notes = "; ".join(filter(None, [interval_text(self.metric, self.figure) * in_full, self.basis]))
        subject = f"Your model's {TITLES[self.metric]}" + f" in window {self.line.window}" * in_full
        value, usual = "about " * self.is_estimated + self.text, self.usual(history)
        return f"{subject} is {value}{f' ({notes})' * bool(notes)}{f', against {usual}' * bool(usual)}."


def last_having(history: History, measure: str, until: int) -> Summary | None:
    """The newest window up to `until` that has a measure, or else the reference if that has it. Labels may lag."""
    values = history.measure(measure)[: until + 1]
    line = history.summary(next((n for n in reversed(range(len(values))) if values[n] is not None), REFERENCE))
    return None if getattr(line, measure) is None else line


def last_measured(history: History, window: int) -> OwnScore | None:
    """A window's leading metric, in the newest window up to it in which that was measured."""
    metric = leading_metric(history.summary(window))
    line = last_having(history, f"model_{metric}", window) if metric else None
    return None if line is None or line.window == REFERENCE else OwnScore.of(line, metric)


def newest_sentences(history: History) -> list[str]:
    """On the newest window that was scored. If that has no labels yet, on the last that has too."""
    if (window := history.last_scored()) == REFERENCE:
        return []
    score = OwnScore.of(history.summary(window))
    said = [score.sentence(history, in_full=True), score.doubt and f"{IN_DOUBT} {score.doubt}"] if score else []
    if (score is None or score.is_estimated) and (last := last_measured(history, window)):
        again = f"The last measured {TITLES[last.metric]} is {last.text}, in window {last.line.window}."
        said.append(again if score else f"{last.sentence(history, in_full=True)} Later windows have no labels.")
    return list(filter(None, said))
