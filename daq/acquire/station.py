"""The links, the store and the uplink, put together alike for the service and for a replay."""

import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Self

from daq.acquire.link import Link
from daq.acquire.recorder import Recorder
from daq.acquire.sun import sun_elevation
from daq.clock import Timekeeper
from daq.errors import InputError
from daq.settings import Settings
from daq.store import Point, StoreError, cursors
from drivers.contract import Device, Transport

STATE_KEY = "station"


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
            timekeeper.recall((self.recorder.recall(STATE_KEY) or {}).get("clock"))
        self.links = [
            Link(devices, connect(devices), settings, self.recorder, timekeeper)
            for devices in links
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for link in self.links:
            link.transport.close()
        if self.uplink:
            self.uplink.close()
        self.recorder.close()

    def record_health(self) -> None:
        """Note the station's health for `status` and Grafana. Once an interval is enough."""
        now, interval = self.timekeeper.clock.time(), self.settings.station.interval
        self.recorder.note(
            STATE_KEY,
            {
                "time": now,
                "clock": self.timekeeper.memory(),
                "influxdb": self.uplink and self.uplink.problem,
                "dropped": self.recorder.spool.dropped,
            },
        )
        if self.uplink is None or not self.timekeeper.settled():
            return
        slot = int(now // interval * interval)
        values = {
            "sun_elevation": round(sun_elevation(self.settings.site, slot), 2),
            "store_ok": float(self.recorder.problem is None),
        }
        with suppress(OSError):
            values["disk_free"] = shutil.disk_usage(self.settings.store_path.parent).free
        with suppress(StoreError), self.recorder.store() as store:
            values["backlog"] = cursors.backlog(store, "readings")
            values["rejected"] = store.query("SELECT count(*) FROM rejected")[0][0]
        devices = [device.health(slot) for link in self.links for device in link.devices]
        self.uplink.offer([Point("station_health", {}, slot, values), *devices])

    take_stock = record_health
