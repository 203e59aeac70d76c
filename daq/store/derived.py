"""Estimates, flags and metrics in and out of the store. All of them can be recomputed."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from daq.store.database import Store
from daq.store.readings import FOREVER
from daq.store.records import Point, pack, unpack

# A changed row gets a new id, so that it is forwarded again; an unchanged one is left alone.
_UPSERT = """
    REPLACE INTO derived (series, time, layout, numbers) SELECT :series, :time, :layout, :numbers
    WHERE NOT EXISTS (SELECT 1 FROM derived
        WHERE series = :series AND time = :time AND layout = :layout AND numbers = :numbers)"""

_WITHDRAWN = {"names": ["usable"], "texts": {}}


class Rows(NamedTuple):
    """Points of one series that have the same fields."""

    names: list[str]
    texts: dict[str, str]
    numbers: dict[int, str]
    """For each time, the values of `names` as `records.pack` writes them."""


class Series(NamedTuple):
    measurement: str
    tags: dict[str, str]
    groups: list[Rows]


def put(store: Store, points: Iterable[Point]) -> None:
    """Store points in one transaction. Keep it to a day or so: `acquire` waits meanwhile."""
    known: dict[object, int] = {}

    def label(key: object, body: object) -> int:
        if key not in known:
            known[key] = store.label_id(body)
        return known[key]

    rows = [
        {
            "series": label((measurement, *tags.items()), _series(measurement, tags)),
            "time": time,
            "layout": label(
                (tuple(values), *texts.items()), {"names": list(values), "texts": dict(texts)}
            ),
            "numbers": pack(values.values()),
        }
        for measurement, tags, time, values, texts in points
    ]
    with store.transaction() as db:
        db.executemany(_UPSERT, rows)


def replace_range(
    store: Store, measurements: Collection[str], start: int, end: int, series: Iterable[Series]
) -> None:
    """Make `series` the only points of these measurements with start <= time < end.

    A point that has not changed is left alone, so that it is not forwarded again. InfluxDB cannot
    be told to forget a point, so one that no longer exists is kept with `usable = 0`.
    """
    with store.transaction() as db:
        groups: dict[int, list[Rows]] = {label: [] for label in _series_of(store, measurements)}
        groups |= {
            store.label_id(_series(each.measurement, each.tags)): each.groups for each in series
        }
        for label, rows in groups.items():
            held = db.execute(
                "SELECT time, layout, numbers FROM derived"
                " WHERE series = ? AND time >= ? AND time < ?",
                [label, start, end],
            )
            old = {time: (layout, numbers) for time, layout, numbers in held}
            new = dict.fromkeys(old, (store.label_id(_WITHDRAWN), "0")) if old else {}
            for names, texts, numbers in rows:
                layout = store.label_id({"names": names, "texts": texts})
                new.update((time, (layout, text)) for time, text in numbers.items())
            db.executemany(
                "REPLACE INTO derived (series, time, layout, numbers) VALUES (?, ?, ?, ?)",
                [(label, time, *row) for time, row in sorted(new.items()) if old.get(time) != row],
            )


def _series_of(store: Store, measurements: Collection[str]) -> list[int]:
    """The label of every series that these measurements have ever had."""
    rows = store.query("""SELECT id, body FROM labels WHERE body GLOB '{"measurement":*'""")
    return [label for label, body in rows if json.loads(body)["measurement"] in measurements]


def between(
    store: Store, measurement: str, tags: Mapping[str, str], start: int = 0, end: int = FOREVER
) -> list[Point]:
    """One series' points with start <= time < end, in time order."""
    rows = store.query(
        "SELECT series, time, layout, numbers FROM derived"
        " WHERE series = ? AND time >= ? AND time < ? ORDER BY time",
        [store.find_label(_series(measurement, tags)), start, end],
    )
    return [_decode(store, row) for row in rows]


def after(store: Store, cursor: int, limit: int) -> list[tuple[int, Point]]:
    """Points in the order of their arrival, each with the cursor that follows it."""
    rows = store.query(
        "SELECT id, series, time, layout, numbers FROM derived WHERE id > ? ORDER BY id LIMIT ?",
        [cursor, limit],
    )
    return [(row[0], _decode(store, row[1:])) for row in rows]


def _series(measurement: str, tags: Mapping[str, str]) -> dict[str, object]:
    return {"measurement": measurement, "tags": dict(tags)}


def _decode(store: Store, row: Sequence[Any]) -> Point:
    series, layout = store.label(row[0]), store.label(row[2])
    values = unpack(layout["names"], row[3])
    return Point(series["measurement"], series["tags"], row[1], values, layout["texts"])
