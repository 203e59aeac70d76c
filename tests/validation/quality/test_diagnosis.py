"""Shade, cover and their look-alikes, planted in three simulated weeks of two plain arrays.

The faults go into the first stage's tables, so the weeks are compared only once.
"""

import shlex
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from model import horizon, sun
from tests.validation.quality import roofs
from tests.validation.quality.roofs import FIRST, kinds
from validation import diagnosis
from validation.quality.clock import ClockOffset
from validation.quality.ignore_commands import ignore_commands
from validation.quality.suspect_days import SuspectDay
from validation.reduced import day_number
from validation.result import assess

DAYS = 18


@pytest.fixture(scope="module")
def weeks():
    tables = {name: roofs.means(t, 15) for name, t in roofs.logged(DAYS, None, 1).items()}
    comparison = roofs.compared(tables).daytime()
    plant, parts = comparison.experiment, []
    for day in (FIRST + timedelta(number) for number in range(DAYS)):
        reduced = diagnosis.reduce_day(comparison.between(*plant.bounds(day)))
        parts.append({key: table.assign(day=day_number(day)) for key, table in reduced.items()})
    joined = {key: pd.concat([part[key] for part in parts], ignore_index=True) for key in parts[0]}
    return plant, joined, assess(comparison.between(*plant.bounds(FIRST))).arrays


class Roof:
    """A copy of the weeks to spoil. `day`, `hour` and the sun's angles are those of each row."""

    def __init__(self, weeks):
        self.plant, tables, self.arrays = weeks
        self.tables = {key: table.copy() for key, table in tables.items()}
        self.a, self.b, self.weather = (
            self.tables[key] for key in ("power a", "power b", "weather")
        )
        self.day, self.hour = self.a["day"] - day_number(FIRST), self.a["end"] % 1440 / 60
        zenith, self.azimuth = sun.position(60.0 * self.a["end"].to_numpy() - 450, self.plant.site)
        self.elevation = 90 - zenith

    def scale(self, where, factor, arrays="a"):
        for name in arrays:
            getattr(self, name)["measured"] *= np.where(where, factor, 1)

    def hide_sun(self, where):
        self.scale(where, 1 - self.a["beam"])

    def diagnosed(self, offsets=()):
        return diagnosis.diagnose(self.plant, dict(self.tables), self.arrays, offsets)

    def suspects(self, array="a"):
        days = self.diagnosed().suspect_days[array]
        return [((each.day - FIRST).days, each.cause) for each in days]


@pytest.fixture
def roof(weeks):
    return Roof(weeks)


def test_nothing_is_said_of_a_healthy_plant(roof):
    assert roof.diagnosed() == diagnosis.Diagnosis([], {"a": [], "b": []}, [], {})


def test_a_wall_is_found_and_its_horizon_is_recovered(roof):
    roof.hide_sun((roof.azimuth < 130) & (roof.elevation < 35))
    found = roof.diagnosed()
    assert (kinds(found), list(found.shade), found.suspect_days["a"]) == (["shade"], ["a"], [])
    heights = horizon.elevation([found.shade["a"].horizon], np.array([115, 140, 180, 260]))
    assert heights == pytest.approx([35, 0, 0, 0], abs=3)
    assert found.concerns[0].text.startswith("a is shaded in the morning")
    assert "and in the gain" in found.concerns[0].text


def test_obstacles_on_both_sides_are_two_sectors(roof):
    roof.hide_sun(roof.elevation < 28)
    morning, evening = roof.diagnosed().shade["a"].sectors
    assert morning.azimuth[1] <= 120 and evening.azimuth[0] >= 240
    assert morning.hours[1] < 8.5 and evening.hours[0] > 15.5


def test_partial_shade_is_found_but_gets_no_horizon(roof):
    roof.scale((roof.azimuth > 220) & (roof.azimuth < 250), 1 - 0.42 * roof.a["beam"])
    shade = roof.diagnosed().shade["a"]
    assert (shade.sectors[0].azimuth, shade.horizon) == ((220, 250), ())
    assert shade.sectors[0].partial


def test_a_wrong_azimuth_is_not_called_shade(roof):
    zenith, azimuth, tilt = (
        np.radians(90 - roof.elevation),
        np.radians(roof.azimuth),
        np.radians(30),
    )
    true, assumed = (
        np.cos(zenith) * np.cos(tilt) + np.sin(zenith) * np.sin(tilt) * np.cos(azimuth - facing)
        for facing in np.radians([220, 180])
    )
    roof.scale(True, 1 + roof.a["beam"] * (np.maximum(true, 0) / np.maximum(assumed, 0.1) - 1))
    found = roof.diagnosed()
    assert (kinds(found), found.shade) == (["sun_position"], {})


