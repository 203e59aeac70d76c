"""The `[files]` settings: what a file does not state, and which column holds which quantity."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from daq.settings.units import KINDS, chosen_units, find_unit, kind_of, units_of
from model.plant import Description


def find_zone(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as UTC-7 for a clock that ignores summer time."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.I):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"{name!r} is not a time zone; use a name such as Europe/Madrid,"
            " or an offset such as UTC-7"
        ) from None


class Column(Description):
    """The column or columns that one quantity is read from. A plain string means `column`."""

    column: str | None = None
    mean: tuple[str, ...] = ()
    sum: tuple[str, ...] = ()
    product: tuple[str, ...] = ()
    unit: str | None = None
    scale: float = 1.0
    where: dict[str, str | int] = Field(
        default_factory=dict, description="reads only the rows with this text under this heading"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: object) -> object:
        return {"column": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.column, self.mean, self.sum, self.product))) != 1:
            raise ValueError("give exactly one of column, mean, sum and product")
        return self

    @property
    def headings(self) -> tuple[str, ...]:
        return (self.column,) if self.column else self.mean or self.sum or self.product


class FileSettings(Description):
    timezone: str | None = Field(None, description="of the files' clock; the default is the site's")
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    units: str | None = None
    decimal: Literal["point", "comma"] | None = None
    stamp: Literal["spot", "end", "start"] | None = None
    period: int | None = Field(
        None, ge=1, le=86400, description="seconds that a row is a mean over"
    )
    time: str | None = Field(None, description="the column with the date")
    device_column: str | None = Field(None, description="the column that names each row's device")
    ignore: tuple[str, ...] = Field((), description="columns that are read only if they are mapped")
    sheet: str | None = None
    devices: dict[str, dict[str, Column]] = Field(default_factory=dict)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("units")
    @classmethod
    def _known_units(cls, text: str | None) -> str | None:
        if text is not None:
            chosen_units(text)
        return text

    @field_validator("devices")
    @classmethod
    def _known_names(cls, devices: dict[str, dict[str, Column]]) -> dict[str, dict[str, Column]]:
        for device, columns in devices.items():
            for name, column in columns.items():
                place = f"{device}.{name}".lstrip(".")
                valid = units_of(kind_of(name))
                if not valid:
                    raise ValueError(f"{place}: the name is not one of: {', '.join(KINDS)}")
                if column.unit is not None and find_unit(column.unit) not in valid:
                    raise ValueError(
                        f"{place}: unit {column.unit!r} is not one of: {', '.join(valid)};"
                        " for any other unit, set scale under [files.devices]"
                    )
        return devices
