"""What each feature set counts for in the default score. The reference decides it for images."""

from collections.abc import Mapping

from ..features.media import DEEP
from .evidence import column_of

MOST_NOVELTY = 0.95
"""The rest of the say stays with the distance, so that a picture far from all others always stands out."""


def novelty_shares(weights: Mapping[str, float]) -> dict[str, float]:
    """For each column whose deep network leads its other sets: that set, and the say that its `Novelty` has.

    Where all sets tell the classes apart, as on digits, their distances and their disagreement find what is new. Where
    only a deep network does, as on photographs, they find little. The say is the square of the network's lead.

    >>> novelty_shares({"photo/pretrained": 1.0, "photo/hog": 0.5, "scan/pretrained": 0.9, "scan/hog": 1.0})
    {'photo/pretrained': 0.25}
    """
    shares: dict[str, float] = {}
    for column in dict.fromkeys(map(column_of, weights)):
        deep = [name for kind in DEEP if (name := f"{column}/{kind}") in weights]
        others = [weight for name, weight in weights.items() if column_of(name) == column and name not in deep]
        if best := max(deep, key=weights.__getitem__, default=None):
            lead = 1 - sum(others) / max(len(others), 1) / weights[best]
            shares |= {best: min(lead**2, MOST_NOVELTY)} if lead > 0 else {}
    return shares
