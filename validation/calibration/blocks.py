"""Blocks: five-minute means of the readings, which tell the fit as much at a fifth of the cost."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from model.values import Rows, Values
from validation.calibration.plant import Plant, has, middles, power_column, weather_of
from validation.wall_clock import local_days

_BLOCK = 300.0  # s
_MOST_BLOCKS = 400, 1000  # for an array alone, and for a pair, whose ratio is far less noisy
_LEAST_LOAD = 0.08  # fraction of the rating; below it an inverter's own losses dominate
_HIGHEST_ZENITH = 80.0  # degrees
# Blocks are sorted into five kinds, each with its own noise, by these thresholds.
_BRIGHT = 0.4  # power over the rating
_OVERCAST = 0.7  # diffuse fraction
_UNSTEADY = 0.03  # the standard deviation of the power within the block, over its mean


class ArrayBlocks(NamedTuple):
    """One array's weather and power in the blocks."""

    name: str
    column: str  # p_ac or p_dc
    readings: pd.DataFrame  # the time steps that the blocks are means of
    weather: pd.DataFrame
    diffuse_fraction: Values | None  # as the decomposition model gives it; None if measured
    power: Values  # W


class Blocks(NamedTuple):
    """An array's power, alone or with its reference's. The other fields are as in a `Sample`."""

    arrays: tuple[ArrayBlocks, ...]
    seconds: Values
    day: Rows
    kind: Rows

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.arrays)


def blocks_of(
    names: tuple[str, ...], tables: Mapping[str, pd.DataFrame], plant: Plant
) -> Blocks | None:
    """The blocks of one array or a pair. None if they have no usable time step in common."""
    times, estimates = tables[names[0]].index, {}
    column = power_column(*(tables[name] for name in names))
    if column is None:
        return None
    for name in names:
        table = tables[name]
        estimate = estimates[name] = plant.estimate(name, table.loc[table[column] > 0])
        lit = estimate[column] > _LEAST_LOAD * plant.arrays[name].rating
        times = times.intersection(
            estimate.index[lit & (estimate["solar_zenith"] < _HIGHEST_ZENITH)]
        )
    if times.empty:
        return None

    seconds = middles(tables[names[0]].loc[times])
    starts = np.diff(seconds // _BLOCK, prepend=0) != 0
    for estimate in estimates.values():
        starts |= np.diff(estimate["reflector_tilt"][times].fillna(-1), prepend=0) != 0
    block = np.cumsum(starts) - 1
    # Neighbouring blocks mostly repeat each other's errors, so thinning them loses little.
    kept = block % (block[-1] // _MOST_BLOCKS[len(names) - 1] + 1) == 0
    block, times = block[kept], times[kept]
    centres = pd.Series(seconds[kept]).groupby(block).mean().round().to_numpy(float)
    index = pd.DatetimeIndex(pd.to_datetime(centres, unit="s", utc=True))
    arrays = tuple(
        _side(
            plant, name, column, tables[name].loc[times], estimates[name].loc[times], block, index
        )
        for name in names
    )

    last = arrays[-1]
    spread = last.readings[last.column].groupby(block).std().to_numpy(float)
    bright = last.power > _BRIGHT * plant.arrays[last.name].rating
    overcast = last.diffuse_fraction is not None and last.diffuse_fraction > _OVERCAST
    kind = np.where(spread > _UNSTEADY * last.power, 4, 2 * overcast + bright)
    return Blocks(arrays, centres, local_days(centres, plant.site.timezone), kind)


def _side(
    plant: Plant,
    name: str,
    column: str,
    readings: pd.DataFrame,
    estimate: pd.DataFrame,
    block: Rows,
    index: pd.DatetimeIndex,
) -> ArrayBlocks:
    unclipped = f"{column}_unclipped"
    weather = weather_of(readings).assign(period=0.0).groupby(block).mean().set_axis(index)
    modelled = estimate[["ghi", "dhi", unclipped]].groupby(block).mean().set_axis(index)
    split, diffuse = weather, None
    if not (has(weather, "dni") or has(weather, "dhi")):
        split = weather.assign(dhi=modelled["dhi"])
        diffuse = (modelled["dhi"] / modelled["ghi"]).to_numpy(float)
    # The power in the mean weather is not the mean power. The model corrects for the difference.
    averaging = (plant.estimate(name, split)[unclipped] / modelled[unclipped]).to_numpy(float)
    measured = readings[column].groupby(block).mean().to_numpy(float)
    power = measured * np.clip(np.nan_to_num(averaging, nan=1.0), 0.95, 1.05)
    return ArrayBlocks(name, column, readings, weather, diffuse, power)
