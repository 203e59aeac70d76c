"""Puts the links, the store and the InfluxDB uplink together, for the service and for a replay."""

import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Self

from daq.acquire import problems
from daq.acquire.batch import Batch
from daq.acquire.link import Link
from daq.acquire.problems import STATE_KEY, LoggerState
from daq.acquire.recorder import Recorder
from daq.acquire.sun import sun_elevation
from daq.clock import Timekeeper
from daq.errors import InputError
from daq.settings import Settings
from daq.store import Point, StoreError, cursors, totals
from drivers.contract import Device, Transport

_STAMPED_BY_SERVER = 0


@contextmanager
def _without_numpy() -> Iterator[None]:
    """influxdb-client loads numpy if it can, for a class that we do not use."""
    if "numpy" in sys.modules:
        yield
        return
    sys.modules["numpy"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["numpy"]


class Station:
    def __init__(
        self,
        settings: Settings,
        connect: Callable[[Mapping[str, Device]], Transport],
        timekeeper: Timekeeper,
        *,
        durable: bool = True,
    ) -> None:
        """`connect` gives the transport for the devices of one link."""
        links = settings.links()
        if not links:
            raise InputError(
                f"{settings.path} has no device to poll; add one, as `pvstation scan` prints it"
            )
        self.settings = settings
        self.timekeeper = timekeeper
        self.recorder = Recorder(settings, durable=durable)
        self.uplink = None
        if settings.influxdb:
            with _without_numpy():
                from daq.acquire.uplink import Uplink  # its client is a quarter of our memory

            self.uplink = Uplink(settings, self.recorder)
        with suppress(StoreError):
            timekeeper.restore((self.recorder.recall(STATE_KEY) or {}).get("clock"))
        self.links = [
            Link(devices, connect(devices), settings, self.recorder, timekeeper)
            for devices in links
        ]
        self._storing_since: float | None = None
        self._saved_summary: object = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for link in self.links:
            link.transport.close()
        if self.uplink:
            self.uplink.close()
        self.recorder.close()

    def record_health(self) -> None:
        """Save the logger's state for `status`, and send health points, once an interval."""
        now, clock = self.timekeeper.clock.time(), self.timekeeper.saved_state()
        is_storing = clock["settled"] and self.recorder.problem is None
        self._storing_since = (self._storing_since or now) if is_storing else None
        state = LoggerState(
            now,
            clock,
            self.uplink.problem if self.uplink else None,
            self.recorder.spool.dropped,
            self._storing_since,
        )
        self.recorder.note(STATE_KEY, asdict(state))
        # To spare the disk, the state normally waits for the next poll's commit.
        if (summary := (state.clock_trusted, state.influxdb)) != self._saved_summary:
            self._saved_summary = summary
            self.recorder.commit(Batch(self.settings.station.interval))
        if self.uplink:
            self.uplink.offer(self._health_points(state))

    def _health_points(self, state: LoggerState) -> list[Point]:
        settings, now = self.settings, state.time
        devices = [device for link in self.links for device in link.devices]
        values = {"store_ok": float(self.recorder.problem is None)}
        found = {"clock": problems.clock_problems(state)}
        storage = []
        with suppress(OSError):
            values["disk_free"] = shutil.disk_usage(settings.store_path.parent).free
            storage = problems.storage_problems(
                settings.store_path, logging=True, dropped=state.dropped
            )
        with suppress(StoreError), self.recorder.store() as store:
            values["backlog"] = cursors.backlog(store, "readings")
            values["rejected"] = totals.rejected_count(store)
            names = [device.name for device in devices]
            found["devices"] = problems.device_problems(settings, store, names, state, now)
            found["estimates"] = problems.estimate_problems(settings, store, now)
            found["copy"] = problems.copy_problems(settings, store, state, now)
        texts = storage or list(filter(None, [self.recorder.problem]))
        texts += [text for part in found.values() for text in part]
        values |= {f"{name}_ok": float(not part) for name, part in found.items()}
        values |= {"healthy": float(not texts), "problems": len(texts)}
        problem = {"problem": " | ".join(texts)}
        if not state.clock_trusted:  # say why nothing else arrives
            return [Point("station_health", {}, _STAMPED_BY_SERVER, values, problem)]
        slot = int(now // settings.station.interval * settings.station.interval)
        values["sun_elevation"] = round(sun_elevation(settings.site, slot), 2)
        return [
            Point("station_health", {}, slot, values, problem),
            *(device.health(slot) for device in devices),
        ]
