"""A plant's readings and points, read back from InfluxDB in the store's own forms.

Every query has a time range. InfluxDB 3 Core refuses one that touches more than about 72 hours
of data, so readings are fetched two days at a time, and any range that is refused is halved.
"""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from daq.influx.client import Client, RangeTooLongError
from daq.influx.lines import NANOSECONDS, READING, REPLACEMENT
from daq.store import Point
from daq.store.tables import BOOKKEEPING, join_parts

_DAY = 86400
_WINDOW = 2 * _DAY
_SHORTEST_WINDOW = 3600


def _select(
    client: Client,
    selection: str,
    tags: Mapping[str, str],
    start: int = 0,
    end: int | None = None,
    *,
    clauses: str = "",
    newest_first: bool = False,
) -> Iterator[Any]:
    """The series with those tags and start <= time < end; by default, up to a year from now."""
    end = int(time.time()) + 366 * _DAY if end is None else end
    conditions = [f'"{tag}" = ${tag}' for tag in tags]
    conditions += [f"time >= {start * NANOSECONDS}", f"time < {end * NANOSECONDS}"]
    try:
        found = client.query(f"SELECT {selection} WHERE {' AND '.join(conditions)} {clauses}", tags)
    except RangeTooLongError:
        if end - start <= _SHORTEST_WINDOW:
            raise
        halves = [(start, (start + end) // 2), ((start + end) // 2, end)]
        for half in reversed(halves) if newest_first else halves:
            yield from _select(
                client, selection, tags, *half, clauses=clauses, newest_first=newest_first
            )
    else:
        yield from found


def first_from(client: Client, plant: str, start: int) -> int | None:
    """The time of the plant's first reading at or after `start`."""
    found = _select(client, f"first(period) FROM {READING}", {"plant": plant}, start)
    return next((int(series["values"][0][0]) for series in found), None)


def span(client: Client, plant: str) -> tuple[int, int] | None:
    """The times of the plant's first and last reading."""
    if (first := first_from(client, plant, 0)) is None:
        return None
    selection = f"last(period) FROM {READING}"
    found = _select(client, selection, {"plant": plant}, first, newest_first=True)
    return first, next((int(series["values"][0][0]) for series in found), first)


def origins(client: Client, plant: str) -> set[str]:
    """Which of measured, replayed and simulated the plant's readings are."""
    selection = f"last(period) FROM {READING}"
    found = _select(client, selection, {"plant": plant}, clauses="GROUP BY origin")
    return {series["tags"]["origin"] for series in found}


def device_table(client: Client, plant: str, device: str, start: int, end: int) -> pd.DataFrame:
    """One device's readings with start <= time < end, as `daq.store.tables.device_table`."""
    selection, tags = f"*::field FROM {READING}, {REPLACEMENT}", {"plant": plant, "device": device}
    found = [
        series
        for first in range(start, end, _WINDOW)
        for series in _select(
            client, selection, tags, first, min(first + _WINDOW, end), clauses="GROUP BY revision"
        )
    ]
    found.sort(key=lambda series: int(series.get("tags", {}).get("revision") or 0))
    parts = [pd.DataFrame(series["values"], columns=series["columns"]) for series in found]
    if any(series["name"] == REPLACEMENT for series in found):
        rows = pd.concat(parts, ignore_index=True)
        places = pd.DataFrame({"time": rows["time"], "mean": rows["period"] > 0})
        parts = [rows[~places.duplicated(keep="last")]]
    table = join_parts([part.dropna(axis=1, how="all") for part in parts])
    # JSON writes a whole float without its point.
    return table.astype(dict.fromkeys(table.columns.difference([*BOOKKEEPING]), float))


def points(client: Client, plant: str, measurement: str) -> list[Point]:
    """All of a plant's points of one measurement, without the tags that forwarding adds."""
    found = []
    selection = f'* FROM "{measurement}"'
    for series in _select(client, selection, {"plant": plant}, clauses="GROUP BY *"):
        tags = {
            key: value
            for key, value in series["tags"].items()
            if value and key not in ("plant", "origin")
        }
        for stamp, *cells in series["values"]:
            fields = list(zip(series["columns"][1:], cells, strict=True))
            values = {name: float(cell) for name, cell in fields if isinstance(cell, int | float)}
            texts = {name: cell for name, cell in fields if isinstance(cell, str)}
            found.append(Point(measurement, tags, stamp, values, texts))
    return sorted(found, key=lambda point: point.time)
