"""The steps for a running machine, on a folder that stands for one."""

import subprocess
import sys

import pytest
import yaml

from daq.acquire.lock import sole_logger
from daq.errors import InputError, StationError
from daq.install.machine import Machine, chosen_machine
from daq.install.plans import installation, removal
from daq.settings import load_settings
from daq.store import open_store
from tests.daq.install.trees import snapshot, with_readings
from tests.daq.rig import stored, write_plant

UNITS = "pvstation-acquire.service pvstation-validate.service"


@pytest.fixture
def home(machine):
    return machine.file("/home/ana")


def carry_out(plan):
    for step in plan.steps:
        step.apply()
    return plan


def install(machine, folder):
    return carry_out(installation(load_settings(folder / "station.toml"), machine))


def services_settings(machine):
    return load_settings(machine.file("/etc/pvstation/station.toml"))


def test_the_user_is_made_first_and_the_services_start_last(machine, home, tools):
    (home / "token").write_text("hush")
    server = {"url": "http://127.0.0.1:1", "database": "pv", "token_file": "token"}
    row = {"surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 300}}
    write_plant(home, influxdb=server, arrays={"row": row})
    install(machine, home)
    assert (tools / "log").read_text().replace(str(machine.root), "").splitlines() == [
        "systemd-sysusers /etc/sysusers.d/pvstation.conf",
        "chown root:grafana /etc/grafana/provisioning/datasources/pvstation.yaml",
        "chown -R pvstation:pvstation /var/lib/pvstation",
        "chmod -R g+rw /var/lib/pvstation",
        "chown -R root:pvstation /etc/pvstation",
        "chown ana /etc/pvstation/influxdb-token",
        "systemctl daemon-reload",
        f"systemctl enable {UNITS}",
        "udevadm control --reload",
        "udevadm trigger --subsystem-match=tty --action=change",
        "systemctl restart pvstation-acquire.service",
        "systemctl restart pvstation-validate.service",
        "systemctl try-restart grafana-server.service",
    ]
    (home / "token").unlink()
    assert load_settings(home / "station.toml").influx_secret() == "hush"


def test_commands_in_the_old_folder_use_the_services_store(machine, home, pvstation, monkeypatch):
    before = stored(with_readings(write_plant(home)))
    install(machine, home)
    services = services_settings(machine)
    assert services.store_path == machine.file("/var/lib/pvstation/station.db")
    assert stored(services) == before != []
    assert not (home / "station.db").exists()
    assert (home / "station.db.before-install").exists()
    with_readings(services, hour=1)
    monkeypatch.chdir(home)
    assert "2024-06-01T13:02" in pvstation("status").out
    assert "2024-06-01T13:02" in pvstation("export").out
    assert pvstation("event", "cleaned").status == 0
    assert len(pvstation("event", "list", "--config", services.path, "--json").json["events"]) == 1
    again = install(machine, home)
    assert {step.action for step in again.steps} == {"run"}


def test_readings_in_the_log_the_spool_and_damaged_stores_move_too(machine, home):
    settings = write_plant(home)
    with open_store(settings, create=True):  # keeps the readings in the log, as a power cut does
        with_readings(settings)
        log = (home / "station.db-wal").read_bytes()
        store = (home / "station.db").read_bytes()
        before = stored(settings)
    (home / "station.db").write_bytes(store)
    (home / "station.db-wal").write_bytes(log)
    for name in ("station.db-spool", "station.db-reserve", "station.db-damaged-17"):
        (home / name).write_text(name)
    install(machine, home)
    state = machine.file("/var/lib/pvstation")
    assert stored(services_settings(machine)) == before != []
    for name in ("station.db-spool", "station.db-reserve", "station.db-damaged-17"):
        assert (state / name).read_text() == name


def test_an_installation_cut_off_at_any_step_can_be_repeated(machine, home, tmp_path):
    seed = snapshot(with_readings(write_plant(home)).path.parent)
    readings = stored(load_settings(home / "station.toml"))
    for cut in range(len(installation(load_settings(home / "station.toml"), machine).steps)):
        fresh = Machine(tmp_path / str(cut), live=True)
        for folder in ("/home", "/usr/share/grafana"):
            fresh.file(folder).mkdir(parents=True)
        for name, (_, data) in seed.items():
            fresh.file(f"/home/{name}").write_bytes(data)
        for step in installation(load_settings(fresh.file("/home/station.toml")), fresh).steps[
            :cut
        ]:
            step.apply()
        install(fresh, fresh.file("/home"))
        assert stored(load_settings(fresh.file("/home/station.toml"))) == readings, cut
        assert stored(services_settings(fresh)) == readings, cut


def test_a_store_in_use_is_not_moved(machine, home):
    settings = with_readings(write_plant(home))
    with sole_logger(settings.store_path), pytest.raises(StationError, match="is in use"):
        install(machine, home)
    reader = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]);"
        "print(db.execute('SELECT 1 FROM state').fetchall(), flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", reader, settings.store_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        with pytest.raises(StationError, match="is in use"):
            install(machine, home)


def test_two_stores_are_refused_and_the_remedy_joins_them(machine, home, tmp_path, pvstation):
    first = stored(with_readings(write_plant(home)))
    install(machine, home)
    second = stored(with_readings(write_plant(tmp_path), hour=1))
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="two stores") as refusal:
        install(machine, tmp_path)
    assert snapshot(tmp_path) == before
    remedy = str(refusal.value).split("`")[1].split()
    assert pvstation(*remedy[2:]).status == 0
    (tmp_path / "station.db").unlink()
    install(machine, tmp_path)
    assert stored(services_settings(machine)) == first + second


