"""WeeWX's own Vantage driver reads our simulator."""

import time
from contextlib import contextmanager
from itertools import islice

import pytest
from weewx.drivers.vantage import Vantage

from drivers.clocks import VirtualClock
from drivers.registry import describe
from drivers.simulation import Line
from tests.drivers.davis.captures import from_weewx
from tests.drivers.rig import NOON, Rig

VALUES = {
    "ghi": 812,
    "temp_air": -20.0,
    "relative_humidity": 41,
    "wind_speed": 4.47,
    "wind_gust": 8.94,
    "wind_direction": 225,
    "pressure": 87999,
    "pressure_sea_level": 101324,
    "temp_extra_1": 45.0,
    "rain": 0.4,
}


@contextmanager
def weewx_reading(line, **settings):
    with line.serve() as address:
        if address.startswith("tcp://"):
            port = int(address.rpartition(":")[2])
            settings |= {"type": "ethernet", "host": "127.0.0.1", "tcp_port": port}
            settings["tcp_send_delay"] = 0.01
        console = Vantage(**{"type": "serial", "port": address, "timeout": 60} | settings)
        try:
            yield console
        finally:
            console.closePort()


@pytest.fixture
def utc(monkeypatch):
    """WeeWX reads stamps in the process's zone."""
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("address", ["/dev/davis", "tcp://127.0.0.1:22222"])
def test_weewx_reads_the_live_packets_that_we_read(address):
    device = describe("davis", address)
    line = Line([(device, lambda time: VALUES)], VirtualClock(NOON))
    with weewx_reading(line, loop_request=3) as console:
        packets = console.genLoopPackets()
        loop = next(packets)
        line.clock.sleep(2.5)
        loop2 = next(packets)
        assert (console.hardware_name, console.archive_interval) == ("Vantage Pro2", 60)
    theirs = from_weewx(loop2 | loop | {"rain": None, "windGust": None})
    assert Rig(device, lambda time: VALUES).driver.read().values == theirs
    assert all(value == theirs[name] for name, value in VALUES.items() if name != "rain")


def test_weewx_downloads_a_wrapped_archive_and_sets_the_clock(utc):
    def source(time):
        return VALUES | {"ghi": time // 60 % 1500}

    line = Line([(describe("davis", "/dev/davis"), source)], VirtualClock(NOON))
    line.simulators[0].logger.log(NOON)
    line.clock.set(now := NOON + 120)
    with weewx_reading(line) as console:
        records = list(islice(console.genArchiveRecords(0), 3000))
        recent = list(console.genArchiveRecords(now - 420))
        assert console.getTime() == now
        before = time.time()
        console.setTime()
        assert before - 2 <= console.getTime() <= time.time() + 2
    assert [each["dateTime"] for each in records] == list(range(now - 2559 * 60, now + 1, 60))
    assert recent == records[-7:]
    for record in recent:
        expected = source(record["dateTime"])
        del expected["pressure"]
        assert expected == from_weewx(record | {"rainRate": None})
