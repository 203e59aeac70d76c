"""Writing a calibration into a settings file."""

import tomllib

import pytest

from daq import InputError, load_settings
from daq.install.calibrated import settings_block, write_calibrated
from validation.calibration.quantities import fitted
from validation.calibration.result import Calibration

SETTINGS = """\
# The roof of building 3.
[station]
plant = "roof"

[site]  # from the map
latitude = 40.4
longitude = -3.7
timezone = "Europe/Madrid"

[influxdb]
url = "http://127.0.0.1:8086"
database = "roof"
user = "roof"
token_file = "token"

[devices.weather]

[arrays."a.1"]
surface_tilt = 30
surface_azimuth = 180  # by compass
poa_global = "weather"
module.power = 400
mirror = { material = "stainless_steel", length = 2, tilt = 30 }  # steel

# The twin.
[arrays.b]
like = "a.1"
"""
RESULT = Calibration(
    None,
    (
        fitted("a.1", "rating", 1, 0.95, 0.01),
        fitted("a.1", "facing", 180, 183, 1),
        fitted("a.1", "reflectance", 0.68, 0.6, 0.02),
        fitted("a.1", "convection_wind", 3, 2.5, 0.3),
        fitted(None, "ghi_scale", 1, 1.04, 0.02),
    ),
    *((), (), ()),
)


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "station.toml").write_text(SETTINGS)
    return load_settings(tmp_path / "station.toml")


def test_the_file_has_the_values_the_comments_and_nothing_else_changed(settings, tmp_path):
    write_calibrated(settings, RESULT, tmp_path / "new.toml")
    new, text = load_settings(tmp_path / "new.toml"), (tmp_path / "new.toml").read_text()
    one = new.arrays["a.1"]
    assert (one.power_scale, one.surface_azimuth, one.rating) == (0.95, 183, 400)
    assert (one.mirror.reflectance, one.thermal.convection_wind) == (0.6, 2.5)
    assert new.site.ghi_scale == 1.04
    assert new.arrays["b"].model_dump() == settings.arrays["b"].model_dump()
    for comment in ("The roof of building 3.", "from the map", "by compass", "steel", "The twin."):
        assert f"# {comment}" in text
    assert "was 180; 95 % confidence interval 182.0 to 184.0" in text
    assert settings.path.read_text() == SETTINGS


def test_a_file_in_another_folder_uses_the_same_store_and_token(settings, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "token").write_text("made-up")
    write_calibrated(settings, RESULT, tmp_path / "other" / "new.toml")
    new = load_settings(tmp_path / "other" / "new.toml")
    assert new.store_path == settings.store_path
    assert new.influx_secret() == "made-up"


def test_writing_twice_over_the_original_changes_nothing_more(settings):
    settings.path.chmod(0o640)
    write_calibrated(settings, RESULT, settings.path)
    once = settings.path.read_text()
    write_calibrated(load_settings(settings.path), RESULT, settings.path)
    assert settings.path.read_text() == once != SETTINGS
    assert settings.path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "message"),
    [("station.db", "not a settings file"), (".", "not a settings"), ("no/x.toml", "not a folder")],
)
def test_another_kind_of_file_is_never_replaced(settings, tmp_path, name, message):
    (tmp_path / "station.db").write_bytes(b"SQLite format 3\0")
    with pytest.raises(InputError, match=message):
        write_calibrated(settings, RESULT, tmp_path / name)
    assert (tmp_path / "station.db").read_bytes() == b"SQLite format 3\0"


def test_the_printed_tables_hold_the_same_values(settings):
    tables = tomllib.loads(settings_block(settings, RESULT))
    assert tables["site"]["ghi_scale"] == 1.04
    assert tables["arrays"]["a.1"]["mirror"]["reflectance"] == 0.6
    assert tables["arrays"]["a.1"]["module"] == {"power": 400}
