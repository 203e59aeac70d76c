"""What happens to the station, in order. Each scenario starts where the one before it ended."""

import re

from tests.machine.image import page_commands
from tests.machine.qemu import wait_for
from tests.machine.roof import DAY, by_id, seconds_misdated

ARRAYS = {
    "row": {"device": "micro-1", "surface_tilt": 10, "surface_azimuth": 0, "module": {"power": 300}}
}
LOSING = "InfluxDB keeps losing data"


def the_released_version_logs(roof):
    roof.boot()
    roof.synchronise()
    assert roof.run("ls /sys/class/net").split() == ["lo"]
    for command in page_commands("2. InfluxDB"):
        roof.run(command)
    roof.write_settings("station.toml")
    roof.run("sudo pvstation install")
    roof.wait_for_readings()
    assert roof.rows("PRAGMA user_version") == [(1,)]


def an_upgrade_keeps_the_store(roof):
    roof.root("mv /opt/pvstation /opt/released && mv /opt/upgraded /opt/pvstation")
    before = roof.rows("SELECT * FROM readings ORDER BY id")
    roof.run("sudo pvstation install")
    roof.wait_for_readings()
    assert roof.rows("PRAGMA user_version") == [(2,)]
    assert roof.rows("SELECT * FROM readings ORDER BY id")[: len(before)] == before


def an_adapter_is_replugged(roof):
    def state():
        return roof.state("device micro-1")["condition"]["state"]

    roof.machine.unplug("plc")
    wait_for("the loss of the port", lambda: state() == "unreachable")
    assert roof.state("device weather")["condition"]["state"] == "ok"
    roof.machine.plug_in("plc")
    roof.wait_for_readings()
    assert state() == "ok"


def the_watchdog_restarts_a_hung_logger(roof):
    hung_at = roof.clock.time()
    roof.root("systemctl kill --signal=STOP pvstation-acquire")
    roof.wait_for_readings()
    assert "Watchdog timeout" in roof.root("journalctl -b -u pvstation-acquire")
    gap = f"period = 60 AND time > {hung_at}"
    wait_for("the weather of the gap, from the console", lambda: roof.count(where=gap))


def a_clock_stepped_by_hand_is_not_trusted(roof):
    roof.machine.ask("serve_time", None)
    for step in ("+2 min", "-1 hour"):
        roof.root(f"date -s '{step}'")
        wanted = roof.count("unsettled") + 6
        wait_for("readings that wait", lambda wanted=wanted: roof.count("unsettled") >= wanted)
    status = roof.wait_for_problem("time server")
    assert not any("clock" in warning for warning in status["devices"]["weather"]["warnings"])
    roof.synchronise()
    wait_for("their true time", lambda: roof.count("unsettled") == 0)
    assert roof.count("set_aside", "reason = 'slot taken'") == 0
    every_reading_has_its_true_time(roof)


def a_full_disk_and_two_restarts_of_influxdb_lose_nothing(roof):
    roof.fill_disk()
    # The journal shows the failed write sooner than the station, which cannot save its state.
    failed = "journalctl -b -u pvstation-acquire -u influxdb --grep 'no space left' --quiet"
    wait_for("a failed write to InfluxDB", lambda: roof.run(failed, "root", statuses=(0, 1)))
    waiting = wait_for("readings in the reserve", roof.waiting_in_reserve)
    roof.wait_for_problem("the disk is full")
    roof.run("rm filler")
    roof.wait_for_readings()
    assert waiting <= {(each["device"], each["time"]) for each in roof.readings()}
    for restart in (1, 2):
        roof.restart_influxdb()
        until = int(roof.clock.time())
        held, stored = roof.count_in_influxdb(until), roof.count(where=f"time <= {until}")
        print(f"    after restart {restart}, InfluxDB has {held} of {stored} readings", flush=True)
        roof.wait_for_equal_counts()
    log = roof.root("journalctl -b -u influxdb")
    print(f"    InfluxDB found a corrupt file {len(re.findall('File corrupt', log))} times")


def a_power_cut_on_a_full_disk_and_an_offline_boot_lose_nothing(roof):
    roof.root("systemctl enable systemd-time-wait-sync && sync")
    roof.fill_disk()
    kept = wait_for("readings in the reserve", roof.waiting_in_reserve)
    kept |= {(each["device"], each["time"]) for each in roof.readings()}
    roof.machine.cut_power()
    roof.boot()
    started = "systemctl is-active pvstation-acquire"
    wait_for("the logger", lambda: roof.run(started, statuses=(0, 3)) == "active\n")
    assert roof.run("systemctl is-active time-sync.target", statuses=(3,)) == "inactive\n"
    roof.run("rm filler")
    roof.restart_influxdb()
    wait_for("readings that wait", lambda: roof.count("unsettled") >= 9)
    assert kept <= {(each["device"], each["time"]) for each in roof.readings()}
    roof.wait_for_distrust()
    status = roof.wait_for_problem("time server")
    assert (status["clock_synchronised"], status["stranded"]) == (False, 0)
    told = """SELECT "problem" FROM "station_health" WHERE "clock_ok" = 0 AND time > now() - 1m"""
    wait_for("the reason in InfluxDB", lambda: roof.influxdb(told))


