from types import SimpleNamespace

import pytest

from daq import clock
from daq.acquire.device import Polled
from daq.acquire.lock import sole_logger
from daq.acquire.status import station_status
from daq.store import Record, open_store, readings, unsettled
from drivers.clocks import VirtualClock
from tests.daq.rig import DEVICES, NOON, Rig, WrongClock, minute_number, stored, write_plant


def powers(settings):
    return [(record.time, record.values["p_ac"]) for record in stored(settings, "string")]


def set_aside(settings):
    with open_store(settings) as store:
        rows = store.query("SELECT reason, record FROM set_aside")
    return [(reason, readings.from_json(record)) for reason, record in rows]


def test_readings_before_synchronisation_get_their_true_time_and_overwrite_nothing(tmp_path):
    settings = write_plant(tmp_path)
    with Rig(settings) as rig:
        rig.run(10)
        before = stored(settings)
        # A power cut of 30 minutes; the Pi wakes with the time that it last saved.
        rig.synchronised, rig.boot, rig.clock.error = False, "second boot", -35 * 60 - 10
        rig.restart(30)
        rig.run(8)
        assert stored(settings) == before
        rig.restart()  # the service restarts too, within the same boot
        rig.run(2)
        rig.synchronised, rig.clock.error = True, 0
        rig.run(3)
    assert stored(settings)[: len(before)] == before
    retimed = [record for record in stored(settings, "string") if "retimed" in record.marks]
    assert [record.time for record in retimed] == [NOON + 60 * n for n in range(40, 50)]
    assert all(record.values["p_ac"] == minute_number(record.time) for record in retimed)
    assert all(record.lag == pytest.approx(10, abs=1) for record in retimed)
    originals = [record for why, record in set_aside(settings) if record.device == "string"]
    assert [record.time for record in originals] == [NOON + 60 * n for n in range(5, 15)]
    weather = [record.time for record in stored(settings, "weather")]
    assert weather == list(range(NOON, NOON + 53 * 60, 60))


def test_a_clock_that_was_right_all_along_leaves_no_mark(tmp_path):
    settings = write_plant(tmp_path)
    with Rig(settings) as rig:
        rig.synchronised = False
        rig.run(3)
        rig.synchronised = True
        rig.run(1)
    assert [record.marks for record in stored(settings, "string")] == [()] * 4
    assert set_aside(settings) == []


def test_readings_of_a_boot_that_never_learnt_the_time_stay_kept_and_apart(tmp_path):
    settings = write_plant(tmp_path, {"string": DEVICES["string"]})
    with Rig(settings) as rig:
        rig.synchronised = False
        rig.run(3)
        rig.synchronised, rig.boot = True, "second boot"
        rig.restart(5)
        rig.run(1)
    with open_store(settings) as store:
        assert (unsettled.count(store), len(readings.between(store))) == (3, 1)


def test_trust_outlasts_the_network_and_a_restart_but_not_a_step(tmp_path):
    settings = write_plant(tmp_path, {"string": DEVICES["string"]})
    with Rig(settings) as rig:
        rig.run(1)
        rig.synchronised = False
        rig.run(1)
        rig.restart()
        rig.run(1)
        rig.clock.error = 600
        rig.run(1)
    assert len(stored(settings)) == 3


def test_a_step_back_overwrites_nothing_and_keeps_both(tmp_path):
    settings = write_plant(tmp_path, {"string": DEVICES["string"]})
    with Rig(settings) as rig:
        rig.run(5)
        before = stored(settings)
        rig.clock.error = -180
        rig.run(5)
    assert stored(settings)[:5] == before
    assert len(stored(settings)) == 7
    assert [(why, record.values["p_ac"]) for why, record in set_aside(settings)] == [
        ("slot taken", power) for power in (725, 726, 727)
    ]


@pytest.fixture
def kernel(monkeypatch):
    """Stands in for adjtimex(2). Set `maxerror` (microseconds) and `state`, its return value."""
    fake = SimpleNamespace(maxerror=0, state=0)

    def adjtimex(pointer):
        assert pointer._obj.modes == 0
        pointer._obj.maxerror = fake.maxerror
        return fake.state

    monkeypatch.setattr(clock, "_adjtimex", adjtimex)
    return fake


@pytest.mark.parametrize(
    ("maxerror", "state", "synchronised"),
    [
        pytest.param(500, 0, True, id="timesyncd"),
        pytest.param(15_999_999, 5, True, id="chrony without rtcsync leaves the flag set"),
        pytest.param(16_000_000, 5, False, id="after a boot or a step by hand"),
        pytest.param(0, -1, False, id="the call is refused"),
    ],
)
def test_the_kernels_error_bound_decides(kernel, maxerror, state, synchronised):
    kernel.maxerror, kernel.state = maxerror, state
    assert clock.system_is_synchronised() == synchronised


