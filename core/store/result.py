"""Everything that is kept of one window."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from .part import Part


@dataclass(frozen=True)
class Result:
    summary: Mapping[str, Any]
    tables: Mapping[str, pa.Table]
    state: Mapping[str, Mapping[str, Part]]
    """By stage, what it needs to go on from here."""
    revisions: Mapping[str, Mapping[str, Any]]
    """By the number of an earlier window, its new summary values."""

    @property
    def window(self) -> int:
        return self.summary["window"]
