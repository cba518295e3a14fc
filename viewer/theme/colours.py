"""Colours. The categorical ones come from Okabe and Ito's and Paul Tol's colour-blind-safe schemes."""

from collections.abc import Iterable

INK = "#1b2433"
MUTED = "#5d6879"
FAINT = "#9aa4b2"
LINE = "#e2e6ec"
WASH = "#f4f6f9"
ACCENT = "#2457c5"
ALARM = "#c8372d"
WARN = "#b26a00"
OK = "#0b7a62"
STANDING = "#eea08f"
"""An incident that is open, but no longer news."""
CALM = "#a9c3ee"
"""A slow or slight change."""
REFERENCE_COLOUR = "#8a94a3"
WINDOW_COLOUR = ACCENT
OWN_MODEL, ESTIMATE = "#882255", "#cc79a7"
"""The user's model: as measured, and as estimated without labels."""
HIGHLIGHT = "#f2b705"

CATEGORICAL = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
    "#332288", "#999933", "#882255", "#44aa99", "#aa4499", "#117733",
)  # fmt: skip
MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")

DENSITY = ("#ffffff", "#eef1f5", "#e1e6ed", "#d2d9e3", "#c1cad8", "#aebacb", "#9aa8bd")
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#ffffff", "#fddbc7", "#ef8a62", "#b2182b")
"""Less than before in blue, more in red."""
SURPRISE = ("#f1f4f8", "#d3deee", "#fdb863", "#e0602f", "#8f1d21")
"""Cool and pale below the limit at which an incident opens; above it warm, and ever darker."""


def component_colour(component: int) -> str:
    """A component's colour in every view. Rows without a component (-1) are grey."""
    return FAINT if component < 0 else CATEGORICAL[component % len(CATEGORICAL)]


def component_colours(components: Iterable[int]) -> list[str]:
    return [component_colour(int(component)) for component in components]


def component_marker(component: int) -> str:
    """A component's shape, which tells apart those that share a colour."""
    return MARKERS[max(component, 0) // len(CATEGORICAL) % len(MARKERS)]


def component_name(component: int) -> str:
    return "none" if component < 0 else f"C{component}"
