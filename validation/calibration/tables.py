"""From a flagged comparison to one table for each array: its weather and its usable readings."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from model import chain
from validation.calibration.plant import middles
from validation.compare import Comparison, average_onto
from validation.experiment import QUANTITIES, Experiment
from validation.meters import POWERS
from validation.quality.clock import ClockOffset
from validation.quality.flags import Flag, has, usable
from validation.wall_clock import local_dates

# The clock check can miss an offset on the first and last days that have it.
_DAYS_BESIDE_OFFSET = 2
_FEWEST_BESIDE_OFFSET = 10  # days that must remain, unless they outnumber those with the offset


def wrong_clocks(
    experiment: Experiment, name: str, offsets: Sequence[ClockOffset]
) -> list[ClockOffset]:
    """The offsets that concern an array's instruments or its weather."""
    devices = {*experiment.weather, *experiment.devices_of(name)}
    return [offset for offset in offsets if devices.intersection(offset.devices)]


def doubtful_days(days: NDArray[np.datetime64], offsets: Sequence[ClockOffset]) -> NDArray[np.bool]:
    """Which of the days that were read, in rising order, may have a wrong clock."""
    wrong = np.zeros(len(days), bool)
    for offset in offsets:
        wrong |= (days >= np.datetime64(offset.first)) & (days <= np.datetime64(offset.last))
    doubtful = maximum_filter1d(wrong, 2 * _DAYS_BESIDE_OFFSET + 1)
    too_few = int((~doubtful).sum()) < min(_FEWEST_BESIDE_OFFSET, int(wrong.sum()))
    return np.asarray(doubtful | too_few)


def useful_days(
    experiment: Experiment, days: Sequence[date], offsets: Sequence[ClockOffset]
) -> list[date]:
    """Those of some rising days on which at least one array has no doubtful clock."""
    dates, useless = np.array(days, "datetime64[D]"), np.ones(len(days), bool)
    for name in experiment.arrays:
        useless &= doubtful_days(dates, wrong_clocks(experiment, name, offsets))
    return [day for day, skipped in zip(days, useless, strict=True) if not skipped]


def table_of(comparison: Comparison, name: str, offsets: Sequence[ClockOffset]) -> pd.DataFrame:
    """The weather's columns and `QUANTITIES`, which are NaN where they are not to be trusted."""
    plant, own, weather = (
        comparison.experiment,
        comparison.arrays[name],
        comparison.weather_of(name),
    )
    readings = pd.DataFrame(index=own.index)
    for quantity in QUANTITIES:
        flags = own[f"{quantity}_flags"]
        readings[quantity] = own[f"{quantity}_measured"].where(usable(flags, clipped=False))
    for quantity in POWERS:
        if len(plant.on_meter(name, quantity)) > 1:
            readings[quantity] = np.nan
    if plant.power_quantity(name) == "p_dc":  # its AC power is absent, shared or a battery's too
        readings["p_ac"] = np.nan
    if name in comparison.pairs:
        pair = comparison.pairs[name]
        apart = readings.index.isin(pair.index[has(pair["flags"], Flag.pair_apart)])
        readings.loc[apart, list(POWERS)] = np.nan

    paired = [
        comparison.pairs[each] for each, other in plant.pairs.items() if name in (each, other)
    ]
    rows = min([own, *paired], key=len)
    if rows.index.equals(weather.index):
        table = weather.join(readings)
    else:
        table = _on_longer_rows(comparison, name, weather, readings, rows)
    if wrong := wrong_clocks(plant, name, offsets):
        days, which = np.unique(local_dates(middles(table), plant.site.timezone), False, True)
        table.loc[doubtful_days(days, wrong)[which], list(QUANTITIES)] = np.nan
    return table


def daily_energy(comparison: Comparison, name: str) -> dict[date, tuple[float, float]]:
    """For each local day, an array's measured and estimated Wh over its usable time steps."""
    plant, own = comparison.experiment, comparison.arrays[name]
    quantity = plant.power_quantity(name)
    own = own[usable(own[f"{quantity}_flags"])]
    watts = own[[f"{quantity}_measured", f"{quantity}_estimated"]]
    days = local_dates(middles(own), plant.site.timezone).tolist()
    energy = watts.mul(own["period"] / 3600, axis=0).groupby(np.array(days, object)).sum()
    return {day: (measured, estimated) for day, measured, estimated in energy.itertuples()}


def _on_longer_rows(
    comparison: Comparison,
    name: str,
    weather: pd.DataFrame,
    readings: pd.DataFrame,
    rows: pd.DataFrame,
) -> pd.DataFrame:
    """Means over the time steps of a slow device, or of the slower one of a pair."""
    plant, own = comparison.experiment, comparison.arrays[name]
    table = pd.DataFrame({column: average_onto(weather[column], rows) for column in weather})
    taken = average_onto(pd.Series(middles(weather), weather.index), rows)
    table["period"] = 2 * (middles(rows[[]]) - taken)
    estimate = chain.estimate(weather, plant.site, plant.arrays[name], plant.models)
    for quantity in QUANTITIES:
        # A spot sample is not its time step's mean. The model corrects for the difference.
        mean, as_read = average_onto(estimate[quantity], own), own[f"{quantity}_estimated"]
        if quantity in POWERS:
            values = readings[quantity] * mean / as_read.where(as_read > 0)
        else:
            values = readings[quantity] + mean - as_read
        table[quantity] = average_onto(values, rows).where(average_onto(values.isna(), rows) == 0)
    return table
