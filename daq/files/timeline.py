"""From a file's dates and clock times to UTC: date order, summer time, and the period of a row."""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files.job import Array, Job
from daq.files.tables.dates import DAY, ORDERS
from daq.settings.files import find_zone

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_STEADY_ROWS = 6


def date_order(
    job: Job,
    days: Array,
    seconds: Array,
    example: Callable[[int], str],
    by_daylight: Callable[[], int | None],
) -> int:
    """Which column of `days`, one for each of `ORDERS`, is right."""
    valid = ~np.isnan(days)
    differ = np.flatnonzero(valid.any(axis=1) & (days[:, :1] != days).any(axis=1))
    if not len(differ):
        return 0
    only = [np.flatnonzero(valid[:, order] & ~valid[:, 1 - order]) for order in (0, 1)]
    given = job.options.date_order
    if given:
        order, reason = ORDERS.index(given), "as given"
        if order < 2 and len(only[1 - order]) and not len(only[order]):
            raise InputError(
                f"{example(only[1 - order][0])} cannot be {_WORDS[given]};"
                f" use --date-order {ORDERS[1 - order]}"
            )
    else:
        midnights = _midnights(days, seconds)
        if midnights[2] > max(midnights[:2]):
            order, reason = 2, "by the order of the rows"
        elif len(only[0]) and len(only[1]):
            raise InputError(
                f"has both {example(only[0][0])} and {example(only[1][0])}; split the file,"
                " or add --date-order dmy or mdy to skip the dates that do not fit"
            )
        elif len(only[0]) or len(only[1]):
            order = 0 if len(only[0]) else 1
            reason = f"by {example(only[order][0])}"
        elif np.array_equal(days[:, 0], days[:, 1], equal_nan=True):
            return 0
        elif midnights[0] != midnights[1]:
            order, reason = int(midnights[1] > midnights[0]), "by the order of the rows"
        elif (lit := by_daylight()) is not None:
            order, reason = lit, "by the hours of daylight at the site"
        else:
            row = int(np.flatnonzero(valid[:, 0] & (days[:, 0] != days[:, 1]))[0])
            raise InputError(
                f"{example(row)} may be day first or month first;"
                " add --date-order dmy or --date-order mdy"
            )
    job.notes.append(f"dates are {_WORDS[ORDERS[order]]}, {reason}")
    return order


def _midnights(days: Array, seconds: Array) -> list[int]:
    """For each order, how often the date moves by one day just as the clock starts again."""
    wraps = np.flatnonzero(np.diff(seconds) != 0)
    wraps = wraps[(days[wraps, :] != days[wraps + 1, :]).any(axis=1)]
    moved = days[wraps + 1] - days[wraps]
    back = np.sign(seconds[wraps] - seconds[wraps + 1])
    return [int(count) for count in (moved == back[:, None]).sum(axis=0)]


def to_utc(job: Job, local: Array, lines: Array) -> Array:
    """Unix seconds for what a clock in the file's zone showed, given as seconds since 1970."""
    name = job.options.timezone
    if name is None:
        raise InputError(
            "does not say its time zone; add --timezone, such as Europe/Madrid or UTC-7"
        )
    job.notes.append(f"times are in {name}")
    if np.sign(np.diff(local)).sum() < 0:
        return _localised(job, name, local[::-1], lines[::-1])[::-1]
    return _localised(job, name, local, lines)


def in_zone(local: Array, name: str, *, first_pass: bool = True) -> Array:
    """Unix seconds, with a time that the clocks skip moved to the moment when they do."""
    index = pd.DatetimeIndex(local.astype("datetime64[s]")).tz_localize(
        find_zone(name), ambiguous=np.full(len(local), first_pass), nonexistent="shift_forward"
    )
    return np.array(index.tz_convert(None).as_unit("s")).view(np.int64)


def _localised(job: Job, name: str, local: Array, lines: Array) -> Array:
    time, other = in_zone(local, name), in_zone(local, name, first_pass=False)
    twice = np.flatnonzero(time != other)
    early, late = np.minimum(time[twice], other[twice]), np.maximum(time[twice], other[twice])
    del other
    _refuse_skipped_hour(name, local, time, lines)
    for run in np.split(np.arange(len(twice)), np.flatnonzero(np.diff(twice) > 2) + 1):
        if not len(run):
            continue
        rows = twice[run]
        second = _second_pass(local[rows])
        if not second.any():
            second[:] = rows[0] == 0 and rows[-1] < len(local) - 1
            job.notes.append(
                f"the hour that comes twice on {_shown(local[rows[0]]):%Y-%m-%d} is in the file"
                f" once (row {lines[rows[0]]}), and was taken as the"
                f" {'second' if second[0] else 'first'}; if its clock ignores summer time,"
                " give --timezone as an offset such as UTC+1"
            )
        time[rows] = np.where(second, late[run], early[run])
        # The last mean of summer time may be stamped with the hour at which the clock goes back.
        between = np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
        time[between] -= (late[run[0]] - early[run[0]]) * (time[between] > time[between + 1])
    return time


def _second_pass(local: Array) -> Array:
    back = np.diff(local, prepend=local[0] - 1) <= 0
    if back.sum() > 1:  # sorted by clock time, so the two passes alternate
        return np.asarray(pd.Index(local).duplicated())
    return np.cumsum(back) > 0


def _refuse_skipped_hour(name: str, local: Array, time: Array, lines: Array) -> None:
    """Rows in the hour that spring leaves out show a clock that keeps no summer time."""
    shown = pd.DatetimeIndex(time.view("datetime64[s]"), tz="UTC").tz_convert(find_zone(name))
    skipped = np.flatnonzero(np.asarray(shown.tz_localize(None)).view(np.int64) != local)
    for row in skipped:
        before = datetime.fromtimestamp(time[row] - 1, find_zone(name))
        # The last mean of winter time may end on the very moment, unless another row does.
        on_the_moment = before.replace(tzinfo=None) + timedelta(seconds=1) == _shown(local[row])
        if not on_the_moment or len(np.unique(local[time == time[row]])) > 1:
            raise InputError(
                f"row {lines[row]}: {_shown(local[row]):%Y-%m-%d %H:%M} does not exist in {name},"
                " so its clock does not follow that zone's summer time; give the clock's fixed"
                f" offset, such as --timezone UTC{before:%z}"
            )


def _shown(local: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(local))


def spacing(time: Array) -> Array:
    """The logging interval at each row: the nearest steady step, so that a gap is not one."""
    distinct, place = np.unique(time, return_inverse=True)
    steps = np.diff(distinct)
    if not len(steps) or steps.min() > DAY:
        raise InputError("has too few rows to show its interval; add --period SECONDS")
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    lengths = np.diff(starts, append=len(steps))
    steady = pd.Series(np.where(lengths >= _STEADY_ROWS, steps[starts], np.nan)).ffill().bfill()
    sizes, counts = np.unique(steps, return_counts=True)
    each = np.repeat(steady.fillna(sizes[counts.argmax()]).to_numpy(np.int64), lengths)
    return np.concatenate([each[:1], each])[place]
