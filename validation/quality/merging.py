"""Merges tables of weather into one, at the time stamps of their irradiance.

It uses the gap-filling rules of `gaps.py`, but keeps the original time stamps. The tables come in
order of preference, and within a table a spot sample is preferred to a mean.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model import chain
from model.values import Values, unix_seconds, within_limits
from validation.quality import gaps

_IRRADIANCE = ["ghi", "dni", "dhi", "poa_global"]
_LONE_SAMPLE = 60.0  # the assumed duration of an isolated sample, in seconds


def merged(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table for `model.chain.sky`, with `duration`: the seconds that each row stands for.

    Each table has sorted UTC times, `period` (the averaging time in s; 0 for a spot sample), and
    any of `model.chain.WEATHER`. A row
    without irradiance is kept only where no other row has any, so that it shows as a gap.
    `duration` is NaN for a row that is longer than `gaps.LONGEST_READING`.
    """
    sources = [source for table in tables for source in _samples_then_means(table)]
    if not sources:
        empty = pd.DatetimeIndex([], tz="UTC", name="time")
        return pd.DataFrame({"period": [], "duration": []}, empty)
    has_irradiance = [
        source.filter(_IRRADIANCE).notna().any(axis=1).to_numpy() for source in sources
    ]
    candidates = [source[rows] for source, rows in zip(sources, has_irradiance, strict=True)]
    candidates += [source[~rows] for source, rows in zip(sources, has_irradiance, strict=True)]
    table = _merged_by_priority(candidates)
    seconds = unix_seconds(table.index)
    duration = gaps.without_overlap(seconds, _durations(table))
    starts = seconds - np.nan_to_num(duration, nan=_LONE_SAMPLE)
    for name in table.columns.drop("period"):
        values = table[name].to_numpy(float, copy=True)
        # First use readings of the same time step. Then, except for irradiance, a recent one.
        for max_age in (0,) if name in _IRRADIANCE else (0, gaps.AIR_HOLD):
            for source in sources:
                if name in source:
                    _fill(values, starts, seconds, source, name, max_age)
        table[name] = values
    return table.assign(duration=duration)


def _samples_then_means(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The table's two kinds of reading, each with one row for a time and no impossible value."""
    columns = chain.columns_of(table.drop(columns="period"), chain.WEATHER)
    table = table[["period"]].assign(
        **{name: within_limits(name, values) for name, values in columns.items()}
    )
    kinds = table[table["period"] == 0], table[table["period"] > 0]
    return [
        kind if kind.index.is_unique else kind.groupby(level=0).first()
        for kind in kinds
        if len(kind)
    ]


def _durations(table: pd.DataFrame) -> Values:
    return gaps.durations(unix_seconds(table.index), table["period"].to_numpy(float))


def _merged_by_priority(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables, and drop a row if a preferred table already covers its time."""
    kept: list[pd.DataFrame] = []
    extents: list[tuple[Values, Values]] = []
    for table in filter(len, tables):
        seconds = unix_seconds(table.index)
        free: NDArray[np.bool] = np.ones(len(table), bool)
        for starts, ends in extents:
            if seconds[0] <= ends[-1] and seconds[-1] > starts[0]:
                next_end = np.minimum(np.searchsorted(ends, seconds), len(ends) - 1)
                free &= (seconds <= starts[next_end]) | (seconds > ends[next_end])
        kept.append(table[free])
        extents.append((seconds - np.nan_to_num(_durations(table), nan=_LONE_SAMPLE), seconds))
    table = pd.concat(kept).sort_index(kind="stable")
    return table[[name for name in chain.WEATHER if name in table]]


def _fill(
    values: Values, starts: Values, ends: Values, source: pd.DataFrame, name: str, max_age: float
) -> None:
    """Fill the missing `values` of time steps, in place, from one quantity of a source."""
    time_span = source.index[0].timestamp(), source.index[-1].timestamp()
    first, last = np.searchsorted(ends, np.add(time_span, np.array([-1, 1]) * gaps.LONGEST_READING))
    rows = first + np.flatnonzero(np.isnan(values[first:last]))
    if rows.size and len(readings := source[[name, "period"]].dropna()):
        duration = np.nan_to_num(_durations(readings), nan=_LONE_SAMPLE)
        known = unix_seconds(readings.index), duration, readings[name].to_numpy(float)
        values[rows] = gaps.step_means(*known, starts[rows], ends[rows], max_age)
