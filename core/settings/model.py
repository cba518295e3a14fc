"""Settings for judging the user's own model."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from ..errors import did_you_mean
from .group import Group, Names

METRICS = (
    "accuracy",
    "roc_auc",
    "average_precision",
    "f1",
    "precision",
    "recall",
    "log_loss",
    "brier",
    "mae",
    "rmse",
    "cost",
)
_ALSO_CALLED = {"auc": "roc_auc", "auroc": "roc_auc", "ap": "average_precision", "logloss": "log_loss"}


class ModelSettings(Group):
    """Your model"""

    positive: str | None = Field(
        None, description="The class of interest. Default: 1 or true, else the rarer of two; of more, their mean."
    )
    metric: str | None = Field(
        None,
        description=f"The one that opens incidents: {', '.join(METRICS)}. "
        "Default: cost if given, mae for numbers, f1 if a class is rare, else accuracy.",
    )
    costs: Names = Field(
        (),
        description="What each kind of error costs, as KIND=COST: false_positive and false_negative; "
        "LABEL:PREDICTED for any classes; over and under for each unit of a number. Others cost 1.",
    )

    @field_validator("positive", mode="before")
    @classmethod
    def _class_as_text(cls, value: Any) -> Any:
        """Python and YAML give 1 or True, where the command line gives text."""
        value = value.item() if hasattr(value, "item") else value
        return str(value).lower().removesuffix(".0") if isinstance(value, int | float) else value

    @field_validator("metric")
    @classmethod
    def _known_metric(cls, name: str | None) -> str | None:
        if name is None:
            return None
        plain = name.strip().lower().replace("-", "_").replace(" ", "_")
        if (plain := _ALSO_CALLED.get(plain, plain)) not in METRICS:
            raise ValueError(f"choose from {', '.join(METRICS)}.{did_you_mean(plain, METRICS)}")
        return plain

    @field_validator("costs", mode="before")
    @classmethod
    def _costs_as_text(cls, value: Any) -> Any:
        return tuple(f"{kind}={cost}" for kind, cost in value.items()) if isinstance(value, Mapping) else value

    @field_validator("costs")
    @classmethod
    def _costs_are_numbers(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        try:
            costs = parse_costs(entries)
        except ValueError:
            costs = {"": math.nan}
        if not all(kind and 0 <= cost < 1e100 for kind, cost in costs.items()):
            raise ValueError("give KIND=COST with a cost of 0 or more, such as false_negative=20")
        return tuple(f"{kind}={cost:.15g}" for kind, cost in sorted(costs.items()))


def parse_costs(entries: tuple[str, ...]) -> dict[str, float]:
    return {kind.strip(): float(cost) for kind, _, cost in (entry.rpartition("=") for entry in entries)}
