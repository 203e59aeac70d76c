"""What the diagnosis says of measured plants. Each SOURCE.md tells what is really in the data."""

import shlex
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from daq.analysis.plant import experiment_of
from daq.settings import load_settings
from tests.needs import shared
from validation.compare import compare
from validation.quality.flags import Flag, has
from validation.report import shade, style
from validation.result import assess


def aarhus(first, last, strings, horizon=()):
    folder = shared("data", "aarhus-uef-5min")
    rows = pd.read_csv(folder / "aarhus.csv", index_col=0).loc[first:last]
    rows.index = pd.to_datetime(rows.index)
    tables = {
        "weather": rows[["air"]].set_axis(["temp_air"], axis=1),
        "sensor-east": rows[["irr3"]].set_axis(["poa_global"], axis=1),
        "sensor-west": rows[["irr1"]].set_axis(["poa_global"], axis=1),
    }
    for n in strings:
        columns = [f"PV{n} input voltage(V)", f"PV{n} input current(A)"]
        tables[f"pv{n}"] = rows[columns].set_axis(["v_dc", "i_dc"], axis=1)
    plant = experiment_of(load_settings(folder / "station.toml"))
    arrays = {f"s{n}": plant.arrays[f"s{n}"] for n in strings}
    arrays["s2"] = arrays["s2"].model_copy(update={"horizon": horizon})
    sensors = {name: plant.sensors[name] for name in arrays}
    return compare(replace(plant, arrays=arrays, sensors=sensors), tables)


@pytest.fixture(scope="module")
def august():
    comparison = aarhus("2025-08-13", "2025-08-20", (1, 2))
    return comparison, assess(comparison)


def test_the_morning_shade_at_aarhus_is_named_and_is_no_outage_and_no_wrong_rating(august):
    comparison, result = august
    flags = comparison.arrays["s2"]["p_dc_flags"]
    zero = (comparison.arrays["s2"]["p_dc_measured"] == 0) & ~has(flags, Flag.low_light)
    assert (zero.sum() > 60, has(flags, Flag.outage).sum()) == (True, 0)
    (concern,) = (each for each in result.concerns if each.array == "s2")
    assert concern.text.startswith("s2 is shaded in the morning")
    assert not any(result.diagnosis.suspect_days.values())
    with style.styled():
        chart = next(
            part for part in shade.parts(result) if getattr(part, "name", "") == "shade-s2"
        )
    assert "suggested horizon" in chart.svg


def test_the_suggested_horizon_takes_most_of_the_error_away(august):
    before = august[1]
    after = assess(aarhus("2025-08-13", "2025-08-20", (1, 2), before.diagnosis.shade["s2"].horizon))
    old, new = (each.arrays["s2"].scores["p_dc"].with_clipping.rmse for each in (before, after))
    assert new < 0.6 * old


def test_the_february_days_at_aarhus_are_listed_as_snow():
    result = assess(aarhus("2026-02-13", "2026-02-27", (1, 2)))
    for suspects in result.diagnosis.suspect_days.values():
        assert (
            {13, 14, 15, 16, 17, 18, 19} <= {each.day.day for each in suspects} <= {*range(13, 23)}
        )
        assert all("snow" in each.cause for each in suspects)
    # s1 gives 7 to 20 % more than estimated once it is clear. The snow must not count as a bias.
    assert not any("too high for s1" in each.text for each in result.concerns)
    assert result.diagnosis.shade == {}


def test_taking_the_advice_on_serf_west_brings_the_rmse_under_15_percent(pvstation):
    folder = shared("data", "nrel-serf-west-snow")
    shutil.copyfile(folder / "station.toml", "station.toml")
    assert pvstation("import", folder / "serf_west_15min.csv").status == 0
    before = pvstation("validate", "--json").json
    west = before["arrays"]["west"]
    assert [each["day"] for each in west["suspect_days"]] == ["2022-01-02", "2022-01-06"]
    assert all("snow" in each["cause"] for each in west["suspect_days"])
    assert (west["p_ac"]["rmse_percent"] > 30, west["shade"]) == (True, None)

    for line in before["ignore_commands"]:
        assert pvstation(*shlex.split(line)[1:]).status == 0
    after = pvstation("validate", "--json").json
    assert after["arrays"]["west"]["p_ac"]["rmse_percent"] < 15
    assert (after["concerns"], after["ignore_commands"]) == ([], [])
