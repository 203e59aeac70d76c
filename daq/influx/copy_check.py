"""Checks that InfluxDB still holds what it was sent, and sends again what it has lost.

Points are counted by UTC day: readings for each device, and derived points for each measurement.
A sweep goes through all days, newest first. It begins when the service starts and again about
every hour. The newest days are checked more often. The work is done in short steps between
sends, so that new readings do not wait for it.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

from daq.influx import lines
from daq.influx.client import InfluxError, RejectedError
from daq.influx.forward import BATCH, Forwarder, Rows
from daq.influx.health import COPY_KEY, CopyState
from daq.store import outbox, readings
from daq.times import iso

log = logging.getLogger(__name__)

DAY = 86400
# A step follows each send, and the service sends about twice in each polling interval.
STEPS_BETWEEN_RECENT_CHECKS, STEPS_BETWEEN_SWEEPS = 10, 120
_RECENT_DAYS = 2
_DAYS_IN_A_FAST_STEP = 30
_REMEMBERED_DAYS = 50

Group = tuple[str, str]
"""A measurement, and for readings also the device."""


class CopyCheck:
    def __init__(self, forwarder: Forwarder, save: Callable[[str, object], None]) -> None:
        self._forwarder, self._save = forwarder, save
        self._state: CopyState | None = None
        self._steps = 0
        self._sweep_before: int | None = readings.FOREVER
        self._hurry = True
        self._expired_before = 0

    @property
    def state(self) -> CopyState:
        if self._state is None:
            self._state = CopyState.of(self._forwarder.store)
        return self._state

    def restart(self) -> None:
        """Begin a new sweep at the next step, as after the server was away."""
        self._steps, self._sweep_before, self._hurry = 0, readings.FOREVER, True

    def step(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Do the checks that are due. An `InfluxError` means that the server is away."""
        steps, self._steps = self._steps, self._steps + 1
        if self._sweep_before is None and steps % STEPS_BETWEEN_SWEEPS == 0:
            self._sweep_before = readings.FOREVER
        try:
            if steps and steps % STEPS_BETWEEN_RECENT_CHECKS == 0:
                self._check_days(readings.FOREVER, _RECENT_DAYS, stop)
            if self._sweep_before is not None:
                days = _DAYS_IN_A_FAST_STEP if self._hurry else 1
                self._sweep_before = self._check_days(self._sweep_before, days, stop)
                self._hurry &= self._sweep_before is not None
        except CannotCountError as error:
            if self.state.cannot_check is None:
                log.warning("The station cannot check InfluxDB's copy of the readings. %s", error)
            self._update(replace(self.state, cannot_check=str(error)))
            self._sweep_before = None

    def _check_days(self, before: int, days: int, stop: Callable[[], bool]) -> int | None:
        """Check some days before a time. Give the time to go on from, or None at the end."""
        for _ in range(days):
            if stop():
                break
            latest = outbox.latest_time_before(self._forwarder.store, before)
            if latest is None or latest < self._expired_before:
                return None
            before = latest // DAY * DAY
            if not self._check_day(before):
                return None  # sending the older days to such a server would be wasted
        return before

    def _check_day(self, start: int) -> bool:
        """Whether the server holds the day, after any missing points were sent again."""
        short = missing_points(self._forwarder, start)
        if self.state.cannot_check:  # the sweep that this interrupted begins again
            self._sweep_before = self._sweep_before or readings.FOREVER
        state, day, now = replace(self.state, cannot_check=None), iso(start)[:10], time.time()
        if short:
            try:
                self._send_again(start, short)
            except RejectedError as error:
                if "retention" in str(error):  # the server has dropped the day on purpose
                    self._expired_before = start + DAY
                    return False
            lost = short.total()
            log.warning("InfluxDB had lost %d points of %s, which were sent again.", lost, day)
            earlier = [each for each in state.repaired_days if each != day]
            state = replace(
                state,
                last_repair=now,
                repaired_days=[*earlier, day][-_REMEMBERED_DAYS:],
                last_repeated_loss=now if day in state.repaired_days else state.last_repeated_loss,
            )
            self._hurry, self._sweep_before = True, self._sweep_before or readings.FOREVER
            short = missing_points(self._forwarder, start)
        lacking = {key: count for key, count in state.lacking.items() if key != day}
        self._update(replace(state, lacking=lacking | ({day: short.total()} if short else {})))
        return not short

    def _send_again(self, start: int, groups: Counter[Group]) -> None:
        forwarder = self._forwarder
        for group in groups:
            for rows in _accepted_rows(forwarder, start, group):
                try:
                    forwarder.client.write([lines.line(each, forwarder.tags) for _, each in rows])
                except InfluxError as error:
                    if "retention" in str(error) or not error.status:
                        raise
                    forwarder.send_rows(rows)  # this finds the lines that the server objects to
                else:
                    if revisions := lines.revisions(rows, forwarder.tags):
                        forwarder.client.write(revisions, "ns")

    def _update(self, state: CopyState) -> None:
        if state != self._state:
            self._state = state
            self._save(COPY_KEY, asdict(state))


