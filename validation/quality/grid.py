"""One time grid for all devices, so that their readings can be compared.

Goal: devices report at different rates, as spot samples or as means. A measurement may only be
compared with an estimate or another measurement that covers the same time.

Method: `Grid` is a row of equal time steps, each stamped at its end. A `Channel` is one quantity
on that grid: quick readings are averaged into a step, and a slow reading is repeated over the
steps that it stands for (see `device_log`). `Grid.intervals` then cuts each hour into the shortest
averaging intervals for which none of the compared channels is too slow. The results have one row
for each such interval.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from model.values import Values
from validation.quality.flags import Flags, Mask
from validation.quality.gaps import LEAST_COVERED

HOUR = 3600
IntArray = NDArray[np.int64]


@dataclass(frozen=True)
class Channel:
    """One quantity, with one entry for each time step."""

    values: Values
    flags: Flags
    span: Values
    """The averaging period or the usual spacing of the reading, in s; 0 where there is none."""
    moment: Values
    """When the reading was taken (the middle of a mean), in s after the time step's stamp."""
    reading: Values
    """The reading's own stamp in Unix seconds, which all of its time steps share."""
    spot: Values
    """1 for a spot sample, 0 for a mean."""

    def flagged(self, flags: Flags) -> Self:
        return replace(self, flags=self.flags | flags)

    def since(self, step: int) -> "Channel":
        """The channel from the time step with this index on."""
        return Channel(*(each[step:] for each in vars(self).values()))

    def ending_with(self, other: "Channel") -> "Channel":
        """This channel, with a shorter one in the place of its last time steps."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Channel(*(np.append(ours[: -len(theirs)], theirs) for ours, theirs in pairs))

    @property
    def valid(self) -> Values:
        """The values, with NaN for those that are flagged."""
        return np.where(self.flags == 0, self.values, np.nan)

    def or_else(self, other: "Channel") -> "Channel":
        """This channel, with the other's readings where its own are missing or flagged."""
        swap = np.isnan(self.valid) & (np.isfinite(other.valid) | np.isnan(self.values))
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
        steps = np.diff(firsts, append=len(values))
        means = np.add.reduceat(values, firsts) / steps
        return np.repeat(np.where(self.spot[firsts] == 1, values[firsts + steps - 1], means), steps)


@dataclass(frozen=True)
class Grid:
    """`size` time steps of `step` seconds. `step` divides an hour."""

    start: int
    """Unix seconds at which the first time step begins. Hours are counted from here."""
    step: int
    size: int

    @cached_property
    def times(self) -> IntArray:
        """The end of each time step, in Unix seconds."""
        return self.start + self.step * np.arange(1, self.size + 1)

    def since(self, step: int) -> "Grid":
        """The grid from the time step with this index on."""
        return Grid(self.start + step * self.step, self.step, self.size - step)

    def blank(self) -> Channel:
        """A channel without any reading."""
        nothing = np.full(self.size, np.nan)
        flags, span = np.zeros(self.size, np.int32), np.zeros(self.size)
        return Channel(nothing, flags, span, nothing, nothing, nothing)

    def intervals(self, *channels: Channel) -> "Intervals":
        """The shortest averaging intervals that suit all of the channels, chosen hour by hour."""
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
    """Averaging intervals, each of which is a run of a grid's time steps."""

    firsts: IntArray
    """The index of each interval's first time step."""
    steps: IntArray
    """The number of its time steps."""
    times: IntArray
    """Its end, in Unix seconds."""
    periods: IntArray
    """Its length, in seconds."""

    def mean(self, values: Values, among: Mask | None = None, *, or_all: bool = False) -> Values:
        """Each interval's mean over the time steps `among`; NaN if they cover too little of it.

        With `or_all`, such an interval gets the mean over all of its time steps instead.
        """
        if len(self.firsts) == len(values):
            return values if among is None or or_all else np.where(among, values, np.nan)
        if or_all:
            chosen = self.mean(values, among)
            return np.where(np.isnan(chosen), self.mean(values), chosen)
        known = np.isfinite(values) if among is None else among & np.isfinite(values)
        count = np.add.reduceat(known, self.firsts)
        total = np.add.reduceat(np.where(known, values, 0), self.firsts)
        return np.where(count >= LEAST_COVERED * self.steps, total / np.maximum(count, 1), np.nan)

    def any(self, flags: Flags) -> Flags:
        """For each interval, the flags that any of its time steps has."""
        return np.bitwise_or.reduceat(flags, self.firsts)
