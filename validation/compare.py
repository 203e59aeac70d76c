"""Measurements beside estimates, on common intervals and with their flags.

The unit of work is one local day, and a day's rows depend only on its own readings and those of
the `CONTEXT` before it. So a live service and a batch run get the same numbers.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from model import chain
from model.values import Values, unix_seconds
from validation import metering
from validation.estimates import Estimates, estimate_days
from validation.experiment import QUANTITIES, Experiment
from validation.pair_table import pair_columns
from validation.quality import screening
from validation.quality.flags import Flag, Flags, flag_where, has
from validation.quality.grid import HOUR, Channel, Grid, Intervals, Log
from validation.weather import Instruments, Weather, time_index

CONTEXT = int(chain.MEMORY.total_seconds())
WARM_UP = 4 * HOUR
"""A module forgets its temperature long before the sky forgets its clouds."""
_UNMETERED = {"poa_global", "poa_open", "temp_cell", "reflector_tilt", "lit_share"}


@dataclass(frozen=True)
class Comparison:
    """Tables indexed by the UTC end of each interval.

    An array has `_measured`, `_estimated` and `_flags` for each quantity. A pair has W as
    `measured`, `estimated` and by each mirror model, each also with `_reference`, at the array's
    rating. `period` is each interval's seconds.
    """

    experiment: Experiment
    weather: pd.DataFrame
    arrays: Mapping[str, pd.DataFrame]
    pairs: Mapping[str, pd.DataFrame]

    def weather_of(self, array: str) -> pd.DataFrame:
        """What `model.chain.estimate` needs for an array, with its own light sensor if any."""
        own = self.weather.rename(columns={f"poa_global {array}": "poa_global"})
        return own[[name for name in chain.WEATHER if name in own]]

    def between(self, start: float, end: float) -> "Comparison":
        """The rows with start <= time < end, in Unix seconds."""

        def cut(table: pd.DataFrame) -> pd.DataFrame:
            first, last = np.searchsorted(unix_seconds(table.index), [start, end])
            return table if (first, last) == (0, len(table)) else table.iloc[first:last]

        return self._each(cut)

    def daytime(self) -> "Comparison":
        def lit(table: pd.DataFrame) -> pd.DataFrame:
            flags = table["flags" if "flags" in table else "p_ac_flags"].to_numpy()
            return table.take(np.flatnonzero(~has(flags, Flag.night)))

        return self._each(lit)

    def compact(self) -> "Comparison":
        """With the arrays' values in single precision, which halves what a long range holds."""
        arrays = {
            name: table.astype(dict.fromkeys(table.select_dtypes(float), np.float32))
            for name, table in self.arrays.items()
        }
        return replace(self, arrays=arrays)

    def _each(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Comparison":
        arrays, pairs = (
            {name: change(table) for name, table in tables.items()}
            for tables in (self.arrays, self.pairs)
        )
        return Comparison(self.experiment, change(self.weather), arrays, pairs)


def join(experiment: Experiment, days: Iterable[Comparison]) -> Comparison:
    """Consecutive comparisons as one."""
    parts = list(days) or [compare_each(experiment, {}, [date(2000, 1, 1)])[0].between(0, 0)]
    weather = pd.concat([part.weather for part in parts])
    arrays = {name: [part.arrays[name] for part in parts] for name in experiment.arrays}
    pairs = {name: [part.pairs[name] for part in parts] for name in experiment.pairs}
    del parts  # so that each table's pieces are freed as soon as they are joined
    return Comparison(
        experiment,
        weather,
        {name: pd.concat(arrays.pop(name)) for name in experiment.arrays},
        {name: pd.concat(pairs.pop(name)) for name in experiment.pairs},
    )


def compare(experiment: Experiment, tables: Mapping[str, pd.DataFrame]) -> Comparison:
    """Compare everything in each device's table: rising UTC times, and a column for each value.

    The columns `period`, `lag` and `marks` are as in the store, and may be left out.
    """
    times = np.concatenate([[], *(unix_seconds(table.index) for table in tables.values())])
    if not times.size:
        return join(experiment, [])
    experiment = metering.as_in_tables(experiment, tables)
    first, last = experiment.day_of(times.min()), experiment.day_of(times.max())
    days = [first + timedelta(number) for number in range((last - first).days + 1)]
    months = (days[number : number + 30] for number in range(0, len(days), 30))
    whole = join(
        experiment, (day for each in months for day in compare_each(experiment, tables, each))
    )
    return whole.between(times.min(), times.max() + step_seconds(experiment))


def average_onto(values: pd.Series, table: pd.DataFrame) -> pd.Series:
    """Values at the weather's times, averaged over the intervals of an array's or pair's table."""
    times, ends = unix_seconds(values.index), unix_seconds(table.index)
    known = values.notna().to_numpy()
    last = np.searchsorted(times, ends, "right")
    first = np.searchsorted(times, ends - table["period"].to_numpy(), "right")
    total, count = (np.append(0, np.cumsum(each)) for each in (np.where(known, values, 0), known))
    number = count[last] - count[first]
    return pd.Series((total[last] - total[first]) / np.where(number, number, np.nan), table.index)


def step_seconds(experiment: Experiment) -> int:
    return max(experiment.interval, 60)


cell_seconds = step_seconds


def compare_each(
    experiment: Experiment, tables: Mapping[str, pd.DataFrame], days: Sequence[date]
) -> list[Comparison]:
    """Some rising local days, from tables that reach back `CONTEXT` seconds before the first."""
    plant = experiment.during(
        experiment.bounds(days[0])[0] - CONTEXT, experiment.bounds(days[-1])[1]
    )
    logs = {device: Log(table) for device, table in tables.items() if len(table)}
    found: dict[date, Comparison] = {}
    # Every other day, since a day's warm-up overlaps the day before.
    for apart in filter(None, (days[::2], days[1::2])):
        work = [_Day(plant, logs, day) for day in apart]
        estimated = estimate_days(plant, [each.weather for each in work])
        for day, each, estimates in zip(apart, work, estimated, strict=True):
            found[day] = replace(each.compared(estimates), experiment=experiment)
    return [found[day] for day in days]


class _Day:
    def __init__(self, experiment: Experiment, logs: Mapping[str, Log], day: date) -> None:
        self._experiment, step = experiment, step_seconds(experiment)
        self._start, self._end = experiment.bounds(day)
        begins = -((CONTEXT - self._start) // step) * step
        grid = Grid(begins, step, (self._end - 1 - begins) // step)
        self._instruments = Instruments(experiment, logs, grid, (CONTEXT - WARM_UP) // step)
        self._grid = self._instruments.recent
        self.weather = Weather(experiment, self._instruments)
        self._detail = np.repeat(self.weather.intervals.periods, self.weather.intervals.steps)

    def compared(self, estimates: Estimates) -> Comparison:
        plant, self._cells = self._experiment, estimates
        for name, cells in estimates.items():
            for key in cells.keys() - _UNMETERED:
                quantity = key.removesuffix("_unclipped")
                if quantity not in QUANTITIES:
                    quantity = plant.power_quantity(name)
                meter = self._instruments.of_array(name, quantity)
                finer = self._detail < meter.span - self._grid.step / 2
                cells[key] = np.where(finer, meter.as_read(cells[key]), cells[key])
        self._channels = {name: self._screened(name) for name in plant.arrays}
        arrays = {name: self._array_table(name) for name in plant.arrays}
        day = self._channels, estimates, self._grid, self.weather.light
        pairs = {name: self._table(*pair_columns(plant, name, *day)) for name in plant.pairs}
        first, last = np.searchsorted(self.weather.intervals.times, [self._start, self._end])
        return Comparison(plant, self.weather.table.iloc[first:last], arrays, pairs)

    def _screened(self, name: str) -> dict[str, Channel]:
        plant, grid, estimate = self._experiment, self._grid, self._cells[name]
        array = plant.arrays[name]
        common = (
            self.weather.flags_of(name)
            | screening.logged(name, array, plant.events, grid)
            | flag_where(estimate["poa_open"] < plant.options.min_irradiance, Flag.low_light)
        )
        sharp = self._detail == grid.step
        channels = {}
        for quantity in QUANTITIES:
            channel = self._instruments.of_array(name, quantity)
            if quantity == "temp_module":
                channel = screening.module_temperature(channel, grid, estimate[quantity])
            else:
                if len(sharing := plant.on_meter(name, quantity)) > 1:
                    total = sum(self._cells[other][quantity] + 1e-9 for other in sharing)
                    share = channel.values * (estimate[quantity] + 1e-9) / total
                    channel = replace(channel, values=share)
                channel = screening.power(quantity, channel, grid, estimate, array, sharp)
            channels[quantity] = channel.flagged(common)
        if name in plant.with_battery:
            channels["p_ac"] = channels["p_ac"].flagged(flag_where(True, Flag.battery))
        # An inverter's state shows in its AC power, and bears on its DC power too.
        state = channels["p_ac"].flags & int(Flag.outage | Flag.throttled | Flag.clipping)
        if name in plant.with_battery:  # AC is 0 while it charges, and level while it supplies
            state = channels["p_dc"].flags & int(Flag.clipping)
        channels["p_dc"] = channels["p_dc"].flagged(state)
        channels["temp_module"] = channels["temp_module"].flagged(state & int(Flag.clipping))
        return channels

    def _array_table(self, name: str) -> pd.DataFrame:
        channels, estimate = self._channels[name], self._cells[name]
        intervals = self._grid.intervals(*self.weather.light, *channels.values())
        columns: dict[str, Values | Flags] = {}
        for quantity, channel in channels.items():
            both = np.isfinite(channel.values + estimate[quantity])
            measured, estimated = (
                intervals.mean(each, both, or_all=True)
                for each in (channel.values, estimate[quantity])
            )
            missing = np.isnan(intervals.mean(channel.values, both))
            columns[f"{quantity}_measured"] = measured
            columns[f"{quantity}_estimated"] = estimated
            columns[f"{quantity}_flags"] = intervals.any(channel.flags) | flag_where(
                missing, Flag.missing
            )
        for each in ("poa_open", "poa_global", "temp_cell"):
            columns[each] = intervals.mean(estimate[each])
        columns["reflector_tilt"] = estimate["reflector_tilt"][intervals.firsts]
        return self._table(intervals, columns)

    def _table(self, intervals: Intervals, columns: Mapping[str, Any]) -> pd.DataFrame:
        rows = slice(*np.searchsorted(intervals.times, [self._start, self._end]))
        named = {"period": intervals.periods, **columns}
        index = time_index(intervals.times[rows])
        return pd.DataFrame({name: values[rows] for name, values in named.items()}, index)
