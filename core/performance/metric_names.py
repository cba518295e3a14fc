"""The metrics in words."""

from ..wording import number, percent

TITLES = {
    "accuracy": "accuracy",
    "roc_auc": "ROC AUC",
    "average_precision": "average precision",
    "f1": "F1",
    "precision": "precision",
    "recall": "recall",
    "log_loss": "log loss",
    "brier": "Brier score",
    "mae": "mean absolute error",
    "rmse": "RMSE",
    "cost": "cost per row",
}
LOSSES = ("log_loss", "brier", "mae", "rmse", "cost")
"""Lower is better, and they have no upper bound that matters. The others lie between 0 and 1."""
OF_NUMBERS, OF_SCORES = ("mae", "rmse"), ("roc_auc", "average_precision", "log_loss", "brier")
_SHARES = ("accuracy", "precision", "recall")


def metric_text(name: str, value: float) -> str:
    return percent(value) if name in _SHARES else number(value) if name in LOSSES else f"{value:.2f}"


def worsening(name: str, usual: float, now: float) -> float:
    """By how much a metric got worse; negative if it got better."""
    return now - usual if name in LOSSES else usual - now


def change_text(name: str, usual: float, now: float) -> str:
    """Such as "fell from 57% to 0%"."""
    return f"{'rose' if now > usual else 'fell'} from {metric_text(name, usual)} to {metric_text(name, now)}"
