"""Each validated day's sums, and the queries that tell whether they still hold."""

from daq.store.database import Store


def put(store: Store, day: int, fingerprint: str, tables: bytes) -> None:
    """`day` counts local days since 1970. `fingerprint` stands for all that went into the sums."""
    with store.transaction() as db:
        db.execute("REPLACE INTO reduced_days VALUES (?, ?, ?)", [day, fingerprint, tables])


def get(store: Store, day: int, fingerprint: str) -> bytes | None:
    """The day's sums, if they were stored with this fingerprint."""
    rows = store.query(
        "SELECT tables FROM reduced_days WHERE day = ? AND fingerprint = ?", [day, fingerprint]
    )
    return rows[0][0] if rows else None


def fingerprints(store: Store) -> dict[int, str]:
    return dict(store.query("SELECT day, fingerprint FROM reduced_days"))


def readings_mark(store: Store, start: int, end: int) -> tuple[int, int]:
    """The number of readings with start <= time < end, and their highest id.

    No reading is changed in place, and no id is used twice. So any change alters this pair.
    """
    ((count, highest),) = store.query(
        "SELECT count(*), max(id) FROM readings WHERE time >= ? AND time < ?", [start, end]
    )
    return count, highest or 0


def last_reading_id(store: Store) -> int:
    return int(store.query("SELECT max(id) FROM readings")[0][0] or 0)


def first_reading_from(store: Store, time: int) -> int | None:
    """The time of the first reading at or after a time."""
    first: int | None = store.query("SELECT min(time) FROM readings WHERE time >= ?", [time])[0][0]
    return first
