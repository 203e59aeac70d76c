"""Readings as pandas tables. `acquire` never imports this."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from daq.store import readings
from daq.store.database import Store

BOOKKEEPING = ("period", "lag", "source", "marks")


def device_table(
    store: Store, device: str, start: int = 0, end: int = readings.FOREVER
) -> pd.DataFrame:
    """One device's readings with start <= time < end, indexed by UTC `time`.

    A column for each value, then `BOOKKEEPING`; `marks` is text with spaces between. A time
    comes twice where it has both a spot sample and a mean, the spot sample first.
    """
    # SQLite joins all the numbers into one text, so that no Python object is made for each row.
    groups = store.query(
        "SELECT layout, group_concat(time || ',' || period || ',' || lag_ms"
        " || rtrim(',' || numbers, ',')) FROM readings"
        " WHERE time >= ? AND time < ? AND device = ? GROUP BY layout",
        [start, end, store.find_label(device)],
    )
    return join_parts(_part(store.label(layout), text) for layout, text in groups)


def join_parts(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put tables with a `time` column in Unix seconds into the form of `device_table`."""
    kinds = {"time": "int64", "period": "int64", "lag": "float64", "source": "str", "marks": "str"}
    found = list(parts) or [pd.DataFrame(columns=list(kinds))]
    table = pd.concat(found, ignore_index=True).astype(kinds).sort_values(["time", "period"])
    table.index = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), unit="s", utc=True))
    return table[[*sorted(set(table.columns) - set(BOOKKEEPING)), *BOOKKEEPING]]


def _part(layout: dict[str, Any], text: str) -> pd.DataFrame:
    names = layout["names"]
    time, period, lag_ms, *cells = np.fromstring(text, sep=",").reshape(-1, 3 + len(names)).T
    own = {"time": time, "period": period, "lag": lag_ms / 1000}
    texts = {"source": layout["source"], "marks": " ".join(layout["marks"])}
    return pd.DataFrame(dict(zip(names, cells, strict=True)) | own | texts)
