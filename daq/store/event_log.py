"""The store's event log. It only grows: an entry is undone by a later one.

The same is true of its copy in InfluxDB, because InfluxDB 3 does not promise that a rewritten
point replaces the old one. An undo is a second point with the event's time and tags, the extra tag
`undo`, and `active = 0`. An event counts only if none of the points with its `id` is inactive.
"""

import json
import secrets
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any, cast

from daq.store import Point, Store, derived
from daq.times import iso
from validation.events import Event, Kind, in_order

_UNDONE = "undone"
WHOLE_PLANT = "(all)"
"""The `array` tag of an event that names no array. InfluxDB 3 cannot match an absent tag."""


def entries(store: Store, after: int = 0) -> list[tuple[Event, bool]]:
    """Each event that was logged or undone since row `after`, and whether it is still active."""
    rows = [(row, json.loads(body)) for row, body in store.query("SELECT id, body FROM events")]
    undone = {body["id"] for _, body in rows if body["kind"] == _UNDONE}
    touched = {body["id"] for row, body in rows if row > after}
    return [
        (Event(**body), body["id"] not in undone)
        for _, body in rows
        if body["kind"] != _UNDONE and body["id"] in touched
    ]


def events(store: Store) -> tuple[Event, ...]:
    """The events that have not been undone, in time order."""
    return in_order(event for event, active in entries(store) if active)


def last_row(store: Store) -> int:
    return int(store.query("SELECT coalesce(max(id), 0) FROM events")[0][0])


def rows(store: Store) -> list[tuple[int, str]]:
    """The log as it is stored, for `copy_rows`."""
    return [(row, body) for row, body in store.query("SELECT id, body FROM events ORDER BY id")]


def copy_rows(store: Store, log: Sequence[tuple[int, str]]) -> None:
    """Fill a new store's empty log with the `rows` of another."""
    with store.transaction() as db:
        db.executemany("INSERT INTO events VALUES (?, ?)", log)


def add(store: Store, event: Event) -> Event:
    """Log an event, and return it with its `id`."""
    # Not the row's number, which changes when one store is imported into another.
    event = replace(event, id=secrets.token_hex(4), logged=round(time.time(), 3))
    _append(store, asdict(event))
    return event


def undo(store: Store, event: Event) -> None:
    _append(store, {"kind": _UNDONE, "id": event.id})


def _append(store: Store, body: object) -> None:
    with store.transaction() as db:
        before = last_row(store)
        db.execute("INSERT INTO events (body) VALUES (?)", [json.dumps(body)])
        publish(store, before)


def publish(store: Store, after: int = 0) -> None:
    """Put the events among the derived points, which go to InfluxDB."""
    derived.put(store, [_point(*entry) for entry in entries(store, after)])


def to_json(event: Event) -> dict[str, Any]:
    times = {"time": iso(event.time), "end": event.end and iso(event.end)}
    return asdict(event) | times | {"logged": iso(event.logged)}


def _point(event: Event, active: bool) -> Point:
    tags = {"id": event.id, "kind": event.kind, "array": event.array or WHOLE_PLANT}
    if not active:
        tags["undo"] = "true"
    values = {"active": active, "logged": event.logged, "tilt": event.tilt, "end": event.end}
    numbers = {name: float(value) for name, value in values.items() if value is not None}
    return Point("event", tags, event.time, numbers, {"text": event.text, "note": event.note})


def from_points(points: Iterable[Point]) -> tuple[Event, ...]:
    """The active events, in time order, from InfluxDB's `event` points in any order.

    Points of earlier releases are read too. Those have no `array` tag for the whole plant, and
    record an undo by rewriting the event's own point with `active = 0`.
    """
    points = list(points)
    undone = {point.tags["id"] for point in points if not point.values["active"]}
    active = {point.tags["id"]: point for point in points if point.tags["id"] not in undone}
    return in_order(map(from_point, active.values()))


def from_point(point: Point) -> Event:
    end, array = point.values.get("end"), point.tags.get("array")
    return Event(
        cast(Kind, point.tags["kind"]),
        point.time,
        None if array == WHOLE_PLANT else array or None,
        point.values.get("tilt"),
        None if end is None else int(end),
        point.texts.get("note", ""),
        point.tags["id"],
        point.values["logged"],
    )
