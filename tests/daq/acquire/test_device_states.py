"""Devices that answer without measuring, and inverters that turn out to have a battery."""

import pytest

from daq.acquire.condition import measures, state_of
from daq.acquire.hybrid import BatteryDetector
from daq.store import derived, open_store
from drivers.contract import Reading
from drivers.plausibility import ONLY_ZEROS
from tests.daq.rig import DEVICES, NOON, Rig, stored, write_plant

MIDNIGHT = NOON + 12 * 3600


class Station:
    """One SunSpec device, whose driver is replaced by a list of readings."""

    def __init__(self, rig):
        self.rig = rig

    @property
    def device(self):
        return self.rig.station.links[0].devices[0]

    def states(self, *readings):
        found = []
        for reading in readings:
            self.device._driver.read = lambda reading=reading: reading
            self.rig.run(1)
            found.append(self.device.condition.state)
        return found


def plant(folder, **options):
    return write_plant(folder, {"string": DEVICES["string"] | options})


@pytest.mark.parametrize(
    ("reading", "by_day", "at_night"),
    [
        (Reading({"p_ac": 0, "v_ac": 230}), "ok", "ok"),
        (Reading({"wind_speed": 0, "rain": 0}), "ok", "ok"),
        (Reading({"ghi": 0}), "not_measuring", "ok"),
        (Reading({"p_dc": 0, "v_dc": 0, "status": 4}), "not_measuring", "ok"),
        (Reading({"p_ac": 0, "v_ac": 0}), "not_measuring", "not_measuring"),
        (Reading({}), "not_measuring", "not_measuring"),
        (ONLY_ZEROS, "not_measuring", "not_measuring"),
        (Reading({"ghi": 6553}, marks=("implausible:ghi",)), "not_measuring", "not_measuring"),
        (Reading({"p_ac": 9, "v_dc": 6553}, marks=("implausible:v_dc",)), "ok", "ok"),
        (Reading({"p_ac": 9}, marks=("battery:p_ac", "throttled")), "ok", "ok"),
        (Reading({}, marks=("asleep",)), "asleep", "asleep"),
        (Reading({"p_ac": 0}, marks=("fault",)), "fault", "fault"),
    ],
)
def test_the_state_that_one_reading_shows(reading, by_day, at_night):
    assert [state_of(reading, daylight)[0] for daylight in (True, False)] == [by_day, at_night]
    assert measures(reading.values, reading.marks) == (by_day == "ok")


def test_zeros_become_a_state_of_their_own_after_three_polls(tmp_path):
    good = Reading({"p_ac": 500})
    with Rig(plant(tmp_path)) as rig:
        station = Station(rig)
        assert set(station.states(good, ONLY_ZEROS, ONLY_ZEROS, good)) == {"ok"}
        assert station.states(*[ONLY_ZEROS] * 3) == ["ok", "ok", "not_measuring"]
        assert "only zeros" in station.device.condition.detail
        health = station.device.health(NOON).values
        assert health == {"up": 1, "measuring": 0, "silent_in_daylight": 1}
        assert station.states(good) == ["ok"]
        assert station.device.health(NOON).values["measuring"] == 1


def test_zeros_at_night_are_sleep_only_for_a_device_that_measured_that_day(tmp_path):
    with Rig(plant(tmp_path)) as rig:
        station = Station(rig)
        station.states(Reading({"p_ac": 500}))
        rig.restart(12 * 60)
        assert station.states(ONLY_ZEROS) == ["asleep"]
        rig.restart(24 * 60)
        assert station.states(ONLY_ZEROS, Reading({"p_ac": 0})) == ["not_measuring"] * 2


def marks_after(readings, *, night=False, rating=5000, detector=None):
    detector = detector or BatteryDetector()
    for values in readings:
        reading = detector.mark(Reading(values), NOON, night=night, rating=rating)
    return set(reading.marks)


@pytest.mark.parametrize(
    ("p_ac", "p_dc", "night", "marked"),
    [
        (400, 0, False, {"p_ac"}),
        (2000, 1000, False, {"p_ac"}),
        (400, None, True, {"p_ac"}),
        (400, 0, True, {"p_ac"}),
        (400, 410, True, {"p_ac", "p_dc"}),
        (400, None, False, set()),
        (1000, 950, False, set()),
        (90, 0, True, set()),
        (-400, 0, True, set()),
    ],
)
def test_ac_power_at_night_or_without_dc_shows_a_battery(p_ac, p_dc, night, marked):
    dc = {} if p_dc is None else {"p_dc": p_dc}
    readings = [{"p_ac": p_ac + n} | dc for n in range(5)]
    assert marks_after(readings[:4], night=night) == set()
    assert marks_after(readings, night=night) == {f"battery:{name}" for name in marked}


def test_a_frozen_value_or_passing_clouds_show_no_battery():
    assert marks_after([{"p_ac": 400}] * 60, night=True) == set()
    assert (
        marks_after([{"p_ac": 3000 + n, "p_dc": 3100 if n % 5 else 900} for n in range(60)])
        == set()
    )


@pytest.mark.parametrize("options", [{}, {"battery": False}])
def test_a_battery_seen_at_night_is_remembered_for_thirty_days(tmp_path, options):
    by_day = Reading({"p_ac": 600, "p_dc": 3000})
    with Rig(settings := plant(tmp_path, **options), MIDNIGHT) as rig:
        station = Station(rig)
        station.states(*(Reading({"p_ac": 400 + n, "p_dc": 0}) for n in range(5)))
        rig.restart(12 * 60)
        station.states(by_day)
        warnings = station.device.condition.warnings
        rig.restart(30 * 24 * 60)
        station.states(by_day)
    assert ["battery = true" in each for each in warnings] == ([] if options else [True])
    marks = [record.marks for record in stored(settings)[-2:]]
    assert marks == [() if options else ("battery:p_ac",), ()]


@pytest.mark.parametrize(("start", "logged"), [(NOON - 7200, 2000), (MIDNIGHT - 7200, 0)])
def test_a_rise_while_the_station_was_off_is_logged_only_if_the_sun_was_up(tmp_path, start, logged):
    def reading(power, total):
        return Reading({"p_ac": power, "energy_total": total})

    with Rig(settings := plant(tmp_path), start) as rig:
        station = Station(rig)
        station.states(*[reading(1000, 5000)] * 3, reading(0, 5000))
        rig.restart(240)
        station.states(*[reading(0, 7000)] * 16)
    with open_store(settings) as store:
        points = derived.between(store, "energy", {"device": "string"})
    assert points[-1].values["energy_logged"] == logged


def test_a_counters_warning_is_the_devices(tmp_path):
    with Rig(plant(tmp_path)) as rig:
        station = Station(rig)
        station.states(*(Reading({"p_ac": 500, "energy_total": 10**6 * n}) for n in range(1, 12)))
        assert ["jumps about" in each for each in station.device.condition.warnings] == [True]
