"""What the store has to send to InfluxDB, counted and fetched by day, and what was rejected."""

from collections import Counter
from collections.abc import Iterable, Iterator

from daq.store import readings
from daq.store.cursors import Stream
from daq.store.database import Store
from daq.store.records import Point, Record, unpack

_SERIES = """SELECT id FROM labels WHERE body LIKE '{"measurement"%'"""


def newest_row(store: Store, stream: Stream) -> int:
    return int(store.query(f"SELECT coalesce(max(id), 0) FROM {stream}")[0][0])


def latest_time_before(store: Store, end: int) -> int | None:
    """The time of the last reading or derived point before `end`."""
    ((reading, point),) = store.query(
        "SELECT (SELECT max(time) FROM readings WHERE time < ?1),"
        " (SELECT max((SELECT max(time) FROM derived WHERE series = each.id AND time < ?1))"
        f" FROM ({_SERIES}) AS each)",
        [end],
    )
    return max((time for time in (reading, point) if time is not None), default=None)


def count_readings(store: Store, start: int, end: int, last_row: int) -> Counter[str]:
    """For each device, the points that its readings with start <= time < end make.

    InfluxDB has room for one spot sample and one mean at each time.
    """
    rows = store.query(
        "SELECT device, count(DISTINCT 2 * time + (period > 0)) FROM readings"
        " WHERE time >= ? AND time < ? AND +id <= ? GROUP BY device",
        [start, end, last_row],
    )
    return Counter({store.label(device): count for device, count in rows})


def count_derived(store: Store, start: int, end: int, last_row: int) -> Counter[str]:
    """For each measurement, its points with start <= time < end."""
    rows = store.query(
        f"SELECT series, count(*) FROM derived WHERE series IN ({_SERIES})"
        " AND time >= ? AND time < ? AND +id <= ? GROUP BY series",
        [start, end, last_row],
    )
    counts: Counter[str] = Counter()
    for series, count in rows:
        counts[store.label(series)["measurement"]] += count
    return counts


def readings_between(store: Store, start: int, end: int, device: str) -> list[Record]:
    """A device's readings in the order of their arrival, as they were first sent."""
    rows = store.query(
        f"SELECT {readings.COLUMNS} FROM readings WHERE time >= ? AND time < ? AND device = ?"
        " ORDER BY +id",
        [start, end, store.find_label(device)],
    )
    return [readings.decode(store, row) for row in rows]


def derived_between(
    store: Store, start: int, end: int, measurement: str
) -> Iterator[list[tuple[int, Point]]]:
    """A measurement's points with their row numbers, one series at a time."""
    for (label,) in store.query(_SERIES):
        if (series := store.label(label))["measurement"] == measurement:
            points = []
            for row, time, layout, numbers in store.query(
                "SELECT id, time, layout, numbers FROM derived"
                " WHERE series = ? AND time >= ? AND time < ?",
                [label, start, end],
            ):
                fields = store.label(layout)
                values = unpack(fields["names"], numbers)
                points.append(
                    (row, Point(measurement, series["tags"], time, values, fields["texts"]))
                )
            yield points


def replacements_after(store: Store, cursor: int, limit: int) -> list[tuple[int, Record]]:
    """The readings that now stand where the user replaced one, each with its cursor."""
    found = []
    for row, text in store.query(
        "SELECT id, record FROM set_aside WHERE id > ? AND reason = 'replaced' ORDER BY id LIMIT ?",
        [cursor, limit],
    ):
        old = readings.from_json(text)
        held = readings.between(store, old.time, old.time + 1, old.device)
        standing = [each for each in held if bool(each.period) == bool(old.period)]
        found.append((row, standing[-1] if standing else old._replace(values={})))
    return found


def keep_rejected(store: Store, lines_and_reasons: Iterable[tuple[str, str]]) -> None:
    with store.transaction() as db:
        db.executemany("REPLACE INTO rejected VALUES (NULL, ?, ?)", lines_and_reasons)


def is_rejected(store: Store, line: str) -> bool:
    return bool(store.query("SELECT 1 FROM rejected WHERE line = ?", [line]))


def newest_rejection(store: Store) -> int:
    """The row number of the newest rejected line; 0 if there is none."""
    return int(store.query("SELECT coalesce(max(id), 0) FROM rejected")[0][0])


def forget_rejected(store: Store, last_row: int, start: int, end: int) -> None:
    """Drop the rejected lines up to `last_row` whose time has start <= time < end."""
    with store.transaction() as db:
        rows = db.execute("SELECT id, line FROM rejected WHERE id <= ?", [last_row])
        stamps = ((row, line.rpartition(" ")[2]) for row, line in rows)
        # A health point may have no time, and is never sent again.
        settled = [
            (row,) for row, time in stamps if not time.isdecimal() or start <= int(time) < end
        ]
        db.executemany("DELETE FROM rejected WHERE id = ?", settled)
