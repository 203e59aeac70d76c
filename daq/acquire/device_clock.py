"""Dates the readings of a boot that ended before its clock was ever synchronised.

A weather station has a clock of its own, with a battery. While the station's clock is trusted,
the difference between the two is measured every hour. While it is not, the device's clock is
compared with the uptime. When the station's clock is trusted again, in a later boot, the
difference is measured once more. If it has not changed, nobody set the device's clock in between,
and it gives the true time of the earlier boot.
"""

import logging
import math
from contextlib import suppress

from daq.acquire.device import Polled
from daq.acquire.recorder import Recorder
from daq.clock import Timekeeper
from daq.store import StoreError, unsettled

log = logging.getLogger(__name__)

_EVERY = 3600
_MOST_DRIFT = 30.0
"""Seconds by which the difference may have changed. The mean is used, so the error is half."""


class DeviceClock:
    def __init__(
        self, device: Polled, timekeeper: Timekeeper, recorder: Recorder, interval: int
    ) -> None:
        self._device = device
        self._timekeeper = timekeeper
        self._recorder = recorder
        self._interval = interval
        self._key = f"clock {device.name}"
        self._compared_at = -math.inf
        self._was_trusted = False

    def compare(self, boot_time: float | None) -> None:
        """Read the device's clock if that is due. `boot_time` is as the timekeeper gives it."""
        uptime, trusted = self._timekeeper.clock.monotonic, boot_time is not None
        if trusted == self._was_trusted and uptime() - self._compared_at < _EVERY:
            return
        if (shown := self._device.read_clock()) is None:
            return
        shown_at_boot, this_boot = shown - uptime(), self._timekeeper.boot
        with suppress(StoreError), self._recorder.store() as store:
            saved = store.get(self._key, {"difference": None, "boots": {}})
            if boot_time is None:
                saved["boots"][this_boot] = shown_at_boot
            else:
                before, after = saved["difference"], shown_at_boot - boot_time
                if before is not None and abs(after - before) <= _MOST_DRIFT:
                    for boot in [boot for boot in saved["boots"] if boot != this_boot]:
                        began = saved["boots"][boot] - (before + after) / 2
                        count = unsettled.settle(store, boot, began, self._interval)
                        log.info("%s: its clock dated %d readings", self._device.name, count)
                saved = {"difference": after, "boots": {}}
            store.put(self._key, saved)
            self._compared_at, self._was_trusted = uptime(), trusted
