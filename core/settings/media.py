"""Settings for text, images and out-of-distribution scores."""

from .group import Group


class MediaSettings(Group):
    """Media"""
