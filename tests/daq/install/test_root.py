"""`install --root`, through the command line."""

import os
import shutil
import tomllib
from pathlib import Path

import pytest
import yaml

from daq.install.settings import with_value
from daq.resources import shipped
from daq.settings import load_settings
from tests.daq.install.trees import snapshot, with_readings
from tests.daq.rig import DEVICES, stored, write_plant

PROVISIONING = Path("root/etc/grafana/provisioning")
UNIT = Path("root/etc/systemd/system/pvstation-acquire.service")
SECRET = 'pa$$ "wörd" $HOME: #1'


def datasource():
    path = PROVISIONING / "datasources/pvstation.yaml"
    return yaml.safe_load(path.read_text())["datasources"][0]


def alerting():
    return yaml.safe_load((PROVISIONING / "alerting/pvstation.yaml").read_text())


@pytest.mark.parametrize("example", ["pilot", "main-array", "sandia"])
def test_an_example_installs_with_no_influxdb_and_nothing_is_started(pvstation, tools, example):
    pvstation("init", "--example", example)
    before = Path("station.toml").read_text()
    outcome = pvstation("install", "--root", "root")
    assert outcome.status == 0
    assert "no [influxdb]" in outcome.err
    assert len(list(UNIT.parent.iterdir())) == 2
    (provider,) = yaml.safe_load((PROVISIONING / "dashboards/pvstation.yaml").read_text())[
        "providers"
    ]
    assert len(list(Path("root" + provider["options"]["path"]).glob("*.json"))) == 3
    assert all(rule["isPaused"] for rule in alerting()["groups"][0]["rules"])
    installed = load_settings("root/etc/pvstation/station.toml")
    assert installed.store_path.parent == Path("/var/lib/pvstation")
    assert installed.arrays == load_settings().arrays
    assert installed.path.read_text().count("#") == before.count("#")
    assert (tools / "log").read_text() == ""
    assert sorted(os.listdir()) == ["root", "station.toml"]
    assert Path("station.toml").read_text() == before


def test_a_dry_run_lists_the_real_steps_and_a_repeat_has_none(pvstation, tmp_path):
    with_readings(write_plant(tmp_path))
    before = snapshot(tmp_path)
    planned = pvstation("install", "--root", "root", "--dry-run", "--json").json
    assert snapshot(tmp_path) == before
    assert pvstation("install", "--root", "root", "--json").json["steps"] == planned["steps"] != []
    assert pvstation("install", "--root", "root", "--json").json["steps"] == []


def test_a_store_is_copied_and_a_differing_one_is_not_overwritten(pvstation, tmp_path):
    settings = with_readings(write_plant(tmp_path))
    pvstation("install", "--root", "root")
    copy = write_plant(tmp_path / "root/var/lib/pvstation")
    first = stored(settings)
    assert stored(copy) == first != []
    with_readings(settings, hour=1)
    outcome = pvstation("install", "--root", "root")
    assert (outcome.status, "station.db is not copied" in outcome.err) == (0, True)
    assert stored(copy) == first != stored(settings)


def test_undo_leaves_only_the_settings_and_readings(pvstation, tmp_path):
    with_readings(write_plant(tmp_path))
    pvstation("install", "--root", "root")
    Path("station.toml").unlink()
    before = snapshot(tmp_path / "root")
    assert pvstation("install", "--root", "root", "--undo", "--dry-run").out.count("remove") == 10
    assert snapshot(tmp_path / "root") == before
    assert pvstation("install", "--root", "root", "--undo").status == 0
    kept = ("etc/pvstation/station.toml", "var/lib/pvstation/station.db")
    assert snapshot(tmp_path / "root") == {name: before[name] for name in kept}
    assert "Nothing is installed" in pvstation("install", "--root", "root", "--undo").err


@pytest.mark.parametrize(
    ("server", "user", "key", "prefix"),
    [
        ({"database": "pv", "user": "ana"}, "ana", "password", ""),
        ({"database": "pv/years"}, "pvstation", "password", ""),
        ({"bucket": "pv", "org": "lab"}, None, "httpHeaderValue1", "Token "),
    ],
)
def test_the_secret_reaches_only_private_files(pvstation, tmp_path, server, user, key, prefix):
    Path("token").write_text(SECRET)
    write_plant(tmp_path, influxdb={"url": "http://127.0.0.1:1", "token_file": "token"} | server)
    outcome = pvstation("install", "--root", "root")
    assert "wörd" not in outcome.out + outcome.err
    files = snapshot(tmp_path / "root").values()
    assert [mode for mode, data in files if "wörd".encode() in data] == [0o600, 0o600]
    assert Path("root/etc/pvstation/influxdb-token").read_text().strip() == SECRET
    assert "LoadCredential=influxdb-token:/etc/pvstation/influxdb-token\n" in UNIT.read_text()
    source = datasource()
    assert source["secureJsonData"] == {key: prefix + 'pa$$$$ "wörd" $$HOME: #1'}
    assert (source.get("user"), source["jsonData"]["dbName"]) == (user, "pv")
    assert source["jsonData"].get("httpHeaderName1") == (None if user else "Authorization")


