"""Everything that decides a store's results, as one flat, frozen record."""

from typing import ClassVar

from .group import flag as flag
from .media import MediaSettings
from .model import ModelSettings
from .reading import ReadingSettings
from .stages import AdaptationSettings, AlarmSettings, ProjectionSettings
from .windows import WindowSettings

GROUPS = (
    WindowSettings,
    ReadingSettings,
    AlarmSettings,
    ModelSettings,
    AdaptationSettings,
    ProjectionSettings,
    MediaSettings,
)


class Settings(
    MediaSettings, ProjectionSettings, AdaptationSettings, ModelSettings, AlarmSettings, ReadingSettings, WindowSettings
):
    """The settings of a store or a monitor. Each field is also a flag of `run` and a key of params.yaml.

    `Settings.model_fields` describes every field, in the words of `driftscope run --help`.

    >>> import driftscope
    >>> settings = driftscope.Settings.parse({"reference": "1y", "window": "1w", "time": "day", "ignore": "a,b"})
    >>> settings.ignore, settings.alpha
    (('a', 'b'), 0.01)
    """

    INPUTS: ClassVar[tuple[str, ...]] = ("labels", "decisions", "last_window")
    """Settings that only say which inputs there are. Changing one recomputes the windows whose inputs change."""
