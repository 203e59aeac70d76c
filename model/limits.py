"""What no sensor can measure: one table for the model, the quality checks and the file readers.

The limits lie a little outside the world records. A value beyond them is a fault, a wrong unit
or a logger's marker for a missing value.
"""

import math
import re

SOLAR_CONSTANT_MAX = 1412.0
"""Extraterrestrial irradiance in W/m² in early January, when it is highest."""

_LIMITS: dict[str, tuple[float, float]] = {
    # A pyranometer reads a little below 0 at night.
    **dict.fromkeys(("ghi", "dni", "dhi", "poa_global"), (-100, 3000)),  # W/m²
    "temp_air": (-90, 65),  # °C
    **dict.fromkeys(("temp_module", "temp_cell"), (-90, 120)),
    **dict.fromkeys(("temp_inverter", "temp_extra", "temp_soil", "temp_leaf"), (-90, 200)),
    "temp_sky": (-273.15, 100),
    "wind_speed": (0, 75),  # m/s
    "wind_direction": (0, 360),  # degrees
    "relative_humidity": (0, 105),  # %; a wet sensor reads a little above 100
    **dict.fromkeys(("pressure", "pressure_sea_level"), (30_000, 110_000)),  # Pa
    "rain": (0, 900),  # mm in one time step
}


def physical_limits(name: str) -> tuple[float, float]:
    """The lowest and highest possible value of a quantity, in the station's unit.

    A numbered name such as `temp_module_2` has the limits of `temp_module`. A quantity that is
    not in the table has no limits.
    """
    return _LIMITS.get(re.sub(r"_\d+$", "", name), (-math.inf, math.inf))
