"""The drivers with addresses of their own, through the station's commands."""

import json
import subprocess
import sys

import pytest

from daq.settings import load_settings
from daq.store import open_store
from tests.daq.rig import NOON, Rig, stored, write_plant
from tests.drivers.enphase.stand_in import FIRST, token
from tests.servers import wait_for

GATEWAY = {"driver": "enphase", "address": "https://127.0.0.1", "token_file": "token"}
BOARD = {"driver": "command", "address": "./a program that is never run", "rename": {"W": "p_ac"}}
DEVICES = {
    "weather": {"driver": "command", "address": "./mast"},
    "iq-1": GATEWAY | {"unit": FIRST},
    "iq-2": GATEWAY | {"unit": FIRST + 1},
    "board-1": BOARD | {"unit": 1},
    "board-2": BOARD | {"unit": 2},
}
MODULE = {"surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 290}}
ARRAYS = {name: MODULE | {"device": name} for name in DEVICES if name != "weather"}
PVSTATION = [sys.executable, "-m", "daq"]


def test_a_repeat_is_never_stored_as_new_however_often_the_station_restarts(tmp_path):
    settings = write_plant(tmp_path, {"iq-1": DEVICES["iq-1"]})
    with Rig(settings) as rig:
        for minute in range(70):
            if minute == 30:
                rig.off.add("iq-1")
            rig.run(1)
            rig.restart()
    times = [record.time for record in stored(settings)]
    assert times == [*range(times[0], NOON + 1800, 300)] and times[0] <= NOON
    with open_store(settings) as store:
        assert store.query("SELECT count(*) FROM set_aside") == [(0,)]


@pytest.mark.parametrize("name", ["iq-2", "board-2"])
def test_a_device_that_wakes_after_its_neighbour_is_read(tmp_path, name):
    settings = write_plant(tmp_path, DEVICES)
    with Rig(settings) as rig:
        rig.off.add(name)
        rig.run(5)
        assert stored(settings, name) == []
        rig.off.clear()
        rig.run(6)
    assert stored(settings, name)


def test_simulate_serves_them_to_read_check_and_acquire(tmp_path, pvstation):
    write_plant(tmp_path, DEVICES, {"interval": 2}, arrays=ARRAYS)
    (tmp_path / "token").write_text(token())
    simulate = [*PVSTATION, "simulate", "--at", "2024-06-01T12:00", "--out", "sim", "--json"]
    with subprocess.Popen(simulate, stdout=subprocess.PIPE) as server:
        try:
            served = {
                each["name"]: each for each in json.loads(server.stdout.readline())["devices"]
            }
            for name, option in (("iq-2", "token_file=token"), ("board-2", "rename={W='p_ac'}")):
                _, driver, address, unit = served[name].values()
                reading = pvstation(
                    "read", driver, address, "--unit", unit, "--option", option, "--json"
                )
                assert reading.json["p_ac"] > 0
            check = pvstation("check", "--config", "sim/station.toml", "--trace", "trace", "--json")
            assert check.status == 0, check.out
            lines = (tmp_path / "trace").read_text().splitlines()
            sent = b"".join(bytes.fromhex(line.partition(" > ")[2]) for line in lines)
            assert b"Authorization" in sent and token()[-20:].encode() not in sent
            settings = load_settings("sim/station.toml")
            open_store(settings, create=True).close()  # or we would race `acquire` to create it
            with subprocess.Popen([*PVSTATION, "acquire", "--config", settings.path]) as logger:
                try:
                    wait_for(lambda: {each.device for each in stored(settings)} == set(DEVICES))
                finally:
                    logger.terminate()
        finally:
            server.terminate()


def test_a_replay_needs_neither_the_token_nor_the_program(tmp_path, pvstation):
    write_plant(tmp_path, DEVICES, arrays=ARRAYS)
    hours = ["--from", "2024-06-01T10:00", "--to", "2024-06-01T12:00"]
    arrays = pvstation("replay", "--generated", *hours, "--json").json["arrays"]
    assert all(arrays[name]["p_ac"]["n"] > 15 for name in ARRAYS)
    settings = load_settings("replay/station.toml")
    assert (len(stored(settings, "board-1")), len(stored(settings, "iq-1"))) == (120, 25)
