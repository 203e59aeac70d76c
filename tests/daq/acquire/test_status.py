"""A station is healthy only if it measures, its estimates keep up, and InfluxDB is complete."""

import json
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from daq.acquire.checks import check_station
from daq.acquire.lock import sole_logger
from daq.acquire.needs import missing_values
from daq.acquire.status import station_status
from daq.influx.health import COPY_KEY
from daq.store import Point, derived, open_store
from daq.store.validation_state import Heartbeat, write_heartbeat
from drivers.contract import Reading
from tests.daq.rig import DEVICES, NOON, Rig, stored, weather, write_plant

ROW = {"device": "string", "surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 900}}
TWO = {name: DEVICES[name] for name in ("weather", "string")}
MIDNIGHT = NOON + 12 * 3600


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a rig that holds the logger's lock, on a disk with plenty of room."""
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**10))
    with ExitStack() as stack:
        stack.enter_context(sole_logger(tmp_path / "station.db"))

        def started(devices=TWO, at=NOON, **tables):
            return stack.enter_context(Rig(write_plant(tmp_path, devices, **tables), at))

        yield started


def status_of(rig, later=60):
    return station_status(rig.settings, int(rig.world.time()) // 10 * 10 + later)


def beat(rig, behind=0, age=0, **more):
    now = int(rig.world.time()) // 60 * 60
    with open_store(rig.settings) as store:
        write_heartbeat(store, Heartbeat(now - age, now - behind, 0, "model", **more))


def findings(rig, monkeypatch):
    """`check` on the rig's simulated devices."""
    lines = {rig.settings.devices[name].address: line for name, line in rig.lines.items()}
    monkeypatch.setattr(
        "daq.acquire.checks.open_transport", lambda device, *_: lines[device.address].transport()
    )
    found = check_station(rig.settings, lambda _: None, rig.world.time())
    return {name: detail for name, ok, detail in found if not ok and name != "clock"}


def test_status_gives_availability_backlog_and_what_is_wrong(start, influxd, pvstation):
    rig = start(DEVICES, influxdb=influxd.new_database())
    rig.run(15)
    well = status_of(rig)
    assert (well.healthy, well.backlog, well.clock_synchronised) == (True, 60, True)
    assert well.notes == ["this station only logs: its settings describe no array to estimate"]
    rig.off = {"micro-2"}
    rig.run(5)
    ailing = station_status(rig.settings, NOON + 20 * 60)
    assert [problem[:17] for problem in ailing.problems] == ["micro-2 is silent"]
    assert [device.availability for device in ailing.devices.values()] == [1, 1, 0.75, 1]
    assert "stopped storing" in status_of(rig, later=3600).problems[0]
    printed = pvstation("status", "--json")
    last = json.loads(printed.out)["devices"]["micro-2"]["last_reading"]
    assert (printed.status, last["time"], last["p_ac"]) == (1, "2024-06-01T12:14:00Z", 734)


def test_a_stopped_logger_is_a_problem_with_a_remedy(tmp_path, pvstation):
    with Rig(write_plant(tmp_path, TWO)) as rig:
        rig.run(1)
    outcome = pvstation("status")
    assert (outcome.status, "systemctl start pvstation-acquire" in outcome.out) == (1, True)


@pytest.mark.parametrize(("before", "after"), [(60, 30), (30, 60), (60, 10)])
@pytest.mark.parametrize("released", [False, True])
def test_the_past_is_judged_by_its_own_interval(start, tmp_path, before, after, released):
    rig = start(station={"interval": before})
    rig.run(20)
    if released:  # that version did not save its interval
        with open_store(rig.settings) as store:
            store.query("DELETE FROM state WHERE key = 'intervals'")
            store.query("UPDATE readings SET lag_ms = 40")
    rig.settings = write_plant(tmp_path, TWO, {"interval": after})
    rig.restart()
    rig.run(10)
    shares = [device.availability for device in status_of(rig, after).devices.values()]
    assert shares == [1, 1]
    assert {each.source for each in stored(rig.settings)} == {"live"}


def test_a_device_that_gives_only_zeros_is_neither_healthy_nor_available(start, monkeypatch):
    rig = start()
    rig.run(6)
    zeros = Reading({"p_ac": 0.0, "v_ac": 0.0})
    monkeypatch.setattr(type(rig.station.links[1].devices[0]._driver), "read", lambda _: zeros)
    rig.run(4)
    status = status_of(rig)
    assert [problem[:23] for problem in status.problems] == ["string is not_measuring"]
    assert status.devices["string"].availability == 0.6
    assert "not_measuring" in findings(rig, monkeypatch)["string"]


def test_a_sensor_that_the_model_needs_and_that_fails_is_a_problem(start, monkeypatch):
    rig = start(arrays={"row": ROW}, station={"live_validation": False})
    rig.run(2)
    assert (status_of(rig).problems, findings(rig, monkeypatch)) == ([], {})
    rig.sources["weather"] = lambda time: {k: v for k, v in weather(time).items() if k != "ghi"}
    rig.run(9)
    assert status_of(rig).healthy
    rig.run(1)
    assert status_of(rig).problems == ["weather gives no ghi: check that sensor and its settings"]
    assert "no ghi" in findings(rig, monkeypatch)["weather"]


def test_a_device_that_answers_with_nothing_new_for_long_is_a_problem(start):
    rig = start()
    rig.run(1)
    rig.station.links[1].devices[0]._driver.read = lambda: None
    rig.run(25)
    assert status_of(rig).healthy
    rig.run(10)
    assert "string answers, but has given no new reading" in status_of(rig).problems[0]


def test_an_inverter_that_is_off_is_healthy_at_night_only(start):
    rig = start(at=MIDNIGHT, arrays={"row": ROW}, station={"live_validation": False})
    rig.off = {"string"}
    rig.run(40)
    night = status_of(rig)
    assert (night.problems, night.devices["string"].availability) == ([], None)
    assert night.devices["weather"].availability == 1
    rig.restart(10 * 60)
    rig.run(1)
    assert [problem[:6] for problem in status_of(rig).problems] == ["string"]


@pytest.mark.parametrize(
    ("array", "given", "daylight", "missing"),
    [
        ({}, ["p_ac"], True, []),
        ({}, ["v_dc", "i_dc"], True, []),
        ({}, ["v_ac"], True, ["p_ac", "p_dc"]),
        ({}, ["v_ac"], False, []),
        ({"device": "string.p_dc_2"}, ["p_ac", "p_dc_1"], True, ["p_dc_2"]),
        ({"p_dc": "string.p_dc_2"}, ["p_ac"], True, ["p_dc_2"]),
        ({"temp_module": "string.probe"}, ["p_ac"], False, ["probe"]),
    ],
)
def test_what_an_array_needs_of_its_devices(tmp_path, array, given, daylight, missing):
    settings = write_plant(tmp_path, TWO, arrays={"row": ROW | array})
    found = missing_values(settings, {"string": given}, daylight=daylight)
    assert found == ({"string": missing} if missing else {})


def test_two_weather_devices_may_share_the_work(tmp_path):
    settings = write_plant(tmp_path, TWO, {"weather": ["weather", "string"]})
    given = {"weather": ["temp_air"], "string": ["ghi"]}
    assert missing_values(settings, given, daylight=True) == {"weather": ["wind_speed"]}


@pytest.mark.parametrize(
    ("heartbeat", "problem"),
    [
        ({}, None),
        ({"behind": 600}, None),
        ({"behind": 780}, "the estimates do not keep up: readings since 2024-06-01T12:02"),
        ({"stopped": True}, "systemctl start pvstation-validate"),
        ({"age": 600}, "no estimates have been made since 2024-06-01T12:04"),
        (None, "station.live_validation = false"),
    ],
)
def test_the_estimates_must_keep_up(start, monkeypatch, heartbeat, problem):
    rig = start(arrays={"row": ROW})
    rig.run(15)
    if heartbeat is not None:
        beat(rig, **heartbeat)
    for found in (status_of(rig).problems, list(findings(rig, monkeypatch).values())):
        assert [problem in text for text in found] == ([True] if problem else [])


@pytest.mark.parametrize(("estimated_until", "healthy"), [(0, False), (10, True)])
def test_a_service_that_runs_but_can_estimate_nothing_is_a_problem(start, estimated_until, healthy):
    rig = start(arrays={"row": ROW})
    rig.run(35)
    beat(rig)
    with open_store(rig.settings) as store:
        for minute in range(35):
            values = {"p_ac" if minute < estimated_until else "p_ac_measured": 700.0}
            derived.put(store, [Point("estimate", {"array": "row"}, NOON + 60 * minute, values)])
    found = ["estimates nothing for row" in text for text in status_of(rig).problems]
    assert found == ([] if healthy else [True])


def test_a_station_that_has_just_started_or_only_logs_is_told_so(start, tmp_path):
    rig = start(arrays={"row": ROW})
    rig.run(2)
    assert (status_of(rig).healthy, "has not run" in status_of(rig).notes[0]) == (True, True)
    rig.run(15)
    rig.settings = write_plant(tmp_path, TWO, {"live_validation": False}, arrays={"row": ROW})
    status = status_of(rig)
    assert (status.healthy, "only logs" in status.notes[0]) == (True, True)


def test_the_health_points_agree_with_status(start, influxd):
    def latest():
        rig.station.uplink.send()
        (point,) = influxd.rows(
            server["database"], "SELECT * FROM station_health ORDER BY time DESC LIMIT 1"
        )
        assert point["problem"] == " | ".join(status_of(rig, 0).problems)
        return point["healthy"], [key for key in point if key.endswith("_ok") and not point[key]]

    server = influxd.new_database()
    rig = start(arrays={"row": ROW}, influxdb=server)
    rig.run(1)
    assert latest() == (1, [])
    beat(rig, stopped=True)
    rig.run(1)
    assert latest() == (0, ["estimates_ok"])
    beat(rig)
    rig.off = {"string"}
    rig.run(3)
    assert latest() == (0, ["devices_ok"])
    rig.off = set()
    with open_store(rig.settings) as store:
        store.put(COPY_KEY, {"last_repeated_loss": NOON})
    rig.run(1)
    assert latest() == (0, ["copy_ok"])


def test_status_loads_neither_pandas_nor_the_influxdb_client(tmp_path):
    server = {"url": "http://127.0.0.1:1", "database": "pv"}
    open_store(write_plant(tmp_path, arrays={"row": ROW}, influxdb=server), create=True).close()
    command = [sys.executable, "-X", "importtime", "-m", "daq", "status"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "unhealthy" in done.stdout
    assert not imported & {"numpy", "pandas", "influxdb_client"}
