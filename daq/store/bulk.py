"""Adds many rows to the store at once: all of them or none, in one short transaction.

The rows are first written to a scratch store ("staged"). The plant's store is then attached to it
as `live`. The slow comparison of the two runs without a lock, so that `acquire` can go on, and only
the final copy locks the plant's store. Each store numbers its labels itself, so the scratch table
`known` translates the numbers.
"""

import os
import tempfile
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Self

from daq.settings import Settings
from daq.store import readings
from daq.store.database import Store, StoreError, open_store
from daq.store.readings import COLUMNS
from daq.store.records import Record, pack

Row = tuple[int, int, int, int, int, str]
"""A reading as `readings.COLUMNS`, with the labels of the scratch store."""

_PAGE = 20_000
_ROWS_A_STATEMENT = 150  # twice as fast as one each, and within any SQLite's 999 parameters
# The stored readings that a staged one conflicts with. A mean may share its time with a spot sample
# only if it comes from another pvstation store.
_SAME_TIME = """
    FROM live.readings stored WHERE stored.time = new.time AND stored.device = device.live
    AND (stored.period = new.period OR layout.id NOT IN shares_time)"""
_STAGED = """
    FROM main.readings new
    CROSS JOIN known device ON device.id = new.device
    CROSS JOIN known layout ON layout.id = new.layout"""


class Outcome(NamedTuple):
    """How many rows an import added, left as they were, or replaced."""

    added: int
    unchanged: int
    """The store had the same reading already."""
    kept: int
    """The store had another reading at that time, which stays."""
    replaced: int
    events: int
    estimates: int


