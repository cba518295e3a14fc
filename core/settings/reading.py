"""Settings for reading a source."""

from pydantic import Field

from .group import Group, Names


class ReadingSettings(Group):
    """Reading"""

    time: Names = Field((), description="The timestamp column, or its parts. Without it, rows count in file order.")
    timezone: str | None = Field(None, description="The zone of times that carry no offset, such as Europe/Rome.")
    label: str | None = Field(None, description="The column that the model predicts.")
    prediction: str | None = Field(None, description="The column with your own model's predictions.")
    probabilities: Names = Field((), description="The columns with your own model's class probabilities.")
    id: str | None = Field(None, description="The column that identifies a row.")
    by: str | None = Field(None, description="Monitor each value of this column on its own.")
    text: Names = Field((), description="Columns of free text.")
    image: Names = Field((), description="Columns of image paths, relative to the table.")
    ignore: Names = Field((), description="Columns to skip. They are not stored.")
    categorical: Names = Field((), description="Columns to read as categories.")
    numeric: Names = Field((), description="Columns to read as numbers.")
    missing: Names = Field((), description="Extra spellings of a missing value, such as -200.")
