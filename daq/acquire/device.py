"""One polled device: its driver, and what the station remembers of it across restarts."""

import logging
import math
from contextlib import suppress
from typing import Any

from daq.acquire.backfill import Backfill
from daq.acquire.batch import Batch
from daq.acquire.condition import DAYLIGHT, FULL_DAYLIGHT, HEALTHY, NOT_MEASURING, Condition
from daq.acquire.counters import Counter, Generator
from daq.acquire.hybrid import NIGHT, BatteryDetector
from daq.acquire.sun import sun_elevation
from daq.settings import Settings
from daq.settings.arrays import rating_behind
from daq.store import Point, Record
from drivers import registry
from drivers.contract import Device, DeviceError, HasClock, Logger, Reading, Transport
from drivers.plausibility import usable

log = logging.getLogger(__name__)

ENERGY_EVERY = 900
"""Seconds between stored values of the logged energy."""
_RESERVED_NAMES = {"time", "period", "lag", "source", "marks", "plant", "device", "kind", "origin"}


def state_key(name: str) -> str:
    return f"device {name}"


def _rating(name: str, settings: Settings) -> float:
    """The rating in W of all that a device measures, or 0 if arrays use only single inputs."""
    sensors = {
        sensor
        for array in settings.arrays.values()
        for meter in array.meters(settings.devices).values()
        for sensor in meter.sensors
    }
    is_whole = (name, "p_ac") in sensors or (name, "p_dc") in sensors
    return rating_behind(name, settings.arrays, settings.devices) if is_whole else 0.0


class Polled:
    """Turns a driver's readings into records, and follows the device's state and energy."""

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
        self._rating = _rating(name, settings)
        self._battery = BatteryDetector()
        # Only drivers with this setting are watched, since it is how a user overrules the result.
        self._may_have_battery = getattr(device.options, "battery", False) is not False
        self._crashed = False
        self._last_stamp: float | None = None

    def memory(self) -> dict[str, Any]:
        return {
            "condition": dict(vars(self.condition)),
            "counter": dict(vars(self._counter)),
            "battery": dict(vars(self._battery)),
            "backfill": dict(vars(self._backfill)),
            "last_stamp": self._last_stamp,
        }

    def recall(self, memory: dict[str, Any] | None) -> None:
        if memory:
            self.condition.last_answer = memory["condition"]["last_answer"]
            self.condition.last_measured = memory["condition"].get("last_measured")
            self._counter = Counter.restore(memory["counter"])
            self._battery = BatteryDetector(**memory.get("battery", {}))
            self._backfill = Backfill(**memory["backfill"])
            self._last_stamp = memory["last_stamp"]

    def poll(self, slot: int, slot_uptime: float, batch: Batch, boot: str | None) -> None:
        """Read the device into the batch. `boot` is given while the clock is not synchronised."""
        elevation = sun_elevation(self._site, slot)
        self.tried, self.had_nothing_new = self._transport.clock.monotonic(), False
        try:
            reading = self._read()
        except DeviceError as error:
            may_sleep = not self._is_weather and elevation < DAYLIGHT
            change = self.condition.missed(error, self.device.address, may_sleep=may_sleep)
            is_first = self.condition.misses == 1 and not (change or may_sleep)
            level = logging.WARNING if is_first else logging.DEBUG
            log.log(level, "%s: a poll was lost: %s", self.name, error)
            self._report(batch, slot, change, alarming=self.condition.state not in HEALTHY)
            return
        lag = self._transport.clock.monotonic() - slot_uptime
        daylight = elevation >= FULL_DAYLIGHT
        may_sleep = not (self._is_weather or daylight)
        change = self.condition.answered(reading, slot, daylight=daylight, may_sleep=may_sleep)
        self._report(batch, slot, change, alarming=self.condition.state not in HEALTHY)
        # After a restart a driver cannot know that it has handed over this report before.
        if reading is None or (reading.time is not None and reading.time == self._last_stamp):
            self.had_nothing_new = True
            return
        self._last_stamp = reading.time
        if self._may_have_battery and (self._rating or "p_dc" in reading.values):
            night = boot is None and elevation < NIGHT
            reading = self._battery.mark(reading, slot, night=night, rating=self._rating)
        values = {
            f"device_{name}" if name in _RESERVED_NAMES else name: value
            for name, value in reading.values.items()
            if math.isfinite(value)
        }
        record = Record(self.name, slot, values, reading.period, lag, "live", reading.marks)
        if reading.time is not None:
            record = record._replace(time=round(reading.time), lag=0.0)
        if reading.time is None and boot is not None:
            batch.unsettled.append((boot, slot_uptime, record))
        else:
            self._count_energy(values, record.time, reading, batch)
            batch.records.append(record)
            self._backfill.saw_live(slot, self.device.interval)
        warnings = [*reading.warnings, *filter(None, [self._counter.warning])]
        self._warn(batch, slot, self.condition.warnings, warnings)
        self.condition.warnings = warnings

    def read_clock(self) -> float | None:
        """What the device's own clock shows (see `HasClock`), or None if it cannot be read."""
        if isinstance(self._driver, HasClock) and not self.condition.misses:
            with suppress(DeviceError):
                return self._driver.read_clock()
        return None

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
        self, values: dict[str, float], time: int, reading: Reading, batch: Batch
    ) -> None:
        counter = self._counter
        # The counter checks its own counts, but must not check them against a doubtful power.
        counts = {name: value for name, value in values.items() if name.startswith("energy_")}
        trusted = usable(values, reading.marks) | counts
        interval = max(self.device.interval, reading.period)
        generator = Generator(self._rating, interval, self._daylight)
        self._report(
            batch, time, counter.follow(trusted, time, reading.serial, generator), alarming=True
        )
        if "energy_total" in values and (counter.held or values["energy_total"] <= 0):
            values["energy_total_unconfirmed"] = values.pop("energy_total")
        if counter.count is not None and time // ENERGY_EVERY != counter.reported // ENERGY_EVERY:
            counter.reported = time
            logged = {"energy_logged": counter.logged}
            batch.points.append(Point("energy", {"device": self.name}, time, logged))

    def _daylight(self, start: int, end: int) -> float:
        """The seconds of daylight between two Unix times. A low sun counts in part."""
        steps = min(
            math.ceil((end - start) / 600), 1009
        )  # a prime, so as not to fall in step with days
        step = (end - start) / steps
        elevations = (sun_elevation(self._site, start + (n + 0.5) * step) for n in range(steps))
        return step * sum(min(max(each / FULL_DAYLIGHT, 0.0), 1.0) for each in elevations)

    def _warn(self, batch: Batch, slot: int, before: list[str], now: list[str]) -> None:
        for warning in now:
            if warning not in before:
                self._report(batch, slot, warning, alarming=True)

    def _report(self, batch: Batch, time: int, message: str | None, *, alarming: bool) -> None:
        if message:
            log.log(logging.WARNING if alarming else logging.INFO, "%s: %s", self.name, message)
            batch.journal.append((time, f"{self.name}: {message}"))
