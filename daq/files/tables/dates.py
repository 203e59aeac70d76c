"""Parses the dates, times of day, intervals and durations that are written in one cell."""

import math
import re
from datetime import date
from functools import lru_cache

from daq.files.job import DAY, HOUR
from daq.files.tables.cells import number, plain

ORDERS = ("dmy", "mdy", "ymd")
SUMMER_TIME = math.inf
"""Stands in for the UTC offset of a time that ends in DST, which gives no offset."""
ZONE_HOURS = {
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "SAST": 2,
    "AWST": 8,
    "JST": 9,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
"""UTC offsets of common abbreviations. CST and IST are absent: each has several meanings."""

_MONTH_NAMES = (
    *("jan ene gen", "feb fev", "mar", "apr abr avr", "may mai mag", "jun giu", "jul lug"),
    *("aug ago aou", "sep set", "oct okt ott out", "nov", "dec dic dez"),
)
_MONTHS = {name: at + 1 for at, names in enumerate(_MONTH_NAMES) for name in names.split()}
_STAMP = re.compile(
    r"(\d{1,4}([-/.]) ?\d{1,2}\2 ?\d{1,4}\.?"
    r"|\d{1,2}[-/. ]+[^\W\d]{3,10}[-/., ]+\d{2,4}"
    r"|[^\W\d]{3,10}[. ]+\d{1,2},? \d{4}"
    r"|(?:19|20)\d{6}(?=[T: ]|\d{4}(?:\d\d)?$))"
    r"(?:(?:[T\s,:_-]+|(?<=\d{8}))(\d.*))?"
)
_CLOCK = re.compile(
    r"(\d{1,2})(?::|(?=\d\d(?:\d\d)?(?:Z| ?UTC)?$))(\d\d)(?::?(\d\d(?:[.,]\d+)?))?"
    r"\s*(?:([ap])\.?\s?(?:m\.?)?|h)?"
    r"\s*(?:(Z|UTC|GMT)?(?:([-+])(\d\d?):?(\d\d)?)?|([A-Z]{3,4}))",
    re.I,
)
_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d[T ][^/]+)/(\d{4}-\d\d-\d\d[T ][^/]+)")
_DURATION = re.compile(
    r"P(?=.*\d)(?:(\d{1,9})D)?T?(?:(\d{1,9})H)?(?:(?<!P)(\d{1,9})M)?(?:(\d{1,9})S)?"
)
_EPOCH = date(1970, 1, 1).toordinal()
_SHEET_EPOCH = 25569  # the number that a spreadsheet gives to 1 January 1970

Stamp = tuple[float, float, float, float, float]
"""Days since 1970 in each of `ORDERS`, the second of the day, and the UTC offset; or NaNs."""
_NOTHING = (math.nan,) * 5


def is_date(text: str) -> bool:
    found = _STAMP.fullmatch(text.strip())
    if found is None or is_interval(text):
        return is_interval(text)
    return not all(map(math.isnan, _days(found[1])))


def is_interval(text: str) -> bool:
    """True for an ISO 8601 interval, which is two times with a slash between them."""
    return _INTERVAL.fullmatch(text) is not None


def is_clock(text: str) -> bool:
    return ":" in text and not math.isnan(clock(text.strip())[0])


def stamp(text: str) -> Stamp:
    """Parse a date with or without its time, a spreadsheet's day number, or Unix time.

    An ISO 8601 interval gives its end.
    """
    if len(text) > 30 and (interval := _INTERVAL.fullmatch(text)):
        text = interval[2]
    if found := _STAMP.fullmatch(text):
        time = clock(found[3]) if found[3] else (0.0, math.nan)
        return (*_days(found[1]), *time)
    value = number(text.replace(",", "."))
    if 30_000 < value < 80_000:
        day, second = divmod(round((value - _SHEET_EPOCH) * DAY), DAY)
        return day, day, day, second, math.nan
    for per_second in (1, 1e3, 1e6, 1e9):
        if 5e8 < value / per_second < 4e9:
            day, second = divmod(round(value / per_second), DAY)
            return day, day, day, second, 0
    return _NOTHING


def duration(text: str) -> float:
    """Seconds in an ISO 8601 interval, or in a duration such as PT15M. NaN for other text."""
    if found := _DURATION.fullmatch(text):
        days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
        return days * DAY + hours * HOUR + minutes * 60 + seconds
    if found := _INTERVAL.fullmatch(text):
        start, end = (
            day * DAY + second - (offset if math.isfinite(offset) else 0)
            for day, _, _, second, offset in map(stamp, found.groups())
        )
        return end - start
    return math.nan


@lru_cache(maxsize=4096)
def clock(text: str) -> tuple[float, float]:
    """The second of the day, up to 24:00, and the UTC offset in seconds or NaN."""
    found = _CLOCK.fullmatch(text)
    if not found:
        return math.nan, math.nan
    hour, minute, second = int(found[1]), int(found[2]), number((found[3] or "0").replace(",", "."))
    if half := (found[4] or "").lower():
        hour = hour % 12 + 12 * (half == "p") if hour <= 12 else hour if half == "p" else 99
    total = hour * HOUR + minute * 60 + round(second)
    offset = 0.0 if found[5] else math.nan
    if found[6]:
        offset = int(found[6] + "1") * (int(found[7]) * HOUR + int(found[8] or 0) * 60)
    if minute > 59 or second >= 61 or total > DAY or abs(offset) > 14 * HOUR:
        return math.nan, math.nan
    if zone := (found[9] or "").upper():
        if zone != "DST" and zone not in ZONE_HOURS:
            return math.nan, math.nan
        offset = SUMMER_TIME if zone == "DST" else ZONE_HOURS[zone] * HOUR
    return total, offset


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[float, float, float]:
    """Days since 1970 for each of `ORDERS`, with NaN where that order gives no date."""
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
