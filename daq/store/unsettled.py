"""Readings taken while the clock was not trusted. They wait here for their true time."""

from daq.store import readings
from daq.store.database import Store
from daq.store.records import Record

_CHUNK = 2000


def add(store: Store, boot: str, uptime: float, record: Record) -> None:
    """`uptime` is the monotonic clock, in seconds, at the record's `time`."""
    with store.transaction() as db:
        db.execute(
            "INSERT INTO unsettled VALUES (NULL, ?, ?, ?)", [boot, uptime, readings.to_json(record)]
        )


def count(store: Store, boot: str | None = None) -> int:
    """The waiting readings of one boot, or of all."""
    if boot is None:
        return int(store.query("SELECT count(*) FROM unsettled")[0][0])
    return int(store.query("SELECT count(*) FROM unsettled WHERE boot = ?", [boot])[0][0])


def first_uptime(store: Store, boot: str) -> float | None:
    """The uptime of this boot's oldest waiting reading."""
    rows = store.query("SELECT uptime FROM unsettled WHERE boot = ? ORDER BY id LIMIT 1", [boot])
    return rows[0][0] if rows else None


def settle(store: Store, boot: str, boot_time: float, interval: int) -> int:
    """Give this boot's records their true times, move them to the readings, and count them.

    `boot_time` is the true time at uptime 0. The original of a corrected record is set aside.
    """
    settled = 0
    pick = "SELECT id, uptime, record FROM unsettled WHERE boot = ? ORDER BY id LIMIT ?"
    while rows := store.query(pick, [boot, _CHUNK]):
        with store.transaction() as db:
            for row, uptime, text in rows:
                record = readings.from_json(text)
                true_time = round(boot_time + uptime, 1)  # or jitter could separate equal times
                if abs(true_time - record.time) >= 1:
                    readings.set_aside(store, record, "retimed")
                    record = _retimed(store, record, true_time, interval)
                readings.add(store, [record])
                db.execute("DELETE FROM unsettled WHERE id = ?", [row])
        settled += len(rows)
    return settled


def _retimed(store: Store, record: Record, true_time: float, interval: int) -> Record:
    """The record at the nearest time step, or at its own second if another reading has that step.

    Polls before and after a step of the clock can be less than an interval apart.
    """
    taken, marks = true_time + record.lag, (*record.marks, "retimed")
    for time in (int(true_time / interval + 0.5) * interval, round(taken), round(taken) - 1):
        moved = record._replace(time=time, lag=taken - time, marks=marks)
        if all(
            other.period != record.period
            or (other.marks == marks and abs(other.lag - moved.lag) < 0.01)  # it is this record
            for other in readings.between(store, time, time + 1, record.device)
        ):
            break
    return moved
