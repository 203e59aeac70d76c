"""Dates and times of day as they are written in one cell."""

import math
import re
from datetime import date
from functools import lru_cache

from daq.files.tables.cells import number, plain

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86400

_MONTH_NAMES = (
    *("jan ene gen", "feb fev", "mar", "apr abr avr", "may mai mag", "jun giu", "jul lug"),
    *("aug ago aou", "sep set", "oct okt ott out", "nov", "dec dic dez"),
)
_MONTHS = {name: at + 1 for at, names in enumerate(_MONTH_NAMES) for name in names.split()}
_STAMP = re.compile(
    r"(\d{1,4}([-/.]) ?\d{1,2}\2 ?\d{1,4}\.?"
    r"|\d{1,2}[-/. ]+[^\W\d]{3,10}[-/., ]+\d{2,4}"
    r"|[^\W\d]{3,10}[. ]+\d{1,2},? \d{4}"
    r"|(?:19|20)\d{6}(?=[T: ]))"
    r"(?:[T\s,:_-]+(\d.*))?"
)
_CLOCK = re.compile(
    r"(\d{1,2})(?::|(?=\d\d(?:\d\d)?Z?$))(\d\d)(?::?(\d\d(?:[.,]\d+)?))?"
    r"\s*(?:([ap])\.?\s?(?:m\.?)?|h)?"
    r"\s*(?:(Z|UTC|GMT)?(?:([-+])(\d\d?):?(\d\d)?)?)",
    re.I,
)
_EPOCH = date(1970, 1, 1).toordinal()
_SHEET_EPOCH = 25569  # the number that a spreadsheet gives to 1 January 1970

Stamp = tuple[float, float, float, float, float]
"""Days since 1970 in each of `ORDERS`, the second of the day, and the UTC offset; or NaNs."""
_NOTHING = (math.nan,) * 5


def is_date(text: str) -> bool:
    found = _STAMP.fullmatch(text.strip())
    return found is not None and not all(map(math.isnan, _days(found[1])))


def is_clock(text: str) -> bool:
    return ":" in text and not math.isnan(clock(text.strip())[0])


def stamp(text: str) -> Stamp:
    """A date with or without its time, a spreadsheet's day number, or Unix time."""
    if found := _STAMP.fullmatch(text):
        time = clock(found[3]) if found[3] else (0.0, math.nan)
        return (*_days(found[1]), *time)
    value = number(text.replace(",", "."))
    if 30_000 < value < 80_000:
        day, second = divmod(round((value - _SHEET_EPOCH) * DAY), DAY)
        return day, day, day, second, math.nan
    for per_second in (1, 1000):
        if 5e8 < value / per_second < 4e9:
            day, second = divmod(round(value / per_second), DAY)
            return day, day, day, second, 0
    return _NOTHING


@lru_cache(maxsize=4096)
def clock(text: str) -> tuple[float, float]:
    """The second of the day, up to 24:00, and the UTC offset in seconds or NaN."""
    found = _CLOCK.fullmatch(text)
    if not found:
        return math.nan, math.nan
    hour, minute, second = int(found[1]), int(found[2]), number((found[3] or "0").replace(",", "."))
    if half := (found[4] or "").lower():
        hour = hour % 12 + 12 * (half == "p") if hour <= 12 else hour if half == "p" else 99
    total = hour * 3600 + minute * 60 + round(second)
    offset = 0.0 if found[5] else math.nan
    if found[6]:
        offset = int(found[6] + "1") * (int(found[7]) * 3600 + int(found[8] or 0) * 60)
    if minute > 59 or second >= 61 or total > DAY or abs(offset) > 14 * 3600:
        return math.nan, math.nan
    return total, offset


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[float, float, float]:
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    first, second, third = parts
    if not (first.isdecimal() and second.isdecimal()):
        name, day = (second, first) if first.isdecimal() else (first, second)
        name = plain(name)
        month = {"juin": 6, "juil": 7}.get(name[:4]) or _MONTHS.get(name[:3], 0)
        only = _day(third, str(month), day)
    elif len(first) == 4:
        only = _day(first, second, third)
    else:
        return _day(third, second, first), _day(third, first, second), _day(first, second, third)
    return only, only, only


def _day(year: str, month: str, day: str) -> float:
    full = int(year)
    if len(year) == 2:
        full += 1900 if full >= 70 else 2000
    try:
        days = date(full, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return math.nan
    return days if 1970 <= full <= 2200 else math.nan
