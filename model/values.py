"""The plain arrays that the model's steps exchange."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model.limits import physical_limits

Values = NDArray[np.float64]
Rows = NDArray[np.intp]
"""Row numbers, or other integers."""
Columns = Mapping[str, Values]

KELVIN = 273.15


def within_limits(name: str, values: Values) -> Values:
    """A quantity's values, with NaN for impossible ones such as -9999, and only °C below 0."""
    low, high = physical_limits(name)
    if name == "wind_speed":
        low -= 1  # an anemometer's offset; it counts as calm
    elif name == "relative_humidity":
        low += 1e-3  # completely dry air has no dew point
    kept = np.where((values >= low) & (values <= high), values, np.nan)
    return kept if name.startswith("temp_") else np.maximum(kept, 0, out=kept)


def take(columns: Columns, rows: NDArray[Any] | slice) -> dict[str, Values]:
    """Some rows of every column."""
    return {name: values[rows] for name, values in columns.items()}


def unix_seconds(index: pd.Index) -> Values:
    """A table's times as Unix seconds. They must be in order; without a zone they count as UTC."""
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(f"the index must be a DatetimeIndex, not a {type(index).__name__}")
    if not index.is_monotonic_increasing or index.hasnans:
        raise ValueError("the times must be complete and in order; call sort_index() first")
    stamps = (index.tz_convert(None) if index.tz else index).to_numpy()
    seconds: Values = (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds
