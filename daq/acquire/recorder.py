"""The only writer in `acquire`. A full disk, or a locked or damaged store, never stops a poll."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

from daq.acquire.batch import Batch
from daq.acquire.spool import Spool
from daq.settings import Settings
from daq.store import Store, StoreCorruptError, StoreError, damage, open_store

log = logging.getLogger(__name__)

BUSY_TIMEOUT = 2.0
"""Seconds to wait for another writer, and to wait before trying again after a failure."""


class Recorder:
    def __init__(self, settings: Settings, *, durable: bool = True) -> None:
        """`durable` makes each commit survive a power cut, which a replay does not need."""
        self._settings = settings
        self._durable = durable
        self._store: Store | None = None
        self._state: dict[str, object] = {}
        self._lock = RLock()
        self._retry_at = 0.0
        self.spool = Spool(settings.store_path)
        self.problem: str | None = None
        self.may_hold_unsettled = True

    def close(self) -> None:
        self._retry_at = 0.0
        self.commit(Batch(self._settings.station.interval))
        self._close_store()

    def note(self, key: str, value: object) -> None:
        """Save state with the next commit."""
        with self._lock:
            self._state[key] = value

    def recall(self, key: str) -> Any:
        """The state that was saved under this key, or None."""
        with self.store() as store:
            return store.get(key)

    def commit(self, batch: Batch, state: dict[str, object] | None = None) -> None:
        """Commit any batches that are waiting and then this one. If that fails, it waits too."""
        with self._lock:
            self._state |= state or {}
            try:
                with self.store() as store:
                    self._write(store, batch)
            except StoreError:
                if batch:
                    self.spool.add(batch)
                return
            if self.problem:
                log.info("the store works again, and now has the readings that were waiting")
                self.problem = None
            if self._durable:
                self.spool.allocate_reserve()

    @contextmanager
    def store(self) -> Iterator[Store]:
        """The open store, for this thread alone. A `StoreError` is logged and raised again."""
        with self._lock:
            if time.monotonic() < self._retry_at:
                raise StoreError(self.problem)
            try:
                yield self._open()
            except StoreError as error:
                if str(error) != self.problem:
                    log.error("%s. Readings wait until it works again.", error)
                self.problem = str(error)
                if not (isinstance(error, StoreCorruptError) and self._start_new_store()):
                    self._retry_at = time.monotonic() + BUSY_TIMEOUT
                raise

    def _write(self, store: Store, batch: Batch) -> None:
        waiting = bool(self.spool)
        with store.transaction():
            for earlier in self.spool.batches() if waiting else ():
                earlier.apply(store)
            batch.apply(store)
            for key, value in self._state.items():
                store.put(key, value)
        self._state.clear()
        self.may_hold_unsettled |= waiting or bool(batch.unsettled)
        if waiting:
            self.spool.clear()

    def _open(self) -> Store:
        if self._store and self._store.replaced:
            self._close_store()
        if self._store is None:
            self._store = open_store(self._settings, create=True, busy_timeout=BUSY_TIMEOUT)
            if not self._durable:
                self._store.skip_disk_sync()
        return self._store

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def _start_new_store(self) -> bool:
        """Move a damaged store aside, and copy its event log to a new one if that is readable."""
        events = damage.readable_events(self._store) if self._store else []
        self._close_store()
        try:
            aside = damage.move_aside(self._settings.store_path)
            damage.restore_events(self._open(), events)
        except (OSError, StoreError):
            return False
        log.error("started a new store; rescue the old readings with: pvstation import %s", aside)
        return True
