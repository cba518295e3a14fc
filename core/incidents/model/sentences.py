"""An impact in words."""

from collections.abc import Mapping

from ...performance.metric_names import TITLES, metric_text
from ...store.impact import Impact
from ...wording import in_prose, one_line, percent
from .harm import UNUSED, Harm, harm_text


def is_unused(impact: Impact) -> bool:
    """Whether the model does not use the incident's columns."""
    return impact["effect"] == "none" and bool(impact["reliance"]) and sum(impact["reliance"].values()) < UNUSED


def summary(
    impact: Impact, told: list[str], harms: Mapping[str, Harm], place: str, changed: float, is_broken: bool
) -> str:
    """`told` are the metrics that fell, and `changed` is the share of the predictions that the fault has changed."""
    model = "your model" if impact["model"] == "yours" else "a model trained on your labels"
    whose = "your model's" if impact["model"] == "yours" else "a stand-in model's"
    metric, is_estimated = impact["metric"] or "", impact["basis"] == "estimated"
    changes = f"it changes about {percent(round(changed, 2))} of the predictions{place}" if changed >= 0.01 else ""
    premise = "if the new values are right, " * (is_estimated and not is_broken)
    if told:
        text = f"{premise}{'by an estimate, ' * is_estimated}{whose} {harm_text(told, harms, place)}"
    elif is_unused(impact):
        columns = in_prose([one_line(one) for one in impact["reliance"]], 3, "others")
        text = f"{model} is not affected: it hardly uses {columns}"
    elif impact["effect"] == "none":
        subject = f"{whose} {'estimated ' * is_estimated}{TITLES[metric]}{place}"
        lead = premise or (changes and f"{changes}, but ")
        text = f"{lead}{subject} holds up: it is {against_usual(metric, harms[metric])}"
    elif impact["basis"] == "measured" and metric in harms:
        figures = f"{whose} {TITLES[metric]}{place} is {against_usual(metric, harms[metric])}"
        text = f"{changes and f'{changes}; '}{figures}, which may be chance"
    elif changes:
        text = f"{changes}; what that costs {model} is not yet clear"
    else:
        text = f"what it costs {model} is not yet clear"
    return f"{text[0].upper()}{text[1:]}."


def against_usual(metric: str, harm: Harm) -> str:
    return f"{metric_text(metric, harm.now)}, against {metric_text(metric, harm.usual)} usually"


def reliance_sentences(impact: Impact) -> list[str]:
    """How much the model leans on the incident's first columns."""
    model = "your model" if impact["model"] == "yours" else "a model trained on your labels, which stands in for yours"
    shares = {name: percent(share) if share >= UNUSED else "hardly any" for name, share in impact["reliance"].items()}
    return [
        f"{one_line(name)} has {shares[name]} of the importance of all columns to {model}." for name in [*shares][:2]
    ]