def test_a_store_that_the_settings_do_not_name_is_pointed_out(machine, home):
    with_readings(write_plant(home))
    write_plant(home, station={"store": "new.db"})
    assert any(f"import {home}/station.db" in note for note in install(machine, home).notes)


def test_a_store_on_another_disk_stays_there_if_it_has_its_own_folder(machine, home, tools):
    disk = machine.file("/mnt/ssd")
    settings = with_readings(write_plant(home, station={"store": str(disk / "roof.db")}))
    (disk / "thesis.tex").touch()
    with pytest.raises(InputError, match=r"station\.store.*thesis\.tex"):
        install(machine, home)
    (disk / "thesis.tex").unlink()
    install(machine, home)
    assert services_settings(machine).store_path == settings.store_path
    assert f"chown -R pvstation:pvstation {disk}\n" in (tools / "log").read_text()
    unit = machine.file("/etc/systemd/system/pvstation-validate.service").read_text()
    assert f"ReadWritePaths={disk}\n" in unit
    assert f"RequiresMountsFor={disk}\n" in unit
    (disk / "backup.db").touch()
    install(machine, home)


def test_undo_stops_the_services_tells_grafana_and_keeps_the_readings(machine, home, tools):
    before = stored(with_readings(write_plant(home)))
    install(machine, home)
    alerts = machine.file("/etc/grafana/provisioning/alerting/pvstation.yaml")
    source = machine.file("/etc/grafana/provisioning/datasources/pvstation.yaml")
    rules = {rule["uid"] for rule in yaml.safe_load(alerts.read_text())["groups"][0]["rules"]}
    (tools / "log").write_text("")
    for _ in range(2):
        carry_out(removal(machine))
    assert (tools / "log").read_text().startswith(f"systemctl disable --now {UNITS}\n")
    assert not [*machine.root.rglob("*.service"), *machine.root.rglob("*.json")]
    assert {rule["uid"] for rule in yaml.safe_load(alerts.read_text())["deleteRules"]} == rules
    assert list(yaml.safe_load(source.read_text())) == ["apiVersion", "deleteDatasources"]
    assert stored(load_settings(home / "station.toml")) == before
    install(machine, home)
    assert list(yaml.safe_load(alerts.read_text())) == ["apiVersion", "groups"]


def test_without_grafana_its_files_are_left_out(machine, home, tools):
    machine.file("/usr/share/grafana").rmdir()
    write_plant(home)
    assert any("Grafana is not on this machine" in note for note in install(machine, home).notes)
    assert not machine.file("/etc/grafana").exists()
    assert "grafana-server" not in (tools / "log").read_text()


def test_with_no_array_only_the_logger_is_started(machine, home, tools):
    write_plant(home)
    install(machine, home)
    about_it = [line for line in (tools / "log").read_text().splitlines() if "-validate" in line]
    assert about_it == ["systemctl disable --now pvstation-validate.service"]


def test_a_station_that_only_logs_by_choice_is_told_so(machine, home, tools):
    row = {"surface_tilt": 30, "surface_azimuth": 180, "module": {"power": 300}}
    write_plant(home, station={"live_validation": False}, arrays={"row": row})
    assert any("live_validation is false" in note for note in install(machine, home).notes)
    assert "restart pvstation-validate" not in (tools / "log").read_text()


def test_the_page_is_a_third_service_with_its_own_secret_while_web_is_set(machine, home, tools):
    (home / "token").write_text("for influxdb")
    (home / "password").write_text("for the page")
    server = {"url": "http://127.0.0.1:1", "database": "pv", "token_file": "token"}
    write_plant(home, influxdb=server, web={"password_file": "password"})
    install(machine, home)
    (home / "password").unlink()
    assert services_settings(machine).web_password() == "for the page"
    secret = machine.file("/etc/pvstation/web-password")
    assert secret.stat().st_mode & 0o777 == 0o600
    units = {unit.stem: unit.read_text() for unit in machine.root.rglob("*.service")}
    assert f"LoadCredential=web-password:{secret}\n" in units["pvstation-serve"]
    assert [name for name, text in units.items() if "web-password" in text] == ["pvstation-serve"]
    assert "influxdb-token" not in units["pvstation-serve"]
    assert "restart pvstation-serve.service" in (tools / "log").read_text()

    write_plant(home)
    install(machine, home)
    assert "disable --now pvstation-serve.service" in (tools / "log").read_text()
    assert not [*machine.root.rglob("pvstation-serve.service")]


def test_a_page_without_a_fixed_port_or_its_password_is_refused(machine, home):
    for web, message in (({"port": 0}, "web.port"), ({"password_file": "no"}, "web.password_file")):
        write_plant(home, web=web)
        with pytest.raises(InputError, match=message):
            install(machine, home)


def test_a_service_that_does_not_start_is_reported(machine, home, tools):
    write_plant(home)
    (tools / "systemctl").write_text("#!/bin/sh\n[ $1 != restart ] || { echo No >&2; exit 1; }\n")
    with pytest.raises(StationError, match=r"failed: No\..*journalctl -u pvstation-acquire"):
        install(machine, home)


def test_it_needs_systemd_and_root(machine, monkeypatch):
    machine.check_ready()
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(InputError, match="sudo"):
        machine.check_ready()
    machine.file("/run/systemd/system").rmdir()
    with pytest.raises(StationError, match="systemd is not running"):
        machine.check_ready()


def test_the_person_behind_sudo_is_given_access(machine, home, monkeypatch):
    for name, operator in (("ana", "ana"), ("root", None)):
        monkeypatch.setenv("SUDO_USER", name)
        assert chosen_machine(None).operator == operator
    write_plant(home)
    install(machine, home)
    assert "\nm ana pvstation\n" in machine.file("/etc/sysusers.d/pvstation.conf").read_text()
