"""Which polling interval was in use when, so that the past is judged by its own interval."""

import math
from collections.abc import Iterator

from daq.store.database import Store
from daq.store.readings import FOREVER

History = list[tuple[int, int]]
"""Each change, oldest first: the Unix time from which it holds, and the interval in seconds."""

_KEY = "intervals"
_ENOUGH_POLLS = 10


def history(store: Store, present: int) -> History:
    """The intervals so far. `present` is the setting, which is assumed if nothing is known."""
    saved = store.get(_KEY)
    if saved is None:
        return [(0, _interval_of_last_polls(store) or present)]
    return [(since, interval) for since, interval in saved]


def record(store: Store, since: int, interval: int) -> None:
    """Save that polls have come every `interval` seconds from the time `since`."""
    earlier = [change for change in history(store, interval) if change[0] < since]
    if not earlier or earlier[-1][1] != interval:
        earlier.append((since, interval))
    if [list(change) for change in earlier] != store.get(_KEY):
        store.put(_KEY, earlier)


def poll_times(changes: History, start: int, end: int) -> Iterator[int]:
    """The times at which a poll was due, with start <= time < end."""
    ends = [since for since, _ in changes[1:]] + [FOREVER]
    for (since, interval), until in zip(changes, ends, strict=True):
        first = math.ceil(max(start, since) / interval) * interval
        yield from range(first, min(end, until), interval)


def _interval_of_last_polls(store: Store) -> int | None:
    """For a store from before intervals were saved. Only a polled reading has a lag."""
    rows = store.query(
        "SELECT DISTINCT time FROM (SELECT time, layout, period, lag_ms FROM readings"
        " ORDER BY time DESC LIMIT 1000) JOIN labels ON labels.id = layout"
        """ WHERE period = 0 AND lag_ms != 0 AND body LIKE '%"source": "live"%'"""
    )
    return math.gcd(3600, *(time for (time,) in rows)) if len(rows) >= _ENOUGH_POLLS else None
