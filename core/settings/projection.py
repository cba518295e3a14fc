"""Settings for the projections."""

from .group import Group


class ProjectionSettings(Group):
    """Projection"""
