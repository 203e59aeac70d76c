import json
import shlex
import subprocess
import sys
import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
import tomli_w

from daq.replay import recording
from daq.replay.generated import generate_day
from daq.replay.mismatch import mismatch_factor
from daq.replay.sources import table_source
from daq.settings import example_path, example_settings, load_settings
from drivers.simulation import FAULTS
from tests.daq.replay.faulty_days import replay_with_faults
from tests.daq.rig import NOON, Rig, stored, write_plant
from tests.needs import shared

HOUR = ("--from", "2019-02-01T12:00", "--to", "2019-02-01T13:00")


def sandia_files():
    return sorted(shared("data", "sandia-abq-1min").glob("*.dat"))


def test_the_demo_stores_every_reading_and_says_that_it_is_simulated(pvstation, tmp_path):
    outcome = pvstation("demo", "--out", "out", "--json")
    demo = outcome.json
    assert demo["readings_stored"] == demo["readings_expected"] > 6000
    assert len(demo["arrays"]) == 6
    for array in demo["arrays"].values():
        assert array["p_ac"]["n"] > 500
        assert 0.5 < array["p_ac"]["rmse_percent"] < 15  # near, and not the model's own output
    (gain,) = demo["gain"]
    assert (gain["array"], gain["reference"]) == ("pilot-mirror", "pilot-black")
    assert 0 < gain["interval"][0] < gain["measured"] < gain["interval"][1] < 0.3
    assert gain["estimated"] == pytest.approx(gain["measured"], abs=0.03)
    assert "SIMULATED" in outcome.err
    assert "simulated" in (tmp_path / "out" / "report.html").read_text().lower()


def test_the_real_day_arrives_whole_in_the_store_and_in_influxdb(pvstation, tmp_path, influxd):
    database = influxd.new_database()
    settings = example_path("sandia").read_text() + tomli_w.dumps({"influxdb": database})
    (tmp_path / "station.toml").write_text(settings)
    result = pvstation("replay", *sandia_files(), "--influxdb", "--json").json
    assert result["readings_stored"] == result["readings_expected"] == 3 * 1351
    array, met = (pd.read_csv(path, skiprows=[0, 2, 3]) for path in sandia_files())
    times = (pd.to_datetime(met["TIMESTAMP"]) + pd.Timedelta(hours=7)).dt.as_unit("s").astype(int)
    expected = {
        "weather": {
            "ghi": (met["Global_Wm2_Avg"].clip(lower=0), 0.5),
            "temp_air": (met["Temp_C_Avg"], 0.035),
            "relative_humidity": (met["RH_pct_Avg"], 0.5),
            "wind_speed": (met["WS_ms_Mean"], 0.23),
            "pressure": (met["Pressure_mBar_Avg"] * 100, 2.2),
        }
    }
    for n in (1, 2):
        probes = [f"ModTemp{8 * n - k}_Avg" for k in range(8)]
        expected[f"inverter-{n}"] = {
            "p_ac": (array[f"Sys{n}Wac_Avg"], 0.5),
            "p_dc": (array[f"Sys{n}Vdc_Avg"] * array[f"Sys{n}Str1Idc_Avg"], 0.5),
            "temp_module": (array[probes].mean(axis=1), 0.051),
        }
    replayed = load_settings(tmp_path / "replay" / "station.toml")
    for device, columns in expected.items():
        query = f"SELECT * FROM reading WHERE device = '{device}' AND plant = 'sandia-replayed'"
        in_influxdb = pd.DataFrame(influxd.rows(database["database"], query))
        in_store = pd.DataFrame({"time": r.time, **r.values} for r in stored(replayed, device))
        for table in (in_store, in_influxdb):
            assert table["time"].tolist() == times.tolist()
            for name, (source, resolution) in columns.items():
                np.testing.assert_allclose(table[name], source, atol=resolution, rtol=0)
    assert influxd.rows(database["database"], "SELECT * FROM metric")


def test_the_real_afternoon_is_estimated_from_the_davis_alone(pvstation):
    arguments = ("--example", "sandia", *sandia_files(), "--from", "2015-11-11T13:00", "--json")
    result = pvstation("replay", *arguments).json
    assert result["readings_stored"] == result["readings_expected"] == 3 * 571
    for array in result["arrays"].values():
        assert array["p_dc"]["n"] > 180
        assert array["p_dc"]["rmse_percent"] <= 7
        assert array["temp_module"]["n"] > 180


def test_faults_store_nothing_that_was_not_sent_and_leave_the_weather_whole(tmp_path):
    played, compared, foreign, gaps = replay_with_faults(
        tmp_path, "2019-02-01T04:00", "2019-02-01T16:00", rate=0.05
    )
    assert set(played.faults) == set(FAULTS)
    assert 0.7 < played.readings_stored / played.readings_expected < 1
    assert (compared > 15_000, foreign, gaps) == (True, [], 0)


def test_a_replay_with_faults_repeats_exactly_and_replaces_its_own_output(pvstation):
    arguments = ("replay", "--example", "pilot", "--generated", *HOUR, "--faults", "--json")
    first = pvstation(*arguments).json
    assert pvstation(*arguments).json == first
    assert pvstation(*arguments, "--seed", 1).json["faults"] != first["faults"]


