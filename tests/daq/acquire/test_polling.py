import logging

import numpy as np
import pandas as pd
import pvlib
import pytest

from daq.acquire.sun import sun_elevation
from daq.store import derived, open_store
from model.plant import Site
from tests.daq.rig import DEVICES, NOON, Rig, minute_number, stored, write_plant

MIDNIGHT = NOON + 12 * 3600


def states(rig):
    return {d.name: d.condition.state for link in rig.station.links for d in link.devices}


def test_each_device_gives_a_reading_a_slot_with_the_moment_it_was_taken(tmp_path):
    settings = write_plant(tmp_path)
    with Rig(settings) as rig:
        rig.run(3)
    for name in DEVICES:
        records = stored(settings, name)
        assert [record.time for record in records] == [NOON, NOON + 60, NOON + 120]
        assert all(0 <= record.lag < 10 for record in records)
        key = "ghi" if name == "weather" else "p_ac"
        assert [record.values[key] for record in records] == [720, 721, 722]
    assert stored(settings, "micro-2")[0].lag > stored(settings, "micro-1")[0].lag


def test_a_cycle_commits_once_for_each_link(tmp_path):
    with Rig(write_plant(tmp_path)) as rig:
        rig.run(2)
        statements = []
        with rig.station.recorder.store() as store, store.transaction() as db:
            db.set_trace_callback(statements.append)
        statements.clear()
        rig.run(130)  # past two routine downloads of the logger
        # Once an hour, the offset of the Davis's clock is saved as well.
        assert statements.count("COMMIT") == 130 * len(rig.station.links) + 2


def test_many_dead_units_cost_the_living_one_on_their_link_no_slot(tmp_path):
    plc = DEVICES["micro-1"]
    settings = write_plant(tmp_path, {f"micro-{n}": plc | {"unit": n} for n in range(1, 21)})
    with Rig(settings) as rig:
        rig.off = {f"micro-{n}" for n in range(1, 20)}
        rig.run(6)
        assert all(record.lag < 5 for record in stored(settings, "micro-20")[-3:])
        assert rig.world.time() < NOON + 6 * 60
        rig.off = set()
        rig.run(2)
        assert set(states(rig).values()) == {"ok"}


@pytest.mark.parametrize(("start", "state"), [(NOON, "silent"), (MIDNIGHT, "asleep")])
def test_the_sun_tells_asleep_from_broken_and_a_change_is_logged_once(
    tmp_path, caplog, start, state
):
    caplog.set_level(logging.INFO, "daq")
    with Rig(write_plant(tmp_path), start) as rig:
        rig.run(1)
        rig.off = {"micro-1", "weather"}
        rig.run(30)
        assert states(rig) == {
            "weather": "silent",
            "micro-1": state,
            "micro-2": "ok",
            "string": "ok",
        }
        rig.off = set()
        rig.run(5)
    told = [text.split(": ")[1] for text in caplog.messages if text.startswith("micro-1")]
    assert told == ["ok", *["a poll was lost"] * (state == "silent"), state, "ok"]


def test_an_unplugged_adapter_is_not_taken_for_sleep(tmp_path):
    with Rig(write_plant(tmp_path), MIDNIGHT) as rig:
        rig.lines["micro-1"].vanish()
        rig.run(1)
        assert states(rig)["micro-1"] == "unreachable"


def test_it_starts_with_every_device_away_and_finds_them_later(tmp_path):
    settings = write_plant(tmp_path)
    with Rig(settings) as rig:
        for line in rig.lines.values():
            line.vanish(600)
        rig.run(12)
    assert {record.device for record in stored(settings)} == set(DEVICES)


def test_a_driver_that_crashes_costs_its_neighbour_nothing(tmp_path, caplog):
    settings = write_plant(tmp_path)
    with Rig(settings) as rig:
        rig.station.links[1].devices[0]._driver.read = lambda: 1 / 0
        rig.run(4)
    assert len(stored(settings, "micro-2")) == 4
    assert caplog.text.count("Traceback") == 1


@pytest.mark.parametrize("minutes", [1, 7, 40 * 60])
def test_the_weather_missed_in_a_power_cut_comes_from_the_logger(tmp_path, minutes):
    settings = write_plant(tmp_path, {"weather": DEVICES["weather"]})
    with Rig(settings) as rig:
        rig.run(3)
        rig.restart(minutes)
        rig.run(8)
    records = stored(settings)
    assert [record.time for record in records] == list(range(NOON, NOON + (minutes + 11) * 60, 60))
    filled = [record for record in records if record.source == "archive"]
    assert filled == records[3 : 3 + minutes]
    assert {record.period for record in filled} == {60}
    assert all(record.values["ghi"] == minute_number(record.time) for record in records)
    assert all(record.lag < 10 for record in records)


def test_logged_energy_goes_on_over_a_restart_and_a_counter_reset(tmp_path):
    settings = write_plant(tmp_path, {"string": DEVICES["string"]})
    with Rig(settings) as rig:
        rig.run(20)
        rig.restart(10)
        rig.run(10)
        rig.lines["string"].upset("counter_reset")
        rig.run(21)
    with open_store(settings) as store:
        points = derived.between(store, "energy", {"device": "string"})
        journal = store.query("SELECT text FROM journal")
    assert points[-1].time == NOON + 3600
    assert points[-1].values["energy_logged"] == pytest.approx(750, abs=30)
    assert sum("energy counter went from" in text for (text,) in journal) == 1
    assert sum("energy_total_unconfirmed" in record.values for record in stored(settings)) == 2


@pytest.mark.parametrize(("latitude", "longitude"), [(-38, -57.6), (69, 19), (0, 179)])
def test_the_suns_height_agrees_with_pvlib(latitude, longitude):
    times = pd.date_range("2015-01-01", "2045-01-01", periods=300, tz="UTC")
    site = Site(latitude=latitude, longitude=longitude, timezone="UTC")
    ours = [sun_elevation(site, time.timestamp()) for time in times]
    theirs = pvlib.solarposition.spa_python(times, latitude, longitude)["elevation"]
    np.testing.assert_allclose(ours, theirs, atol=0.1)


def test_a_silent_device_with_a_long_timeout_is_still_tried_beside_one_that_answers(tmp_path):
    slow = {name: DEVICES[name] | {"timeout": 15} for name in ("micro-1", "micro-2")}
    with Rig(write_plant(tmp_path, slow)) as rig:
        rig.off = {"micro-2"}
        rig.run(4)
        rig.off = set()
        rig.run(2)
        assert states(rig) == {"micro-1": "ok", "micro-2": "ok"}


def test_a_report_with_its_own_time_is_taken_once_even_over_a_restart(tmp_path):
    gateway = {"driver": "enphase", "address": "http://127.0.0.1", "unit": 121900000007}
    with Rig(settings := write_plant(tmp_path, {"micro": gateway})) as rig:
        taken = 0
        for _ in range(20):
            rig.run(1)
            taken += not rig.station.links[0].devices[0].had_nothing_new
            rig.restart()
    assert 4 <= taken == len(stored(settings)) <= 5
