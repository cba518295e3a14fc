"""Times."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ..errors import SettingsError


def parse_instant(text: str, timezone: str | None) -> datetime:
    """An ISO date or time, in the stream's zone (naive if the stream has none)."""
    try:
        instant = datetime.fromisoformat(text.strip())
    except ValueError:
        raise SettingsError(f"{text!r} is not a date. Write it as 2012-06-01 or 2012-06-01T08:00.") from None
    if timezone is None:
        return instant.replace(tzinfo=None)
    return instant.astimezone(ZoneInfo(timezone)) if instant.tzinfo else instant.replace(tzinfo=ZoneInfo(timezone))
