"""Numbers as they stand in sentences."""

import math


def number(value: float, step: float = 0.0) -> str:
    """Three significant digits, or as many more as it takes to show a difference of `step`."""
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value + 0.0:.3g}"
    finest = min(abs(value) / 100, abs(step) / 10 or math.inf)
    text = f"{value:,.{min(max(-math.floor(math.log10(finest)), 0), 10)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """With decimals only near 0% and 100%, where they matter."""
    margin = min(share, 1 - share)
    return f"{share:.{0 if margin <= 0 or margin >= 0.095 else 1 if margin >= 0.001 else 2}%}"


def against(now: float, before: float) -> str:
    return f"{number(now, now - before)}, against {number(before, now - before)} in the reference"


def share_against(now: float, before: float) -> str:
    return f"in {percent(now)} of the rows, against {percent(before) if before else 'none'} in the reference"