class CannotCountError(Exception):
    """The server takes points but does not count them for us, as with a write-only token."""


def missing_points(forwarder: Forwarder, start: int) -> Counter[Group]:
    """The points of the UTC day from `start` that the server accepted and does not hold."""
    store, end = forwarder.store, start + DAY
    by_device = outbox.count_readings(store, start, end, forwarder.cursor("readings"))
    derived = outbox.count_derived(store, start, end, forwarder.cursor("derived"))
    sent = Counter({(lines.READING, device): count for device, count in by_device.items()})
    sent.update({(measurement, ""): count for measurement, count in derived.items()})
    held = _count_on_server(forwarder, start, {name for name, _ in sent}) if sent else sent
    if outbox.newest_rejection(store):
        for group in sent - held:
            accepted = sum(len(rows) for rows in _accepted_rows(forwarder, start, group))
            sent[group] = min(sent[group], accepted)
    return sent - held


def _accepted_rows(forwarder: Forwarder, start: int, group: Group) -> Iterator[Rows]:
    """A group's rows of one day, in batches, without those that the server rejected."""
    store, (measurement, device) = forwarder.store, group
    if measurement == lines.READING:
        records = outbox.readings_between(store, start, start + DAY, device)
        parts = iter([[(0, lines.reading_point(record)) for record in records]])
    else:
        parts = outbox.derived_between(store, start, start + DAY, measurement)
    any_rejected = outbox.newest_rejection(store)
    for rows in parts:
        if any_rejected:
            rows = [
                row
                for row in rows
                if not outbox.is_rejected(store, lines.line(row[1], forwarder.tags))
            ]
        yield from (rows[first : first + BATCH] for first in range(0, len(rows), BATCH))


def _count_on_server(forwarder: Forwarder, start: int, measurements: set[str]) -> Counter[Group]:
    sources = ", ".join(f'"{name}"' for name in sorted(measurements))
    first, last = (each * lines.NANOSECONDS for each in (start, start + DAY))
    try:
        found = forwarder.client.query(
            f"SELECT count(*) FROM {sources} WHERE plant = $plant AND origin = $origin"
            f" AND time >= {first} AND time < {last} GROUP BY device",
            forwarder.tags,
        )
    except InfluxError as error:
        if error.status in (401, 403):
            raise CannotCountError(
                "Its token or user may only write; allow it to read as well."
            ) from None
        raise CannotCountError(str(error)) from None
    held: Counter[Group] = Counter()
    for series in found:
        if series.get("name") not in measurements:  # VictoriaMetrics gives a fixed reply
            raise CannotCountError("The server does not answer InfluxQL queries.")
        device = series.get("tags", {}).get("device") if series["name"] == lines.READING else ""
        # There is a count for each field, and each measurement has a field that is always written.
        counts = [count or 0 for row in series["values"] for count in row[1:]]
        held[series["name"], device or ""] += max(counts, default=0)
    return held
