"""UTC times on the plant's own clock and calendar."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model.values import Rows, Values


def local_seconds(index: pd.Index, timezone: str) -> Values:
    """Seconds since 1970 on the plant's wall clock."""
    wall = pd.DatetimeIndex(index).tz_convert(timezone).tz_localize(None)
    return wall.as_unit("s").to_numpy().astype(float)


def local_days(seconds: Values, timezone: str) -> Rows:
    """Days since 1970 on the plant's calendar, from Unix seconds."""
    times = pd.to_datetime(seconds, unit="s", utc=True)
    return (local_seconds(times, timezone) // 86400).astype(np.intp)


def local_dates(seconds: Values, timezone: str) -> NDArray[np.datetime64]:
    """Dates on the plant's calendar, from Unix seconds."""
    return local_days(seconds, timezone).astype("datetime64[D]")
