"""Settings for the methods of the stages: alarms, adaptation and projection."""

import math
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, Literal

from pydantic import Field, field_validator

from ..errors import SettingsError, did_you_mean
from .group import Group, Names

TOLERANCES = {"off": math.inf, "low": 2.0, "normal": 1.0, "high": 0.6}


class AlarmSettings(Group):
    """Alarms"""

    alpha: float = Field(0.01, gt=0, lt=1, description="The share of unchanged windows allowed to raise an alarm.")
    after_alarm: Literal["keep", "extend", "restart"] = Field(
        "keep", description="After an alarm: keep the reference, extend it by the window, or restart it from there."
    )
    min_effect: float = Field(
        0.1, ge=0, le=10, description="About the smallest change, in standard deviations, that counts in a huge window."
    )
    sensitivity: Names = Field(
        (), description="How readily a column opens an incident, as COLUMN=LEVEL: off, low, normal or high."
    )

    @field_validator("sensitivity", mode="before")
    @classmethod
    def _levels_as_text(cls, value: Any) -> Any:
        """YAML reads a bare `off` as false."""
        if isinstance(value, Mapping):
            return tuple(f"{name}={'off' if level is False else level}" for name, level in value.items())
        return value

    @field_validator("sensitivity")
    @classmethod
    def _known_levels(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        levels = {name.strip(): level.strip().lower() for name, _, level in (one.rpartition("=") for one in entries)}
        if not all(name and level in TOLERANCES for name, level in levels.items()):
            raise ValueError(f"give COLUMN=LEVEL, where the level is one of {', '.join(TOLERANCES)}")
        return tuple(f"{name}={level}" for name, level in sorted(levels.items()) if level != "normal")


def tolerances(sensitivity: Sequence[str], columns: Sequence[str]) -> dict[str, float]:
    """The factor on the limits of each column that `--sensitivity` names."""
    factors = {name: TOLERANCES[level] for name, _, level in (entry.rpartition("=") for entry in sensitivity)}
    for name in factors:
        if name not in columns:
            hint = did_you_mean(name, columns) or " `driftscope inspect` lists the columns."
            raise SettingsError(f"--sensitivity names {name!r}, and there is no such column.{hint}")
    return factors


def _spell(value: Any) -> str:
    """An estimator as the call that builds it, which is how a store remembers it."""
    if isinstance(value, list | tuple):
        inner = "".join(f"{_spell(item)}, " for item in value)
        return f"[{inner}]" if isinstance(value, list) else f"({inner})"
    if not hasattr(value, "get_params") or isinstance(value, type):
        return repr(value.item() if hasattr(value, "item") and not getattr(value, "ndim", 1) else value)
    kind = type(value)
    if not kind.__module__.startswith("sklearn."):
        raise ValueError("only scikit-learn's own estimators can be learners")
    defaults = {name: argument.default for name, argument in signature(kind).parameters.items()}
    changed = {name: v for name, v in value.get_params(deep=False).items() if repr(v) != repr(defaults.get(name))}
    return f"{kind.__name__}({', '.join(f'{name}={_spell(v)}' for name, v in changed.items())})"


class AdaptationSettings(Group):
    """Adaptation"""

    adapt: Literal["auto", "off"] = Field("auto", description="Whether the ensemble adapts by itself.")
    learner: str = Field(
        "blend", description="blend, logistic, svm, or a scikit-learn estimator such as 'KNeighborsClassifier(7)'."
    )
    max_learners: int = Field(12, ge=4, le=80, description="The most base learners that are kept.")
    learner_rows: int = Field(3000, ge=50, description="The most rows that one base learner is trained on.")
    adaptive_svm: Literal["fast", "paper", "off"] = Field(
        "fast", description="How the SVM that places label changes runs. `paper` updates it with every row, slowly."
    )
    labels: str | None = Field(None, description="A file of labels that arrive later, joined by --id.")
    label_time: str | None = Field(None, description="The column of the labels file that says when each one arrived.")
    decisions: str | None = Field(None, description="A decisions log (.jsonl) kept outside the store.")

    @field_validator("learner", mode="before")
    @classmethod
    def _learner_as_text(cls, value: Any) -> Any:
        return _spell(value) if hasattr(value, "get_params") and not isinstance(value, type) else value

    @field_validator("adapt", "adaptive_svm", mode="before")
    @classmethod
    def _yaml_off(cls, value: Any) -> Any:
        """YAML reads a bare `off` as false."""
        return "off" if value is False else value


class ProjectionSettings(Group):
    """Projection"""

    perplexity: float = Field(30, ge=2, le=200, description="About how many neighbours the t-SNE keeps near a point.")
    forgetting: float = Field(
        0.98, gt=0, le=1, description="The weight that the incremental PCA leaves to the past at each window."
    )
    uncertainty_beta: float | None = Field(
        None, ge=0, le=1, description="The weight of strain in an incomplete row's uncertainty. Default: learned."
    )
