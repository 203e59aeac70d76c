import io
from pathlib import Path

import pandas as pd
import pytest

from daq.analysis import estimate as command
from daq.settings import example_settings
from model import chain
from tests.needs import shared

PILOT = ("estimate", "--example", "pilot")
DAY = ("--clear-sky", "--from", "2019-02-01", "--to", "2019-02-01")
HOURS = ("--timezone", "UTC", "--stamp", "end")


def table_of(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col="time", parse_dates=True)


def write_weather(**columns):
    times = pd.date_range("2019-02-01 15:00", periods=3, freq="h", name="time")
    usual = {"ghi": [800, 900, 700], "temp_air": 25, "wind_speed": 2}
    table = pd.DataFrame(usual | columns, times)
    table.dropna(axis=1, how="all").to_csv("weather.csv")
    return table.tz_localize("UTC").assign(period=3600)


def test_a_file_gives_every_quantity_that_the_model_has(pvstation):
    weather, settings = write_weather(), example_settings("pilot")
    found = table_of(pvstation(*PILOT, "weather.csv", *HOURS))
    assert list(found.array) == list(settings.arrays) * 3
    for name, array in settings.arrays.items():
        expected = chain.estimate(weather, settings.site, array, settings.models)
        own = found[found.array == name][expected.columns].to_numpy()
        assert own == pytest.approx(expected.to_numpy(), abs=1e-4, nan_ok=True)


def test_totals_are_the_tables_sums_however_it_is_cut(pvstation, monkeypatch):
    whole = pvstation(*PILOT, *DAY)
    monkeypatch.setattr(command, "_ROWS_AT_ONCE", 300)
    summary = pvstation(*PILOT, *DAY, "--out", "day.csv", "--json").json
    assert Path("day.csv").read_text() == whole.out
    assert summary["weather"]["origin"] == "clear_sky"
    for name, rows in table_of(whole).groupby("array"):
        assert set(rows.weather) == {"clear_sky"}
        sums = rows[["poa_global", "p_dc", "p_ac"]].sum() / 6
        assert list(summary["arrays"][name].values()) == pytest.approx([144, 0, *sums, 24])


def test_array_model_step_and_air_can_be_chosen(pvstation):
    chosen = (*PILOT, *DAY, "--array", "pilot-mirror", "--step", "1800")
    cells, optical = (
        table_of(pvstation(*chosen, "--model", name)) for name in ("cells", "optical")
    )
    assert len(cells) == 48
    assert optical.p_ac.sum() > 1.03 * cells.p_ac.sum()
    hot = table_of(pvstation(*chosen, "--temp-air", "40"))
    assert (set(hot.temp_air), set(hot.wind_speed)) == ({40}, {2})
    assert hot.p_ac.sum() < 0.95 * cells.p_ac.sum()


def test_out_writes_parquet_and_prints_labelled_totals(pvstation):
    done = pvstation(*PILOT, *DAY, "--array", "row-1", "--out", "day.parquet")
    assert "CLEAR SKY" in done.out
    assert f"{pd.read_parquet('day.parquet').p_ac.sum() / 6000:.2f}" in done.out


def test_a_gap_stays_empty_and_is_counted_unless_a_value_is_assumed(pvstation):
    write_weather(wind_speed=[2, None, 2])
    arguments = (*PILOT, "weather.csv", *HOURS, "--array", "row-1")
    done = pvstation(*arguments)
    assert list(table_of(done).p_ac.isna()) == [False, True, False]
    assert "rows left out of the totals: 1." in done.err
    filled = pvstation(*arguments, "--wind-speed", "1", "--json").json
    assert filled["assumed"] == {"wind_speed": {"value": 1, "rows": 1}}
    assert filled["arrays"]["row-1"]["rows_missing"] == 0


def test_nothing_estimated_is_no_energy_rather_than_zero(pvstation):
    write_weather(wind_speed=[2, None, None], temp_air=[None, 20, 20])
    total = pvstation(*PILOT, "weather.csv", *HOURS, "--json").json["arrays"]["row-1"]
    assert (total["rows"], total["energy_ac"]) == (0, None)


def test_light_measured_in_a_plane_is_used_only_for_arrays_that_share_one(pvstation):
    write_weather(poa_global=500)
    mixed = pvstation(*PILOT, "weather.csv", *HOURS)
    assert "left poa_global out" in mixed.err
    assert table_of(mixed).poa_global.min() > 600
    one = table_of(pvstation(*PILOT, "weather.csv", *HOURS, "--array", "row-1"))
    assert set(one.poa_global) == {500}


@pytest.mark.parametrize(
    ("columns", "arguments", "said"),
    [
        ({"temp_air": None}, [], "--temp-air"),
        ({"wind_speed": None}, [], "--wind-speed"),
        ({"ghi": None}, [], "has no ghi"),
        ({"ghi": None, "poa_global": 500}, [], "--array"),
        ({}, ["--array", "roof"], "pilot-mirror"),
        ({}, ["--model", "rays"], "sanchez, optical, cells"),
        ({}, ["--step", "60"], "--clear-sky"),
        ({}, ["--clear-sky"], "not both"),
        ({}, ["--wind-speed", "nan"], "--wind-speed"),
        ({}, ["--out", "weather.csv"], "the weather itself"),
        ({}, ["--out", "nowhere/out.csv"], "no folder"),
        ({}, ["--from", "2020-01-01"], "between --from and --to"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(pvstation, columns, arguments, said):
    write_weather(**columns)
    before = Path("weather.csv").read_bytes()
    done = pvstation(*PILOT, "weather.csv", *HOURS, *arguments)
    assert (done.status, done.out) == (2, "")
    assert said in done.err
    assert Path("weather.csv").read_bytes() == before


def test_with_no_file_the_weather_is_the_stores(pvstation):
    write_weather()
    pvstation("init", "--example", "pilot")
    assert "stored no weather" in pvstation("estimate").err
    assert pvstation("import", "weather.csv", *HOURS).status == 0
    stored, filed = (
        table_of(pvstation("estimate", *more)) for more in ((), ("weather.csv", *HOURS))
    )
    assert stored.p_ac.equals(filed.p_ac)


def test_a_loggers_file_is_read_through_the_settings_mapping(pvstation):
    path = shared("data", "sandia-abq-1min", "MET_2015_11_11.dat")
    total = pvstation("estimate", "--example", "sandia", path, "--json").json["arrays"]["system-1"]
    assert (total["rows"], total["rows_missing"]) == (1351, 0)
    assert 15_000 < total["energy_dc"] < 22_000
