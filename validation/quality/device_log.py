"""Puts a device's readings on the time grid, by the gap policy of `gaps`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.ndimage import percentile_filter

from model.values import Values, unix_seconds
from validation.meters import voltage_and_current
from validation.quality import gaps
from validation.quality.flags import STALE_MARKS, Flag, Flags, Mask, flag_where
from validation.quality.grid import HOUR, Channel, Grid, IntArray

SHORTEST_STEP = 60

_MARKS = {**dict.fromkeys(STALE_MARKS, Flag.stale), "retimed": Flag.unsynchronised}
_POWER_MARKS = _MARKS | {
    "implausible": Flag.impossible,
    "battery": Flag.battery,
    "fault": Flag.outage,
    "asleep": Flag.outage,
    "throttled": Flag.throttled,
}
_FEWEST_POLLS = 4
_NEIGHBOURS = 31


def logged_values(table: pd.DataFrame, name: str) -> Values:
    """A column of a device's table. A missing DC power is its voltage times its current."""
    if name in table:
        values: Values = table[name].to_numpy(float, na_value=np.nan)
    else:
        values = np.full(len(table), np.nan)
    factors = voltage_and_current(name)
    if factors and all(factor in table for factor in factors):
        voltage, current = (logged_values(table, factor) for factor in factors)
        return np.where(np.isnan(values), voltage * current, values)
    return values


class DeviceLog:
    """One device's table, as `daq.store.tables.device_table` gives it, in plain arrays."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._seconds = table, unix_seconds(table.index)
        self._columns: dict[str, Values] = {}
        self._period, self._lag = (np.nan_to_num(self._column(name)) for name in ("period", "lag"))
        marks = table["marks"] if "marks" in table else pd.Series("", table.index)
        self._mark_codes, texts = marks.factorize()
        self._marks = [str(text) for text in texts]
        live = (table["source"] == "live").to_numpy() if "source" in table else False
        self._polled = live & (self._period == 0)

    def polling_interval(self, start: int, end: int) -> int | None:
        """The shortest interval, in s, at which the station polled from `start` up to `end`.

        A poll is stamped on a multiple of the interval, so lost polls do not change the answer.
        It is None if there are too few polls to tell.
        """
        rows = slice(*np.searchsorted(self._seconds, [start, end]))
        stamps = self._seconds[rows][self._polled[rows]].astype(np.int64)
        return int(np.gcd.reduce(stamps, initial=HOUR)) if len(stamps) >= _FEWEST_POLLS else None

    def channel(self, name: str, grid: Grid, *, power: bool = False) -> Channel:
        """One value on a grid. With `power`, the marks of an inverter's state flag it too."""
        values = self._column(name)
        rows = np.arange(*np.searchsorted(self._seconds, [grid.start, grid.times[-1] + grid.step]))
        rows = rows[np.isfinite(values[rows]) & (self._period[rows] <= gaps.LONGEST_READING)]
        if not rows.size:
            return grid.blank()
        seconds, period, lag = self._seconds[rows], self._period[rows], self._lag[rows]
        span, duration = _timing(seconds, period, self._polled[rows], grid.step)
        reading, step = _steps_of_readings(seconds, duration, span, period > 0, grid)
        count = np.bincount(step, minlength=grid.size)

        def mean(of_readings: Values) -> Values:
            total = np.bincount(step, of_readings[reading], grid.size)
            return total / np.where(count, count, np.nan)

        late = np.abs(lag) > np.maximum(grid.step, span * (period == 0))
        own_flags = self._flags(name, rows, power) | flag_where(late, Flag.unsynchronised)
        flags = np.zeros(grid.size, np.int32)
        np.bitwise_or.at(flags, step, own_flags[reading])
        return Channel(
            values=mean(values[rows]),
            flags=flags,
            span=np.nan_to_num(mean(span)),
            moment=mean(seconds - grid.start - period / 2 + lag) - (grid.times - grid.start),
            reading=mean(seconds),
            spot=mean(1.0 * (period == 0)),
        )

    def _column(self, name: str) -> Values:
        if name not in self._columns:
            self._columns[name] = logged_values(self._table, name)
        return self._columns[name]

    def _flags(self, name: str, rows: IntArray, power: bool) -> Flags:
        factors = None if name in self._table else voltage_and_current(name)
        bits = [_flags_of_marks(text, (name, *(factors or ())), power) for text in self._marks]
        return np.array([*bits, 0], np.int32).take(self._mark_codes[rows])


