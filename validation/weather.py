"""A day's instruments on the grid, and the screened weather that the model is given."""

from collections.abc import Mapping
from functools import partial, reduce

import numpy as np
import pandas as pd

from model import chain, sun
from model.values import Values
from validation.experiment import Experiment
from validation.meters import POWERS, Meter
from validation.quality import screening
from validation.quality.flags import Flag, Flags, flag_where
from validation.quality.grid import Channel, Grid, IntArray, Log

_AIR_HOLDS = 900
"""Seconds for which the last reading of the air stands in for a missing or bad one."""


def time_index(seconds: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time")


class Instruments:
    """The weather is laid on all of `grid`; the arrays, from its cell `warm` on."""

    def __init__(
        self, experiment: Experiment, logs: Mapping[str, Log], grid: Grid, warm: int
    ) -> None:
        self.grid, self.warm, self.recent = grid, warm, grid.since(warm)
        self._experiment, self._logs = experiment, logs
        self._channels: dict[Meter, Channel] = {}

    def of_weather(self, quantity: str) -> list[Channel]:
        stations = [self._logs[each] for each in self._experiment.weather if each in self._logs]
        found = (station.channel(quantity, self.grid) for station in stations)
        return [channel for channel in found if channel.span.any()]

    def of_array(self, array: str, quantity: str) -> Channel:
        meter = self._experiment.meter(array, quantity)
        if meter is None or not self._logs.keys() >= set(meter.devices):
            return self.recent.blank()
        if meter not in self._channels:
            power = quantity in POWERS
            terms = [
                reduce(
                    partial(Channel.combined, operation=np.multiply),
                    (
                        self._logs[each].channel(name, self.recent, power=power)
                        for each, name in term
                    ),
                )
                for term in meter.terms
            ]
            self._channels[meter] = reduce(partial(Channel.combined, operation=np.add), terms)
        return self._channels[meter]

    def witness(self) -> Values:
        """The arrays' mean power on `recent`, as the W/m² that would give it."""
        plant = self._experiment
        total, count = np.zeros((2, self.recent.size))
        for name in plant.arrays:
            rating = sum(plant.arrays[each].rating for each in plant.on_meter(name))
            meter = self.of_array(name, plant.power_quantity(name))
            power = np.where(meter.span < 1.5 * self.recent.step, meter.sound, np.nan)
            # An inverter that is slow, off or at its limit shows no cloud.
            seeing = (power > 0) & (power < 0.98 * (plant.arrays[name].inverter.ac_limit or np.inf))
            total[seeing] += 1000 * power[seeing] / rating
            count += seeing
        return np.asarray(total / np.where(count, count, np.nan))


class Weather:
    """The sky over `Instruments.recent`, on the intervals of the light sensors."""

    def __init__(self, experiment: Experiment, instruments: Instruments) -> None:
        self._experiment, warm, grid = experiment, instruments.warm, instruments.grid
        zenith, _ = sun.position(grid.times.astype(float), experiment.site)
        witness = instruments.witness()
        padded = np.pad(witness, (warm, 0), constant_values=np.nan)
        channels = {}
        for name in screening.LIGHT + screening.AIR:
            found = [
                screening.light(name, each, grid, zenith, padded)
                if name in screening.LIGHT
                else screening.air(name, each, grid)
                for each in instruments.of_weather(name)
            ]
            channels[name] = reduce(Channel.or_else, found) if found else grid.blank()
        self._planes = {
            name: screening.light(
                "poa_global",
                instruments.of_array(name, "poa_global"),
                instruments.recent,
                zenith[warm:],
                witness,
            )
            for name, sensors in experiment.sensors.items()
            if "poa_global" in sensors
        }
        self.light = [channels[name].since(warm) for name in screening.LIGHT]
        self.light += self._planes.values()
        self.intervals = instruments.recent.intervals(*self.light)

        cells = {name: channels[name].sound for name in screening.LIGHT}
        cells |= {name: _held(channels[name].sound, grid.step) for name in screening.AIR}
        if (wind := experiment.options.assumed_wind_speed) is not None:
            cells["wind_speed"] = np.nan_to_num(cells["wind_speed"], nan=wind)
        self._flags: Flags = flag_where(zenith >= 90, Flag.night) | flag_where(
            zenith > 90 - experiment.options.min_sun_elevation, Flag.low_sun
        )
        for name in ("temp_air", "wind_speed"):
            self._flags |= channels[name].flags * np.isnan(cells[name])
        self._flags = self._flags[warm:]
        # A bad beam or diffuse reading costs nothing, since ghi can be split instead.
        self._light_flags: Flags = self.light[0].flags | (
            (self.light[1].flags | self.light[2].flags) * np.isnan(self.light[0].values)
        )
        self._estimate_sky(instruments, channels, cells)

    def _estimate_sky(
        self, instruments: Instruments, channels: Mapping[str, Channel], cells: Mapping[str, Values]
    ) -> None:
        grid, warm = instruments.grid, instruments.warm
        lights = [channels[name] for name in screening.LIGHT]
        lights += [grid.blank().ending_with(each) for each in self._planes.values()]
        intervals = grid.intervals(*lights)
        # The model takes the sun half a `period` before each stamp: when the light was read.
        taken = intervals.mean(reduce(Channel.or_else, lights).moment + (grid.times - grid.start))
        columns = {name: intervals.mean(values) for name, values in cells.items()}
        columns["period"] = 2 * np.maximum(np.nan_to_num(intervals.times - grid.start - taken), 0)
        given = pd.DataFrame(columns, time_index(intervals.times))
        recent = slice(int(np.searchsorted(intervals.firsts, warm)), None)
        self.sky = chain.sky(given, self._experiment.site, self._experiment.models).iloc[recent]
        planes = {
            f"poa_global {name}": self.intervals.mean(channel.sound)
            for name, channel in self._planes.items()
        }
        flags = self.intervals.any(self._flags | self._light_flags)
        self.table = given.iloc[recent].assign(**planes, flags=flags)

    def flags_of(self, array: str) -> Flags:
        """What the sun and the weather's instruments take from an array, cell by cell."""
        if array not in self._planes:
            return self._flags | self._light_flags
        plane = self._planes[array]
        return self._flags | plane.flags | self._light_flags * np.isnan(plane.values)


def _held(values: Values, step: int) -> Values:
    cells = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(np.isfinite(values), cells, 0))
    return np.where((cells - latest) * step <= _AIR_HOLDS, values[latest], np.nan)
