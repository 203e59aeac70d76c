import json
import socket
import subprocess
import sys
import tomllib

import pytest

from daq.clock import ShiftedClock
from daq.settings import load_settings
from tests.daq.fast_station import served_plant
from tests.daq.rig import DEVICES, NOON, write_plant

PATIENT = {name: device | {"timeout": 30} for name, device in DEVICES.items()}


@pytest.fixture
def clock():
    return ShiftedClock(NOON, 5)


def test_init_writes_an_example_once(pvstation, tmp_path):
    assert pvstation("init", "--example", "main-array").status == 0
    assert load_settings(tmp_path / "station.toml").station.plant == "main-array"
    again, unknown = pvstation("init"), pvstation("init", "--example", "roof")
    assert (again.status, "exists" in again.err) == (2, True)
    assert (unknown.status, "main-array, pilot, sandia" in unknown.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("status", 2, "pvstation init"),
        ("read davies /dev/null", 2, "choose from davis"),
        ("read davis /dev/null --option baudrate", 2, "KEY=VALUE"),
        ("read davis /dev/null --option baudrate=fast", 2, "baudrate"),
        ("read davis ./no-such-port", 1, "no-such-port"),
        ("scan ./no-such-port", 1, "no device answered"),
        ("replay --example pilot", 2, "--generated"),
        ("replay --example pilot --generated --from 2019-02-02 --to 2019-02-01", 2, "swap"),
        ("frobnicate", 2, "No such command"),
    ],
)
def test_a_failure_has_its_status_and_its_remedy(pvstation, arguments, status, message):
    outcome = pvstation(*arguments.split())
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "daq", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "rich"}


def test_read_traces_the_wire(pvstation, tmp_path, clock):
    with served_plant(tmp_path, clock) as (settings, _):
        address = settings.devices["micro-1"].address
        options = ("--option", "timeout=30", "--trace", "t")
        assert "p_ac" in pvstation("read", "aeconversion", address, "--unit", 2, *options).out
    lines = [line.split(" ", 3)[1:] for line in (tmp_path / "t").read_text().splitlines()]
    assert [address, ">", b"#020\r".hex(" ")] in lines
    assert b"*020" in bytes.fromhex("".join(data for _, way, data in lines if way == "<"))


def test_scan_prints_blocks_that_load(pvstation, tmp_path, clock):
    with served_plant(tmp_path, clock) as (settings, _):
        address = settings.devices["micro-1"].address
        found = pvstation("scan", address, "--driver", "aeconversion", "--unit", 1, "--unit", 2)
    (link,) = write_plant(tmp_path, tomllib.loads(found.out)["devices"]).links()
    assert [(each.address, each.unit) for each in link.values()] == [(address, 1), (address, 2)]


def test_check_tells_what_works_from_what_does_not(pvstation, tmp_path, clock, influxd):
    array = {"surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 300}}
    tables = {"influxdb": influxd.new_database(), "station": {"clock": "trusted"}}
    with (
        served_plant(tmp_path, clock, PATIENT, **tables) as (settings, _),
        socket.socket() as closed,
    ):
        closed.bind(("127.0.0.1", 0))  # it refuses connections, and no one else can take the port
        assert pvstation("check").status == 0
        devices = settings.model_dump(exclude_none=True)["devices"]
        devices["string"]["address"] = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        tables["influxdb"]["database"] = "absent"
        write_plant(tmp_path, devices, arrays={"a": array | {"temp_module": "weather"}}, **tables)
        outcome = pvstation("check", "--json")
    failed = {c["name"]: c["detail"] for c in json.loads(outcome.out)["checks"] if not c["ok"]}
    assert (outcome.status, set(failed)) == (1, {"weather", "string", "influxdb"})
    assert "no temp_module" in failed["weather"]
    assert "refused" in failed["string"]
    assert "create 'absent'" in failed["influxdb"]
    assert not settings.store_path.exists()