def test_a_clock_stepped_by_hand_files_nothing_under_the_wrong_minute(tmp_path, kernel):
    settings = write_plant(tmp_path)
    with sole_logger(settings.store_path), Rig(settings) as rig:
        rig.station.timekeeper._is_synchronised = clock.system_is_synchronised
        rig.run(3)
        kernel.maxerror, rig.clock.error = 16_000_000, 120
        rig.run(4)
        status = station_status(settings, rig.clock.time())
        assert (status.unsettled, status.stranded, len(stored(settings, "string"))) == (16, 0, 3)
        assert any("time server" in problem for problem in status.problems)
        assert status.devices["weather"].warnings == []
        kernel.maxerror, rig.clock.error = 500, 0
        rig.run(3)
    assert powers(settings) == [(NOON + 60 * n, 720 + n) for n in range(10)]


def test_a_step_just_after_the_test_for_synchronisation_is_not_trusted():
    wall = WrongClock(VirtualClock(NOON))

    def synchronised_until_now():
        was_right, wall.error = wall.error == 0, 120
        return was_right

    keeper = clock.Timekeeper(wall, synchronised_until_now, "boot")
    assert [keeper.boot_time(), keeper.boot_time()] == [None, None]


@pytest.mark.parametrize("error", [-3601, -3590, -3571, -3569, -3550, 20, 45, 59])
def test_the_last_poll_before_synchronisation_is_kept(tmp_path, error):
    settings = write_plant(tmp_path, {"string": DEVICES["string"]})
    with Rig(settings) as rig:
        rig.synchronised, rig.clock.error = False, error
        rig.run(3)
        rig.synchronised, rig.clock.error = True, 0
        rig.run(2)
    assert [why for why, _ in set_aside(settings)] == ["retimed"] * 3
    records = stored(settings)
    assert len(records) == 5
    assert all(each.values["p_ac"] == minute_number(each.time + each.lag) for each in records)


def test_a_batch_that_was_committed_twice_is_settled_once(tmp_path):
    with open_store(write_plant(tmp_path), create=True) as store:
        readings.add(store, [Record("a", 600, {"x": 1})])
        for _ in range(2):
            unsettled.add(store, "boot", 90.0, Record("a", 60, {"x": 1}, lag=0.25))
        unsettled.settle(store, "boot", 500.0, 60)
        assert [(each.time, each.lag) for each in readings.between(store)] == [
            (590, 0.25),
            (600, 0),
        ]


def offline_boot_then_online_boot(rig, between=lambda: None):
    """Five minutes offline, from 12:10. The power is cut, and 12:20 has a time server again."""
    rig.synchronised, rig.boot, rig.clock.error = False, "offline boot", -86400 * 100
    rig.restart(8)
    rig.run(5)
    between()
    rig.synchronised, rig.boot, rig.clock.error = True, "third boot", 0
    rig.restart(5)
    rig.run(1)
    return station_status(rig.settings, rig.world.time())


def test_the_weather_stations_clock_dates_a_boot_that_never_learnt_the_time(tmp_path):
    with Rig(settings := write_plant(tmp_path)) as rig:
        rig.run(2)
        status = offline_boot_then_online_boot(rig)
    assert (status.unsettled, status.stranded) == (0, 0)
    assert powers(settings) == [(NOON + 60 * n, 720 + n) for n in (0, 1, 10, 11, 12, 13, 14, 20)]


@pytest.mark.parametrize("case", ["was set meanwhile", "was never compared"])
def test_a_weather_stations_clock_that_cannot_be_relied_on_dates_nothing(
    tmp_path, monkeypatch, case
):
    def set_the_console():
        monkeypatch.setattr(Polled, "read_clock", lambda self: (t := read(self)) and t + 300)

    read = Polled.read_clock
    with Rig(write_plant(tmp_path)) as rig:
        if case == "was set meanwhile":
            rig.run(2)
            status = offline_boot_then_online_boot(rig, set_the_console)
        else:
            status = offline_boot_then_online_boot(rig)
    assert (status.unsettled, status.stranded) == (20, 20)
    assert any("20 readings are stranded" in note and "--shift" in note for note in status.notes)


def test_without_a_time_server_influxdb_is_told_why_nothing_arrives(tmp_path, influxd):
    server = influxd.new_database()
    with Rig(write_plant(tmp_path, influxdb=server)) as rig:
        rig.synchronised = False
        rig.run(1)
        rig.station.uplink.send()
    (point,) = influxd.rows(
        server["database"], "SELECT * FROM station_health WHERE time < now() + 1d"
    )
    assert (point["clock_ok"], point["healthy"], "time server" in point["problem"]) == (0, 0, True)
    assert point["time"] > NOON + 86400  # the server's own time
    assert influxd.rows(server["database"], "SELECT * FROM reading") == []
