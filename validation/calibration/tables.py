"""From a flagged comparison to one table for each array: its weather and its sound readings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from model import chain
from validation.calibration.plant import POWERS, middles
from validation.compare import Comparison, average_onto
from validation.experiment import QUANTITIES, Experiment
from validation.quality.clock import ClockOffset
from validation.quality.flags import Flag, has, usable
from validation.wall_clock import local_dates


def wrong_clocks(
    experiment: Experiment, name: str, offsets: Sequence[ClockOffset]
) -> list[ClockOffset]:
    """Those that concern an array's instruments or its weather."""
    sensors = experiment.sensors.get(name, {}).values()
    devices = {*experiment.weather, *(device for device, _ in sensors)}
    return [offset for offset in offsets if devices.intersection(offset.devices)]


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
    if len(plant.on_meter(name)) > 1:
        readings[list(POWERS)] = np.nan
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
    days = local_dates(middles(table), plant.site.timezone)
    for offset in wrong_clocks(plant, name, offsets):
        wrong = (days >= np.datetime64(offset.first)) & (days <= np.datetime64(offset.last))
        table.loc[wrong, list(QUANTITIES)] = np.nan
    return table


def _on_longer_rows(
    comparison: Comparison,
    name: str,
    weather: pd.DataFrame,
    readings: pd.DataFrame,
    rows: pd.DataFrame,
) -> pd.DataFrame:
    """Means over the intervals of a slow device, or of the slower one of a pair."""
    plant, own = comparison.experiment, comparison.arrays[name]
    table = pd.DataFrame({column: average_onto(weather[column], rows) for column in weather})
    taken = average_onto(pd.Series(middles(weather), weather.index), rows)
    table["period"] = 2 * (middles(rows[[]]) - taken)
    estimate = chain.estimate(weather, plant.site, plant.arrays[name], plant.models)
    for quantity in QUANTITIES:
        # A spot sample is not its interval's mean. The model knows by how much they differ.
        mean, as_read = average_onto(estimate[quantity], own), own[f"{quantity}_estimated"]
        if quantity in POWERS:
            values = readings[quantity] * mean / as_read.where(as_read > 0)
        else:
            values = readings[quantity] + mean - as_read
        table[quantity] = average_onto(values, rows).where(average_onto(values.isna(), rows) == 0)
    return table
