"""The `pvstation event ignore` lines that take suspect days out of the figures."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from validation.quality.suspect_days import SNOW, SNOW_OR_OUTAGE, SuspectDay


class _Period(NamedTuple):
    start: int
    end: int
    array: str
    """Empty for the whole plant."""
    cause: str
    needed: bool
    """False if all of its readings are flagged already."""


def ignore_commands(days: Mapping[str, Sequence[SuspectDay]], timezone: str) -> list[str]:
    """As few lines as will do, in order of time. `days` has an entry for every array.

    Days that follow each other share a line. A day that has the same cause on most of the arrays
    is ignored for the whole plant.
    """
    joined: list[_Period] = []
    for period in sorted(_periods(days), key=lambda each: (each.array, each.start)):
        last = joined[-1] if joined else None
        if last and (last.array, last.cause, last.end) == (
            period.array,
            period.cause,
            period.start,
        ):
            joined[-1] = last._replace(end=period.end, needed=last.needed or period.needed)
        else:
            joined.append(period)
    return [_command(period, timezone) for period in sorted(joined) if period.needed]


def _periods(days: Mapping[str, Sequence[SuspectDay]]) -> Iterator[_Period]:
    alike: dict[tuple[date, str], list[_Period]] = {}
    for name, suspects in days.items():
        for each in suspects:
            cause = SNOW if each.cause == SNOW_OR_OUTAGE else each.cause
            period = _Period(each.start, each.end, name, cause, each.weight > 0)
            alike.setdefault((each.day, cause), []).append(period)
    for (_, cause), periods in alike.items():
        if 2 * len(periods) > len(days):
            starts, ends, _, _, needed = zip(*periods, strict=True)
            yield _Period(min(starts), max(ends), "", cause, any(needed))
        else:
            yield from periods


def _command(period: _Period, timezone: str) -> str:
    start, end = (datetime.fromtimestamp(each, ZoneInfo(timezone)) for each in period[:2])
    words = ["--from", f"{start:%Y-%m-%dT%H:%M}", "--to", f"{end:%Y-%m-%dT%H:%M}"]
    words += ["--note", period.cause]
    if period.array.startswith("-"):
        words += ["--", period.array]
    elif period.array:
        words.insert(0, period.array)
    return shlex.join(["pvstation", "event", "ignore", *words])
