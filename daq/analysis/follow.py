"""`validate --follow`: keeps the derived points and today's report up with the store."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from threading import Event

from daq.analysis.batch import validate_source
from daq.analysis.days import compare_days, logged_days
from daq.analysis.plant import experiment_of, provenance_of
from daq.analysis.sources import Source, from_store, require_arrays
from daq.analysis.storing import store_day
from daq.errors import StationError
from daq.service import Notifier
from daq.settings import Settings
from daq.store import Store, StoreError, event_log, open_store, readings
from validation.compare import CONTEXT, WARM_UP

log = logging.getLogger(__name__)

STATE = "validate"
_PAUSES_PER_REPORT = 10
_RETRY_EVERY = 60.0
_SENDING_AT_ONCE = 10.0


class Follower:
    """Recomputes the days that new readings, events or settings touch, the newest first.

    What is still due is saved with each day's points, so it may be stopped at any moment.
    """

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._made = provenance_of(settings, store.origin)
        self._last: date | None = None
        self.behind = False
        """Whether the last step left days to do."""

    def step(self) -> date | None:
        """Bring one day up to date and name it; None if none was due."""
        state = self._store.get(STATE) or {}
        # The marks are read before the data: what comes in between is then done twice, not never.
        last_event = event_log.last_row(self._store)
        fresh = state.get("model") != self._made.model
        quarters: list[int] = []
        if fresh:
            cursor = self._store.query("SELECT max(id) FROM readings")[0][0] or 0
        else:
            cursor, quarters = readings.arrivals(self._store, state["readings"])
        if not (fresh or quarters or state["due"] or last_event != state["events"]):
            self.behind = False
            return None
        source = from_store(self._store)
        experiment = experiment_of(self._settings, source.events)
        if fresh:
            due, touched = set(), [(0, readings.FOREVER)]
        else:
            due = set(map(date.fromisoformat, state["due"]))
            days = {experiment.day_of(quarter) for quarter in quarters}
            touched = [(start, end + CONTEXT) for start, end in map(experiment.bounds, days)]
            touched += self._reach_of_events(source, state["events"])
        due.update(day for span in touched for day in logged_days(source, experiment, *span))

        # Never the same day twice while others wait, or a quick logger would starve them.
        self._last = day = max(due - {self._last} or due, default=None)
        self.behind = len(due) > 1
        done = list(compare_days(source, experiment, [day] if day else []))
        with self._store.transaction():
            for each, comparison, _ in done:
                store_day(self._store, each, comparison.daytime(), self._made)
            event_log.publish(self._store, 0 if fresh else state["events"])
            left = sorted(each.isoformat() for each in due if each != day)
            marks = {"model": self._made.model, "readings": cursor, "events": last_event}
            self._store.put(STATE, marks | {"due": left})
        return day

    def _reach_of_events(self, source: Source, after: int) -> list[tuple[int, int]]:
        reach = []
        for event, _ in event_log.entries(self._store, after):
            end = event.end or event.time
            if event.kind in ("moved", "removed"):
                later = (
                    other.time
                    for other in source.events
                    if other.array == event.array and other.kind in ("moved", "removed")
                    if other.time > event.time
                )
                end = min(later, default=readings.FOREVER)
            reach.append((event.time, end + 2 * WARM_UP))
        return reach

    def write_report(self) -> None:
        """Report on the day of the latest reading, in `report/` beside the store."""
        from validation.report.document import write_report

        source = from_store(self._store)
        if source.span:
            experiment = experiment_of(self._settings, source.events)
            day = experiment.day_of(min(source.span[1], time.time()))
            result = validate_source(source, experiment, self._made, *experiment.bounds(day))
            write_report(result, self._store.path.parent / "report")


class _Chore:
    """Work that may fail without stopping the service. Trouble is logged once."""

    def __init__(self, name: str, work: Callable[[], None], every: float = 0.0) -> None:
        self._name, self._work, self._every = name, work, every
        self._due, self._failing = 0.0, False
        self.wanted = True

    def run(self) -> None:
        if not self.wanted or time.monotonic() < self._due:
            return
        try:
            self._work()
        except (StationError, OSError) as error:
            if not self._failing:
                log.error("%s failed, and will be tried again: %s", self._name, error)
            self._failing, self._due = True, time.monotonic() + _RETRY_EVERY
            return
        if self._failing:
            log.info("%s works again", self._name)
        self.wanted = self._failing = False
        self._due = time.monotonic() + self._every


def follow(settings: Settings, stop: Event) -> None:
    """Serve until `stop` is set. A store that is not there yet, or is replaced, is waited for."""
    require_arrays(settings)
    notifier, pause = Notifier(), min(max(settings.station.interval, 2), 30)
    with ExitStack() as stack:
        send = _sender(settings, stack, stop)
        notifier.ready()
        log.info("validating what arrives in %s", settings.store_path)
        trouble = None
        while not stop.is_set():
            try:
                if settings.store_path.exists():
                    with open_store(settings) as store:
                        trouble = None
                        _serve(Follower(settings, store), store, send, notifier, stop, pause)
            except StoreError as error:
                if trouble != str(error):
                    log.error("%s", error)
                trouble = str(error)
            notifier.watchdog()
            stop.wait(pause if trouble else 1.0)


def _sender(settings: Settings, stack: ExitStack, stop: Event) -> Callable[[], None]:
    """What sends the derived points that are due, for a few seconds at most."""
    if settings.influxdb is None:
        return lambda: None
    from daq.influx.forward import Forwarder

    forwarder = stack.enter_context(Forwarder(settings, "derived"))

    def send() -> None:
        deadline = time.monotonic() + _SENDING_AT_ONCE
        forwarder.drain(lambda: stop.is_set() or time.monotonic() > deadline)

    return send


def _serve(
    follower: Follower,
    store: Store,
    send: Callable[[], None],
    notifier: Notifier,
    stop: Event,
    pause: float,
) -> None:
    sending = _Chore("sending to InfluxDB", send)
    reporting = _Chore("writing the report", follower.write_report, _PAUSES_PER_REPORT * pause)
    while not stop.is_set() and not store.replaced:
        day = follower.step()
        if day:
            notifier.status(f"validated {day}")
        sending.wanted = True
        reporting.wanted |= bool(day)
        for chore in (sending, reporting):
            notifier.watchdog()
            chore.run()
        if not follower.behind:
            stop.wait(pause)