def test_a_renamed_plant_leaves_no_alert_behind(pvstation, tmp_path):
    write_plant(tmp_path)
    pvstation("install", "--root", "root")
    old = {rule["uid"] for rule in alerting()["groups"][0]["rules"]}
    assert len(old) == 4
    assert max(map(len, old)) <= 40
    write_plant(tmp_path, station={"plant": "east $roof"})
    for _ in range(2):
        pvstation("install", "--root", "root")
        assert {rule["uid"] for rule in alerting()["deleteRules"]} == old
    assert alerting()["groups"][0]["name"] == "east $$roof"
    assert load_settings("root/etc/pvstation/station.toml.before-install").station.plant == "roof"


def test_files_that_devices_name_move_too(pvstation, tmp_path):
    for name in ("profiles", "sensors/lib"):
        os.makedirs(name)
    shutil.copy(shipped("config") / "profiles/growatt.toml", "profiles/mine.toml")
    for name in ("my board.sh", "pins.ini", "sensors/lib/adc.py", "unrelated.txt"):
        Path(name).write_text(name)
    Path("my board.sh").chmod(0o700)
    devices = {
        "own": {"driver": "modbus", "address": "/dev/rs485", "unit": 1, "profile": "mine"},
        "shipped": {"driver": "modbus", "address": "/dev/rs485", "unit": 2, "profile": "growatt"},
        "board": {"driver": "command", "address": "'./my board.sh'", "arguments": ["pins.ini"]},
        "adc": {"driver": "command", "address": "python3 -m lib.adc", "folder": "sensors"},
    }
    write_plant(tmp_path, devices)
    assert pvstation("install", "--root", "root").status == 0
    assert {name: mode for name, (mode, _) in snapshot(Path("root/etc/pvstation")).items()} == {
        "station.toml": 0o640,
        "profiles/mine.toml": 0o640,
        "my board.sh": 0o750,
        "pins.ini": 0o640,
        "sensors/lib/adc.py": 0o640,
    }
    assert len(load_settings("root/etc/pvstation/station.toml").links()) == 3


def test_a_program_in_a_hidden_folder_is_shown_to_the_service(pvstation, tmp_path, monkeypatch):
    monkeypatch.setattr("daq.install.services._HIDDEN", [tmp_path])
    Path("lab 50%").mkdir()
    board = {"driver": "command", "address": "./board", "folder": str(tmp_path / "lab 50%")}
    write_plant(tmp_path, {"board": board})
    pvstation("install", "--root", "root")
    assert f'BindReadOnlyPaths="-{tmp_path}/lab 50%%"\n' in UNIT.read_text()


@pytest.mark.parametrize(
    ("plant", "root", "said"),
    [
        ({"devices": {}}, "root", "no device to poll"),
        ({}, "station.toml", "is a file"),
        ({"station": {"store": "/srv/a\nUser=root/x.db"}}, "root", "cannot name a path"),
        (
            {"influxdb": {"url": "http://127.0.0.1:1", "database": "pv", "token_file": "none"}},
            "root",
            "influxdb.token_file",
        ),
        (
            {"devices": {"b": {"driver": "command", "address": "./b", "folder": ".."}}},
            "root",
            "devices.b: .. cannot move",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(pvstation, tmp_path, plant, root, said):
    write_plant(tmp_path, **{"devices": DEVICES} | plant)
    outcome = pvstation("install", "--root", root)
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err
    assert os.listdir() == ["station.toml"]


@pytest.mark.parametrize(
    ("text", "keeps_comment"),
    [
        ('[station]\nstore = "a.db"  # note\n', True),
        ("# store = 'old.db'\n[other]\nstore = 'x'\n[station]\nstore='a.db' # note\n", True),
        ("[ station ] # note\nplant = 'store = \"x\"'\n", True),
        ("station = { plant = 'p', store = 'a.db' } # note\n", True),
        ("station.plant = 'p' # note\n", False),
    ],
)
def test_one_setting_is_changed_whatever_the_layout(text, keeps_comment):
    wanted = tomllib.loads(text)
    wanted["station"]["store"] = '/new "\\1.db'
    edited = with_value(text, "station", "store", '/new "\\1.db')
    assert tomllib.loads(edited) == wanted
    assert ("# note" in edited) == keeps_comment
