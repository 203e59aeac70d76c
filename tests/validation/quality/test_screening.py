"""Weather faults, timing and the event log, planted in a simulated day of two plain arrays."""

import numpy as np
import pandas as pd
import pytest

from model import chain
from model.plant import Models
from tests.validation.quality import roofs
from tests.validation.quality.roofs import assessed, at, compared, flagged, kinds, logged, means
from validation.compare import step_seconds
from validation.events import Event
from validation.quality.flags import Flag, has, usable

TEN = int(at("10:00").start.timestamp())


def test_outage_throttling_and_clipping_of_ac_power_flag_the_dc_power_too():
    tables = logged()
    # The DC values give no reason for a flag of their own: they stay under the limit, and vary.
    tables["a"] = tables["a"].assign(p_dc=0.8 * tables["a"]["p_ac"], temp_module=np.nan, marks="")
    tables["a"].loc[at("09:00", "09:02"), "p_ac"] = 0
    tables["a"].loc[at("12:00", "12:01"), "p_ac"] = 990
    tables["a"].loc[at("15:00"), "marks"] = "throttled:p_ac"
    plant = roofs.settings({"device": "a", "inverter": {"ac_limit": 1000}})
    table = compared(tables, plant).arrays["a"]
    assert flagged(table, Flag.outage, "p_dc") == ["09:00", "09:01", "09:02"]
    assert flagged(table, Flag.clipping, "p_dc") == ["12:00", "12:01"]
    assert flagged(table, Flag.throttled, "p_dc") == ["15:00"]
    assert flagged(table, Flag.clipping, "temp_module") == ["12:00", "12:01"]
    assert flagged(table, Flag.outage, "temp_module") == []


@pytest.mark.parametrize(
    ("weather", "power", "gone"),
    [
        ("hourly means", "hourly means", ["11:00"]),
        ("hourly means", "minutes", ["11:00"]),
        ("minutes", "hourly means", ["11:00"]),
        ("samples", "samples", ["10:00", "10:15", "10:30", "10:45"]),
    ],
)
def test_an_ignored_hour_takes_out_one_hour(weather, power, gone):
    timings = {"hourly means": lambda t: means(t, 60), "samples": lambda t: t[::15]}
    tables = {
        name: timings.get(weather if name == "weather" else power, lambda t: t)(table)
        for name, table in logged().items()
    }
    found = compared(tables, events=[Event("ignore", TEN, "a", end=TEN + 3600)])
    assert flagged(found.arrays["a"], Flag.ignored) == gone
    assert has(found.pairs["a"]["flags"], Flag.ignored).sum() == len(gone)


def test_switching_a_treatment_disturbs_one_time_step():
    found = compared(logged(), events=[Event("off", TEN, "a")])
    assert [flagged(table, Flag.disturbed) for table in found.arrays.values()] == [["10:00"], []]


def polled(minutes):
    return {name: table[minutes].assign(source="live") for name, table in logged().items()}


@pytest.mark.parametrize("every", [1, 5])
def test_the_past_is_judged_by_its_own_polling_interval(every):
    tables = polled(slice(None, None, every))
    tables["a"]["lag"] = 50.0 * every
    then, now = (
        compared(tables, roofs.settings(station={"plant": "p", "interval": seconds})).arrays["a"]
        for seconds in (60 * every, 30 if every == 5 else 600)
    )
    pd.testing.assert_frame_equal(then, now)
    assert set(now["period"]) == {60 * every}
    assert usable(now.loc[at("07:00", "17:00"), "p_ac_flags"]).all()


@pytest.mark.parametrize("periods", [(60, 300), (300, 60)])
def test_a_change_of_the_polling_interval_at_noon_loses_nothing(periods):
    seconds = 60 * np.arange(1440)
    table = compared(polled(seconds % np.where(seconds <= 43200, *periods) == 0)).arrays["a"]
    assert usable(table.loc[at("07:00", "17:00"), "p_ac_flags"]).all()
    assert table["period"].loc[[at("10:00").start, at("14:00").start]].tolist() == list(periods)


def test_a_lost_poll_is_missing_even_on_a_link_that_loses_many():
    tables = polled(slice(None))
    answered = np.random.default_rng(0).random(1440) > 0.4
    tables["a"] = tables["a"][answered]
    table = compared(tables).arrays["a"]
    assert table["p_ac_measured"].notna().tolist() == answered.tolist()


def test_stamps_up_to_half_a_minute_late_lose_no_minute():
    tables = logged()
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 31, 1440), "s")
    table = compared({name: each.set_axis(each.index + late) for name, each in tables.items()})
    assert usable(table.arrays["a"].loc[at("07:00", "17:00"), "p_ac_flags"]).all()


