"""What an incident does to the user's model, as `Incident.impact` holds it. docs/incidents.md explains the names."""

from typing import Literal, TypedDict

Effect = Literal["hurt", "slight", "none", "unknown"]


class Change(TypedDict):
    usual: float
    now: float


class SliceLoss(Change):
    """Rows in which the model lost most. The figures are of rows that had no part in finding the slice."""

    column: str
    condition: str
    """Such as "site = north" or "age > 60"."""
    share: float
    """Of all rows."""


class Why(TypedDict):
    """A fall of a metric, taken apart. The two shares add up to 1."""

    inputs: float
    rule: float
    slices: list[SliceLoss]
    sentences: list[str]


class Impact(TypedDict):
    effect: Effect
    summary: str
    """One sentence, which ends the incident's title."""
    basis: Literal["measured", "estimated"] | None
    model: Literal["yours", "stand-in"]
    """Without the user's predictions, a model that was trained on the labels stands in."""
    metric: str | None
    metrics: dict[str, Change]
    """In the rows that the incident's `where` covers."""
    loss: float
    """What the metric loses, as a share of its usual value, times the share of those rows. It orders incidents."""
    reliance: dict[str, float]
    """For each of the incident's columns, its share of the importance of all columns to the model."""
    why: Why | None
