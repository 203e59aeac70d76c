"""Meters as rigs have them: DC alone, one input, voltage and current, sums, batteries."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from daq.analysis.plant import experiment_of
from daq.errors import InputError
from daq.settings import load_settings, write_settings
from daq.settings.arrays import rating_behind
from tests.validation.quality import roofs
from tests.validation.quality.roofs import assessed, at, compared, flagged, kinds, logged
from validation import metering
from validation.quality.flags import Flag, usable

PRODUCT = {"voltage": "m.volts", "current": "m.amps"}


def dc_power(name):
    return logged()[name]["p_ac"] / 0.96


FORMS = {
    "DC alone": ({"device": "m"}, lambda p: {"m": {"p_dc": p}}),
    "one input": ({"device": "m.p_dc_2"}, lambda p: {"m": {"p_ac": 3 * p, "p_dc_2": p}}),
    "one input, by p_dc": ({"p_dc": "m.p_dc_2"}, lambda p: {"m": {"p_dc": 3 * p, "p_dc_2": p}}),
    "named voltage and current": (
        {"p_dc": PRODUCT},
        lambda p: {"m": {"volts": 50, "amps": p / 50}},
    ),
    "no power logged": ({"device": "m.p_dc_2"}, lambda p: {"m": {"v_dc_2": 50, "i_dc_2": p / 50}}),
    "sum": ({"device": ["m", "n"]}, lambda p: {"m": {"p_dc": 0.4 * p}, "n": {"p_dc": 0.6 * p}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_meter_gives_the_arrays_dc_power_and_a_gain(form):
    keys, devices = FORMS[form]
    tables = {
        name: pd.DataFrame(columns) for name, columns in devices(1.05 * dc_power("b")).items()
    }
    tables |= {"weather": logged()["weather"], "b": logged()["b"].assign(p_dc=dc_power("b"))}
    result = assessed(tables, roofs.settings(keys, devices=("m", "n", "b")))
    plant = result.comparison.experiment
    assert (plant.power_quantity("a"), plant.power_quantity("b")) == ("p_dc", "p_ac")
    assert plant.pair_quantity("a") == "p_dc"
    assert result.pairs["a"].with_clipping.measured == pytest.approx(0.05, abs=1e-4)
    assert result.arrays["a"].total.availability == 1
    assert result.arrays["a"].total.energy_measured == pytest.approx(
        1.05 * dc_power("b").sum() / 60, rel=0.01
    )


def test_two_inputs_of_one_inverter_are_a_pair_although_they_share_its_ac_power():
    inputs = ({"device": "m", "p_dc": f"m.p_dc_{number}"} for number in (1, 2))
    plant = experiment_of(roofs.settings(*inputs, devices=["m"]))
    assert (plant.on_meter("a", "p_ac"), plant.on_meter("a")) == (["a", "b"], ["a"])
    assert (plant.pairs, plant.pair_quantity("a")) == ({"a": "b"}, "p_dc")


def test_a_sum_is_missing_without_one_part_and_out_when_one_part_is():
    tables = logged()
    tables["m"], tables["n"] = tables["a"] / 2, tables["a"] / 2
    tables["n"].loc[at("10:00", "10:09")] = np.nan
    tables["n"].loc[at("12:00", "12:04")] = 0
    table = compared(tables, roofs.settings({"device": ["m", "n"]}, devices="mnb")).arrays["a"]
    assert flagged(table.loc[at("08:00", "16:00")], Flag.missing)[::9] == ["10:00", "10:09"]
    assert flagged(table, Flag.outage) == ["12:00", "12:01", "12:02", "12:03", "12:04"]


def test_a_doubt_about_one_value_leaves_the_others_alone():
    tables = logged()
    tables["a"] = tables["a"].assign(p_dc=dc_power("a"), marks="")
    tables["weather"]["marks"] = ""
    tables["a"].loc[at("10:00"), "marks"] = "implausible:temp_inverter implausible:p_dc_1"
    tables["a"].loc[at("11:00"), "marks"] = "implausible:p_dc"
    tables["a"].loc[at("12:00"), "marks"] = "implausible"
    tables["weather"].loc[at("13:00"), "marks"] = "implausible:ghi"
    tables["weather"].loc[at("14:00"), "marks"] = "implausible:rain"
    table = compared(tables).arrays["a"]
    assert flagged(table, Flag.impossible) == ["12:00", "13:00"]
    assert flagged(table, Flag.impossible, "p_dc") == ["11:00", "12:00", "13:00"]


def hybrid():
    """The battery takes all the power until 10:00, and then the house draws 300 to 400 W."""
    tables = logged()
    load = 300 + np.arange(1440) % 100
    tables["a"] = pd.DataFrame({"p_ac": load * (np.arange(1440) >= 600), "p_dc": dc_power("a")})
    tables["b"]["p_dc"] = dc_power("b")
    return tables


@pytest.mark.parametrize("evidence", ["mark", "power at night"])
def test_ac_power_that_includes_a_battery_is_never_scored(evidence):
    tables = hybrid()
    if evidence == "mark":
        tables["a"] = tables["a"].loc[at("04:00", "18:00")].assign(marks="battery:p_ac")
    result = assessed(tables)
    table = result.comparison.arrays["a"]
    assert not usable(table["p_ac_flags"]).any()
    assert flagged(table, Flag.outage | Flag.throttled, "p_dc") == []
    assert result.pairs["a"].with_clipping.measured == pytest.approx(0, abs=0.01)
    assert kinds(result) == ["battery"]


def test_an_array_whose_dc_power_also_includes_a_battery_says_why_it_has_no_figures():
    tables = hybrid()
    tables["a"]["marks"] = "battery:p_ac battery:p_dc"
    result = assessed(tables)
    assert result.arrays["a"].total.energy_measured is None
    assert kinds(result)[0] == "no_power"
    assert "battery" in result.concerns[0].text


def test_a_wrong_clock_is_not_taken_for_a_battery():
    table = logged()["a"].assign(p_dc=dc_power("a")).shift(6, freq="h")
    assert not metering.as_in_tables(experiment_of(roofs.settings()), {"a": table}).with_battery


def test_a_long_record_is_sampled_and_a_meter_that_was_there_briefly_is_still_found():
    times = pd.date_range("2024-01-01", periods=2400, freq="h", tz="UTC")
    tables = {
        "a": pd.DataFrame({"p_dc": 1.0}, times[500:700]),
        "b": pd.DataFrame({"p_dc": 1.0, "p_ac": np.where(np.arange(2400) < 48, np.nan, 1)}, times),
    }

    def read(device, start, end):
        return tables[device].loc[slice(*pd.to_datetime([start, end - 1], unit="s", utc=True))]

    span = int(times[0].timestamp()), int(times[-1].timestamp())
    found = metering.as_logged(experiment_of(roofs.settings()), span, read, lambda time: time)
    assert found.without_ac == {"a"}


def test_a_misspelt_value_is_named():
    result = assessed(logged(), roofs.settings({"device": "a.p_dc_7"}))
    assert "a.p_dc_7 has no reading" in result.concerns[0].text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"device": "m.p_dc"}, r"arrays\.a\.device: 'm' is not one of: weather, a, b"),
        ({"p_dc": PRODUCT}, r"arrays\.a\.p_dc: 'm' is not one of"),
        ({"p_dc": {"voltage": "a"}}, r"arrays\.a\.p_dc: give .*current"),
        ({"p_ac": {"voltage": "a", "current": "a"}}, r'arrays\.a\.p_ac: give "DEVICE"'),
        ({"device": []}, r"arrays\.a\.device: give"),
        ({"device": ["a", "a"]}, "same meter twice"),
        ({"device": ["a.p_ac", "a.p_dc"]}, "must all be AC"),
        ({"device": "a.watts"}, "set p_ac or p_dc"),
        ({"p_ac": "a.p_dc_2"}, "set p_dc instead"),
        ({"like": "c"}, r"a\.like: 'c' is not one of: b"),
        ({"like": "a"}, "a is like a"),
    ],
)
def test_a_wrong_meter_setting_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        roofs.settings(keys)


def test_like_copies_the_build_but_not_the_meters(tmp_path):
    first = roofs.ARRAY | {"device": "a", "temp_module": "a", "poa_global": "weather"}
    first |= {"power_scale": 0.9, "mirror": {"reflectance": 0.8, "length": 1, "tilt": 30}}
    arrays = {
        "chained": {"like": "bare", "surface_tilt": 10},
        "first": first | {"reference": "bare"},
        "bare": {"like": "first", "device": "b", "mirror": False, "module": {"cells": 72}},
        "black": {"like": "first", "mirror": {"material": "black"}},
    }
    plant = roofs.settings(arrays=arrays)
    chained, _, bare, black = plant.arrays.values()
    assert (bare.module.power, bare.module.cells, bare.modules, bare.mirror) == (250, 72, 4, None)
    assert (bare.temp_module, bare.reference, bare.power_scale) == (None, None, 1)
    assert (bare.poa_global, chained.poa_global) == ("weather", None)
    assert (chained.device, chained.module.cells, chained.surface_tilt) == (None, 72, 10)
    assert (black.mirror.reflectance, black.mirror.tilt) == (0, 30)
    write_settings(plant.at(tmp_path / "station.toml"), "written again")
    assert load_settings(tmp_path / "station.toml").arrays["bare"].mirror is None


def test_the_rating_behind_a_device_counts_every_array_on_it():
    plant = roofs.settings({"device": "m.p_dc_1"}, {"p_dc": ["m.p_dc_2", "n"]}, devices="mn")
    ratings = [rating_behind(name, plant.arrays, plant.devices) for name in plant.devices]
    assert ratings == [0, 2000, 1000]


def test_the_settings_load_without_numpy():
    code = "import sys, daq.settings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
