"""Feeds InfluxDB from the store by a cursor. A row may be sent twice, but is never skipped."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from daq.influx import lines
from daq.influx.client import Client, InfluxError, Precision, RejectedError, SetupError
from daq.influx.health import REJECTION_KEY
from daq.settings import Settings
from daq.store import Point, Store, derived, open_store, outbox, readings
from daq.store.cursors import Stream, cursor_entry, saved_cursor

log = logging.getLogger(__name__)

BATCH = 2000
Rows = Sequence[tuple[int, Point]]
"""Points, each with the number of its row in the store."""


class Forwarder:
    def __init__(
        self,
        settings: Settings,
        stream: Stream,
        save: Callable[[str, object], None] | None = None,
    ) -> None:
        """`save` takes the cursor in the store's place, so that it is part of another commit."""
        self._settings = settings
        self._streams: tuple[Stream, ...] = (
            (stream, "set_aside") if stream == "readings" else (stream,)
        )
        self._save = save
        self._opened: Store | None = None
        self._cursors: dict[Stream, int] = {}
        self._takes_writes = False
        self.client = Client(settings)
        self.tags = {"plant": settings.station.plant, "origin": settings.station.origin}
        self.rejected = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.client.close()
        if self._opened:
            self._opened.close()

    @property
    def store(self) -> Store:
        if self._opened is None or self._opened.replaced:
            if self._opened:
                self._opened.close()
            self._opened = store = open_store(self._settings)
            self._cursors = {each: saved_cursor(store, each) for each in self._streams}
        return self._opened

    def cursor(self, stream: Stream) -> int:
        """The last row that InfluxDB has taken, from this forwarder or from the other service."""
        store = self.store
        return self._cursors[stream] if stream in self._cursors else saved_cursor(store, stream)

    def drain(self, stop: Callable[[], bool] = lambda: False) -> int:
        """Send every new row and count them. After an `InfluxError` the rest is still due."""
        store, sent = self.store, 0
        for stream in self._streams:
            while not stop() and (rows := _after(store, stream, self._cursors[stream])):
                sent += self.send_rows(rows)
                self._cursors[stream] = rows[-1][0]
                (self._save or store.put)(*cursor_entry(store, stream, rows[-1][0]))
        return sent

    def send_rows(self, rows: Rows) -> int:
        """Send the points, and the revisions of the daily ones. Count the points accepted."""
        sent = self.send(point for _, point in rows)
        self._deliver(lines.revisions(rows, self.tags), "ns")
        return sent

    def send(self, points: Iterable[Point]) -> int:
        """Send points and count those accepted. Rejected ones are kept in the store."""
        filled = (point for point in points if point.values or point.texts)
        return self._deliver([lines.line(point, self.tags) for point in filled], "s")

    def _deliver(self, batch: Sequence[str], precision: Precision) -> int:
        self._takes_writes = False
        rejected = self._write(batch, precision) if batch else []
        if rejected:
            self.rejected += len(rejected)
            with self.store.transaction():
                outbox.keep_rejected(self.store, rejected)
                self.store.put(REJECTION_KEY, {"time": time.time(), "reason": rejected[0][1]})
            log.warning(
                "InfluxDB rejected %d points, which stay in the store: %s",
                len(rejected),
                rejected[0][1],
            )
        return len(batch) - len(rejected)

    def _write(self, batch: Sequence[str], precision: Precision) -> list[tuple[str, str]]:
        """Halve a refused batch until the bad lines are found, and give them with the reason."""
        try:
            self.client.write(batch, precision)
            self._takes_writes = True
            return []
        except InfluxError as error:
            if not (isinstance(error, RejectedError) or error.status == 413):
                raise
            if len(batch) == 1 or re.search(rf"dropped={len(batch)}\b", str(error)):
                if not (isinstance(error, RejectedError) and error.names_the_lines):
                    self._require_writes()
                return [(each, str(error)) for each in batch]
        half = len(batch) // 2
        return self._write(batch[:half], precision) + self._write(batch[half:], precision)

    def _require_writes(self) -> None:
        """A server that refuses even a test point is at fault itself, so the lines must wait."""
        if not self._takes_writes:
            try:
                self.client.write([lines.check_line(self._settings.station.plant)])
            except RejectedError as error:
                text = f"it refuses every point: {error}; see the server's log"
                raise self.client.error(text, error.status, kind=SetupError) from None
            self._takes_writes = True


def resend(
    settings: Settings,
    start: int | None = None,
    end: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[int, int]:
    """Send history again, as to a new server, and count the points accepted and rejected."""
    first, last = start or 0, end or readings.FOREVER
    streams: tuple[Stream, ...] = ("readings", "derived", "set_aside")
    sent = 0
    with Forwarder(settings, "readings") as forwarder:
        store = forwarder.store
        earlier = outbox.newest_rejection(store)
        for done, stream in enumerate(streams):
            newest, cursor = outbox.newest_row(store, stream), 0
            while cursor < newest and (rows := _after(store, stream, cursor)):
                sent += forwarder.send_rows([row for row in rows if first <= row[1].time < last])
                cursor = rows[-1][0]
                if progress:
                    progress((done + min(cursor / newest, 1)) / len(streams))
        # Those rejected again have been written anew; the older entries are settled.
        outbox.forget_rejected(store, earlier, first, last)
    return sent, forwarder.rejected


def _after(store: Store, stream: Stream, cursor: int) -> Rows:
    if stream == "derived":
        return derived.after(store, cursor, BATCH)
    if stream == "set_aside":
        found = outbox.replacements_after(store, cursor, BATCH)
        return [(row, lines.replacement_point(record, found[-1][0])) for row, record in found]
    return [(row, lines.reading_point(each)) for row, each in readings.after(store, cursor, BATCH)]
