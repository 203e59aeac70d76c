"""Downloads a console's archive in parts, so that live polling is never delayed for long.

Each part resumes after the last record that was fetched. Records wait in the `Bookmark` until the
download reaches the newest one, because only then can `dating` give them their true times. A
*stamp* is a record's local date and time as the console's clock showed it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from drivers.contract import BadReplyError, DeviceError, History, Reading
from drivers.davis import protocol
from drivers.davis.bookmark import Bookmark
from drivers.davis.console import Console, StampRefusedError
from drivers.davis.dating import Dating, is_repeated

_CLOCK_NOISE, _CLOCK_DRIFT = 2, 60
_SEARCH_SECONDS = 20
_MARGIN = 2 * 3600
"""Seconds that cover a change of daylight saving, with room to spare."""

DRIFT = "the console's clock is more than a minute from the plant's time: set it"
INTERVAL = "the console's archive interval is not 1 minute, so gaps are filled more coarsely"
DAMAGED = (
    "the logger sends old or damaged records: if this lasts, "
    "restart the console without power and batteries, or replace the logger"
)
UNDATED = "the console's clock was changed, and records whose time is uncertain were left out"
STALLED = "the console answers but logs no new records: check its clock and its logger"


class Archive:
    def __init__(self, console: Console, timezone: str) -> None:
        self._console = console
        self._zone = ZoneInfo(timezone)
        self._was_refused = False

    def period(self) -> int:
        """The archive interval in seconds."""
        minutes = self._console.setting(protocol.ARCHIVE_MINUTES_ADDRESS)
        if minutes not in protocol.ARCHIVE_MINUTES:
            raise BadReplyError(f"the console's archive interval, {minutes} minutes, is impossible")
        return 60 * minutes

    def fetch(
        self,
        after: float,
        bookmark: str | None,
        deadline: float,
        period: int,
        reading: Callable[[bytes, float, int], Reading],
    ) -> History:
        state = Bookmark.load(bookmark)
        dating, clock_error = self._read_clock(period, state.offset)
        warnings = [DRIFT] * (abs(clock_error) > _CLOCK_DRIFT) + [INTERVAL] * (period != 60)
        overlap = self._tail(state.delivered + state.pending)
        start = overlap[0][:4] if overlap else _guess_start(after, dating)
        records, damaged, complete = self._download(start, len(overlap), deadline, dating)

        if records[: len(overlap[1:])] == overlap[1:]:
            records = records[len(overlap[1:]) :]
        if state.pending and records and _restarts(state.pending, records):
            state.pending, state.damaged = [], 0
            if not complete:  # such a logger cannot be read in parts
                return History([], state.dump(), True, clock_error, (*warnings, DAMAGED))
        state.pending += records
        state.damaged += damaged
        if not complete and len(state.pending) < 2 * protocol.CAPACITY:
            return History([], state.dump(), False, clock_error, tuple(warnings))

        timed, state, more_warnings = self._finish(state, dating)
        readings = [reading(record, time, period) for time, record in timed if time > after]
        return History(readings, state.dump(), True, clock_error, (*warnings, *more_warnings))

    def _read_clock(self, period: int, first_offset: int | None) -> tuple[Dating, float]:
        stamp = self._console.stamp()
        now = self._console.clock.time()
        offset = math.ceil(stamp - now)
        if abs(offset - (whole_minutes := round(offset / 60) * 60)) <= _CLOCK_NOISE:
            offset = whole_minutes
        plant = datetime.fromtimestamp(now, self._zone).utcoffset()
        assert plant is not None
        dating = Dating(self._zone, period, stamp, offset, first_offset)
        return dating, offset - plant.total_seconds()

    def _tail(self, records: list[bytes]) -> list[bytes]:
        """The last records, from one whose stamp the console cannot take for another's."""
        counts = Counter(record[:4] for record in records)
        for at in reversed(range(len(records))):
            if counts[records[at][:4]] == 1 and not is_repeated(_stamp(records[at]), self._zone):
                return records[at:]
        return records[-1:]

    def _start(self, start: bytes) -> tuple[int, int]:
        """Some consoles refuse every stamp after a power cut, yet give the whole archive."""
        was_refused, self._was_refused = self._was_refused, False
        try:
            return self._console.start_download(start)
        except StampRefusedError:
            self._was_refused = True
            if not was_refused:
                raise
            return self._console.start_download(protocol.EVERYTHING)

    def _download(
        self, start: bytes, overlap: int, deadline: float, dating: Dating
    ) -> tuple[list[bytes], int, bool]:
        """The records after `start`, the count of damaged slots, and whether that was all."""
        pages, first_slot = self._start(start)
        records: list[bytes] = []
        damaged = since_last_record = 0
        page = None
        try:
            for number in range(pages):
                # A download resumes from a record, so this part must get at least one new one.
                progressed = len(records) >= max(overlap, 1)
                overtime = self._console.clock.monotonic() - deadline
                if progressed and overtime >= 0:
                    return records, damaged, False
                if since_last_record and overtime > _SEARCH_SECONDS:
                    break
                try:
                    page = self._console.next_page(page)
                except DeviceError:
                    if not progressed:
                        raise
                    return records, damaged, False
                slots = protocol.split_page(page)[0 if number else first_slot :]
                for slot in _up_to_newest(slots, dating) if number == pages - 1 else slots:
                    if protocol.record_stamp(slot) is None:
                        since_last_record += 1
                    else:
                        records.append(slot)
                        damaged, since_last_record = damaged + since_last_record, 0
        finally:
            self._console.stop_download()
        return records, damaged + since_last_record, True

    def _finish(
        self, state: Bookmark, dating: Dating
    ) -> tuple[list[tuple[int, bytes]], Bookmark, list[str]]:
        """The new records with their times, the next bookmark, and warnings."""
        new, last = state.pending, state.delivered[-1:]
        if last and _restarts(state.delivered, new):  # the whole archive came again
            new = new[new.index(state.delivered[0]) + len(state.delivered) :]
        stamps = [_stamp(record) for record in last + new]
        offsets = dating.offsets(stamps)
        latest = -math.inf
        if last:
            latest = stamps.pop(0) - (offsets.pop(0) or state.offset or 0)
        limit = dating.now - dating.offset + dating.period
        timed = []
        for record, stamp, offset in zip(new, stamps, offsets, strict=True):
            if offset is not None and latest < stamp - offset <= limit:
                latest = stamp - offset
                timed.append((stamp - offset, record))

        undated = offsets.count(None)
        unusable = state.damaged + len(new) - len(timed) - undated
        warnings = [DAMAGED] * (unusable > protocol.RECORDS_PER_PAGE) + [UNDATED] * (undated > 0)
        if not undated and latest < limit - 4 * dating.period:
            warnings.append(STALLED)
        if undated and offsets[-1] is None:
            return timed, Bookmark(self._tail(new), dating.offset), warnings
        if not timed:
            return timed, Bookmark(state.delivered, state.offset), warnings
        time, newest = timed[-1]
        tail = self._tail(state.delivered + [record for _, record in timed])
        return timed, Bookmark(tail, _stamp(newest) - time), warnings


def _stamp(record: bytes) -> int:
    stamp = protocol.record_stamp(record)
    assert stamp is not None
    return stamp


def _guess_start(after: float, dating: Dating) -> bytes:
    """A stamp that the logger probably holds. If it does not, it sends everything."""
    stamp = after + dating.offset - _MARGIN
    if stamp < dating.now - protocol.CAPACITY * dating.period:
        return protocol.EVERYTHING
    return protocol.encode_stamp(min(stamp, dating.now - _MARGIN) // dating.period * dating.period)


def _restarts(held: list[bytes], records: list[bytes]) -> bool:
    """Whether the console went back to before the records that we hold."""
    return held[0] in records and _stamp(records[0]) <= _stamp(held[0])


def _up_to_newest(records: list[bytes], dating: Dating) -> Iterator[bytes]:
    """The last page may go on, unmarked, with old records not yet overwritten."""
    recent = _MARGIN + protocol.RECORDS_PER_PAGE * dating.period
    previous = None
    for record in records:
        if (stamp := protocol.record_stamp(record)) is None:
            continue
        follows = previous is None or previous < stamp <= max(dating.now, previous) + dating.period
        if not follows and abs(dating.now - stamp) > recent:
            return
        previous = stamp
        yield record
