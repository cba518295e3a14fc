"""Settings for the ensemble and for labels."""

from inspect import signature
from typing import Any, Literal

from pydantic import Field, field_validator

from .group import Group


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
        "fast", description="How the SVM that places label changes runs. `paper` refits constantly, and is slow."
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
