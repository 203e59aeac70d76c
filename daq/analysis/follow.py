"""`validate --follow`: the service that keeps estimates, gains and today's report up to date."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from threading import Event

from daq.analysis.follower import Follower
from daq.analysis.sources import require_arrays
from daq.errors import StationError
from daq.service import Notifier
from daq.settings import Settings
from daq.store import Store, StoreError, open_store

log = logging.getLogger(__name__)

_PAUSES_PER_REPORT = 10
_RETRY_EVERY = 60.0  # seconds
_SENDING_AT_ONCE = 10.0  # seconds


class _Chore:
    """Work that may fail without stopping the service. A failure is logged once."""

    def __init__(self, name: str, work: Callable[[], None], every: float = 0.0) -> None:
        self._name, self._work, self._every = name, work, every
        self._due, self._failing = 0.0, False
        self.wanted = True

    def run(self, *, at_once: bool = False) -> None:
        """Do the work if it is wanted and its time has come. `at_once` does it in any case."""
        if not at_once and (not self.wanted or time.monotonic() < self._due):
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
    """Run until `stop` is set. A store that is missing, full or being replaced is waited for."""
    require_arrays(settings)
    with ExitStack() as stack:
        _Service(settings, stop, _sender(settings, stack, stop)).run()


def _sender(settings: Settings, stack: ExitStack, stop: Event) -> Callable[[], None]:
    """A function that sends the waiting estimates to InfluxDB, for a few seconds at most."""
    if settings.influxdb is None:
        return lambda: None
    from daq.influx.forward import Forwarder

    forwarder = stack.enter_context(Forwarder(settings, "derived"))

    def send() -> None:
        deadline = time.monotonic() + _SENDING_AT_ONCE
        forwarder.drain(lambda: stop.is_set() or time.monotonic() > deadline)

    return send


class _Service:
    def __init__(self, settings: Settings, stop: Event, send: Callable[[], None]) -> None:
        self._settings, self._stop, self._notifier = settings, stop, Notifier()
        self._pause = min(max(settings.station.interval, 2), 30)  # seconds
        self._sending = _Chore("sending to InfluxDB", send)
        self._logged_errors: set[str] = set()

    def run(self) -> None:
        self._notifier.ready()
        log.info("validating what arrives in %s", self._settings.store_path)
        while not self._stop.is_set():
            try:
                if self._settings.store_path.exists():
                    with open_store(self._settings) as store:
                        self._serve(store)
            except StoreError as error:
                if str(error) not in self._logged_errors:
                    log.error("%s", error)
                self._logged_errors.add(str(error))
            self._notifier.watchdog()
            self._stop.wait(self._pause if self._logged_errors else 1.0)

    def _serve(self, store: Store) -> None:
        follower, every = Follower(self._settings, store), _PAUSES_PER_REPORT * self._pause
        summing_up = _Chore("storing the gain so far", follower.save_campaign, every)
        reporting = _Chore("writing the report", follower.write_report, every)
        while not self._stop.is_set() and not store.replaced:
            if day := follower.step():
                self._notifier.status(f"validated {day}")
                # A full disk lets the store open and takes small writes. A stored day is the proof.
                if self._logged_errors:
                    log.info("the store takes estimates again")
                    self._logged_errors.clear()
                summing_up.wanted = reporting.wanted = True
            if not follower.behind:
                summing_up.run(at_once=follower.campaign_lacks_an_event)
            self._sending.wanted = True
            for chore in (self._sending, reporting):
                self._notifier.watchdog()
                chore.run()
            if not follower.behind:
                self._wait(follower)
        with suppress(StoreError):
            follower.stop()

    def _wait(self, follower: Follower) -> None:
        """Pause, but not past a new event: the person who logged it is waiting to see the gain."""
        for _ in range(self._pause):
            if self._stop.wait(1.0) or follower.has_new_event:
                return
