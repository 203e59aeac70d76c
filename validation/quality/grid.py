"""Readings of any timing on one grid of cells, and cells gathered into common intervals.

A cell is a minute, or the polling interval if that is longer, and is stamped at its end. A slow
reading is spread over the cells that it spans. Each hour is then cut into the shortest intervals
that none of the compared devices is too slow for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model.values import Values, unix_seconds
from validation.meters import voltage_and_current
from validation.quality.flags import STALE_MARKS, Flag, Flags, Mask, flag_where

HOUR = 3600
IntArray = NDArray[np.int64]
Whole = IntArray

_LEAST_COVERED = 0.8
_LONGEST_MEAN = 3 * HOUR
_MARKS = {
    **dict.fromkeys(STALE_MARKS, Flag.stale),
    "retimed": Flag.unsynchronised,
}
_POWER_MARKS = _MARKS | {
    "implausible": Flag.impossible,
    "battery": Flag.battery,
    "fault": Flag.outage,
    "asleep": Flag.outage,
    "throttled": Flag.throttled,
}


@dataclass(frozen=True)
class Channel:
    """One quantity, cell by cell."""

    values: Values
    flags: Flags
    span: Values
    """Seconds that the cell's reading stands for; 0 where there is none."""
    moment: Values
    """When it was taken, or the middle of a mean, in seconds after the cell's stamp."""
    reading: Values
    """A number that the cells of one reading share."""
    spot: Values
    """1 for a spot sample, 0 for a mean."""

    def flagged(self, flags: Flags) -> Self:
        return replace(self, flags=self.flags | flags)

    def since(self, cell: int) -> "Channel":
        return Channel(*(each[cell:] for each in vars(self).values()))

    def ending_with(self, other: "Channel") -> "Channel":
        """This channel, with a shorter one in the place of its last cells."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Channel(*(np.append(ours[: -len(theirs)], theirs) for ours, theirs in pairs))

    @property
    def sound(self) -> Values:
        """The values, with NaN for those that are flagged."""
        return np.where(self.flags == 0, self.values, np.nan)

    def or_else(self, other: "Channel") -> "Channel":
        """This channel, with the other's readings where they are better."""
        swap = np.isnan(self.sound) & (np.isfinite(other.sound) | np.isnan(self.values))
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        mixed: list[Any] = [np.where(swap, theirs, ours) for theirs, ours in pairs]
        return Channel(*mixed)

    def combined(
        self, other: "Channel", operation: Callable[[Values, Values], Values]
    ) -> "Channel":
        """The sum or product of two channels. It has the flags of both and the slower timing."""
        slower = other.span > self.span
        return Channel(
            operation(self.values, other.values),
            self.flags | other.flags,
            np.maximum(self.span, other.span),
            (self.moment + other.moment) / 2,
            np.where(slower, other.reading, self.reading),
            np.where(slower, other.spot, self.spot),
        )

    def as_read(self, values: Values) -> Values:
        """Other values as this device would have read them: over its means, or at its samples."""
        changes = np.append(True, self.reading[1:] != self.reading[:-1])
        if changes.all():
            return values
        firsts = np.flatnonzero(changes)
        cells = np.diff(firsts, append=len(values))
        means = np.add.reduceat(values, firsts) / cells
        return np.repeat(np.where(self.spot[firsts] == 1, values[firsts + cells - 1], means), cells)


@dataclass(frozen=True)
class Grid:
    start: int
    """Unix seconds at which the first cell begins. Hours are counted from here."""
    step: int
    size: int

    @cached_property
    def times(self) -> IntArray:
        return self.start + self.step * np.arange(1, self.size + 1)

    def since(self, cell: int) -> "Grid":
        return Grid(self.start + cell * self.step, self.step, self.size - cell)

    def blank(self) -> Channel:
        nothing = np.full(self.size, np.nan)
        flags, span = np.zeros(self.size, np.int32), np.zeros(self.size)
        return Channel(nothing, flags, span, nothing, nothing, nothing)

    def intervals(self, *channels: Channel) -> "Intervals":
        """The shortest intervals that are common to the channels."""
        hour = np.arange(self.size) * self.step // HOUR
        firsts = np.flatnonzero(np.diff(hour, prepend=-1))
        choices = np.array([n for n in range(self.step, HOUR + 1, self.step) if HOUR % n == 0])
        lengths = np.full(len(firsts), self.step)
        for channel in channels:
            slowest = np.minimum(np.maximum.reduceat(channel.span, firsts), HOUR)
            lengths = np.lcm(lengths, choices[np.searchsorted(choices, slowest - self.step / 2)])
        length = lengths[hour]
        ends = self.start - (self.start - self.times) // length * length
        starts = np.flatnonzero(np.diff(ends, prepend=self.start))
        return Intervals(starts, np.diff(starts, append=self.size), ends[starts], length[starts])


