"""Finds from the readings which power each array's meters really give.

The settings name a device, and do not say whether it logs AC power, DC power or both, nor whether
a battery stands behind it. The answer must be the same for every day, since AC and DC energy
cannot be added. A few days that are spread over the record are enough to find it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np
import pandas as pd

from model import sun
from model.values import unix_seconds
from validation.experiment import Experiment
from validation.meters import POWERS, Meter
from validation.quality.device_log import logged_values

_DAY = 86400
_FIRST_LOOK = 3
_CLOSER_LOOK = 33
"""Days that are read: at first, and then for an array on which the first days disagree."""
_NIGHT_ZENITH = 96.0
_BATTERY_SHARE = 0.02
"""Of the rating. An inverter without a battery gives far less than this at night."""
_FEWEST_NIGHT_READINGS = 3


class _Logged(NamedTuple):
    ac: int
    dc: int
    """The numbers of readings with each power."""
    battery: bool


def as_in_tables(experiment: Experiment, tables: Mapping[str, pd.DataFrame]) -> Experiment:
    """The experiment, with `without_ac` and `with_battery` as each device's table shows them."""
    return _decided(
        experiment, {name: [_logged(experiment, name, tables)] for name in experiment.arrays}
    )


def as_logged(
    experiment: Experiment,
    span: tuple[int, int],
    read: Callable[[str, int, int], pd.DataFrame],
    first_from: Callable[[int], int | None],
) -> Experiment:
    """The same as `as_in_tables`, from some days of a record that is too long to read whole.

    `span` has the Unix times of the first and last reading. `read(device, start, end)` gives a
    device's table, and `first_from(time)` the time of the next reading.
    """

    @cache
    def day_from(device: str, time: int) -> pd.DataFrame:
        start = first_from(time) or time
        return read(device, start, start + _DAY)

    def look(name: str, days: int) -> list[_Logged]:
        times = np.unique(np.linspace(span[0], max(span[1] - _DAY + 1, span[0]), days).astype(int))
        meters = filter(None, (experiment.meter(name, quantity) for quantity in POWERS))
        devices = {device for meter in meters for device in meter.devices}
        return [
            _logged(experiment, name, {device: day_from(device, time) for device in devices})
            for time in times.tolist()
        ]

    found = {}
    for name in experiment.arrays:
        found[name] = look(name, _FIRST_LOOK)
        answers = {_lacks_ac([day]) for day in found[name] if day.ac or day.dc}
        if len(answers) != 1 and experiment.on_meter(name):
            found[name] += look(name, min(_CLOSER_LOOK, (span[1] - span[0]) // _DAY + 1))
    return _decided(experiment, found)


def _lacks_ac(days: list[_Logged]) -> bool:
    return 2 * sum(day.ac for day in days) < sum(day.dc for day in days)


def _decided(experiment: Experiment, found: Mapping[str, list[_Logged]]) -> Experiment:
    return replace(
        experiment,
        without_ac=frozenset(name for name, days in found.items() if _lacks_ac(days)),
        with_battery=frozenset(
            name for name, days in found.items() if any(day.battery for day in days)
        ),
    )


def meter_readings(meter: Meter | None, tables: Mapping[str, pd.DataFrame]) -> pd.Series:
    """A meter's unscreened values, at the times when all of its devices have a reading."""
    if meter is None or not tables.keys() >= set(meter.devices):
        return pd.Series([], pd.DatetimeIndex([], tz="UTC"), float)

    def values(device: str, name: str) -> pd.Series:
        series = pd.Series(logged_values(tables[device], name), tables[device].index).dropna()
        return series[~series.index.duplicated()]

    terms = [reduce(mul, (values(*sensor) for sensor in term)) for term in meter.terms]
    total: pd.Series = reduce(add, terms)
    return total.dropna()


def _logged(experiment: Experiment, name: str, tables: Mapping[str, pd.DataFrame]) -> _Logged:
    ac_meter, dc_meter = (experiment.meter(name, quantity) for quantity in POWERS)
    ac, dc = meter_readings(ac_meter, tables), meter_readings(dc_meter, tables)
    marked = any(
        f"battery:{value}" in str(marks).split()
        for device, value in (ac_meter.sensors if ac_meter else ())
        if device in tables and "marks" in tables[device]
        for marks in tables[device]["marks"].unique()
    )
    battery = marked or _gives_power_at_night(experiment, name, ac, dc)
    return _Logged(_count(ac_meter, tables), _count(dc_meter, tables), battery)


def _count(meter: Meter | None, tables: Mapping[str, pd.DataFrame]) -> int:
    """The number of readings of a meter's slowest part. The parts need not share their times."""
    return min(
        (
            int(np.isfinite(logged_values(tables[device], value)).sum()) if device in tables else 0
            for device, value in (meter.sensors if meter else ())
        ),
        default=0,
    )


def _gives_power_at_night(experiment: Experiment, name: str, ac: pd.Series, dc: pd.Series) -> bool:
    """Whether changing AC power flows in the dark, while a working DC meter shows none.

    A wrong clock would move the DC power into the night too, and a frozen value does not change.
    """
    rating = sum(experiment.arrays[each].rating for each in experiment.on_meter(name, "p_ac"))
    least = _BATTERY_SHARE * rating
    if ac.empty or not dc.max() > least:
        return False
    alone = ac[ac.between(least, 2.5 * rating) & (dc.reindex(ac.index) < least / 4)]
    zenith, _ = sun.position(unix_seconds(alone.index), experiment.site)
    return alone[zenith > _NIGHT_ZENITH].nunique() >= _FEWEST_NIGHT_READINGS
