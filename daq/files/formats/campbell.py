"""The weather columns of a Campbell TOA5 table, by the names that logger programs commonly use."""

import re

from daq.files.tables.cells import plain
from daq.settings.units import kind_of

# A name without its processing, and the value and the unit that it stands for.
_NAMES = {
    "slrw": ("ghi", "W/m2"),
    "slrkw": ("ghi", "kW/m2"),
    "global_wm2": ("ghi", "W/m2"),
    "direct_wm2": ("dni", "W/m2"),
    "diffuse_wm2": ("dhi", "W/m2"),
    "airtc": ("temp_air", "degC"),
    "airtf": ("temp_air", "degF"),
    "temp_c": ("temp_air", "degC"),
    "rh": ("relative_humidity", "%"),
    "rh_pct": ("relative_humidity", "%"),
    "ws_ms": ("wind_speed", "m/s"),
    "ws_mph": ("wind_speed", "mph"),
    "ws_kph": ("wind_speed", "km/h"),
    "winddir": ("wind_direction", "deg"),
    "wdir": ("wind_direction", "deg"),
    "pressure_mbar": ("pressure", "hPa"),
    "rain_mm": ("rain", "mm"),
    "rain_in": ("rain", "in"),
}
_PROCESSING = re.compile(r"_(avg|mean|tot|s_wvt|d1_wvt)$")


def find_columns(headings: list[str]) -> dict[str, tuple[int, str]]:
    """For each value its column, and the unit that the name implies."""
    stems = [_PROCESSING.sub("", plain(heading).replace(" ", "_")) for heading in headings]
    found: dict[str, tuple[int, str]] = {}
    for index, stem in enumerate(stems):
        name, unit = _NAMES.get(stem, (stem, ""))
        # Temp_C is any thermocouple's name, but beside a hygrometer it is the air's.
        if kind_of(name) and (stem != "temp_c" or ("rh_pct" in stems and "airtc" not in stems)):
            found.setdefault(name, (index, unit))
    return found
