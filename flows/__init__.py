"""Prefect flows to call from your own: `check_new_windows` and `backfill`.

Asking for one imports Prefect. It also turns off Prefect's usage reports, unless the environment says otherwise.
"""

import os
from typing import TYPE_CHECKING, Any

from ..core.privacy import NO_TELEMETRY

if TYPE_CHECKING:
    from .checks import backfill, check_new_windows

__all__ = ["backfill", "check_new_windows"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for variable, value in NO_TELEMETRY.items():
        os.environ.setdefault(variable, value)
    from . import checks

    return getattr(checks, name)
