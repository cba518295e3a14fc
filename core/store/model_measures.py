"""The part of a window's summary that is about the user's own model. docs/performance.md explains the names."""

from dataclasses import dataclass
from typing import NamedTuple


class Figure(NamedTuple):
    """A metric with its 95% interval. A window of an earlier release has no interval for a measured one."""

    value: float
    low: float | None = None
    high: float | None = None


def figure_names(metric: str, estimated: bool = False) -> tuple[str, str, str]:
    name = f"model_estimated_{metric}" if estimated else f"model_{metric}"
    return name, f"{name}_low", f"{name}_high"


@dataclass(frozen=True, kw_only=True)
class ModelMeasures:
    model_metric: str | None = None
    """The metric that matters."""
    model_positive: str | None = None
    model_estimate_doubt: str | None = None
    """Why the estimates should not be trusted, as a sentence."""
    model_classes: list[str] | None = None
    model_confusion: list[list[float]] | None = None
    """A line for each label and a column for each prediction, both in the order of `model_classes`."""
    model_calibration: list[list[float]] | None = None
    """For each bin: the mean probability, how often it came true, and the bin's share of the rows."""
    model_calibration_error: float | None = None

    model_accuracy: float | None = None
    model_accuracy_low: float | None = None
    model_accuracy_high: float | None = None
    model_estimated_accuracy: float | None = None
    model_estimated_accuracy_low: float | None = None
    model_estimated_accuracy_high: float | None = None

    model_roc_auc: float | None = None
    model_roc_auc_low: float | None = None
    model_roc_auc_high: float | None = None
    model_estimated_roc_auc: float | None = None
    model_estimated_roc_auc_low: float | None = None
    model_estimated_roc_auc_high: float | None = None

    model_average_precision: float | None = None
    model_average_precision_low: float | None = None
    model_average_precision_high: float | None = None
    model_estimated_average_precision: float | None = None
    model_estimated_average_precision_low: float | None = None
    model_estimated_average_precision_high: float | None = None

    model_f1: float | None = None
    model_f1_low: float | None = None
    model_f1_high: float | None = None
    model_estimated_f1: float | None = None
    model_estimated_f1_low: float | None = None
    model_estimated_f1_high: float | None = None

    model_precision: float | None = None
    model_precision_low: float | None = None
    model_precision_high: float | None = None
    model_estimated_precision: float | None = None
    model_estimated_precision_low: float | None = None
    model_estimated_precision_high: float | None = None

    model_recall: float | None = None
    model_recall_low: float | None = None
    model_recall_high: float | None = None
    model_estimated_recall: float | None = None
    model_estimated_recall_low: float | None = None
    model_estimated_recall_high: float | None = None

    model_log_loss: float | None = None
    model_log_loss_low: float | None = None
    model_log_loss_high: float | None = None
    model_estimated_log_loss: float | None = None
    model_estimated_log_loss_low: float | None = None
    model_estimated_log_loss_high: float | None = None

    model_brier: float | None = None
    model_brier_low: float | None = None
    model_brier_high: float | None = None
    model_estimated_brier: float | None = None
    model_estimated_brier_low: float | None = None
    model_estimated_brier_high: float | None = None

    model_mae: float | None = None
    model_mae_low: float | None = None
    model_mae_high: float | None = None
    model_estimated_mae: float | None = None
    model_estimated_mae_low: float | None = None
    model_estimated_mae_high: float | None = None

    model_rmse: float | None = None
    model_rmse_low: float | None = None
    model_rmse_high: float | None = None
    model_estimated_rmse: float | None = None
    model_estimated_rmse_low: float | None = None
    model_estimated_rmse_high: float | None = None

    model_cost: float | None = None
    model_cost_low: float | None = None
    model_cost_high: float | None = None
    model_estimated_cost: float | None = None
    model_estimated_cost_low: float | None = None
    model_estimated_cost_high: float | None = None

    def figure(self, metric: str, estimated: bool = False) -> Figure | None:
        value, low, high = (getattr(self, name) for name in figure_names(metric, estimated))
        return None if value is None else Figure(value, low, high)
