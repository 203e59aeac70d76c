"""The store's log of events. It only grows: an entry is undone by a later one."""

import json
import secrets
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, cast

from daq.store import Point, Store, derived
from daq.times import iso
from validation.events import Event, Kind, in_order

_UNDONE = "undone"


def entries(store: Store, after: int = 0) -> list[tuple[Event, bool]]:
    """Each event that was logged or undone since row `after`, and whether it still holds."""
    rows = [(row, json.loads(body)) for row, body in store.query("SELECT id, body FROM events")]
    undone = {body["id"] for _, body in rows if body["kind"] == _UNDONE}
    touched = {body["id"] for row, body in rows if row > after}
    return [
        (Event(**body), body["id"] not in undone)
        for _, body in rows
        if body["kind"] != _UNDONE and body["id"] in touched
    ]


def events(store: Store) -> tuple[Event, ...]:
    return in_order(event for event, holds in entries(store) if holds)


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
    """Log an event, and give it back with its `id`."""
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


def _point(event: Event, holds: bool) -> Point:
    tags = {"id": event.id, "kind": event.kind} | ({"array": event.array} if event.array else {})
    values = {"active": holds, "logged": event.logged, "tilt": event.tilt, "end": event.end}
    numbers = {name: float(value) for name, value in values.items() if value is not None}
    return Point("event", tags, event.time, numbers, {"text": event.text, "note": event.note})


def from_point(point: Point) -> Event:
    end = point.values.get("end")
    return Event(
        cast(Kind, point.tags["kind"]),
        point.time,
        point.tags.get("array"),
        point.values.get("tilt"),
        None if end is None else int(end),
        point.texts.get("note", ""),
        point.tags["id"],
        point.values["logged"],
    )
