"""Converts clock times to UTC, and finds the time step of a file's rows.

"Local" times are what a clock showed, counted in seconds since 1970 as if that clock kept UTC.
"""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files.job import DAY, HOUR, Array, Job
from daq.settings.files import find_zone

_ANY_COMMON_YEAR = 2019
_STEADY_ROWS = 6  # so many equal steps in a row are a logging interval, and not gaps


def zone_name(job: Job, stated: str | None = None) -> str:
    """The time zone that the file states, or else the one from the options. The notes say which."""
    name = stated or job.options.timezone
    if name is None:
        raise InputError(
            "does not say its time zone; add --timezone, such as Europe/Madrid or UTC-7"
        )
    job.notes.append(f"times are in {name}" + ", as the file says" * bool(stated))
    return name


def to_utc(job: Job, local: Array, lines: Array, zone: str) -> Array:
    """Unix seconds for one device's local times, which may run forwards or backwards."""
    if np.sign(np.diff(local)).sum() < 0:
        return _localised(job, zone, local[::-1], lines[::-1])[::-1]
    return _localised(job, zone, local, lines)


def standard_offset(zone: str, year: int = 2020) -> int:
    """Seconds by which a zone is ahead of UTC outside summer time."""
    offsets = (datetime(year, month, 15, tzinfo=find_zone(zone)).utcoffset() for month in (1, 7))
    return int(min(offset or timedelta() for offset in offsets).total_seconds())


def marked_to_utc(local: Array, is_summer_time: Array, zone: str) -> Array:
    """Unix seconds for local times that say themselves whether they are summer time."""
    years, index = np.unique(local.astype("M8[s]").astype("M8[Y]"), return_inverse=True)
    offsets = np.array([standard_offset(zone, year.item().year) for year in years])
    return np.asarray(local - offsets[index] - HOUR * is_summer_time)


def in_zone(local: Array, name: str, *, first_pass: bool = True) -> Array:
    """Unix seconds for local times. A time in the hour that spring skips moves to its end."""
    index = pd.DatetimeIndex(local.astype("datetime64[s]")).tz_localize(
        find_zone(name), ambiguous=np.full(len(local), first_pass), nonexistent="shift_forward"
    )
    return np.array(index.tz_convert(None).as_unit("s")).view(np.int64)


def _localised(job: Job, name: str, local: Array, lines: Array) -> Array:
    """The order of the rows tells apart the two passes of the hour that autumn repeats."""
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
            day = _as_datetime(local[rows[0]]).date()
            job.notes.append(
                f"the hour that comes twice on {day} is in the file"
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
    """Which rows of the repeated hour were logged after the clock went back."""
    back = np.diff(local, prepend=local[0] - 1) <= 0
    if back.sum() > 1:  # sorted by clock time, so the two passes alternate
        return np.asarray(pd.Index(local).duplicated())
    return np.cumsum(back) > 0


def _refuse_skipped_hour(name: str, local: Array, time: Array, lines: Array) -> None:
    """A row in the hour that spring skips shows that the clock does not keep summer time."""
    shown = pd.DatetimeIndex(time.view("datetime64[s]"), tz="UTC").tz_convert(find_zone(name))
    skipped = np.flatnonzero(np.asarray(shown.tz_localize(None)).view(np.int64) != local)
    for row in skipped:
        before = datetime.fromtimestamp(time[row] - 1, find_zone(name))
        # The last mean of winter time may end exactly at the change, unless another row does.
        at_the_change = before.replace(tzinfo=None) + timedelta(seconds=1) == _as_datetime(
            local[row]
        )
        if not at_the_change or len(np.unique(local[time == time[row]])) > 1:
            raise InputError(
                f"row {lines[row]}: {_as_datetime(local[row]):%Y-%m-%d %H:%M} does not exist in"
                f" {name}, so its clock does not follow that zone's summer time; give the clock's"
                f" fixed offset, such as --timezone UTC{before:%z}"
            )


def _as_datetime(local: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(local))


def time_step(time: Array) -> Array:
    """The logging interval at each row, in seconds. A gap takes the interval of its neighbours."""
    distinct, place = np.unique(time, return_inverse=True)
    steps = np.diff(distinct)
    if not len(steps) or steps.min() > DAY:
        raise InputError("has too few rows to show its time step; add --period SECONDS")
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    lengths = np.diff(starts, append=len(steps))
    steady = pd.Series(np.where(lengths >= _STEADY_ROWS, steps[starts], np.nan)).ffill().bfill()
    sizes, counts = np.unique(steps, return_counts=True)
    each = np.repeat(steady.fillna(sizes[counts.argmax()]).to_numpy(np.int64), lengths)
    return np.concatenate([each[:1], each])[place]


def in_one_year(
    job: Job, local: Array, day: Array, *, declared: bool
) -> tuple[Array, Array] | None:
    """Move the months of a typical year to `job.year`. None if the rows are an ordinary series.

    A typical year takes its months from different years, and has each time of the year once.
    `day` is a time on the day that each row belongs to, and `declared` is true if the file calls
    itself typical. The result is the new local times, and which rows to keep: all but 29 February.
    """
    months = day.astype("M8[s]").astype("M8[M]").astype(np.int64)
    if np.ptp(months // 12) == 0 or (not declared and np.ptp(local) <= 366 * DAY):
        return None
    moved = ((job.year or _ANY_COMMON_YEAR) - 1970) * 12 + months % 12
    old, new, following = (
        each.astype("M8[M]").astype("M8[s]").astype(np.int64) for each in (months, moved, moved + 1)
    )
    exists = day + new - old < following
    if len(np.unique((local + new - old)[exists])) < len(np.unique(local[exists])):
        return None
    job.notes.append(
        "a typical year: its months come from different years"
        + (f", and were all moved to {job.year}" if job.year else "")
    )
    return (local + new - old, exists) if job.year else (local, np.ones(len(local), bool))
