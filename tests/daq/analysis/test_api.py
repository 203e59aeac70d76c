"""The Python names that docs/python.md promises."""

import subprocess
import sys
from datetime import date, datetime

import pytest

import daq
import validation
from tests.daq.analysis.stations import coarse_station, points, station
from tests.validation.plants import ARRAY, REFERENCE


def test_validate_gives_the_commands_figures_and_writes_nothing(pvstation, tmp_path):
    settings = coarse_station(tmp_path)
    result = daq.validate(start=datetime(2019, 2, 1, 9), end=date(2019, 2, 1))
    assert (type(result), points(settings)) == (validation.Result, {})
    printed = pvstation("validate", "--from", "2019-02-01T09:00", "--json").json
    array, (gain,) = printed["arrays"][ARRAY], printed["gain"]
    assert result.errors().loc[(ARRAY, "p_ac"), "rmse"] == array["p_ac"]["rmse"]
    assert result.errors("month").loc[(ARRAY, "p_ac", "2019-02"), "n"] == array["p_ac"]["n"]
    by_class = result.errors("irradiance").loc[ARRAY].loc["p_ac"]
    assert list(by_class["n"].items()) == [
        (each["irradiance_from"], each["n"]) for each in array["p_ac"]["by_irradiance"]
    ]
    for by in (None, "day", "month"):
        yields = result.yields(by).loc[[ARRAY]]
        assert yields["specific_yield"].tolist() == pytest.approx([array["final_yield"]])
    row = result.gains().loc[ARRAY]
    assert row[["reference", "measured", "low", "high"]].tolist() == [
        REFERENCE, gain["measured"], *gain["interval"]
    ]  # fmt: skip


def test_an_empty_range_gives_empty_tables_and_bad_input_is_refused(tmp_path):
    settings = station(tmp_path)
    result = daq.validate(settings)
    assert (len(result.yields("day")), len(result.errors("month"))) == (0, 0)
    assert result.gains()["measured"].isna().all()
    with pytest.raises(ValueError, match='"day" or "month"'):
        result.yields("week")
    with pytest.raises(daq.InputError, match="swap them"):
        daq.validate(settings, "2019-02-02", "2019-02-01")
    with pytest.raises(daq.InputError, match="nothing"):
        daq.calibrate(settings, fit="nothing")
    assert isinstance(daq.calibrate(settings), validation.Calibration)


def test_the_names_load_only_when_they_are_used():
    code = "import sys, daq, validation; dir(daq), dir(validation); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
    for package in (daq, validation):
        assert all(callable(getattr(package, name)) for name in package.__all__)