@pytest.mark.parametrize("unshaded", [False, True])
def test_when_a_sun_tracker_stops_the_estimate_falls_back_on_ghi(unshaded):
    tables, site = logged(), roofs.settings().site
    from_ghi = compared(tables).arrays["a"]["p_ac_estimated"]
    weather = tables["weather"]
    weather[["dni", "dhi"]] = chain.sky(weather, site, Models(decomposition="dirint"))[
        ["dni", "dhi"]
    ]
    assert kinds(assessed(tables)) == []

    stopped = at("12:00", "23:59")
    weather.loc[stopped, "dni"] = 0
    if unshaded:
        weather.loc[stopped, "dhi"] = weather["ghi"]
    result = assessed(tables)
    estimated = result.comparison.arrays["a"]["p_ac_estimated"]
    afternoon, morning = at("12:30", "15:00"), at("08:00", "11:00")
    np.testing.assert_allclose(estimated[afternoon], from_ghi[afternoon], rtol=1e-3)
    assert not np.allclose(estimated[morning], from_ghi[morning], rtol=1e-3)
    assert kinds(result) == ["closure"]


def test_a_lit_bifacial_rear_is_not_low_light():
    facing_east = {"device": "a", "surface_tilt": 90, "surface_azimuth": 90}
    options = {"min_irradiance": 200}
    dark = [
        flagged(compared(logged(), plant).arrays["a"].loc[at("14:00", "16:00")], Flag.low_light)
        for share in (0, 0.9)
        for module in [{"power": 250, "bifaciality": share}]
        for plant in [roofs.settings(facing_east | {"module": module}, validation=options)]
    ]
    assert [len(times) for times in dark] == [121, 0]


def test_the_assumed_wind_replaces_an_anemometer_that_stands_still_all_day():
    tables, plant = logged(), roofs.settings(validation={"assumed_wind_speed": 3})
    tables["weather"].loc[at("00:00", "12:00"), "wind_speed"] = 0
    assert compared(tables, plant).weather["wind_speed"][at("10:00")].item() == 0
    tables["weather"]["wind_speed"] = 0.0
    assert compared(tables, plant).weather["wind_speed"][at("10:00")].item() == 3


def test_a_reference_cell_is_expected_to_read_less_at_a_low_sun():
    tables, ratios = logged(), {}
    tables["weather"]["poa_global"] = 500.0 + np.arange(1440) % 7
    for kind in ("pyranometer", "reference_cell"):
        plant = roofs.settings({"device": "a", "poa_global": "weather", "poa_sensor": kind})
        table = compared(tables, plant).arrays["a"]
        ratios[kind] = table["poa_sensor_estimated"]
    assert table["poa_sensor_measured"][at("12:00")].item() == 500 + 720 % 7
    ratio = ratios["reference_cell"] / ratios["pyranometer"]
    assert ratio[at("06:45")].item() < 0.9 < 0.98 < ratio[at("12:00")].item() <= 1
    assert ratios["pyranometer"][at("12:00")].item() == pytest.approx(
        compared(logged()).arrays["a"]["poa_open"][at("12:00")].item()
    )


@pytest.mark.parametrize(("end", "expected"), [("12:00", []), ("13:45", ["flagged"])])
def test_an_outage_is_a_concern_from_a_tenth_of_the_minutes_on_whatever_the_time_step(
    end, expected
):
    tables = {name: means(table, 15) for name, table in logged().items()}
    tables["a"].loc[at("12:00", end), "p_ac"] = 0
    assert [kind for kind in kinds(assessed(tables)) if kind == "flagged"] == expected


def test_a_fault_of_a_weather_sensor_is_laid_to_that_sensor():
    tables = logged()
    tables["weather"].loc[at("08:00", "13:00"), "temp_air"] = 20.0
    (concern,) = assessed(tables).concerns
    assert concern.text.startswith("The air temperature has the flag stuck")


def test_a_comparison_runs_from_the_first_reading_to_the_last_across_days():
    times = pd.date_range("2024-04-10 22:00Z", "2024-04-11 02:00Z", freq="min")
    plant = roofs.settings(station={"plant": "p", "interval": 10})
    found = compared({"a": pd.DataFrame({"p_ac": 0.0}, times)}, plant)
    assert found.arrays["a"].index.tolist() == times.tolist()
    assert step_seconds(found.experiment) == 60


def test_each_estimate_is_sampled_as_its_own_sensor_samples():
    tables, noon = logged(cover=roofs.BROKEN), at("12:00").start
    by_minute = compared(tables).arrays["a"].loc[at("11:46", "12:00")]
    tables["t"] = pd.DataFrame({"temp_module": tables["weather"]["temp_air"][::15] + 20})
    plant = roofs.settings({"device": "a", "temp_module": "t"}, devices="abt")
    row = compared(tables, plant).arrays["a"].loc[noon]
    assert row["temp_module_estimated"] == pytest.approx(by_minute["temp_module_estimated"][noon])
    assert row["p_ac_estimated"] == pytest.approx(by_minute["p_ac_estimated"].mean())
