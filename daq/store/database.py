"""Opening the store, transactions, and the two small tables `state` and `labels`."""

import json
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from daq.errors import InputError, StationError
from daq.settings import Origin, Settings
from daq.store import schema


class StoreError(StationError):
    """The store cannot be used just now: it is locked, full or not accessible."""


class StoreCorruptError(StoreError):
    """The store's file is damaged."""


class Store:
    """One connection, for one thread at a time. Readers never block the writer."""

    def __init__(self, path: Path, *, busy_timeout: float = 30.0) -> None:
        """`busy_timeout` is the seconds to wait for another writer."""
        self.path = path
        self._label_ids: dict[str, int] = {}
        self._labels: dict[int, Any] = {}
        if not path.exists():
            with suppress(OSError):  # SQLite's own mode would deny the group write access
                path.touch(0o666)
        with self._with_plain_errors():
            self._db = sqlite3.connect(
                path, timeout=busy_timeout, isolation_level=None, check_same_thread=False
            )
        try:
            self._inode = path.stat().st_ino
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @property
    def origin(self) -> Origin:
        """Whether its readings were measured here, replayed from a recording, or generated."""
        origin: Origin = self.get("origin", "measured")
        return origin

    @property
    def replaced(self) -> bool:
        """True once the path no longer leads to the file that is open, as after a corruption."""
        try:
            return self.path.stat().st_ino != self._inode
        except OSError:
            return True

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        with self._with_plain_errors():
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, with one commit. An inner transaction joins the outer one."""
        if self._db.in_transaction:
            yield self._db
            return
        with self._with_plain_errors():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield self._db
                self._db.execute("COMMIT")
            except BaseException:
                # Labels made in this transaction are gone with it.
                self._label_ids.clear()
                self._labels.clear()
                self._db.rollback()
                raise

    def skip_disk_sync(self) -> None:
        """Make commits faster, where a power cut may cost them, as in a replay."""
        self.query("PRAGMA synchronous = OFF")

    def get(self, key: str, default: Any = None) -> Any:
        """A value from the table `state`."""
        rows = self.query("SELECT value FROM state WHERE key = ?", [key])
        return json.loads(rows[0][0]) if rows else default

    def put(self, key: str, value: object) -> None:
        with self.transaction() as db:
            db.execute("REPLACE INTO state VALUES (?, ?)", [key, json.dumps(value)])

    def find_label(self, body: object) -> int | None:
        """As `label_id`, but None if the label is new."""
        text = json.dumps(body, sort_keys=True)
        if text not in self._label_ids:
            rows = self.query("SELECT id FROM labels WHERE body = ?", [text])
            if not rows:
                return None
            self._label_ids[text] = rows[0][0]
        return self._label_ids[text]

    def label_id(self, body: object) -> int:
        """The number that stands for a device's name, a series or a layout. A new one is added.

        A layout is the names of a row's values, with its source and marks.
        """
        while (found := self.find_label(body)) is None:
            with self.transaction() as db:
                text = json.dumps(body, sort_keys=True)
                db.execute("INSERT OR IGNORE INTO labels (body) VALUES (?)", [text])
        return found

    def label(self, label_id: int) -> Any:
        if label_id not in self._labels:
            rows = self.query("SELECT body FROM labels WHERE id = ?", [label_id])
            if not rows:
                raise StoreCorruptError(f"{self.path} is damaged: a row refers to a missing label")
            self._labels[label_id] = json.loads(rows[0][0])
        return self._labels[label_id]

    def backup(self, target: Path) -> None:
        """Write a consistent copy to a new file, while other processes go on writing."""
        if target.exists():
            raise InputError(f"{target} exists; name a new file for the backup")
        partial = target.with_name(target.name + ".partial")
        try:
            partial.unlink(missing_ok=True)
            self._db.execute("VACUUM INTO ?", [str(partial)])
            partial.rename(target)
        except (sqlite3.Error, OSError) as error:
            partial.unlink(missing_ok=True)
            raise StationError(f"could not back up {self.path} to {target}: {error}") from None

    def _prepare(self) -> None:
        # One statement, since the other service may be creating the store at this moment.
        ((application, tables),) = self.query(
            "SELECT application_id, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id"
        )
        if application != schema.APPLICATION_ID and tables:
            raise InputError(f"{self.path} is another program's database; change station.store")
        if self._version() > len(schema.STEPS):
            raise InputError(f"{self.path} was written by a newer pvstation; upgrade this one")
        self.query("PRAGMA journal_mode = WAL")
        self.query("PRAGMA synchronous = FULL")  # a commit must survive a power cut
        self.query("PRAGMA journal_size_limit = 16000000")
        if self._version() < len(schema.STEPS):
            with self.transaction() as db:
                for step in schema.STEPS[self._version() :]:
                    for statement in step:
                        db.execute(statement)
                db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {len(schema.STEPS)}")

    def _version(self) -> int:
        return int(self.query("PRAGMA user_version")[0][0])

    @contextmanager
    def _with_plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise StoreCorruptError(
                    f"{self.path} is damaged ({error}). Move it aside, then rescue its"
                    " readings with `pvstation import`."
                ) from error
            if not isinstance(error, sqlite3.OperationalError):
                raise
            remedy = {
                sqlite3.SQLITE_BUSY: "another program is writing to it; try again when it is done",
                sqlite3.SQLITE_FULL: "free some disk space",
            }.get(code, "check the disk, and that this user may write to the file and its folder")
            raise StoreError(f"{self.path}: {error}; {remedy}") from error


def open_store(settings: Settings, *, create: bool = False, busy_timeout: float = 30.0) -> Store:
    """The plant's store. Measured and simulated readings are never mixed in one store."""
    path, origin = settings.store_path, settings.station.origin
    if not create and not path.exists():
        raise InputError(
            f"there is no store at {path} yet; run `pvstation acquire` or `pvstation import` first"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"{path.parent}: {error.strerror}; change station.store") from None
    store = Store(path, busy_timeout=busy_timeout)
    try:
        if store.get("origin") is None:
            with store.transaction():
                store.put("origin", origin)
                store.put("identity", secrets.token_hex(8))
        if store.origin != origin:
            raise InputError(
                f"{path} holds {store.origin} readings, but station.origin in {settings.path}"
                f" is {origin!r}; give these settings their own station.store"
            )
    except BaseException:
        store.close()
        raise
    return store
