"""A small station on simulated links, with a clock that a test can get wrong."""

import math
from datetime import datetime

import tomli_w

from daq.acquire.station import Station
from daq.clock import Timekeeper
from daq.settings import load_settings
from daq.store import open_store, readings
from drivers.clocks import VirtualClock
from drivers.simulation import Line

NOON = int(datetime.fromisoformat("2024-06-01T12:00Z").timestamp())
DEVICES = {
    "weather": {"driver": "davis", "address": "/dev/simulated-davis"},
    "micro-1": {"driver": "aeconversion", "address": "/dev/simulated-plc", "unit": 1},
    "micro-2": {"driver": "aeconversion", "address": "/dev/simulated-plc", "unit": 2},
    "string": {"driver": "sunspec", "address": "tcp://127.0.0.1:1502"},
}


def write_plant(folder, devices=DEVICES, station=(), **tables):
    path = folder / "station.toml"
    site = {"latitude": 40, "longitude": 0, "timezone": "UTC"}
    plant = {"station": {"plant": "roof", **dict(station)}, "site": site, "devices": devices}
    path.write_text(tomli_w.dumps(plant | tables))
    return load_settings(path)


def minute_number(time):
    """A whole number that tells the minutes of a day apart, and survives any wire."""
    return float(time // 60 % 1440)


def weather(time):
    return {"ghi": minute_number(time), "temp_air": 20.0, "wind_speed": 2.0, "rain": 0.0}


def inverter(time):
    power = minute_number(time)
    ac = {"p_ac": power, "v_ac": 230.0, "i_ac": power / 230}
    return ac | {"p_dc": power * 1.05, "v_dc": 40.0, "i_dc": power * 1.05 / 40}


def source_of(name):
    return weather if name.startswith("weather") else inverter


def stored(settings, device=None):
    with open_store(settings) as store:
        return readings.between(store, device=device)


class WrongClock:
    def __init__(self, world):
        self.world, self.error = world, 0.0
        self.monotonic, self.sleep = world.monotonic, world.sleep

    def time(self):
        return self.world.time() + self.error


class Rig:
    """`off` names the devices that are switched off. The lines outlive a `restart`.

    `sources` replaces what a device measures, by its name.
    """

    def __init__(self, settings, start=NOON, durable=False):
        self.settings, self.durable = settings, durable
        self.world = VirtualClock(start)
        self.clock = WrongClock(self.world)
        self.synchronised, self.boot = True, "first boot"
        self.off, self.lines, self.sources = set(), {}, {}
        self.station = None
        self._next = start

    def __enter__(self):
        keeper = Timekeeper(self.clock, lambda: self.synchronised, self.boot)
        self.station = Station(self.settings, self._connect, keeper, durable=self.durable)
        return self

    def __exit__(self, *_):
        self.station.__exit__()

    def restart(self, minutes=0):
        self.__exit__()
        self._next += 60 * minutes
        self.__enter__()

    def run(self, polls):
        """Poll that many times, on the station clock's schedule."""
        every = self.settings.station.interval
        for _ in range(polls):
            tick = math.ceil((self._next + self.clock.error) / every) * every - self.clock.error
            for link in self.station.links:
                self.world.set(tick)
                link.poll()
            self.station.record_health()
            self._next = tick + 1 if self.clock.error % every else tick + every

    def _connect(self, devices):
        if next(iter(devices)) not in self.lines:
            line = Line([(each, self._source(name)) for name, each in devices.items()], self.world)
            self.lines |= dict.fromkeys(devices, line)
        transport = self.lines[next(iter(devices))].transport()
        transport.clock = self.clock
        return transport

    def _source(self, name):
        def source(time):
            return None if name in self.off else self.sources.get(name, source_of(name))(time)

        return source