def test_the_store_replays_into_another_and_is_left_alone(pvstation, tmp_path, influxd):
    database = influxd.new_database()
    with Rig(live := write_plant(tmp_path, influxdb=database)) as rig:
        rig.run(5)
    before, began = stored(live), time.monotonic()
    assert pvstation("replay", "--speed", 240, "--json").json["readings_stored"] == 20
    assert time.monotonic() - began >= 1
    again = stored(load_settings(tmp_path / "replay" / "station.toml"))
    assert [(r.time, r.device, r.values.get("p_ac"), r.values.get("ghi")) for r in again] == [
        (r.time, r.device, r.values.get("p_ac"), r.values.get("ghi")) for r in before
    ]
    assert stored(live) == before
    assert influxd.rows(database["database"], "SELECT * FROM reading") == []
    for arguments, message in (
        (("--out", "."), "station.toml of yours"),
        (("--from", "2001-01-01"), "no readings to replay"),
        (("--from", "2001-01-01", "--to", "2002-01-01"), "62 days at most"),
    ):
        refused = pvstation("replay", *arguments)
        assert (refused.status, message in refused.err) == (2, True)


def test_simulate_serves_any_client_until_sigterm(pvstation, tmp_path):
    command = shlex.split("simulate --example pilot --at 2019-02-01T13:00 --out served --json")
    with subprocess.Popen(
        [sys.executable, "-m", "daq", *command], stdout=subprocess.PIPE
    ) as server:
        try:
            devices = {
                each["name"]: each for each in json.loads(server.stdout.readline())["devices"]
            }
            read = {}
            for name in ("weather", "micro-2", "string-3"):
                driver, address, unit = (
                    devices[name][key] for key in ("driver", "address", "unit")
                )
                unit = ("--unit", unit) if unit else ()
                read[name] = pvstation("read", driver, address, *unit, "--json").json
            checked = pvstation("check", "--config", "served/station.toml", "--json").json
        finally:
            server.terminate()
    assert (server.returncode, len(devices), checked["ok"]) == (0, 7, True)
    assert 100 < read["weather"]["ghi"] < 1300
    assert read["weather"]["rain_today"] == 0  # WeeWX cannot do without it
    assert 20 < read["micro-2"]["p_ac"] <= 300 < read["string-3"]["p_ac"] * 2
    assert load_settings(tmp_path / "served" / "station.toml").station.origin == "simulated"


def test_a_mean_serves_the_slots_that_it_spans_and_a_gap_stays_a_gap():
    times = pd.to_datetime([NOON, NOON + 300, NOON + 610], unit="s", utc=True)
    source = table_source(pd.DataFrame({"x": [1, 2, 3], "period": [0, 180, 0]}, times), 60)
    served = [(source(NOON + 60 * n + 5) or {}).get("x") for n in range(-1, 13)]
    assert served == [None, 1, None, None, 2, 2, 2, None, None, None, None, None, 3, None]


def test_the_generators_mismatch_is_near_pvmismatchs():
    """PVMismatch 4.1 gives 1.055 of an even 1000 W/m² with the lower half of the rows at 1300."""
    light = np.full((2, 3, 24), 1000.0)
    light[1, :, :12] = 1300
    module = example_settings("pilot").arrays["pilot-mirror"].module
    assert mismatch_factor(light, module) * [1, 1.15] == pytest.approx([1, 1.055], abs=0.015)


@pytest.mark.parametrize(("month", "lit_minutes"), [(6, 1440), (12, 0)])
def test_days_are_generated_for_the_poles_too(month, lit_minutes):
    plant = example_settings("pilot")
    plant = plant.model_copy(update={"site": plant.site.model_copy(update={"latitude": 85})})
    weather = generate_day(plant, date(2024, month, 21))["weather"]
    assert (weather["ghi"] > 0).sum() == lit_minutes


def test_a_file_is_replayed_with_the_readers_options(pvstation, tmp_path):
    write_plant(tmp_path)
    (tmp_path / "day.csv").write_text("When,Power\n01/06/2024 12:00,1.5\n01/06/2024 12:01,1.6\n")
    options = "--timezone UTC+2 --date-order dmy --device string --column p_ac=Power:kW"
    assert pvstation("replay", "day.csv", *options.split()).status == 0
    records = stored(load_settings(tmp_path / "replay" / "station.toml"), "string")
    assert [(r.time - NOON, r.values["p_ac"]) for r in records] == [(-7200, 1500), (-7140, 1600)]


def test_generated_days_follow_the_log_and_the_meters(pvstation, tmp_path):
    array = {"surface_tilt": 35, "surface_azimuth": 180, "module": {"power": 300}}
    mirror = {"reflectance": 0.9, "length": 2, "tilt": 40}
    arrays = {
        "plain": array | {"device": "string.p_dc_1"},
        "mirror": array | {"device": "string.p_dc_2", "mirror": mirror},
    }
    settings = write_plant(tmp_path, arrays=arrays)
    assert pvstation("event", "off", "mirror", "--at", "2024-06-01T12:00").status == 0
    days = recording.generated(settings, NOON - 600, NOON + 600, as_logged=True)
    before, after = (days.sources["string"](NOON + seconds) for seconds in (-60, 1800))
    assert before["p_dc_2"] > 1.05 * before["p_dc_1"]
    assert after["p_dc_2"] == pytest.approx(after["p_dc_1"], rel=0.015)  # the meters' noise
    assert after["p_dc"] == pytest.approx(after["p_dc_1"] + after["p_dc_2"])
    assert len(days.events) == 1
