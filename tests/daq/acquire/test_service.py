import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from daq.acquire.lock import sole_logger
from daq.acquire.service import EverySlot, Supervisor, serve
from daq.errors import StationError
from daq.service import Notifier
from daq.store import journal, open_store
from drivers.clocks import SystemClock, VirtualClock
from tests.daq.fast_station import SPEED, fast_clock, served_plant, station_on
from tests.daq.power_cuts import cut_power
from tests.daq.rig import DEVICES, NOON, Rig, stored, write_plant
from tests.servers import wait_for

STRING = {"string": DEVICES["string"] | {"timeout": 120}}


@pytest.fixture
def systemd(monkeypatch):
    """The messages that have come to a NOTIFY_SOCKET since last asked."""
    name = f"pvstation-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" + name)
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + name)

        def heard():
            try:
                return [listener.recv(200).decode(), *heard()]
            except BlockingIOError:
                return []

        yield heard


@contextmanager
def running(settings, clock):
    stop = threading.Event()
    with station_on(settings, clock) as station:
        thread = threading.Thread(target=serve, args=(station, stop, SPEED))
        thread.start()
        try:
            yield station
        finally:
            stop.set()
            thread.join()


def test_kills_and_server_outages_lose_nothing(tmp_path):
    outcome = cut_power(tmp_path, kills=4)
    assert outcome["backfilled"] > 0
    assert outcome["in_influxdb"] == outcome["stored"]
    assert (outcome["missing_or_altered"], outcome["duplicated"], outcome["weather_gaps"]) == (
        0,
    ) * 3


def test_the_command_polls_notifies_forwards_and_stays_small(tmp_path, pvstation, influxd, systemd):
    database = influxd.new_database()
    tables = {"influxdb": database, "station": {"interval": 1, "clock": "trusted"}}
    with served_plant(tmp_path, SystemClock(), STRING, **tables):
        command = [sys.executable, "-X", "importtime", "-m", "daq"]
        with open(tmp_path / "log", "w") as log:
            process = subprocess.Popen([*command, "acquire"], cwd=tmp_path, stderr=log)
        try:
            assert wait_for(systemd)[0] == "READY=1"
            wait_for(lambda: "WATCHDOG=1" in systemd())
            wait_for(lambda: len(influxd.rows(database["database"], "SELECT * FROM reading")) > 1)
            wait_for(lambda: influxd.rows(database["database"], "SELECT * FROM device_health"))
            status = json.loads(pvstation("status", "--json").out)
        finally:
            process.terminate()
        assert process.wait(60) == 0
    assert (status["logging"], status["devices"]["string"]["state"]) == (True, "ok")
    assert [text for text in status["problems"] if "MB of disk" not in text] == []
    imported = {line.split("|")[-1].strip() for line in (tmp_path / "log").read_text().splitlines()}
    assert "apscheduler" in imported
    assert not imported & {"numpy._core", "pandas", "scipy", "pvlib", "matplotlib"}


def test_a_hung_link_holds_up_no_other(tmp_path):
    clock, hung, release = fast_clock(), threading.Event(), threading.Event()

    def hang():
        hung.set()
        release.wait()

    devices = STRING | {"micro-1": DEVICES["micro-1"]}
    with (
        served_plant(tmp_path, clock, devices) as (settings, _),
        running(settings, clock) as station,
    ):
        try:
            station.links[1].poll = hang
            wait_for(hung.is_set)
            count = len(stored(settings, "string"))
            wait_for(lambda: len(stored(settings, "string")) >= count + 2)
        finally:
            release.set()


def test_the_watchdog_is_fed_only_while_every_link_makes_progress(tmp_path, systemd):
    with Rig(write_plant(tmp_path)) as rig:
        supervisor = Supervisor(rig.station, Notifier())
        heard = []
        for minute in range(10):
            rig.world.set(NOON + 60 * minute)
            for link in rig.station.links[1 if 0 < minute < 9 else 0 :]:
                link.poll()
            supervisor.feed_watchdog()
            heard.append(systemd())
    fed = ["WATCHDOG=1"]
    assert (heard[:4], heard[6:9], heard[9]) == ([fed] * 4, [[]] * 3, fed)


def test_a_step_of_the_clock_is_noticed_once_and_journalled(tmp_path):
    with Rig(settings := write_plant(tmp_path, STRING)) as rig:
        supervisor = Supervisor(rig.station, Notifier())
        noticed = []
        for rig.clock.error in (1, -86400, -86400, 86400):
            noticed.append(supervisor.clock_was_stepped())
    assert noticed == [False, True, False, True]
    with open_store(settings) as store:
        assert [entry.text for entry in journal.latest(store, 9)] == [
            "the clock was stepped by -86401 s",
            "the clock was stepped by +172800 s",
        ]


@pytest.mark.parametrize(
    ("second", "has_fired", "wait"), [(20, False, 40), (59.9, False, 0.1), (59.9, True, 60.1)]
)
def test_the_next_poll_is_due_on_the_stations_clock(second, has_fired, wait):
    before = datetime.now(UTC)
    trigger = EverySlot(VirtualClock(NOON + second), 1, 60)
    due = trigger.get_next_fire_time(before if has_fired else None, before)
    assert (due - datetime.now(UTC)).total_seconds() - 1e-3 <= wait
    assert (due - before).total_seconds() + 1e-3 >= wait


def test_a_second_logger_is_refused(tmp_path):
    path = tmp_path / "station.db"
    with sole_logger(path), pytest.raises(StationError, match="stop that one"), sole_logger(path):
        pass
