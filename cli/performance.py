"""The user's model in words and tables, for a terminal."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
from rich import box
from rich.table import Table
from rich.text import Text

from ..core.evaluation.own_score import FULL_COVERAGE, exact_text, heading, interval_text, last_having, reference_name
from ..core.performance.attribution import FEWEST_ROWS
from ..core.performance.metric_names import TITLES
from ..core.performance.pool import DRAW, label_name, own_name
from ..core.store.history import History
from ..core.store.model_measures import Figure
from ..core.windows.window import REFERENCE
from ..core.wording import clipped, counted, number, percent, shown
from .console import err, out, print_hanging, print_notes, printable

Report = Mapping[str, Any]
_VERDICTS = {
    "worse": ("That is worse, by more than chance.", "bold red"),
    "better": ("That is better, by more than chance.", "bold"),
    "usual": ("The difference may be chance.", "bold"),
}
_MOST_CLASSES = 10
"""Of a wider confusion matrix, the commonest errors are listed."""


def print_window(report: Report, history: History, store: Path, segment: str | None) -> None:
    window, labelled, rows = report["window"], report["labelled"], report["rows"]
    name = "The reference" if window == REFERENCE else f"Window {window}"
    having = "all" if labelled == rows else f"{labelled:,}" if labelled else "none"
    out.print(f"{name} ({report['span']}): {counted(rows, 'row')}, {having} with a label.")
    verdict, style = _VERDICTS.get(report["change"], ("", "bold"))
    _say(f"{_lead(report, history, window != REFERENCE)} {verdict}".strip(), style)
    if report["labels_are_picked"]:
        _say(
            "The labelled rows are unlike the others, as if they had been picked, and the measured figures describe "
            "only them. If `to-label --measure` drew them, give its file as --sample.",
            "yellow",
        )
    elif 0 < labelled < FULL_COVERAGE * rows:
        _say("The measured figures describe only the labelled rows, which may be unlike the others.")
    if report["why"]:
        out.print("\nWhy", style="bold")
        for sentence in report["why"]["sentences"]:
            print_hanging(Text("-"), Text(printable(sentence)), 2)
    elif report["change"] == "worse":
        _say(f"To tell why, this window and the reference each need {FEWEST_ROWS} labelled rows.")
    _print_metrics(report, ("measured", "estimated") + ("usual",) * (window != REFERENCE))
    if report["estimate_doubt"]:
        _say(f"The estimates are in doubt. {report['estimate_doubt']}", "yellow")
    if report["confusion"]:
        _print_confusion(report["classes"], report["confusion"], history.schema.one("weight") is not None)
    if report["calibration"]:
        _print_calibration(report)
    if not labelled and window != REFERENCE:
        out.print()
        if (last := last_having(history, f"model_{report['metric']}", window)) and last.window != REFERENCE:
            out.print(f"The last window with labels: {_command('performance', store, segment)} --window {last.window}")
        draw = f"{_command('to-label', store, segment)} --measure --window {window} -o sample.csv"
        out.print(f"To measure this one with 100 labels: {draw}")


def print_sample(report: Report, history: History) -> None:
    first, *others = report["windows"]
    windows = f"{len(others) + 1} windows from {first} to {others[-1]}" if others else f"window {first}"
    before = f", and the {report['labelled_before']:,} that the store has" if report["labelled_before"] else ""
    labels = counted(report["labelled"], "label")
    _say(f"Measured for all {counted(report['rows'], 'row')} of {windows}, from the sample's {labels}{before}.")
    _say(_lead(report, history, True), "bold")
    _print_metrics(report, ("measured", "usual"))
    print_notes(report["notes"])


def print_next_steps(rows: pa.Table, history: History, store: Path, segment: str | None, output: Path | None) -> None:
    """What to do with the rows that were drawn for measuring."""
    schema, file = history.schema, "FILE" if output is None else shlex.quote(str(output))
    err.print(f"Drew {rows[own_name(DRAW, schema)][0].as_py()}, each with a known chance.")
    err.print(f"Fill in column {shown(label_name(schema))} from the top down, and leave the others as they are. Then:")
    err.print(f"  {_command('performance', store, segment)} --sample {printable(file)}")
    if schema.one("id") and schema.one("label"):
        err.print(
            "The file can also be given to `driftscope run --labels`. The store's model_* figures then describe only "
            "the labelled rows, which are harder than most. Only --sample weights them back."
        )
    else:
        err.print(
            "The file cannot also be given to `driftscope run --labels`, which needs a store with --id and --label."
        )


def _command(name: str, store: Path, segment: str | None) -> str:
    return printable(shlex.join(["driftscope", name, str(store), *(() if segment is None else ("--segment", segment))]))


def _say(text: str, style: str = "") -> None:
    print_hanging(Text(), Text(printable(text), style), 0)


def _lead(report: Report, history: History, compared: bool) -> str:
    """The metric that matters, in a sentence."""
    metric = report["metric"]
    figures = report["metrics"].get(metric, {})
    if not (found := figures.get("measured") or figures.get("estimated")):
        return f"Your model's {TITLES[metric]} is not known for these rows."
    value, span = exact_text(metric, found["value"]), interval_text(metric, Figure(**found))
    text = f"Your model's {TITLES[metric]} is {'' if figures['measured'] else 'estimated at '}{value}"
    text += f" ({span})" if span else ""
    if compared and figures["usual"]:
        text += f", against {exact_text(metric, figures['usual']['value'])} in {reference_name(history)}"
    return f"{text}."


def _print_table(title: str, headers: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for line in lines:
        table.add_row(*map(Text, line))
    out.print(f"\n{title}", style="bold")
    out.print(table, crop=False, width=None if out.is_terminal else 200)


def _print_metrics(report: Report, kinds: Sequence[str]) -> None:
    metrics = {name: one for name, one in report["metrics"].items() if any(one[kind] for kind in kinds)}
    kinds = [kind for kind in kinds if any(figures[kind] for figures in metrics.values())]

    def cell(metric: str, kind: str) -> str:
        if (figure := metrics[metric][kind]) is None:
            return ""
        span = "" if kind == "usual" else interval_text(metric, Figure(**figure))
        return exact_text(metric, figure["value"]) + (f" ({span})" if span else "")

    if metrics:
        lines = ([heading(metric), *(cell(metric, kind) for kind in kinds)] for metric in metrics)
        headers = ["Reference" if kind == "usual" else kind.capitalize() for kind in kinds]
        _print_table("Metrics, with 95% intervals", ["", *headers], lines)
    if "recall" in metrics:
        whose = (
            "means over the classes" if report["positive"] is None else f"those of class {shown(report['positive'])}"
        )
        out.print(f"F1, precision and recall are {whose}.", style="dim")


def _print_confusion(classes: list[str], matrix: list[list[float]], weighted: bool) -> None:
    names, unit = [clipped(printable(name), 20) for name in classes], "weight" if weighted else "rows"
    if len(classes) <= _MOST_CLASSES:
        lines = ([name, *map(number, line)] for name, line in zip(names, matrix, strict=True))
        _print_table(f"Confusion matrix, in {unit}", ["Label \\ prediction", *names], lines)
        return
    errors = [(count, a, b) for a, line in enumerate(matrix) for b, count in enumerate(line) if a != b and count]
    if errors := sorted(errors, key=lambda error: -error[0])[:_MOST_CLASSES]:
        lines = ([names[label], names[predicted], number(count)] for count, label, predicted in errors)
        _print_table("The commonest errors", ["Label", "Prediction", unit.capitalize()], lines)


def _print_calibration(report: Report) -> None:
    title = f"Calibration: the probabilities are off by {report['calibration_error']:.1%} on average"
    lines = ([percent(said), percent(true), percent(share)] for said, true, share in report["calibration"])
    _print_table(title, ["The model said", "It came true", "Share of rows"], lines)
