"""Clock offsets and soiling of a plant, from what each day's raw readings show.

The compared tables have no nights and no rain, so these two are read from the readings.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from model.values import unix_seconds
from validation.experiment import Experiment
from validation.metering import meter_readings
from validation.quality import clock
from validation.quality.clock import ClockOffset, Signal
from validation.quality.soiling import Soiling, follow_soiling
from validation.wall_clock import local_dates

Tables = Mapping[str, pd.DataFrame]
DailyEnergy = Mapping[date, tuple[float, float]]
"""For each local day, the measured and the estimated Wh of the same time steps."""

_TWIN_STAYS_CLEAN = 7  # days after a logged cleaning


def reduce_day(
    experiment: Experiment, tables: Tables, start: int, end: int
) -> dict[str, pd.DataFrame]:
    """The evidence in the devices' readings with start <= time < end, as tables of numbers."""
    tables = {
        device: table.iloc[slice(*np.searchsorted(unix_seconds(table.index), [start, end]))]
        for device, table in tables.items()
        if len(table)
    }
    evidence = clock.clock_evidence(_signals(experiment, tables), experiment.site)
    numbers = {name: number for number, name in enumerate(_names(experiment))}
    for column in ("device", "against"):
        evidence[column] = evidence[column].map(numbers)
    return {"clock": evidence.astype(float), "rain": _rain(experiment, tables)}


def clock_offsets(experiment: Experiment, reduced: Tables) -> list[ClockOffset]:
    """The clock offsets, from the joined tables of `reduce_day`."""
    if "clock" not in reduced or reduced["clock"].empty:
        return []
    evidence, names = reduced["clock"], np.array(_names(experiment))
    named = {column: names[evidence[column].to_numpy(int)] for column in ("device", "against")}
    return clock.clock_offsets(evidence.assign(**named).reset_index(drop=True))


def soiling(
    experiment: Experiment,
    reduced: Tables,
    energy: Mapping[str, DailyEnergy],
    offsets: Sequence[ClockOffset] = (),
) -> dict[str, Soiling]:
    """The soiling or drift of each array that has enough days with a right clock."""
    rain = reduced.get("rain", pd.DataFrame(columns=["date", "rain"]))
    rain_by_day = pd.Series(
        rain["rain"].to_numpy(float), [date.fromordinal(int(day)) for day in rain["date"]]
    )
    daily = {name: _trusted_days(experiment, name, days, offsets) for name, days in energy.items()}
    found = {}
    for name, table in daily.items():
        # Rain counts also on a day that has no usable energy.
        table = table.join(rain_by_day.groupby(level=0).sum().rename("rain"), how="outer")
        cleanings = _cleanings(experiment, name)
        results = [
            follow_soiling(
                table.assign(estimated=table["estimated"] * twin),
                cleanings,
                against_clean_twin=True,
            )
            for twin in _clean_twins(experiment, name, daily)
        ]
        confirmed = next((each for each in results if each and each.confirmed), None)
        if result := confirmed or follow_soiling(table, cleanings):
            found[name] = result
    return found


def _names(experiment: Experiment) -> list[str]:
    return [clock.SUN, *experiment.devices]


def _signals(experiment: Experiment, tables: Tables) -> dict[str, Signal]:
    """One irradiance or power for each device, the irradiance sensors first."""
    series = [
        (device, tables[device]["ghi"], 1000.0)
        for device in experiment.weather
        if "ghi" in tables.get(device, ())
    ]
    for sensor in (True, False):
        for name in experiment.arrays:
            quantity = "poa_global" if sensor else experiment.power_quantity(name)
            meter = experiment.meter(name, quantity)
            # The sum of several devices says nothing about the clock of any one.
            if meter and len(meter.devices) == 1:
                rating = sum(experiment.arrays[each].rating for each in experiment.on_meter(name))
                values = meter_readings(meter, tables)
                series.append((meter.devices[0], values, 1000.0 if sensor else rating))
    signals: dict[str, Signal] = {}
    for device, values, full_scale in series:
        if values.notna().any():
            period = float(np.median(tables[device].get("period", 0.0)))
            signals.setdefault(device, Signal(values, full_scale, period))
    return signals


def _rain(experiment: Experiment, tables: Tables) -> pd.DataFrame:
    """Each local day's rain in mm, from the gauge that caught the most."""
    gauges = [
        table["rain"]
        .groupby(local_dates(unix_seconds(table.index), experiment.site.timezone))
        .sum()
        for table in tables.values()
        if "rain" in table and len(table)
    ]
    rain = pd.concat(gauges).groupby(level=0).max() if gauges else pd.Series([], dtype=float)
    dates = [day.toordinal() for day in rain.index]
    return pd.DataFrame({"date": dates, "rain": rain.to_numpy()}, dtype=float)


def _trusted_days(
    experiment: Experiment, name: str, days: DailyEnergy, offsets: Sequence[ClockOffset]
) -> pd.DataFrame:
    """A wrong clock changes the ratio of measured to estimated energy with the season."""
    devices = {*experiment.weather, *experiment.devices_of(name)}
    wrong = [each for each in offsets if devices & {*each.devices, each.against}]
    kept = [day for day in days if not any(each.first <= day <= each.last for each in wrong)]
    return pd.DataFrame([days[day] for day in kept], kept, ["measured", "estimated"], float)


def _cleanings(experiment: Experiment, name: str) -> set[date]:
    return {
        experiment.day_of(event.time)
        for event in experiment.events
        if event.kind == "cleaned" and event.concerns(name)
    }


def _clean_twins(experiment: Experiment, name: str, daily: Tables) -> list[pd.Series]:
    """Measured over estimated energy of each paired array, on the days after its own cleanings."""
    partners = {
        one if other == name else other
        for one, other in experiment.pairs.items()
        if name in (one, other)
    }
    found = []
    for twin in sorted(partners & daily.keys()):
        own = _cleanings(experiment, twin) - _cleanings(experiment, name)
        clean = {day + timedelta(days) for day in own for days in range(_TWIN_STAYS_CLEAN + 1)}
        table = daily[twin][daily[twin].index.isin(clean)]
        if len(own) > 1:
            found.append(table["measured"] / table["estimated"].where(table["estimated"] > 0))
    return found
