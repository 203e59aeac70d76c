"""Each fault is planted in a simulated day, and must take out its own minutes and no others."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from model.plant import Array, Inverter, Site
from tests.needs import shared
from tests.validation.plants import ARRAY, REFERENCE, simulated
from validation.compare import compare
from validation.events import Event
from validation.experiment import Experiment
from validation.options import ValidationOptions
from validation.quality.flags import Flag, has, minutes_by_flag, usable
from validation.result import assess

FAULTS = Flag.impossible | Flag.stuck | Flag.spike | Flag.outage | Flag.throttled | Flag.stale
CLEAR, BROKEN, OVERCAST = -3.0, 0.4, 2.5


@cache
def _day(cover):
    return simulated(cover=cover, mirror="optical")


def day(cover=CLEAR):
    experiment, tables, _ = _day(cover)
    quick = experiment.models.model_copy(update={"mirror": "optical"})
    copies = {name: table.assign(marks="", lag=0.0) for name, table in tables.items()}
    return replace(experiment, models=quick), copies


def at(start, end=None):
    first, last = (
        pd.Timestamp(f"2019-02-01 {t}-03:00").tz_convert("UTC") for t in (start, end or start)
    )
    return slice(first, last)


def flagged(table, flag, column="p_ac_flags"):
    times = table.index[has(table[column], flag)].tz_convert("-03:00").strftime("%H:%M")
    return (times[0], times[-1], len(times)) if len(times) else None


@pytest.mark.parametrize("cover", [CLEAR, BROKEN, OVERCAST])
def test_whole_numbers_calm_wind_and_cloud_are_no_faults(cover):
    experiment, tables = day(cover)
    tables = {name: table.round() for name, table in tables.items()}
    tables["weather"]["wind_speed"] = 0.0
    for table in compare(experiment, tables).arrays.values():
        assert flagged(table, FAULTS) is None
        assert usable(table["p_ac_flags"]).sum() > 550


def test_a_measured_week_has_no_faults():
    week = pd.read_csv(
        shared("data", "pvlib-tmod-1min", "tmod_sample_data_subset.csv"), index_col=0
    )
    week.index = pd.to_datetime(week.index, utc=True)
    # The site is not published. This one has the sun rise and set with the recorded light.
    noon = np.average(week.index.hour + week.index.minute / 60, weights=week["poa_global"].clip(0))
    site = Site(latitude=45, longitude=15 * (12 - noon), timezone="UTC")
    array = Array(surface_tilt=30, surface_azimuth=180, module={"power": 300})
    sensors = {
        "a": {"poa_global": ("weather", "poa_global"), "temp_module": ("weather", "temp_pv")}
    }
    found = compare(Experiment(site, {"a": array}, sensors), {"weather": week}).arrays["a"]
    assert has(found["temp_module_flags"], FAULTS).sum() <= 10
    assert usable(found["temp_module_flags"]).sum() > 3500


@pytest.mark.parametrize(
    ("device", "column", "times", "value", "flag", "minutes"),
    [
        ("weather", "ghi", ("09:00", "09:04"), 1800, Flag.impossible, 5),
        ("weather", "ghi", ("12:00", "12:09"), 0, Flag.impossible, 10),
        ("weather", "ghi", ("09:00", "09:59"), 411, Flag.stuck, 60),
        ("weather", "ghi", ("11:00", "11:00"), 1400, Flag.spike, 1),
        ("weather", "marks", ("11:00", "11:09"), "stale", Flag.stale, 10),
        ("micro-1", "p_ac", ("10:00", "10:00"), 65535, Flag.impossible, 1),
        ("micro-1", "p_ac", ("09:00", "10:59"), 151.5, Flag.stuck, 120),
        ("micro-1", "p_ac", ("09:00", "09:00"), 280, Flag.spike, 1),
        ("micro-1", "p_ac", ("12:00", "13:29"), 0, Flag.outage, 90),
        ("micro-1", "p_ac", ("12:00", "12:29"), np.nan, Flag.missing, 30),
        ("micro-1", "marks", ("12:00", "12:04"), "throttled", Flag.throttled, 5),
        ("micro-1", "marks", ("12:00", "12:04"), "fault", Flag.outage, 5),
        ("micro-1", "marks", ("12:00", "12:04"), "implausible", Flag.impossible, 5),
        ("micro-1", "marks", ("12:00", "12:04"), "retimed", Flag.unsynchronised, 5),
        ("micro-1", "lag", ("12:00", "12:04"), 90.0, Flag.unsynchronised, 5),
    ],
)
def test_a_fault_takes_out_its_minutes(device, column, times, value, flag, minutes):
    experiment, tables = day()
    tables[device].loc[at(*times), column] = value
    found = compare(experiment, tables)
    for table, name in ((found.arrays[ARRAY], "p_ac_flags"), (found.pairs[ARRAY], "flags")):
        counted = minutes_by_flag(table[name], table["period"])
        assert counted[flag.name] == minutes
        assert not usable(table.loc[at(*times), name]).any()
        assert usable(table.loc[at("08:00", "18:00"), name]).sum() == 601 - minutes


def test_a_frozen_thermometer_is_stuck_and_a_short_gap_is_bridged():
    experiment, tables = day()
    tables["weather"].loc[at("08:00", "12:59"), "temp_air"] = 33.3
    tables["weather"].loc[at("15:00", "15:09"), "wind_speed"] = np.nan
    table = compare(experiment, tables).arrays[ARRAY]
    assert flagged(table, Flag.stuck) == ("08:15", "12:59", 285)
    assert usable(table.loc[at("13:00", "18:00"), "p_ac_flags"]).all()


def test_an_unreported_cap_is_throttling_and_the_known_limit_is_clipping():
    experiment, tables = day()
    over = tables["micro-1"]["p_ac"] > 200
    noise = np.random.default_rng(0).normal(0, 0.1, over.sum())
    tables["micro-1"].loc[over, "p_ac"] = 200 + noise
    table = compare(experiment, tables).arrays[ARRAY]
    assert flagged(table, Flag.throttled)[2] == pytest.approx(over.sum(), abs=10)

    limited = experiment.arrays[ARRAY].model_copy(update={"inverter": Inverter(ac_limit=200)})
    result = assess(
        compare(replace(experiment, arrays={**experiment.arrays, ARRAY: limited}), tables)
    )
    score, pair = result.arrays[ARRAY].scores["p_ac"], result.pairs[ARRAY]
    assert (score.flags["throttled"], score.flags["stuck"]) == (0, 0)
    assert score.flags["clipping"] == pytest.approx(over.sum(), abs=30)
    assert score.with_clipping.n - score.without_clipping.n == score.flags["clipping"]
    assert pair.with_clipping.measured < 0 < pair.without_clipping.measured
    assert pair.split["clipping"] < -0.1
    assert sum(score.flags.values()) + score.without_clipping.n == 1440


@pytest.mark.parametrize(
    ("cover", "lag", "some"), [(BROKEN, 30, 1), (BROKEN, 5, 0), (CLEAR, 30, 0)]
)
def test_a_pair_read_apart_is_flagged_only_under_moving_cloud(cover, lag, some):
    experiment, tables = day(cover)
    tables["micro-3"]["lag"] = lag
    found = compare(experiment, tables)
    apart = has(found.pairs[ARRAY].loc[at("08:00", "18:00"), "flags"], Flag.pair_apart).sum()
    assert 50 < apart < 500 if some else apart == 0
    assert flagged(found.arrays[ARRAY], Flag.pair_apart) is None


def test_the_log_takes_out_ignored_and_disturbed_minutes_of_the_array_it_names():
    experiment, tables = day()
    noon = int(at("12:00").start.timestamp())
    log = [
        Event("ignore", noon, REFERENCE, end=noon + 3600),
        Event("cleaned", noon - 7200),
        Event("moved", noon + 7200, ARRAY, 30),
    ]
    found = compare(experiment.following(log), tables)
    assert flagged(found.arrays[ARRAY], Flag.ignored) is None
    assert flagged(found.pairs[ARRAY], Flag.ignored, "flags") == ("12:00", "12:59", 60)
    assert flagged(found.arrays[REFERENCE], Flag.disturbed) == ("10:00", "10:14", 15)
    assert flagged(found.arrays[ARRAY], Flag.disturbed) == ("10:00", "14:00", 16)
    assert found.arrays[ARRAY].loc[at("13:59", "14:00"), "reflector_tilt"].tolist() == [42, 30]


def test_a_second_station_stands_in_for_a_bad_first():
    experiment, tables = day()
    sound = compare(experiment, tables).arrays[ARRAY]
    tables["spare"] = tables["weather"].copy()
    tables["weather"].loc[at("10:00", "11:00"), "ghi"] = 3000
    found = compare(replace(experiment, weather=("weather", "spare")), tables)
    pd.testing.assert_frame_equal(found.arrays[ARRAY], sound)


def test_without_an_anemometer_it_says_what_to_set():
    experiment, tables = day()
    del tables["weather"]["wind_speed"]
    result = assess(compare(experiment, tables))
    assert result.arrays[ARRAY].scores["p_ac"].with_clipping.note == "not enough data"
    assert "assumed_wind_speed" in result.concerns[0].text
    windy = replace(experiment, options=ValidationOptions(assumed_wind_speed=3))
    assert assess(compare(windy, tables)).arrays[ARRAY].scores["p_ac"].with_clipping.n > 700
