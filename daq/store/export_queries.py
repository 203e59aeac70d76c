"""The queries behind `pvstation export`."""

import json
from collections.abc import Sequence
from typing import Any

from daq.store import readings
from daq.store.database import Store
from daq.store.records import Record

# For each kind of row that is kept apart from the readings: its table, and the column for why.
KEPT_APART = {"unsettled": ("unsettled", "boot"), "set-aside": ("set_aside", "reason")}


def begin_snapshot(store: Store) -> None:
    """Make all later queries see the store as it is now, even while `acquire` writes to it."""
    store.query("BEGIN")


def estimated_arrays(store: Store) -> list[str]:
    """Every array that has estimates, whether or not the settings still name it."""
    bodies = (json.loads(body) for (body,) in store.query("SELECT body FROM labels"))
    return [
        body["tags"]["array"]
        for body in bodies
        if isinstance(body, dict) and body.get("measurement") == "estimate"
    ]


def kept_apart(store: Store, kind: str) -> list[tuple[str, Record]]:
    """The records of one of `KEPT_APART`, each with its boot or its reason."""
    table, why = KEPT_APART[kind]
    rows = store.query(f"SELECT {why}, record FROM {table} ORDER BY id")
    return [(label, readings.from_json(text)) for label, text in rows]


class SelectedRows:
    """The readings of some devices, or the estimates of some arrays, before the time `end`."""

    def __init__(self, store: Store, names: Sequence[str], end: int, *, estimates: bool) -> None:
        if estimates:
            table, key = "derived", "series"
            labels: list[object] = [
                {"measurement": "estimate", "tags": {"array": n}} for n in names
            ]
        else:
            table, key, labels = "readings", "+device", list(names)  # + keeps the time index in use
        ids = ", ".join(str(store.find_label(label) or 0) for label in labels)
        self._store = store
        self._from = f"FROM {table} WHERE {key} IN ({ids}) AND time >= ? AND time < {end:d}"

    def layouts(self, start: int) -> list[dict[str, Any]]:
        """Each distinct set of fields that the rows from `start` on have."""
        rows = self._store.query(f"SELECT DISTINCT layout {self._from}", [start])
        return [self._store.label(layout) for (layout,) in rows]

    def extent(self, start: int) -> tuple[int, int, int] | None:
        """The first time, the last time and the count of the rows from `start` on."""
        query = f"SELECT min(time), max(time), count(*) {self._from}"
        ((first, last, count),) = self._store.query(query, [start])
        return (first, last, count) if count else None

    def first_time(self, start: int) -> int | None:
        ((first,),) = self._store.query(f"SELECT min(time) {self._from}", [start])
        return None if first is None else int(first)