@dataclass(frozen=True)
class Intervals:
    firsts: IntArray
    steps: IntArray
    times: IntArray
    periods: IntArray

    def mean(self, values: Values, among: Mask | None = None, *, or_all: bool = False) -> Values:
        """Of the cells `among`, or if too few and `or_all`, of all. Too few values give NaN."""
        if len(self.firsts) == len(values):
            return values if among is None or or_all else np.where(among, values, np.nan)
        if or_all:
            chosen = self.mean(values, among)
            return np.where(np.isnan(chosen), self.mean(values), chosen)
        known = np.isfinite(values) if among is None else among & np.isfinite(values)
        count = np.add.reduceat(known, self.firsts)
        total = np.add.reduceat(np.where(known, values, 0), self.firsts)
        return np.where(count >= _LEAST_COVERED * self.steps, total / np.maximum(count, 1), np.nan)

    @property
    def cells(self) -> IntArray:
        return self.steps

    def any(self, flags: Flags) -> Flags:
        return np.bitwise_or.reduceat(flags, self.firsts)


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


class Log:
    """One device's table, as `daq.store.tables.device_table` gives it, in plain arrays."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._seconds = table, unix_seconds(table.index)
        self._columns: dict[str, Values] = {}
        self._period, self._lag = (np.nan_to_num(self._column(name)) for name in ("period", "lag"))
        marks = table["marks"] if "marks" in table else pd.Series("", table.index)
        self._codes, texts = marks.factorize()
        self._marks = [str(text) for text in texts]

    def _column(self, name: str) -> Values:
        if name not in self._columns:
            self._columns[name] = logged_values(self._table, name)
        return self._columns[name]

    def _flags(self, name: str, rows: IntArray, step: int, power: bool) -> Flags:
        factors = None if name in self._table else voltage_and_current(name)
        bits = [_flags_of_marks(text, (name, *(factors or ())), power) for text in self._marks]
        late = flag_where(np.abs(self._lag[rows]) > step, Flag.unsynchronised)
        return np.asarray(late | np.array([*bits, 0], np.int32)[self._codes[rows]])

    def channel(self, name: str, grid: Grid, *, power: bool = False) -> Channel:
        """A quantity's cells. Where readings overlap, the shorter one counts."""
        values = self._column(name)
        rows = np.arange(*np.searchsorted(self._seconds, [grid.start, grid.times[-1] + grid.step]))
        rows = rows[np.isfinite(values[rows]) & (self._period[rows] <= _LONGEST_MEAN)]
        if not rows.size:
            return grid.blank()
        seconds, period = self._seconds[rows], self._period[rows]
        span = np.where(period > 0, period, _cadence(seconds[period == 0], grid.step))
        place = (seconds - grid.start) / grid.step
        last = np.where(span < grid.step, np.ceil(place), np.floor(place + 0.5)).astype(int) - 1
        count = np.maximum(np.round(span / grid.step).astype(int), 1)

        owner = np.repeat(np.arange(len(rows)), count)
        cell = last[owner] - (np.cumsum(count)[owner] - 1 - np.arange(len(owner)))
        inside = (cell >= 0) & (cell < grid.size)
        owner, cell = owner[inside], cell[inside]
        rank = 2.0 * count + (period > 0)
        best = np.full(grid.size, np.inf)
        np.minimum.at(best, cell, rank[owner])
        won = rank[owner] == best[cell]
        # A long mean that would plug only a small hole says little about that hole.
        won &= (2 * np.bincount(owner, won, len(rows)) >= count)[owner]
        owner, cell = owner[won], cell[won]

        shared = np.bincount(cell, minlength=grid.size)

        def mean(of: Values) -> Values:
            return np.bincount(cell, of, grid.size) / np.where(shared, shared, np.nan)

        flags = np.zeros(grid.size, np.int32)
        np.bitwise_or.at(flags, cell, self._flags(name, rows, grid.step, power)[owner])
        moment = (seconds - period / 2)[owner] - grid.times[cell] + self._lag[rows][owner]
        return Channel(
            mean(values[rows][owner]),
            flags,
            np.nan_to_num(mean(span[owner])),
            mean(moment),
            mean(seconds[owner]),
            mean(1.0 * (period[owner] == 0)),
        )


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


def _cadence(seconds: Values, step: int) -> float:
    """The seconds that a device's spot samples stand for: their usual spacing."""
    gaps = np.sort(np.diff(seconds))
    usual = gaps[len(gaps) // 4] if len(gaps) >= 3 else step
    return float(usual if 0 < usual <= HOUR else step)
