"""Calibration on two MEASURED plants. Their sources are named in docs/verification.md."""

import tomllib

import pandas as pd
import pytest
import tomli_w

import daq
from daq.analysis.calibrate import calibrate
from tests.needs import shared
from tests.validation.calibration.measured import run


def imported(folder, file, first, last, *options):
    """Import the rows of a file whose first column lies between two dates."""
    table = pd.read_csv(file, dtype=str)
    table[table.iloc[:, 0].between(first, last)].to_csv(folder / file.name, index=False)
    run("import", folder / file.name, "--config", folder / "station.toml", *options)


def test_aarhus_is_calibrated_from_dc_and_its_gain_does_not_move(pvstation, tmp_path):
    data = shared("data", "aarhus-uef-5min")
    tables = tomllib.loads((data / "station.toml").read_text())
    tables["arrays"] = {name: tables["arrays"][name] for name in ("s3", "s4")}
    (tmp_path / "station.toml").write_text(tomli_w.dumps(tables))
    imported(tmp_path, data / "aarhus.csv", "2025-09-01", "2025-09-16")

    found = pvstation("calibrate", "--write", "new.toml", "--json").json
    scale = {each["array"]: each["value"] for each in found["fitted"]}
    assert {each["setting"] for each in found["fitted"]} == {"power_scale"}
    assert scale["s4"] / scale["s3"] == pytest.approx(0.887, abs=0.015)  # the ratio of the sums
    assert (found["clock_offsets"], found["soiling"]) == ([], {})
    (paired,) = (each for each in found["scores"] if each["quantity"] == "paired")
    assert paired["after"]["rmse"] < paired["before"]["rmse"] / 2

    before, after = (
        pvstation("validate", "--json", "--config", name).json["gain"][0]
        for name in ("station.toml", "new.toml")
    )
    assert before["measured"] == pytest.approx(-0.103, abs=0.01)  # that of the whole month
    assert after["measured"] == pytest.approx(before["measured"], abs=0.001)


@pytest.fixture(scope="module")
def system_50(tmp_path_factory):
    """January to April 2012. The inverter's clock is an hour ahead from 11 March on."""
    data, folder = shared("data", "nrel-system-50"), tmp_path_factory.mktemp("system-50")
    (folder / "station.toml").write_text((data / "station.toml").read_text())
    for name, device in (("weather.csv", "weather"), ("power.csv", "inverter")):
        imported(folder, data / name, "2012-01-15", "2012-05-01", "--device", device)
    return daq.load_settings(folder / "station.toml")


def test_system_50_is_fitted_only_on_days_with_a_right_clock(system_50):
    result = calibrate(system_50, fit=["rating"], days=24)
    assert [each.minutes for each in result.clock_offsets] == [60]
    assert max(result.split.fit_days + result.split.score_days).isoformat() < "2012-03-11"
    ((value, low, high),) = result.to_frame()[["value", "low", "high"]].to_numpy()
    assert low < value < high
    assert value == pytest.approx((low + high) / 2, abs=1e-4)


def test_a_few_days_inside_system_50s_offset_give_no_rating(system_50):
    start = int(pd.Timestamp("2012-04-10", tz="America/Denver").timestamp())
    result = calibrate(system_50, start, start + 5 * 86400)
    assert not result.fitted
    assert "wrong clock" in result.refused[0].reason
