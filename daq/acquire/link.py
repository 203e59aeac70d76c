"""Polls the devices that share a serial port or a host.

A *slot* is the scheduled time of a poll: a whole multiple of the interval, in Unix seconds.
"""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress

from daq import clock
from daq.acquire.batch import Batch
from daq.acquire.device import Polled, state_key
from daq.acquire.device_clock import DeviceClock
from daq.acquire.recorder import Recorder
from daq.settings import Settings
from daq.store import StoreError, intervals, unsettled
from drivers.contract import Device, Transport

log = logging.getLogger(__name__)

_EARLY = 0.02
"""The fraction of an interval by which a timer may fire early."""


class Link:
    def __init__(
        self,
        devices: Mapping[str, Device],
        transport: Transport,
        settings: Settings,
        recorder: Recorder,
        timekeeper: clock.Timekeeper,
    ) -> None:
        self.devices = [Polled(name, each, transport, settings) for name, each in devices.items()]
        self.address = self.devices[0].device.address
        self.transport = transport
        self._interval = settings.station.interval
        self._recorder = recorder
        self._timekeeper = timekeeper
        self._clocks = [
            DeviceClock(device, timekeeper, recorder, self._interval)
            for device in self.devices
            if settings.station.clock != "trusted"
        ]
        self._last_slot: int | None = None
        self._last_slot_uptime = -math.inf
        self._progress_uptime = transport.clock.monotonic()
        self._restored = False

    def poll(self) -> None:
        """Read every device for the present slot, commit once, and use spare time to backfill."""
        wall, interval = self.transport.clock, self._interval
        boot_time = self._timekeeper.boot_time()
        # From here on only the uptime is read, so a step of the clock cannot affect this poll.
        offset = clock.offset(wall) if boot_time is None else boot_time
        slot = int((wall.monotonic() + offset) / interval + _EARLY) * interval
        start = slot - offset
        if slot == self._last_slot and abs(start - self._last_slot_uptime) < clock.STEP:
            return
        self._last_slot, self._last_slot_uptime = slot, start
        self._restore()
        batch = Batch(interval, time=None if boot_time is None else slot)
        # Devices that answer go first. The others share the time left, least recently tried first.
        queue = sorted(self.devices, key=lambda d: (bool(d.condition.misses), d.tried))
        for turn, device in enumerate(queue):
            left = start + interval - wall.monotonic()
            needed = min(4 * device.device.options.timeout, interval / 2)
            if turn and device.condition.misses and left < needed:
                break
            device.poll(slot, start, batch, self._timekeeper.boot if boot_time is None else None)
            self._progress_uptime = wall.monotonic()
        self._recorder.commit(batch, self._state())
        for device_clock in self._clocks:
            device_clock.compare(boot_time)
        if boot_time is not None:
            self._settle(boot_time)
            self._backfill(slot, start)

    def is_stuck(self) -> bool:
        """Whether no device has been dealt with for longer than any timeout can explain."""
        slowest = max(device.device.options.timeout for device in self.devices)
        waited = self.transport.clock.monotonic() - self._progress_uptime
        return waited >= 3 * self._interval + 20 * slowest

    def _backfill(self, slot: int, start: float) -> None:
        batch = Batch(self._interval)
        for device in self.devices:
            budget = start + self._interval * 2 / 3 - self.transport.clock.monotonic()
            if budget > 0 and self._restored:
                device.backfill(slot, budget, batch)
        if batch.fills:  # a routine download finds no gap, and so needs no commit
            with suppress(StoreError), self._recorder.store() as store:
                batch.fills = batch.wanted_fills(store)
        if batch:
            self._recorder.commit(batch, self._state())

    def _settle(self, boot_time: float) -> None:
        """Give their true time to the readings that this boot took before it was known."""
        if not self._recorder.may_hold_unsettled:
            return
        boot = self._timekeeper.boot
        with suppress(StoreError), self._recorder.store() as store:
            if (first := unsettled.first_uptime(store, boot)) is not None:
                intervals.record(store, round(boot_time + first), self._interval)
                count = unsettled.settle(store, boot, boot_time, self._interval)
                log.info("the clock is synchronised: %d readings now have their true time", count)
            self._recorder.may_hold_unsettled = False

    def _restore(self) -> None:
        if not self._restored:
            with suppress(StoreError):
                for device in self.devices:
                    device.recall(self._recorder.recall(state_key(device.name)))
                self._restored = True

    def _state(self) -> dict[str, object]:
        """The devices' state. It is empty until the saved state is read, not to overwrite it."""
        return {state_key(each.name): each.memory() for each in self.devices if self._restored}