def test_an_inverters_limit_is_not_called_shade(roof):
    roof.a["measured"] = roof.a["measured"].clip(upper=0.55)
    assert roof.diagnosed().shade == {}


def test_days_with_a_wrong_clock_show_no_shade(roof):
    roof.hide_sun(roof.hour < 9)
    offset = ClockOffset(("a",), None, 60, FIRST, FIRST + timedelta(DAYS))
    assert kinds(roof.diagnosed([offset])) == []
    assert kinds(roof.diagnosed([replace(offset, devices=("b",))])) == ["shade"]


def test_a_shaded_sensor_is_one_concern_and_not_many_suspect_days(roof):
    roof.scale(roof.hour > 15, 3, "ab")
    found = roof.diagnosed()
    assert (kinds(found), found.ignore_commands) == (["sun_position"] * 2, [])


@pytest.mark.parametrize(
    ("coldest", "factor", "cause"),
    [(-3, 0.2, "snow or other cover"), (-3, 0, "snow or an outage"), (12, 0.5, "cover or a fault")],
)
def test_the_cause_of_a_low_day_follows_the_temperature(roof, coldest, factor, cause):
    roof.weather["coldest"] = coldest
    roof.scale(roof.day.isin([4, 5]), factor)
    assert (roof.suspects(), roof.suspects("b")) == ([(4, cause), (5, cause)], [])
    (line,) = roof.diagnosed().ignore_commands
    assert line.startswith("pvstation event ignore a --from 2024-04-14T00:00 --to 2024-04-16T00:00")


def test_a_record_that_is_mostly_snow_keeps_its_clear_days(roof):
    roof.weather["coldest"] = -5
    roof.scale(roof.day < 12, 0.15, "ab")
    found = roof.diagnosed()
    assert [(each.day - FIRST).days for each in found.suspect_days["b"]] == list(range(12))
    assert kinds(found) == ["suspect_days"]
    assert shlex.split(found.ignore_commands[0])[3:7:2] == ["--from", "--to"]


def test_snow_that_slides_off_is_given_with_its_hours(roof):
    sunniest = int(roof.a.groupby(roof.day)["measured"].sum().idxmax())
    roof.weather["coldest"] = 0
    roof.scale((roof.day == sunniest) & (roof.hour <= 10.5), 0.1)
    (suspect,) = roof.diagnosed().suspect_days["a"]
    assert (suspect.whole_day, suspect.end % 86400 / 3600) == (False, 10.5)
    assert suspect.ratio == pytest.approx(0.1, abs=0.02)


def test_an_outage_in_the_cold_is_no_snow_if_it_starts_in_full_sun(roof):
    sunniest = int(roof.a.groupby(roof.day)["measured"].sum().idxmax())
    out = (roof.day == sunniest) & (roof.hour > 13)
    roof.weather["coldest"] = -5
    roof.scale(out, 0)
    roof.a["outage"] = roof.a["minutes"] * out
    assert (roof.suspects(), roof.diagnosed().ignore_commands) == ([(sunniest, "outage")], [])


@pytest.mark.parametrize(
    ("arrays", "cause"), [("ab", "irradiance reads low"), ("a", "power reads high")]
)
def test_a_high_day_is_the_sensors_fault_only_if_the_other_array_is_high_too(roof, arrays, cause):
    roof.scale(roof.day == 7, 2.5, arrays)
    assert roof.suspects() == [(7, cause)]


def test_a_wrong_rating_is_a_bias_and_makes_no_day_suspect(roof):
    roof.scale(True, 0.6)
    (concern,) = roof.diagnosed().concerns
    assert (concern.kind, concern.array) == ("bias", "a")
    assert "too high for a" in concern.text


@pytest.mark.parametrize(("calm_days", "expected"), [(3, []), (6, ["dead_anemometer"])])
def test_wind_of_exactly_zero_for_days_is_a_dead_anemometer(roof, calm_days, expected):
    roof.weather.loc[2 : 1 + calm_days, "highest_wind"] = 0
    found = roof.diagnosed()
    assert kinds(found) == expected
    assert all("2024-04-12 to 2024-04-17" in each.text for each in found.concerns)


def test_the_worst_concern_comes_first(roof):
    roof.scale(roof.day == 3, 0.6, "b")
    roof.hide_sun(roof.azimuth < 150)
    found = roof.diagnosed()
    assert kinds(found) == ["shade", "suspect_days"]


def test_an_odd_array_name_stays_one_argument():
    day = SuspectDay(date(1970, 1, 1), "outage", 0, 3600, False, 0, 1)
    lines = ignore_commands({"-a b; c": [day], "other": []}, "UTC")
    assert shlex.split(lines[0])[-2:] == ["--", "-a b; c"]
