"""Reads the text above a table's data: units in headings, time zones and coordinates."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

from daq.files.job import HOUR, Location
from daq.files.tables.cells import plain
from daq.files.tables.dates import ZONE_HOURS
from daq.files.tables.splitting import Row
from daq.files.timeline import standard_offset
from daq.settings.files import find_zone
from daq.settings.units import find_unit

_BRACKETS = re.compile(r"\s*[(\[{\uff08]([^()\[\]{}\uff08\uff09]*)[)\]}\uff09]+")
_AFTER_SEPARATOR = re.compile(r"(?:\s[-\u2013]\s|[,:])\s*([^,:()\[\]]+?)(?=\s*(?:[(\[]|$))")
# Units that cannot be converted. Other text in brackets, such as (east), is part of the name.
_OTHER_UNIT = re.compile(
    r"[kmgµμu]?(?:[vawj]|wh|wp|vah?|varh?|lux|lx|bar|ohms?)|psi|atm|km|mi|ft|bft|ly|langleys?"
    r"|btu|hp|suns?|p\.?u\.?|counts?|[^\s:]{1,8} ?/ ?[^:]{1,10}|.{1,8} ?m\^?-2.{0,6}",
    re.I,
)
_OFFSET = re.compile(
    r"(?:(?<![a-z])(?i:utc|gmt)|UTC|GMT)(?![a-z])"
    r"(?:\s*([-+\u2212])\s*(\d\d?)(?::?(\d\d)|([.,]\d+))?)?"
)
_US_ZONE = re.compile(r"\b(pacific|mountain|central|eastern) (standard|daylight) time\b")
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"


def is_unit(text: str) -> bool:
    return bool(find_unit(text) or _OTHER_UNIT.fullmatch(text.strip()))


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in `Temp (°C)`, `Temp - °C`, `Temp, °C` or `Temp °C`.

    The unit is empty if the heading has none.
    """
    for pattern in (_BRACKETS, _AFTER_SEPARATOR):
        for found in reversed(list(pattern.finditer(heading))):
            if found.start() and is_unit(found[1]):
                return (heading[: found.start()] + heading[found.end() :]).strip(), found[1].strip()
    name, _, last = heading.rpartition(" ")
    is_bare_unit = name and last != "In" and last[:1] not in "([{" and find_unit(last)
    return (name, last) if is_bare_unit else (heading, "")


def name_of(heading: str) -> str:
    """A heading without its unit, case and punctuation, for comparing it with known names."""
    return plain(split_unit(heading)[0])


def matching(wanted: str, headings: Sequence[str]) -> list[int]:
    """The columns that a user means. Case, the unit and text in brackets may be left out."""
    exact = [index for index, heading in enumerate(headings) if heading == wanted.strip() != ""]
    for shortened in (
        lambda heading: heading,
        lambda heading: split_unit(heading)[0],
        lambda heading: _BRACKETS.sub("", heading),
        lambda heading: _BRACKETS.sub("", split_unit(heading)[0]),
    ):
        if exact or not plain(wanted):
            break
        exact = [at for at, each in enumerate(headings) if plain(shortened(each)) == plain(wanted)]
    return exact


def made_unique(headings: Row, rows_above: Sequence[Row]) -> Row:
    """Prefix repeated headings with the cell above that tells them apart, or else number them."""
    labels = list(headings)
    groups: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        groups.setdefault(heading, []).append(index)
    for heading, columns in groups.items():
        if len(columns) < 2 or not heading:
            continue
        names = [f"{heading} #{count}" for count in range(1, len(columns) + 1)]
        for row in rows_above[-4:]:  # the nearest row that differs is taken
            # A cell that was merged across columns has its text in the first of them.
            cells = [next(filter(None, row[at::-1]), "") for at in columns]
            if len(set(cells)) == len(cells) and all(cells):
                names = [f"{cell} {heading}" for cell in cells]
        for at, name in zip(columns, names, strict=True):
            labels[at] = name
    return labels


def listed(headings: Iterable[str], most: int | None = None) -> str:
    """Headings for a message. Each is whole and in quotes, so that it can be copied."""
    shown = ["".join(c if c.isprintable() else " " for c in each) for each in headings if each]
    more = f" and {len(shown) - most} more" if most and len(shown) > most else ""
    return ", ".join(f"'{heading}'" for heading in shown[:most]) + more


def offset_zone(hours: float) -> str | None:
    """The name of a fixed offset, such as UTC-05:00. None if no clock has that offset."""
    if not abs(hours) <= 14:
        return None
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}" if hours else "UTC"


def zone_in(text: str, given: str | None) -> str | None:
    """The time zone that a heading states. `given` is the zone from the options."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        with suppress(ValueError):
            find_zone(name)
            return str(name)
    if found := _OFFSET.search(text.replace("_", " ")):
        # "(UTC+01:00) Berlin", "UTC+1/+2" and "GMT Standard Time" all keep summer time.
        if re.match(r"\) *[A-Z]|/| Standard", text[found.end() :]):
            return None
        hours = float(f"{found[2] or 0}{found[4] or ''}".replace(",", "."))
        hours += int(found[3] or 0) / 60
        return offset_zone(hours if found[1] == "+" else -hours)
    words = _US_ZONE.sub(lambda name: f"{name[1][0]}{name[2][0]}t", plain(text)).upper().split()
    # CST is also China's time, and EST was also Australia's.
    is_far_east = given is not None and standard_offset(given) >= 8 * HOUR
    known = ZONE_HOURS | {"CST": -6}
    offsets = {known[word] for word in words if word in known and word not in ("WEST", "WET")}
    if len(offsets) != 1 or (is_far_east and min(offsets) < 0):
        return None
    return offset_zone(offsets.pop())


def _is_number(cell: str) -> bool:
    return re.fullmatch(_NUMBER, cell) is not None


class Header:
    """The rows above a table's headings, as `key: value` lines."""

    def __init__(self, rows: Sequence[Row]) -> None:
        lines = [" ".join(filter(None, row)) for row in rows]
        # Some formats have a row of keys above a row of values.
        paired = [
            f"{key}: {value}"
            for keys, values in pairwise(rows)
            if {"latitude", "lat"} & set(map(plain, keys)) and not any(map(_is_number, keys))
            for key, value in zip(keys, values, strict=False)
        ]
        self.text = "\n".join([*paired, *lines])

    def find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.I | re.M)

    def number(self, key: str) -> float | None:
        """The number after a key, which is a regular expression."""
        unit = r"(?:[(\[][^)\]\n]*[)\]])?"
        not_decimal_degrees = r"[.,]?\d| ?[°º]? ?(?:[SW]\b|\d)"  # such as 45° 30' or 8.2 W
        found = self.find(rf"\b(?:{key}) *{unit}[ :=]+{_NUMBER}(?!{not_decimal_degrees})")
        return float(found[1].replace(",", ".")) if found else None

    def location(self) -> Location | None:
        north, east = self.number("latitude|lat"), self.number("longitude|lon|long|lng")
        if north is None or east is None or abs(north) > 90 or abs(east) > 360:
            return None
        return Location(north, east) if north or east else None  # 0, 0 means that it was not set

    def zone(self, given: str | None) -> str | None:
        if (seconds := self.number("utc_offset_seconds")) is not None:
            return offset_zone(seconds / HOUR)
        found = self.find(r"^\W*(?:time ?zone|tz|utc offset|time reference)\b[ :=]+(.+)")
        if found is None:
            return None
        value = found[1].strip()
        return zone_in(f"UTC{value}" if value[:1] in "+-" else value, given)