def time_step(logs: Iterable[DeviceLog], start: int, end: int) -> int:
    """The grid's time step for some time, in s: a minute, or the polling interval if longer.

    It comes from the readings and not from `station.interval`, which may have changed since.
    """
    intervals = filter(None, (log.polling_interval(start, end) for log in logs))
    return max(min(intervals, default=SHORTEST_STEP), SHORTEST_STEP)


def _timing(seconds: Values, period: Values, polled: Mask, step: int) -> tuple[Values, Values]:
    """For each reading: its period or usual spacing, and the time that it stands for, in s."""
    span, spot = period.copy(), period == 0
    span[spot] = gaps.usual_spacing(seconds[spot])
    duration = gaps.durations(seconds, period)
    on_schedule = np.gcd.reduce(seconds[polled].astype(np.int64), initial=HOUR) > 1
    if on_schedule and np.count_nonzero(polled) > 1 and np.nanmax(span[spot], initial=0) > step:
        # On a link that loses many polls, a sample must not stand in for the lost ones.
        span[polled] = np.fmin(span[polled], _polling_spacing(seconds[polled]))
        duration[polled] = np.fmin(duration[polled], span[polled])
    if np.count_nonzero(spot) < _FEWEST_POLLS:
        span[spot] = duration[spot] = step
    return np.nan_to_num(span, nan=step), np.nan_to_num(duration, nan=step)


def _polling_spacing(seconds: Values) -> Values:
    """The lower quartile of the spacings before each poll or of those after it, if that is more.

    Looking both ways puts a change of the polling interval at its true time.
    """
    spacing = np.diff(seconds)
    before, after = (
        percentile_filter(spacing, 25, _NEIGHBOURS, mode="mirror", origin=side * (_NEIGHBOURS // 2))
        for side in (1, -1)
    )
    usual = np.maximum(before, after)
    return np.append(usual[0], usual)


def _steps_of_readings(
    seconds: Values, duration: Values, span: Values, is_mean: Mask, grid: Grid
) -> tuple[IntArray, IntArray]:
    """Pairs of indices: a reading, and a time step that it fills.

    Where readings overlap, the shorter one counts, and a spot sample counts before a mean.
    """
    place = (seconds - grid.start) / grid.step
    end, start = (np.floor(each + 0.5) for each in (place, place - duration / grid.step))
    quick = (span < 0.6 * grid.step) | (end == start)
    end = np.where(quick, np.ceil(place), end).astype(np.int64)
    count = np.where(quick, 1, end - start).astype(np.int64)

    reading = np.repeat(np.arange(len(seconds)), count)
    step = end[reading] - (np.cumsum(count)[reading] - np.arange(len(reading)))
    inside = (step >= 0) & (step < grid.size)
    reading, step = reading[inside], step[inside]
    rank = 2 * np.maximum(np.round(span / grid.step), 1) + is_mean
    best = np.full(grid.size, np.inf)
    np.minimum.at(best, step, rank[reading])
    counts = rank[reading] == best[step]
    # A long mean that would fill only a small gap says little about that gap.
    counts &= (2 * np.bincount(reading, counts, len(seconds)) >= count)[reading]
    return reading[counts], step[counts]


def _flags_of_marks(marks: str, names: tuple[str, ...], power: bool) -> int:
    """The flags that a reading's marks give to a quantity that comes from the values `names`.

    `MARK:VALUE` concerns that value alone. A bare mark concerns the whole reading, but an
    inverter's state says nothing about a sensor that is wired to it.
    """
    flags = 0
    for word in marks.split():
        mark, _, value = word.partition(":")
        if not value:
            flags |= (_POWER_MARKS if power else _MARKS).get(mark, 0)
        elif value in names:
            flags |= _POWER_MARKS.get(mark, 0)
    return int(flags)