def after_another_power_cut_the_console_dates_that_boot(roof):
    wait_for("a look at the console's clock", lambda: roof.state("clock weather").get("boots"))
    before = roof.count("set_aside", "reason = 'retimed'") + roof.count("unsettled")
    roof.machine.cut_power()
    roof.boot()
    roof.wait_for_distrust()
    assert roof.wait_for_problem("time server")["stranded"] >= 9
    roof.synchronise()
    wait_for("the true time of both boots", lambda: roof.count("unsettled") == 0)
    assert roof.count("set_aside", "reason = 'retimed'") >= before
    assert roof.rows("PRAGMA integrity_check") == [("ok",)]
    every_reading_has_its_true_time(roof)


def undo_and_a_new_installation_follow_the_page(roof):
    roof.run("sudo pvstation install --undo")
    assert roof.run("systemctl list-units --no-legend --state=active 'pvstation*'") == ""
    roof.run("mkdir plant && echo 'on the roof' >plant/password")
    init, scan, check = page_commands("4. Describe the plant")
    roof.run(f"cd plant && {init}")
    roof.write_settings("plant/station.toml", arrays=ARRAYS, web={"password_file": "password"})
    # Trying every driver on every port would take minutes.
    scan = scan.replace("/dev/serial/by-id/*", f"{by_id('davis')} --driver davis")
    assert 'driver = "davis"' in roof.run(scan)
    roof.run(f"cd plant && {check}")
    for command in page_commands("5. Start the station"):
        if command == "pvstation status":
            the_station_is_healthy(roof)
        else:
            roof.run(f"cd plant && {command}")


def the_third_service_serves_the_page(roof):
    status, page = roof.machine.ask("fetch", "http://127.0.0.1:8080/")
    assert (status, "micro-1" in page) == (200, True), page


def stopping_validate_is_a_problem(roof):
    roof.root("systemctl stop pvstation-validate")
    assert not roof.wait_for_problem("systemctl start pvstation-validate")["healthy"]
    alert = 'SELECT "healthy" FROM "station_health" WHERE "estimates_ok" = 0 AND time > {}s'
    since = int(roof.clock.time())
    assert wait_for("a health point", lambda: roof.influxdb(alert.format(since)))[0][1] == 0


def the_store_and_influxdb_end_with_equal_counts(roof):
    roof.wait_for_equal_counts()
    roof.root("systemctl stop pvstation-acquire")
    stored, copied = roof.count(), roof.count_in_influxdb(int(roof.clock.time()) + DAY)
    print(f"    readings: {stored} in the store, {copied} in InfluxDB")
    assert stored == copied


def the_station_is_healthy(roof):
    def validated_until():
        return roof.state("validate heartbeat").get("validated_until") or 0

    now = roof.clock.time()
    roof.wait_for_readings()
    wait_for("new estimates", lambda: validated_until() > now)
    wait_for("estimates in InfluxDB", lambda: roof.influxdb('SELECT "p_ac" FROM "estimate"'))
    roof.wait_for_equal_counts()
    problems = roof.status()["problems"]
    # If InfluxDB has lost data more than once, that message rightly stays for a day.
    assert [problem for problem in problems if LOSING not in problem] == []
    print(f"    status says that {LOSING}: {bool(problems)}")


def every_reading_has_its_true_time(roof):
    readings = [each for each in roof.readings() if "p_ac" in each]
    assert any("retimed" in each["marks"] for each in readings)
    assert [
        each for each in readings if abs(seconds_misdated(each["taken"], each["p_ac"])) > 20
    ] == []


SCENARIOS = (
    the_released_version_logs,
    an_upgrade_keeps_the_store,
    an_adapter_is_replugged,
    the_watchdog_restarts_a_hung_logger,
    a_clock_stepped_by_hand_is_not_trusted,
    a_full_disk_and_two_restarts_of_influxdb_lose_nothing,
    a_power_cut_on_a_full_disk_and_an_offline_boot_lose_nothing,
    after_another_power_cut_the_console_dates_that_boot,
    undo_and_a_new_installation_follow_the_page,
    the_third_service_serves_the_page,
    stopping_validate_is_a_problem,
    the_store_and_influxdb_end_with_equal_counts,
)
