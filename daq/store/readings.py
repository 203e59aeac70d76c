"""Readings in and out of the store. Nothing here alters or drops one."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from daq.store.database import Store
from daq.store.records import Record, Source, pack, unpack

COLUMNS = "time, device, period, lag_ms, layout, numbers"
FOREVER = 2**62
Kind = TypeVar("Kind")


def layout_id(store: Store, names: Iterable[str], source: Source, marks: Iterable[str] = ()) -> int:
    return store.label_id({"names": list(names), "source": source, "marks": list(marks)})


def encode(store: Store, record: Record) -> tuple[int, int, int, int, int, str]:
    """A record as a row of `COLUMNS`."""
    return (
        record.time,
        store.label_id(record.device),
        record.period,
        round(record.lag * 1000),
        layout_id(store, record.values, record.source, record.marks),
        pack(record.values.values()),
    )


def decode(store: Store, row: Sequence[Any]) -> Record:
    time, device, period, lag_ms, layout, numbers = row
    layout = store.label(layout)
    values = unpack(layout["names"], numbers)
    marks = tuple(layout["marks"])
    return Record(store.label(device), time, values, period, lag_ms / 1000, layout["source"], marks)


def add(store: Store, records: Iterable[Record]) -> int:
    """Store records and count the new ones. One whose time is already filled is set aside."""
    added = 0
    with store.transaction() as db:
        for record in records:
            row = encode(store, record)
            held = db.execute(
                "SELECT layout, numbers FROM readings WHERE time = ? AND device = ? AND period = ?",
                row[:3],
            ).fetchone()
            if held is None:
                db.execute(f"INSERT INTO readings ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", row)
                added += 1
            elif held != row[4:]:
                set_aside(store, record, "slot taken")
    return added


def set_aside(store: Store, record: Record, reason: str) -> None:
    """Keep a record that has no place among the readings, or the original of a corrected one."""
    with store.transaction() as db:
        db.execute("INSERT INTO set_aside VALUES (NULL, ?, ?)", [reason, to_json(record)])


def to_json(record: Record) -> str:
    return json.dumps(record._asdict() | {"values": dict(record.values)})


def from_json(text: str) -> Record:
    fields = json.loads(text)
    return Record(**fields | {"marks": tuple(fields["marks"])})


def between(
    store: Store, start: int = 0, end: int = FOREVER, device: str | None = None
) -> list[Record]:
    """Records with start <= time < end, in time order."""
    only = "" if device is None else f"AND device = {store.find_label(device) or 0:d}"
    rows = store.query(
        f"SELECT {COLUMNS} FROM readings WHERE time >= ? AND time < ? {only}"
        " ORDER BY time, device, period",
        [start, end],
    )
    return [decode(store, row) for row in rows]


def latest(store: Store, device: str, start: int, end: int, count: int) -> list[Record]:
    """A device's last records with start <= time < end, newest first."""
    rows = store.query(
        f"SELECT {COLUMNS} FROM readings WHERE time >= ? AND time < ? AND device = ?"
        " ORDER BY time DESC LIMIT ?",
        [start, end, store.find_label(device), count],
    )
    return [decode(store, row) for row in rows]


def classified(
    store: Store,
    start: int,
    end: int,
    classify: Callable[[Mapping[str, float], tuple[str, ...]], Kind],
) -> Iterator[tuple[str, int, int, Kind]]:
    """The device, time, period and `classify(values, marks)` of records with start <= time < end.

    It is several times faster than `between`, since `classify` is called only once for each
    layout and pattern of zeros. So its result must not depend on the size of a value.
    """
    kinds: dict[tuple[int, ...], Kind] = {}
    is_zero = {"0", "-0"}.__contains__
    for row in store.query(
        f"SELECT {COLUMNS} FROM readings WHERE time >= ? AND time < ?", [start, end]
    ):
        time, device, period, _, layout, numbers = row
        pattern = (layout, *map(is_zero, numbers.split(",")))
        if pattern not in kinds:
            record = decode(store, row)
            kinds[pattern] = classify(record.values, record.marks)
        yield store.label(device), time, period, kinds[pattern]


def count_slots(store: Store) -> int:
    """The number of readings, where a spot sample and a mean at the same time count as one."""
    rows = store.query("SELECT count(*) FROM (SELECT DISTINCT time, device FROM readings)")
    return int(rows[0][0])


def after(store: Store, cursor: int, limit: int) -> list[tuple[int, Record]]:
    """Records in the order of their arrival, each with the cursor that follows it."""
    rows = store.query(
        f"SELECT id, {COLUMNS} FROM readings WHERE id > ? ORDER BY id LIMIT ?", [cursor, limit]
    )
    return [(row[0], decode(store, row[1:])) for row in rows]


def arrivals(store: Store, cursor: int) -> tuple[int, list[int]]:
    """The newest cursor, and the start of each quarter hour that got readings since `cursor`."""
    rows = store.query(
        "SELECT time / 900 * 900, max(id) FROM readings WHERE id > ? GROUP BY 1", [cursor]
    )
    return max((row[1] for row in rows), default=cursor), [row[0] for row in rows]


def span(store: Store) -> tuple[int, int] | None:
    """The times of the first and the last reading."""
    ((first, last),) = store.query(
        "SELECT (SELECT min(time) FROM readings), (SELECT max(time) FROM readings)"
    )
    return None if first is None else (first, last)


def devices(store: Store) -> list[str]:
    """Every device that has been given a reading, whether or not the settings still name it."""
    rows = store.query("""SELECT body FROM labels WHERE body LIKE '"%' ORDER BY id""")
    return [json.loads(body) for (body,) in rows]