class Staging:
    """Collects rows in a scratch store. The plant's own is not touched before `commit`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        path = settings.store_path
        # Beside the store, since /tmp is often memory on a Raspberry Pi.
        folder = next(parent for parent in path.parents if parent.is_dir())
        try:
            handle, name = tempfile.mkstemp(prefix=f".{path.name}-import-", dir=folder)
        except OSError as error:
            raise StoreError(f"{folder}: {error.strerror}; run this as the store's owner") from None
        try:
            os.close(handle)
            self.scratch = Store(Path(name))
            self.scratch.query("PRAGMA journal_mode = OFF")
        finally:
            os.unlink(name)  # the open file stays usable, and nothing is left behind after a kill
        self.scratch.path = path  # the name that errors should give
        for statement in (
            "PRAGMA synchronous = OFF",
            "CREATE TABLE known (id INTEGER PRIMARY KEY, live INTEGER)",
            "CREATE TABLE shares_time (id INTEGER PRIMARY KEY)",
            "CREATE TABLE to_replace (id INTEGER PRIMARY KEY, record TEXT)",
        ):
            self.scratch.query(statement)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.scratch.close()

    def add(self, rows: list[Row], *, shares_time: bool) -> int:
        """Stage readings, and count the new ones. The others fill in missing values of staged ones.

        With `shares_time`, a mean may stand beside a spot sample, as in the store they came from.
        """
        with self.scratch.transaction() as db:
            if shares_time:
                layouts = {(row[4],) for row in rows}
                db.executemany("INSERT OR IGNORE INTO shares_time VALUES (?)", layouts)
            new_count = 0
            for start in range(0, len(rows), _ROWS_A_STATEMENT):
                part = rows[start : start + _ROWS_A_STATEMENT]
                places = ", ".join(["(?, ?, ?, ?, ?, ?)"] * len(part))
                insert = f"INSERT OR IGNORE INTO readings ({COLUMNS}) VALUES {places}"
                taken = db.execute(insert, list(chain.from_iterable(part))).rowcount
                if taken < len(part):
                    self._fill_in(part)
                new_count += taken
        return new_count

    def _fill_in(self, rows: Iterable[Row]) -> None:
        place = "time = ? AND device = ? AND period = ?"
        for row in rows:
            for stored in self.scratch.query(
                f"SELECT {COLUMNS} FROM readings WHERE {place} AND layout != ?", [*row[:3], row[4]]
            ):
                first, second = (readings.decode(self.scratch, each) for each in (stored, row))
                values = {**first.values, **second.values, **first.values}
                layout = readings.layout_id(self.scratch, values, first.source, first.marks)
                self.scratch.query(
                    f"UPDATE readings SET layout = ?, numbers = ? WHERE {place}",
                    [layout, pack(values.values()), *row[:3]],
                )

    def commit(self, *, replace: bool = False, shift: int | None = None) -> Outcome:
        """Copy the staged rows to the store. `shift` is the seconds added to their times."""
        path = self._settings.store_path
        is_new = not path.exists()
        with open_store(self._settings, create=True) as store:
            try:
                self.scratch.query("ATTACH ? AS live", [str(path)])
                self.scratch.query("PRAGMA live.synchronous = FULL")
                self.scratch.query("PRAGMA live.journal_size_limit = 16000000")
                return self._move(store, replace, shift)
            except BaseException:
                if is_new and readings.span(store) is None:
                    for suffix in ("", "-wal", "-shm"):
                        Path(f"{path}{suffix}").unlink(missing_ok=True)
                raise

    def _move(self, store: Store, replace: bool, shift: int | None) -> Outcome:
        ((staged,),) = self.scratch.query("SELECT count(*) FROM main.readings")
        unchanged = self._compare(store, replace)
        settled = [] if shift is None else self._unsettled_now_staged(store, shift)
        self._unstage_settled(store)
        labels = self.scratch.query(
            "SELECT body FROM main.labels WHERE id IN (SELECT device FROM main.readings)"
            " OR id IN (SELECT layout FROM main.readings)"
            " OR id IN (SELECT series FROM main.derived UNION SELECT layout FROM main.derived)"
        )
        with self.scratch.transaction() as db:
            db.executemany("INSERT OR IGNORE INTO live.labels (body) VALUES (?)", labels)
            self._match_labels()
            db.execute("INSERT INTO live.set_aside SELECT NULL, 'replaced', record FROM to_replace")
            replaced = db.execute(
                "DELETE FROM live.readings WHERE id IN (SELECT id FROM to_replace)"
            )
            db.executemany(
                "INSERT INTO live.set_aside SELECT NULL, 'retimed', record FROM live.unsettled"
                " WHERE id = ?",
                settled,
            )
            db.executemany("DELETE FROM live.unsettled WHERE id = ?", settled)
            # A reading that `acquire` stored since the comparison is not replaced either.
            added = db.execute(
                f"INSERT INTO live.readings ({COLUMNS}) SELECT new.time, device.live, new.period,"
                f" new.lag_ms, layout.live, new.numbers {_STAGED}"
                f" WHERE NOT EXISTS (SELECT 1 {_SAME_TIME})"
                " ORDER BY new.time, new.device, new.period"
            ).rowcount
            estimates = db.execute(
                "INSERT INTO live.derived (series, time, layout, numbers)"
                " SELECT series.live, new.time, layout.live, new.numbers FROM main.derived new"
                " JOIN known series ON series.id = new.series"
                " JOIN known layout ON layout.id = new.layout WHERE NOT EXISTS (SELECT 1 FROM"
                " live.derived stored WHERE stored.series = series.live AND stored.time = new.time)"
            ).rowcount
            copied = {
                table: db.execute(
                    f"INSERT INTO live.{table} ({columns}) SELECT {columns} FROM main.{table}"
                    f" WHERE ({columns}) NOT IN (SELECT {columns} FROM live.{table}) ORDER BY id"
                ).rowcount
                for table, columns in (
                    ("events", "body"),
                    ("set_aside", "reason, record"),
                    ("unsettled", "boot, uptime, record"),
                )
            }
        kept = staged - added - unchanged
        return Outcome(added, unchanged, kept, replaced.rowcount, copied["events"], estimates)

    def _match_labels(self) -> None:
        self.scratch.query(
            "REPLACE INTO known SELECT own.id, theirs.id FROM main.labels own"
            " LEFT JOIN live.labels theirs USING (body)"
        )

    def _compare(self, store: Store, replace: bool) -> int:
        """Unstage and count what the store has already, and list what is to be replaced.

        This is the slow part, so it is done before the store is locked.
        """
        self._match_labels()
        same = f"SELECT new.id {_STAGED} WHERE EXISTS (SELECT 1 {_SAME_TIME} AND stored.period ="
        same += " new.period AND stored.layout = layout.live AND stored.numbers = new.numbers)"
        self.scratch.query(f"DELETE FROM main.readings WHERE id IN ({same})")
        ((unchanged,),) = self.scratch.query("SELECT changes()")
        ((last,),) = self.scratch.query("SELECT coalesce(max(id), 0) FROM main.readings")
        both = ", ".join(
            f"{t}.{c}" for t in ("new", "stored") for c in ("id", *COLUMNS.split(", "))
        )
        for start in range(0, last, _PAGE):
            equal, to_replace = set(), []
            for row in self.scratch.query(
                f"SELECT {both} {_STAGED} {_SAME_TIME.replace('FROM', 'CROSS JOIN')}"
                " AND new.id > ? AND new.id <= ?",
                [start, start + _PAGE],
            ):
                new, stored = (
                    readings.decode(self.scratch, row[1:7]),
                    readings.decode(store, row[8:]),
                )
                if (new.period, new.values) == (stored.period, stored.values):
                    equal.add(row[0])
                elif replace:
                    to_replace.append((row[0], row[7], readings.to_json(stored)))
            for new_id in equal:
                self.scratch.query("DELETE FROM main.readings WHERE id = ?", [new_id])
            for new_id, *original in to_replace:
                if new_id not in equal:
                    self.scratch.query("REPLACE INTO to_replace VALUES (?, ?)", original)
            unchanged += len(equal)
        return int(unchanged)

    def _unstage_settled(self, store: Store) -> None:
        """Drop a backup's readings of unknown time, if the store has since found their time."""
        self.scratch.query(
            "DELETE FROM main.unsettled WHERE record IN (SELECT record FROM live.set_aside)"
        )
        for row, text in self.scratch.query("SELECT id, record FROM main.unsettled"):
            record = readings.from_json(text)
            stored = readings.between(store, record.time, record.time + 1, record.device)
            if any(other.values == record.values for other in stored):
                self.scratch.query("DELETE FROM main.unsettled WHERE id = ?", [row])

    def _unsettled_now_staged(self, store: Store, shift: int) -> list[tuple[int]]:
        """The ids of the unsettled readings that are staged at their true time."""
        interval = self._settings.station.interval

        def is_staged(record: Record) -> bool:
            time = record.time + shift
            near = readings.between(self.scratch, time - interval, time + interval, record.device)
            return any(
                other.values == record.values
                and abs(other.time + other.lag - time - record.lag) < 0.01
                for other in near
            )

        waiting = store.query("SELECT id, record FROM unsettled")
        return [(row,) for row, text in waiting if is_staged(readings.from_json(text))]
