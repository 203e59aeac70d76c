"""Devices of unlike timing, odd days and odd plants."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from model import chain
from model.plant import Array, Site
from tests.needs import shared
from tests.validation.plants import ARRAY, REFERENCE, simulated
from validation.compare import average_onto, compare, compare_each
from validation.experiment import Experiment
from validation.quality.flags import usable
from validation.result import assess


@pytest.fixture(scope="module")
def cloudy():
    experiment, tables, _ = simulated(cover=0.4, mirror="optical")
    quick = experiment.models.model_copy(update={"mirror": "optical"})
    return replace(experiment, models=quick), tables


def means(table, minutes, offset="0s"):
    bins = table.resample(f"{minutes}min", closed="right", label="right", offset=offset)
    return bins.mean()[bins.size() == minutes].assign(period=60 * minutes)


def scores(experiment, tables):
    result = assess(compare(experiment, tables))
    return result.arrays[ARRAY].scores["p_ac"].with_clipping, result.pairs[ARRAY].with_clipping


def test_the_estimate_is_the_models_own(cloudy):
    experiment, tables = cloudy
    array = experiment.arrays[ARRAY]
    direct = chain.estimate(tables["weather"], experiment.site, array, experiment.models)
    table = compare(experiment, tables).arrays[ARRAY]
    np.testing.assert_allclose(table["p_ac_estimated"], direct["p_ac"], atol=1e-6)
    np.testing.assert_array_equal(table["p_ac_measured"].dropna(), tables["micro-1"]["p_ac"])


def test_a_slow_meter_is_compared_with_the_mean_of_its_minutes(cloudy):
    experiment, tables = cloudy
    fine, slow = compare(experiment, tables), means(tables["micro-1"], 5)
    found = compare(experiment, tables | {"micro-1": slow})
    table = found.arrays[ARRAY][usable(found.arrays[ARRAY]["p_ac_flags"])]
    assert set(table["period"]) == {300}
    assert set(found.arrays[REFERENCE]["period"]) == {60}
    np.testing.assert_allclose(table["p_ac_measured"], slow["p_ac"][table.index])
    by_hand = fine.arrays[ARRAY]["p_ac_estimated"].rolling(5).mean()[table.index]
    np.testing.assert_allclose(table["p_ac_estimated"], by_hand)
    np.testing.assert_allclose(average_onto(fine.arrays[ARRAY]["p_ac_estimated"], table), by_hand)


TIMINGS = {
    "means out of step": lambda t: {"micro-1": means(t["micro-1"], 15, "437s")},
    "unlike means": lambda t: {
        "micro-1": means(t["micro-1"], 5),
        "micro-3": means(t["micro-3"], 2),
    },
    "slow weather": lambda t: {"weather": means(t["weather"], 10)},
    "slow samples": lambda t: {
        name: table[table.index.minute % 5 == 2] for name, table in t.items()
    },
    "quick samples": lambda t: {name: table.resample("10s").bfill() for name, table in t.items()},
}


@pytest.mark.parametrize("timing", TIMINGS)
def test_any_timing_gives_the_same_gain_and_no_more_error(cloudy, timing):
    experiment, tables = cloudy
    errors, gain = scores(experiment, tables)
    other_errors, other_gain = scores(experiment, tables | TIMINGS[timing](tables))
    assert other_gain.measured == pytest.approx(gain.measured, abs=0.008)
    assert other_errors.rmse_percent < errors.rmse_percent * 1.15


def test_backfilled_means_coarsen_only_their_own_hours(cloudy):
    experiment, tables = cloudy
    live = tables["weather"].assign(period=0)
    gap = live["2019-02-01 15:01Z":"2019-02-01 16:00Z"]
    hole = live["2019-02-01 18:10Z":"2019-02-01 18:10Z"]
    archive = means(live, 10).loc[["2019-02-01 18:10Z", *gap.index[9::10].astype(str)]]
    mixed = pd.concat([live.drop(gap.index).drop(hole.index), archive]).sort_index()
    table = compare(experiment, tables | {"weather": mixed}).arrays[ARRAY]
    assert table.index[table["period"] > 60].tolist() == gap.index[9::10].tolist()
    assert usable(table["p_ac_flags"][gap.index[9::10]]).all()
    assert not usable(table["p_ac_flags"][hole.index]).any()


def test_a_day_comes_out_the_same_alone_as_among_others():
    experiment, tables, _ = simulated(3)
    days = [date(2019, 2, number) for number in (1, 2, 3)]
    together, (alone,) = (compare_each(experiment, tables, each) for each in (days, days[2:]))
    pd.testing.assert_frame_equal(alone.pairs[ARRAY], together[2].pairs[ARRAY], rtol=1e-12)


@pytest.mark.parametrize(
    ("zone", "day", "minutes"),
    [("Europe/Madrid", "2024-03-31", 1380), ("Europe/Madrid", "2024-10-27", 1500),
     ("America/Santiago", "2024-09-08", 1380), ("Asia/Kathmandu", "2024-06-01", 1440)],
)  # fmt: skip
def test_days_are_the_plants_own(cloudy, zone, day, minutes):
    experiment = replace(cloudy[0], site=cloudy[0].site.model_copy(update={"timezone": zone}))
    (found,) = compare_each(experiment, {}, [date.fromisoformat(day)])
    local = found.arrays[ARRAY].index.tz_convert(zone)
    assert (len(local), set(local.strftime("%F"))) == (minutes, {day})


def test_arrays_on_one_meter_share_its_power_and_have_no_gain(cloudy):
    experiment, tables = cloudy
    sensors = dict.fromkeys(experiment.arrays, experiment.sensors[ARRAY])
    total = {"weather": tables["weather"], "micro-1": tables["micro-1"] + tables["micro-3"]}
    result = assess(compare(replace(experiment, sensors=sensors), total))
    assert all(abs(a.scores["p_ac"].with_clipping.mbe_percent) < 6 for a in result.arrays.values())
    assert (result.pairs, [each.kind for each in result.concerns]) == ({}, ["shared_meter"] * 2)


def nist_ground(first, last):
    year = pd.read_csv(shared("data", "nist-ground-hourly", "NIST_ground_hourly.csv"), index_col=0)
    year.index = pd.to_datetime(year.index, utc=True) + pd.Timedelta(hours=1)  # from start to end
    part = year[first:last].assign(period=3600, p_ac=1000 * year["PAC_GND"])
    part = part.rename(columns={"GHI": "ghi", "Temp": "temp_air", "WS": "wind_speed"})
    site = Site(latitude=39.1319, longitude=-77.2141, timezone="America/New_York")
    module = {"power": 235, "gamma_pdc": -0.00458}
    array = Array(surface_tilt=20, surface_azimuth=180, module=module, modules=12, strings=96)
    experiment = Experiment(site, {"a": array}, {"a": {"p_ac": ("weather", "p_ac")}})
    return assess(compare(experiment, {"weather": part})).arrays["a"].scores["p_ac"]


def test_measured_hourly_means_are_compared_hour_by_hour():
    found = nist_ground("2017-07-01", "2017-07-20")
    assert 200 < found.with_clipping.n < 280
    assert found.with_clipping.rmse_percent < 15
    assert found.flags["impossible"] + found.flags["stuck"] + found.flags["throttled"] == 0


def test_a_real_frozen_thermometer_is_found():
    """The record's air stays at 23.1 °C through these days."""
    found = nist_ground("2017-06-02 05:00Z", "2017-06-04 05:00Z")
    assert (found.with_clipping.n, found.flags["missing"], found.flags["stuck"] > 1200) == (
        0,
        0,
        True,
    )
