"""`validate`, `estimate` and `study` give one energy for one simulated clear day."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from daq.analysis.weather import clear_weather
from daq.settings import load_settings
from daq.store import Record, open_store, readings
from model import chain
from tests.model.studies.skies import local

SETTINGS = """
[station]
plant = "roof"
origin = "simulated"
weather = ["first", "second"]
[site]
latitude = -38.01
longitude = -57.58
timezone = "America/Argentina/Buenos_Aires"
[validation]
min_sun_elevation = 0  # so that validate sums the whole day, as the other two do
min_irradiance = 0
[devices]
first = { driver = "davis", address = "/dev/null" }
second = { driver = "davis", address = "/dev/zero" }
meter = { driver = "sunspec", address = "tcp://127.0.0.1:9", unit = 1 }
[arrays.row]
device = "meter"
surface_tilt = 30
surface_azimuth = 0
module = { power = 290 }
"""
MINUTES = np.arange(0, 86400, 60)
LATE = MINUTES + np.random.default_rng(1).integers(0, 31, len(MINUTES))
AIR = ["temp_air", "wind_speed"]
ALL = ["ghi", *AIR]
# Each log is a device, its seconds of the day, and its quantities.
CASES = {
    "air every five minutes": [("first", MINUTES, ["ghi"]), ("first", MINUTES[::5], AIR)],
    "air from another device": [("first", MINUTES, ["ghi"]), ("second", MINUTES[::5] + 7, AIR)],
    "stamps up to 30 s late": [("first", LATE, ALL)],
    "two loggers 10 s apart": [("first", MINUTES, ALL), ("second", MINUTES + 10, ALL)],
    "two loggers under one name": [("first", MINUTES, ALL), ("first", MINUTES + 10, ALL)],
}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """The weather and the power of each second, and the true Wh."""
    path = tmp_path_factory.mktemp("day") / "station.toml"
    path.write_text(SETTINGS)
    plant, start = load_settings(path), local("2019-02-01")
    weather = clear_weather(plant.site, start, start + 86400, 1).table
    swing = np.sin(np.arange(86400) / 86400 * 2 * np.pi - 2.4)
    weather = weather.assign(temp_air=20 + 6 * swing, wind_speed=2.5 + swing)
    p_ac = chain.estimate(weather.iloc[::30], plant.site, plant.arrays["row"], plant.models)["p_ac"]
    return weather.assign(p_ac=p_ac.reindex(weather.index).interpolate()), p_ac.sum() / 120


def logged(table, logs):
    """Each device's table."""
    devices = {device: [] for device, _, _ in logs}
    for device, seconds, names in logs:
        devices[device].append(table.iloc[seconds][names])
    return {name: pd.concat(parts).groupby(level=0).first() for name, parts in devices.items()}


@pytest.mark.parametrize("case", CASES)
def test_one_store_gives_one_energy(pvstation, day, case):
    table, truth = day
    Path("station.toml").write_text(SETTINGS)
    logs = [*CASES[case], ("meter", CASES[case][0][1], ["p_ac"])]
    records = [
        Record(device, int(time.timestamp()), {k: v for k, v in values.items() if v == v})
        for device, rows in logged(table, logs).items()
        for time, values in rows.to_dict("index").items()
    ]
    with open_store(load_settings(), create=True) as store:
        readings.add(store, records)
    estimate = pvstation("estimate", "--json").json["arrays"]["row"]
    study = pvstation("study", "dust", "--type", 1, "--thickness", 1, "--no-plots", "--json").json
    validate = pvstation("validate", "--json").json["arrays"]["row"]
    energies = [validate["energy_estimated"], estimate["energy_ac"], study["cases"][0]["energy"]]
    assert energies == pytest.approx([truth] * 3, rel=0.002)
    assert estimate["rows_missing"] <= 1


@pytest.mark.parametrize("case", list(CASES)[2:])
def test_files_with_uneven_stamps_give_that_energy_too(pvstation, day, case):
    table, truth = day
    Path("station.toml").write_text(SETTINGS)
    tables = logged(table, CASES[case])
    for name, rows in tables.items():
        rows.to_csv(f"{name}.csv")
    found = pvstation("estimate", *(f"{name}.csv" for name in tables), "--json").json
    total = found["arrays"]["row"]
    assert (total["energy_ac"], total["hours"]) == pytest.approx((truth, 24), rel=0.001)
