"""Settings for reading a source."""

import codecs
from datetime import tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from ..errors import did_you_mean
from .group import Group, Names

TIME_FORMATS = ("day-first", "month-first", "s", "ms", "us", "ns", "excel")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


class ReadingSettings(Group):
    """Reading"""

    time: Names = Field((), description="The timestamp column, or its parts. Without it, rows count in file order.")
    time_format: str | None = Field(
        None,
        description="Where the times leave it open: day-first, month-first, a unit since 1970 (s, ms, us, ns), "
        "excel, or a pattern such as %d/%m/%y.",
    )
    timezone: str | None = Field(None, description="The zone of times that carry no offset, such as Europe/Rome.")
    label: str | None = Field(None, description="The column that the model predicts.")
    prediction: str | None = Field(None, description="The column with your own model's predictions.")
    probabilities: Names = Field((), description="The columns with your own model's class probabilities.")
    weight: str | None = Field(None, description="The column with each row's weight in your model's metrics.")
    id: str | None = Field(None, description="The column that identifies a row.")
    by: str | None = Field(None, description="Monitor each value of this column on its own.")
    text: Names = Field((), description="Columns of free text.")
    image: Names = Field((), description="Columns of image paths, relative to the table.")
    ignore: Names = Field((), description="Columns to skip. They are not stored.")
    categorical: Names = Field((), description="Columns to read as categories.")
    numeric: Names = Field((), description="Columns to read as numbers.")
    missing: Names = Field((), description="Extra spellings of a missing value, such as -200.")
    delimiter: str | None = Field(None, description="The character between fields, or tab or space. Default: detected.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark. Default: detected.")
    encoding: str | None = Field(None, description="The encoding of text files, such as cp1250. Default: detected.")
    header: int | None = Field(None, ge=0, description="The line with the column names, 0 for none. Default: detected.")
    sheet: str | None = Field(None, description="A workbook's sheet. Default: the first that holds a table.")

    @field_validator("time_format")
    @classmethod
    def _known_time_format(cls, name: str | None) -> str | None:
        if name is not None and name not in TIME_FORMATS and "%" not in name:
            hint = did_you_mean(name, TIME_FORMATS)
            raise ValueError(f"choose from {', '.join(TIME_FORMATS)}, or give a pattern such as %d/%m/%y.{hint}")
        return name

    @field_validator("timezone", mode="before")
    @classmethod
    def _zone_by_name(cls, zone: object) -> object:
        return str(zone) if isinstance(zone, tzinfo) else zone

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            zones = sorted(available_timezones())
            cities = [zone for zone in zones if zone.rpartition("/")[2].casefold() == name.casefold()]
            hint = did_you_mean(name, zones) if len(cities) != 1 else f" Did you mean {cities[0]!r}?"
            raise ValueError(f"name a zone of the IANA database, such as Europe/Rome or UTC.{hint}") from None

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, name: str | None) -> str | None:
        character = name and _DELIMITER_NAMES.get(name.lower(), name)
        if character is not None and (len(character) != 1 or not character.isascii() or character in '"\r\n\0'):
            raise ValueError("give one ASCII character, or tab or space")
        return character

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, mark: object) -> object:
        return "point" if mark == "." else "comma" if mark == "," else mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, UnicodeError):
            raise ValueError("name a text encoding, such as utf-8, cp1252 or gbk") from None
        return codecs.lookup(name).name
