"""One day's instruments on the time grid, and the screened weather that the model is given."""

from collections.abc import Mapping
from functools import partial, reduce

import numpy as np
import pandas as pd

from model import chain, horizon, light, sun
from model.values import Values
from validation.experiment import Experiment
from validation.meters import POWERS, Meter
from validation.quality import checks, screening
from validation.quality.device_log import DeviceLog
from validation.quality.flags import Flag, Flags, Mask, flag_where
from validation.quality.gaps import AIR_HOLD
from validation.quality.grid import HOUR, Channel, Grid, IntArray

_LONGEST_CALM = 20 * HOUR
"""After this long at exactly 0 m/s, `assumed_wind_speed` replaces the anemometer, if it is set."""


def time_index(seconds: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time")


class Instruments:
    """The devices' readings as channels.

    The weather covers all of `grid`, which starts a day early. The arrays cover only `recent`,
    which is the same grid from the time step with the index `first_recent` on.
    """

    def __init__(
        self, experiment: Experiment, logs: Mapping[str, DeviceLog], grid: Grid, first_recent: int
    ) -> None:
        self.grid, self.first_recent, self.recent = grid, first_recent, grid.since(first_recent)
        self._experiment, self._logs = experiment, logs
        self._channels: dict[Meter, Channel] = {}

    def of_weather(self, quantity: str) -> list[Channel]:
        """A channel from each weather station that has the quantity, the preferred one first."""
        stations = [self._logs[each] for each in self._experiment.weather if each in self._logs]
        found = (station.channel(quantity, self.grid) for station in stations)
        return [channel for channel in found if channel.span.any()]

    def of_array(self, array: str, quantity: str) -> Channel:
        meter = self._experiment.meter(array, quantity)
        if meter is None or not self._logs.keys() >= set(meter.devices):
            return self.recent.blank()
        if meter not in self._channels:
            self._channels[meter] = self._read(
                meter, quantity, self._experiment.arrays[array].rating
            )
        return self._channels[meter]

    def _read(self, meter: Meter, quantity: str, rating: float) -> Channel:
        def read(device: str, value: str) -> Channel:
            return self._logs[device].channel(value, self.recent, power=quantity in POWERS)

        product = partial(Channel.combined, operation=np.multiply)
        terms = [reduce(product, (read(*sensor) for sensor in term)) for term in meter.terms]
        total = reduce(partial(Channel.combined, operation=np.add), terms)
        if len(terms) == 1:
            return total
        # The sum would hide that one of its inverters is out while the others are in good sun.
        weakest, share = np.min([term.values for term in terms], axis=0), rating / len(terms)
        one_out = checks.no_power(weakest, share) & (total.values > 0.2 * (rating - share))
        return total.flagged(flag_where(one_out, Flag.outage))

    def irradiance_from_power(self) -> Values:
        """The mean irradiance in W/m² that the arrays' power implies, on `recent`."""
        plant = self._experiment
        total, count = np.zeros((2, self.recent.size))
        for name in plant.arrays:
            rating = sum(plant.arrays[each].rating for each in plant.on_meter(name))
            meter = self.of_array(name, plant.power_quantity(name))
            power = np.where(meter.span < 1.5 * self.recent.step, meter.valid, np.nan)
            # An inverter that is slow, off or at its limit does not show a cloud.
            limit = plant.arrays[name].inverter.ac_limit or np.inf
            follows_sun = (power > 0) & (power < 0.98 * limit)
            total[follows_sun] += 1000 * power[follows_sun] / rating
            count += follows_sun
        return np.asarray(total / np.where(count, count, np.nan))


class Weather:
    """The screened weather over `Instruments.recent`.

    `light` has the irradiance channels, and `intervals` the averaging intervals that suit them.
    On those intervals, `table` is the model's input and `sky` is `model.chain.sky` of it. `table`
    also has each array's own sensor as `poa_global NAME`, and these columns on its quality:

    - `flags`, and by sensor `irradiance_flags`, `temp_air_flags` and `wind_speed_flags`;
    - `inconsistent`, where DNI and DHI were left out because they contradict GHI;
    - `wind_measured`, the anemometer's reading, even where it was not used.
    """

    def __init__(self, experiment: Experiment, instruments: Instruments) -> None:
        self._experiment, first, grid = experiment, instruments.first_recent, instruments.grid
        zenith, azimuth = sun.position(grid.times.astype(float), experiment.site)
        self._sun = zenith[first:], azimuth[first:]
        from_power = instruments.irradiance_from_power()
        channels = _screened(
            instruments, zenith, np.pad(from_power, (first, 0), constant_values=np.nan)
        )
        self.planes = {
            name: screening.irradiance(
                "poa_global",
                instruments.of_array(name, "poa_global"),
                instruments.recent,
                zenith[first:],
                from_power,
            )
            for name, sensors in experiment.sensors.items()
            if "poa_global" in sensors
        }
        ghi, dni, dhi = (channels[name].since(first) for name in screening.IRRADIANCE)
        self.light = [ghi, dni, dhi, *self.planes.values()]
        self.intervals = instruments.recent.intervals(*self.light)

        values = {name: channels[name].valid for name in screening.IRRADIANCE}
        values |= {name: _held(channels[name].valid, grid.step) for name in screening.AIR}
        if (assumed := experiment.options.assumed_wind_speed) is not None:
            wind = channels["wind_speed"]
            dead = checks.stuck(wind, grid.step, _LONGEST_CALM) & (wind.values == 0)
            values["wind_speed"] = np.where(
                dead, assumed, np.nan_to_num(values["wind_speed"], nan=assumed)
            )
        flags = flag_where(zenith >= 90, Flag.night)
        flags |= flag_where(zenith > 90 - experiment.options.min_sun_elevation, Flag.low_sun)
        self._air_flags = {
            name: (channels[name].flags * np.isnan(values[name]))[first:]
            for name in ("temp_air", "wind_speed")
        }
        self._flags: Flags = reduce(np.bitwise_or, self._air_flags.values(), flags[first:])
        # With GHI, a bad DNI or DHI loses no time step: a decomposition model replaces them.
        self._irradiance_flags: Flags = ghi.flags | (dni.flags | dhi.flags) * np.isnan(ghi.values)
        self._estimate_sky(instruments, channels, values)

    def _estimate_sky(
        self,
        instruments: Instruments,
        channels: Mapping[str, Channel],
        values: Mapping[str, Values],
    ) -> None:
        grid, site = instruments.grid, self._experiment.site
        sensors = [channels[name] for name in screening.IRRADIANCE]
        sensors += [grid.blank().ending_with(each) for each in self.planes.values()]
        intervals = grid.intervals(*sensors)
        columns = {name: intervals.mean(each) for name, each in values.items()}
        # The model takes the sun half a `period` before each stamp: when the irradiance was read.
        taken = intervals.mean(reduce(Channel.or_else, sensors).moment + (grid.times - grid.start))
        columns["period"] = 2 * np.maximum(np.nan_to_num(intervals.times - grid.start - taken), 0)
        inconsistent = np.zeros(len(taken), bool)
        if any(channels[name].span.any() for name in ("dni", "dhi")):
            zenith, _ = sun.position(intervals.times - columns["period"] / 2, site)
            ghi, dni, dhi = (columns[name] for name in screening.IRRADIANCE)
            inconsistent = checks.inconsistent_components(ghi, dni, dhi, zenith)
            columns["dni"], columns["dhi"] = np.where(inconsistent, np.nan, [dni, dhi])
        index = time_index(intervals.times)
        recent = slice(int(np.searchsorted(intervals.firsts, instruments.first_recent)), None)
        self.sky = chain.sky(pd.DataFrame(columns, index), site, self._experiment.models).iloc[
            recent
        ]

        table = {name: each[recent] for name, each in columns.items()}
        for name, channel in self.planes.items():
            table[f"poa_global {name}"] = self.intervals.mean(channel.valid)
        planes = (plane.flags for plane in self.planes.values())
        by_sensor = {"irradiance": reduce(np.bitwise_or, planes, self._irradiance_flags)}
        by_sensor |= self._air_flags
        quality = {
            **{f"{name}_flags": self.intervals.any(each) for name, each in by_sensor.items()},
            "flags": self.intervals.any(self._flags | self._irradiance_flags),
            "inconsistent": inconsistent[recent],
            "wind_measured": intervals.mean(channels["wind_speed"].values)[recent],
        }
        self.table = pd.DataFrame(table | quality, index[recent])

    def flags_of(self, array: str) -> Flags:
        """The flags that the sun and the weather sensors give to each of an array's time steps."""
        if array not in self.planes:
            return self._flags | self._irradiance_flags
        plane = self.planes[array]
        return self._flags | plane.flags | self._irradiance_flags * np.isnan(plane.values)

    def transposed_to(self, array: str) -> Values:
        """What an array's in-plane sensor should read at each time step, from GHI, DNI and DHI."""
        plant, sky = self._experiment, chain.columns_of(self.sky)
        if np.isnan(sky["ghi"]).all():
            return np.full(self.intervals.steps.sum(), np.nan)
        bare = plant.arrays[array].model_copy(
            update={"mirror": None, "row_pitch": None, "horizon": ()}
        )
        incoming = light.incoming(sky, plant.site, bare, plant.models)
        on_plane = light.on_array(incoming, bare, plant.models, np.full(len(self.sky), np.nan))
        seen = on_plane["poa_transmitted" if bare.poa_sensor == "reference_cell" else "poa_open"]
        return np.repeat(seen, self.intervals.steps)

    def sun_hidden_from(self, array: str) -> Mask:
        """The time steps in which the sun is behind the site's or the array's `horizon`."""
        profiles = self._experiment.site.horizon, self._experiment.arrays[array].horizon
        return horizon.hides_sun(profiles, *self._sun)


def _screened(instruments: Instruments, zenith: Values, from_power: Values) -> dict[str, Channel]:
    """Each weather quantity, from the first station that has a valid reading at each time step."""
    grid, channels = instruments.grid, {}
    for name in screening.IRRADIANCE + screening.AIR:
        found = [
            screening.irradiance(name, each, grid, zenith, from_power)
            if name in screening.IRRADIANCE
            else screening.air(name, each, grid)
            for each in instruments.of_weather(name)
        ]
        channels[name] = reduce(Channel.or_else, found) if found else grid.blank()
    return channels


def _held(values: Values, step: int) -> Values:
    """The values, with short gaps filled by the last value before them."""
    steps = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(np.isfinite(values), steps, 0))
    return np.where((steps - latest) * step <= AIR_HOLD, values[latest], np.nan)
