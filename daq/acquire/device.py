"""One polled device: its driver, and what the station remembers of it across restarts."""

import logging
import math
from typing import Any

from daq.acquire.backfill import Backfill
from daq.acquire.batch import Batch
from daq.acquire.condition import DAYLIGHT, FULL_DAYLIGHT, HEALTHY, NOT_MEASURING, Condition
from daq.acquire.counters import Counter
from daq.acquire.sun import sun_elevation
from daq.settings import Settings
from daq.store import Point, Record
from drivers import registry
from drivers.contract import Device, DeviceError, Logger, Reading, Transport

log = logging.getLogger(__name__)

ENERGY_EVERY = 900
_COLUMNS_OF_OURS = {"time", "period", "lag", "source", "marks", "plant", "device", "kind", "origin"}


def state_key(name: str) -> str:
    return f"device {name}"


class Polled:
    def __init__(self, name: str, device: Device, transport: Transport, settings: Settings) -> None:
        self.name = name
        self.device = device
        self.condition = Condition()
        self.tried = -math.inf
        self.had_nothing_new = False
        self._transport = transport
        self._site = settings.site
        self._driver = registry.family(device.driver).driver(transport, device)
        self._counter = Counter()
        self._backfill = Backfill()
        self._is_weather = name in settings.weather_devices
        self._rating = sum(a.rating for a in settings.arrays.values() if a.device == name)
        self._crashed = False
        self._last_stamp: float | None = None

    def memory(self) -> dict[str, Any]:
        return {
            "condition": dict(vars(self.condition)),
            "counter": dict(vars(self._counter)),
            "backfill": dict(vars(self._backfill)),
            "last_stamp": self._last_stamp,
        }

    def recall(self, memory: dict[str, Any] | None) -> None:
        if memory:
            self.condition.last_answer = memory["condition"]["last_answer"]
            self.condition.last_measured = memory["condition"].get("last_measured")
            self._counter = Counter(**memory["counter"])
            self._backfill = Backfill(**memory["backfill"])
            self._last_stamp = memory["last_stamp"]

    def poll(self, slot: int, slot_uptime: float, batch: Batch, boot: str | None) -> None:
        """Read the device into the batch. `boot` is given while the clock is in doubt."""
        self.tried, self.had_nothing_new = self._transport.clock.monotonic(), False
        try:
            reading = self._read()
        except DeviceError as error:
            log.debug("%s: %s", self.name, error)
            may_sleep = not self._is_weather and sun_elevation(self._site, slot) < DAYLIGHT
            change = self.condition.missed(error, self.device.address, may_sleep=may_sleep)
            self._tell(batch, slot, change, alarming=self.condition.state not in HEALTHY)
            return
        lag = self._transport.clock.monotonic() - slot_uptime
        daylight = sun_elevation(self._site, slot) >= FULL_DAYLIGHT
        may_sleep = not (self._is_weather or daylight)
        change = self.condition.answered(reading, slot, daylight=daylight, may_sleep=may_sleep)
        self._tell(batch, slot, change, alarming=self.condition.state not in HEALTHY)
        # After a restart a driver cannot know that it has handed over this report before.
        if reading is None or (reading.time is not None and reading.time == self._last_stamp):
            self.had_nothing_new = True
            return
        self._last_stamp = reading.time
        self._warn(batch, slot, self.condition.warnings, list(reading.warnings))
        self.condition.warnings = list(reading.warnings)
        values = {
            f"device_{name}" if name in _COLUMNS_OF_OURS else name: value
            for name, value in reading.values.items()
            if math.isfinite(value)
        }
        record = Record(self.name, slot, values, reading.period, lag, "live", reading.marks)
        if reading.time is not None:
            record = record._replace(time=round(reading.time), lag=0.0)
        elif boot is not None:
            batch.unsettled.append((boot, slot_uptime, record))
            return
        self._count_energy(values, record.time, reading.serial, batch)
        batch.records.append(record)
        self._backfill.saw_live(slot, self.device.interval)

    def backfill(self, slot: int, budget: float, batch: Batch) -> None:
        """Fetch some of what was missed, if the device has just answered and has a memory."""
        plan = self._backfill
        if isinstance(self._driver, Logger) and plan.last_live == slot and plan.is_due(slot):
            before = plan.warnings
            batch.fills += plan.fetch(self.name, self._driver, slot, self.device.interval, budget)
            self._warn(batch, slot, before, plan.warnings)

    def health(self, slot: int) -> Point:
        state, daylight = self.condition.state, sun_elevation(self._site, slot) >= DAYLIGHT
        up = self.condition.misses == 0 and state != "unknown"
        values = {
            "up": float(up),
            "measuring": float(up and state not in (NOT_MEASURING, "sensors_silent")),
            "silent_in_daylight": float(daylight and state not in ("ok", "unknown")),
        }
        if self._backfill.clock_offset is not None:
            values["clock_offset"] = self._backfill.clock_offset
        return Point("device_health", {"device": self.name}, slot, values, {"state": state})

    def _read(self) -> Reading | None:
        try:
            return self._driver.read()
        except DeviceError:
            raise
        except Exception as error:  # a driver's bug must not cost its neighbours' readings
            if not self._crashed:
                log.exception("%s: the %s driver failed", self.name, self.device.driver)
            self._crashed = True
            self._transport.close()
            raise DeviceError(f"the driver failed with {type(error).__name__}") from error

    def _count_energy(
        self, values: dict[str, float], time: int, serial: str | None, batch: Batch
    ) -> None:
        counter = self._counter
        counter.peak_power = max(counter.peak_power, self._rating, abs(values.get("p_ac", 0.0)))
        self._tell(batch, time, counter.follow(values, time, serial), alarming=True)
        if "energy_total" in values and (counter.doubted or not values["energy_total"]):
            values["energy_total_unconfirmed"] = values.pop("energy_total")
        if counter.count is not None and time // ENERGY_EVERY != counter.reported // ENERGY_EVERY:
            counter.reported = time
            logged = {"energy_logged": counter.logged}
            batch.points.append(Point("energy", {"device": self.name}, time, logged))

    def _warn(self, batch: Batch, slot: int, before: list[str], now: list[str]) -> None:
        for warning in now:
            if warning not in before:
                self._tell(batch, slot, warning, alarming=True)

    def _tell(self, batch: Batch, time: int, news: str | None, *, alarming: bool) -> None:
        if news:
            log.log(logging.WARNING if alarming else logging.INFO, "%s: %s", self.name, news)
            batch.journal.append((time, f"{self.name}: {news}"))
