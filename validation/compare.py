"""Puts measurements beside the model's estimates, with the flags that say which rows count.

Goal: for each array and each pair, a table in which the measurement and the estimate of a row
cover the same time, whatever the timing of the devices. All figures are computed from these tables.

Method, for each local day:

1. Put every device's readings on one time grid (`quality.grid`).
2. Screen the weather, and run the model on it (`weather`, `estimates`).
3. Where a meter is slower than the weather, average or sample the estimate as that meter does.
4. Screen each array's measurements against its estimate (`quality.screening`).
5. Average both over the shortest intervals that suit all of the devices involved.

A day's rows depend only on its own readings and those of the `CONTEXT` before it. So the live
service and a batch run give the same numbers.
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
from validation.meters import POWERS
from validation.pair_table import pair_columns
from validation.quality import screening
from validation.quality.device_log import SHORTEST_STEP, DeviceLog, time_step
from validation.quality.flags import Flag, Mask, flag_where, has
from validation.quality.grid import HOUR, Channel, Grid, Intervals
from validation.weather import Instruments, Weather, time_index

CONTEXT = int(chain.MEMORY.total_seconds())
"""Seconds of weather that are needed before a day: the night sky keeps the last cloud cover."""
WARM_UP = 4 * HOUR
"""Seconds for which the arrays are modelled before a day, so that their temperature settles."""

_MODEL_ONLY = ("poa_open", "poa_global", "poa_beam", "poa_rear", "temp_cell")
"""Columns of an estimate that no meter reads."""
_INVERTER_STATE = Flag.outage | Flag.throttled | Flag.clipping


@dataclass(frozen=True)
class Comparison:
    """Tables that are indexed by the UTC end of each averaging interval.

    `weather` is described in `validation.weather.Weather`, and a pair's table in `pair_table`.
    An array's table has:

    - `period`, the interval's length in seconds;
    - `Q_measured`, `Q_estimated` and `Q_flags` for each quantity Q in `QUANTITIES`;
    - `is_sample`, true where the power is one spot sample and not a mean;
    - the model's `poa_global`, `poa_beam`, `poa_rear`, `temp_cell` and `reflector_tilt`, and
      `poa_open`, the front irradiance in W/m² with nothing standing in front of the array;
    - with an in-plane sensor, `poa_sensor_measured`, and `poa_sensor_estimated` from GHI alone.
    """

    experiment: Experiment
    weather: pd.DataFrame
    arrays: Mapping[str, pd.DataFrame]
    pairs: Mapping[str, pd.DataFrame]

    def weather_of(self, array: str) -> pd.DataFrame:
        """What `model.chain.estimate` needs for an array, with its in-plane sensor if any."""
        own = self.weather.rename(columns={f"poa_global {array}": "poa_global"})
        return own[[name for name in chain.WEATHER if name in own]]

    def between(self, start: float, end: float) -> "Comparison":
        """The rows with start <= time < end, in Unix seconds."""

        def cut(table: pd.DataFrame) -> pd.DataFrame:
            first, last = np.searchsorted(unix_seconds(table.index), [start, end])
            return table if (first, last) == (0, len(table)) else table.iloc[first:last]

        return self._each(cut)

    def daytime(self) -> "Comparison":
        """The rows with the sun above the horizon."""

        def lit(table: pd.DataFrame) -> pd.DataFrame:
            flags = table["flags" if "flags" in table else "p_ac_flags"].to_numpy()
            return table.take(np.flatnonzero(~has(flags, Flag.night)))

        return self._each(lit)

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
    joined = join(
        experiment, (day for each in months for day in compare_each(experiment, tables, each))
    )
    return joined.between(times.min(), times.max() + step_seconds(experiment))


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
    """The time step of the readings that the station takes with its present settings."""
    return max(experiment.interval, SHORTEST_STEP)


def compare_each(
    experiment: Experiment, tables: Mapping[str, pd.DataFrame], days: Sequence[date]
) -> list[Comparison]:
    """Compare some local days, in order. The tables must start `CONTEXT` before the first."""
    plant = experiment.during(
        experiment.bounds(days[0])[0] - CONTEXT, experiment.bounds(days[-1])[1]
    )
    logs = {device: DeviceLog(table) for device, table in tables.items() if len(table)}
    found: dict[date, Comparison] = {}
    # The model runs on many days at once, but a day's warm-up overlaps the day before it.
    for alternate in filter(None, (days[::2], days[1::2])):
        work = [_Day(plant, logs, day) for day in alternate]
        estimated = estimate_days(plant, [each.weather for each in work])
        for day, each, estimates in zip(alternate, work, estimated, strict=True):
            found[day] = replace(each.compared(estimates), experiment=experiment)
    return [found[day] for day in days]


class _Day:
    def __init__(self, experiment: Experiment, logs: Mapping[str, DeviceLog], day: date) -> None:
        self._experiment = experiment
        self._start, self._end = experiment.bounds(day)
        step = time_step(logs.values(), self._start - WARM_UP, self._end)
        begins = -((CONTEXT - self._start) // step) * step
        grid = Grid(begins, step, (self._end - 1 - begins) // step)
        self._instruments = Instruments(experiment, logs, grid, (CONTEXT - WARM_UP) // step)
        self._grid = self._instruments.recent
        self.weather = Weather(experiment, self._instruments)
        intervals = self.weather.intervals
        self._weather_period = np.repeat(intervals.periods, intervals.steps)

    def compared(self, estimates: Estimates) -> Comparison:
        plant, self._estimates = self._experiment, estimates
        for name in estimates:
            self._match_meters(name)
        self._channels = {name: self._screened(name) for name in plant.arrays}
        arrays = {name: self._array_table(name) for name in plant.arrays}
        day = self._channels, estimates, self._grid, self.weather.light
        pairs = {name: self._table(*pair_columns(plant, name, *day)) for name in plant.pairs}
        first, last = np.searchsorted(self.weather.intervals.times, [self._start, self._end])
        return Comparison(plant, self.weather.table.iloc[first:last], arrays, pairs)

    def _match_meters(self, name: str) -> None:
        """Average or sample an array's estimates as its meters do, where those are slower."""
        columns = self._estimates[name]
        for key in columns.keys() - {*_MODEL_ONLY, "reflector_tilt", "lit_share"}:
            quantity = key.removesuffix("_unclipped")
            if quantity not in QUANTITIES:
                quantity = self._experiment.power_quantity(name)
            meter = self._instruments.of_array(name, quantity)
            slower = meter.span - self._grid.step / 2 > self._weather_period
            if slower.any():
                columns[key] = np.where(slower, meter.as_read(columns[key]), columns[key])

    def _screened(self, name: str) -> dict[str, Channel]:
        plant, grid, estimate = self._experiment, self._grid, self._estimates[name]
        array = plant.arrays[name]
        irradiance = estimate["poa_open"] + array.module.bifaciality * estimate["poa_rear"]
        low_light = flag_where(irradiance < plant.options.min_irradiance, Flag.low_light)
        common = self.weather.flags_of(name) | low_light
        ac, dc = (self._screened_power(name, quantity) for quantity in POWERS)
        if name in plant.with_battery:
            # Its AC power is zero while the battery charges, and level while it supplies a load.
            ac, state = ac.flagged(flag_where(True, Flag.battery)), dc.flags
        else:
            state = ac.flags if plant.power_quantity(name) == "p_ac" else ac.flags | dc.flags
        measured = self._instruments.of_array(name, "temp_module")
        temperature = screening.module_temperature(measured, grid, estimate["temp_module"])
        channels = {
            "p_ac": ac,
            # An inverter's state shows in its AC power, and applies to its DC power too.
            "p_dc": dc.flagged(state & int(_INVERTER_STATE)),
            "temp_module": temperature.flagged(state & int(Flag.clipping)),
        }
        return {
            quantity: channel.flagged(
                common | screening.logged(name, array, plant.events, grid, self._stamps(channel))
            )
            for quantity, channel in channels.items()
        }

    def _screened_power(self, name: str, quantity: str) -> Channel:
        channel, estimate = self._instruments.of_array(name, quantity), self._estimates[name]
        if len(sharing := self._experiment.on_meter(name, quantity)) > 1:
            total = sum(self._estimates[other][quantity] + 1e-9 for other in sharing)
            channel = replace(channel, values=channel.values * (estimate[quantity] + 1e-9) / total)
        return screening.power(
            quantity,
            channel,
            self._grid,
            estimate,
            self._experiment.arrays[name],
            fast_weather=self._weather_period == self._grid.step,
            sun_hidden=self.weather.sun_hidden_from(name),
        )

    def _is_sample(self, channel: Channel) -> Mask:
        """The time steps whose averaging interval has just one spot sample of this channel."""
        is_whole = channel.span > self._weather_period - self._grid.step / 2
        is_single: Mask = channel.spot == 1
        return is_single & is_whole

    def _stamps(self, channel: Channel) -> Values:
        """A spot sample counts at its own time, and a mean in the middle of each time step."""
        middles = self._grid.times - self._grid.step / 2
        return np.where(self._is_sample(channel), channel.reading, middles)

    def _array_table(self, name: str) -> pd.DataFrame:
        channels, estimate = self._channels[name], self._estimates[name]
        intervals = self._grid.intervals(*self.weather.light, *channels.values())
        columns: dict[str, Any] = {}
        for quantity, channel in channels.items():
            both = np.isfinite(channel.values + estimate[quantity])
            missing = flag_where(np.isnan(intervals.mean(channel.values, both)), Flag.missing)
            columns[f"{quantity}_measured"] = intervals.mean(channel.values, both, or_all=True)
            columns[f"{quantity}_estimated"] = intervals.mean(estimate[quantity], both, or_all=True)
            columns[f"{quantity}_flags"] = intervals.any(channel.flags) | missing
        power = channels[self._experiment.power_quantity(name)]
        columns["is_sample"] = self._is_sample(power)[intervals.firsts]
        columns |= {each: intervals.mean(estimate[each]) for each in _MODEL_ONLY}
        columns["reflector_tilt"] = estimate["reflector_tilt"][intervals.firsts]
        if sensor := self.weather.planes.get(name):
            columns["poa_sensor_measured"] = intervals.mean(sensor.valid)
            columns["poa_sensor_estimated"] = intervals.mean(self.weather.transposed_to(name))
        return self._table(intervals, columns)

    def _table(self, intervals: Intervals, columns: Mapping[str, Any]) -> pd.DataFrame:
        rows = slice(*np.searchsorted(intervals.times, [self._start, self._end]))
        named = {"period": intervals.periods, **columns}
        index = time_index(intervals.times[rows])
        return pd.DataFrame({name: values[rows] for name, values in named.items()}, index)
