"""Keeps InfluxDB fed on behalf of `acquire`, and waits longer and longer while it is away."""

import logging
from collections import deque
from collections.abc import Callable, Iterable

from daq.acquire.recorder import Recorder
from daq.errors import StationError
from daq.influx.client import InfluxError, SetupError
from daq.influx.copy_check import CopyCheck
from daq.influx.forward import BATCH, Forwarder
from daq.settings import Settings
from daq.store import Point

log = logging.getLogger(__name__)

FIRST_RETRY, LAST_RETRY = 5.0, 300.0


class Uplink:
    def __init__(self, settings: Settings, recorder: Recorder) -> None:
        self._forwarder = Forwarder(settings, "readings", recorder.note)
        self._copy = CopyCheck(self._forwarder, recorder.note)
        self._health: deque[Point] = deque(maxlen=BATCH)
        self._unsent_health: deque[Point] = deque(maxlen=BATCH)
        self._wait = 0.0
        self.problem: str | None = None

    def close(self) -> None:
        self._forwarder.close()

    def offer(self, health: Iterable[Point]) -> None:
        """Health points are not readings: they wait in memory, and only the newest are kept."""
        self._health.extend(health)

    def send(self, stop: Callable[[], bool] = lambda: False) -> float:
        """Send what is due, and give the seconds to wait if that failed, else 0."""
        try:
            self._forwarder.drain(stop)
            # Another thread adds to `_health` meanwhile.
            self._unsent_health.extend([self._health.popleft() for _ in range(len(self._health))])
            self._forwarder.send(self._unsent_health)
            self._unsent_health.clear()
            self._copy.step(stop)
        except StationError as error:
            if self.problem is None:
                log.error("%s. Readings stay in the store until it works again.", error)
            self.problem = str(error)
            self._copy.restart()  # a server that was away may come back with less
            self._wait = min(max(2 * self._wait, FIRST_RETRY), LAST_RETRY)
            if isinstance(error, SetupError):
                return LAST_RETRY
            if isinstance(error, InfluxError):
                return max(self._wait, min(error.retry_after, 3600))
            return self._wait
        if self.problem:
            log.info("InfluxDB takes readings again")
        self.problem, self._wait = None, 0.0
        return 0.0
