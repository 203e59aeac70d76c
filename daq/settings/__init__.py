"""One TOML file per plant."""

from daq.settings.arrays import ArraySettings
from daq.settings.influx import InfluxSettings
from daq.settings.loading import example_path, example_settings, load_settings, write_settings
from daq.settings.schema import Origin, Settings

__all__ = [
    "ArraySettings",
    "InfluxSettings",
    "Origin",
    "Settings",
    "example_path",
    "example_settings",
    "load_settings",
    "write_settings",
]
