"""Bounds that no working device exceeds, and the marks that cast doubt on a single value."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

from drivers.contract import Reading, value_mark

BOUNDS: Mapping[str, tuple[float, float]] = {
    **dict.fromkeys(("p_ac", "p_dc"), (-2e7, 2e7)),
    **dict.fromkeys(("i_ac", "i_dc"), (-2e4, 2e4)),
    "v_ac": (0, 1500),
    "v_dc": (-50, 2000),
    "frequency": (0, 70),
    **dict.fromkeys(("energy_total", "energy_today"), (0, 1e12)),
    **dict.fromkeys(("energy_imported", "energy_reverse"), (0, 1e12)),
    **dict.fromkeys(("temp_air", "temp_module", "temp_cell", "temp_inverter"), (-90, 150)),
    **dict.fromkeys(("ghi", "dni", "dhi", "poa_global"), (-50, 3000)),
    "wind_speed": (0, 120),
    "wind_direction": (0, 360),
    "relative_humidity": (0, 110),
    **dict.fromkeys(("pressure", "pressure_sea_level"), (30_000, 115_000)),
    "rain": (0, 2000),
}
"""Lowest and highest value, in the station's units. They catch a wrong register or scale, so they
are wider than the physical limits that validation applies."""

ONLY_ZEROS = Reading({}, marks=("implausible",), warnings=("the reply holds only zeros",))
"""Replaces a valid reply that is all zeros, which some inverters send while they start up."""


def check_bounds(
    reading: Reading, overrides: Mapping[str, tuple[float, float]] | None = None
) -> Reading:
    """Mark each value that is out of bounds, and drop a lifetime energy of zero.

    `overrides` replaces the usual bounds of the values that it names.
    """
    values = dict(reading.values)
    marks, warnings = list(reading.marks), list(reading.warnings)
    if values.get("energy_total") == 0:
        del values["energy_total"]
    for name, value in values.items():
        bounds = (overrides and overrides.get(name)) or bounds_of(name)
        if bounds and not bounds[0] <= value <= bounds[1]:
            marks.append(value_mark("implausible", name))
            warnings.append(f"{name} is outside {bounds[0]:g} to {bounds[1]:g}")
    return replace(reading, values=values, marks=tuple(marks), warnings=tuple(warnings))


def usable(values: Mapping[str, float], marks: Collection[str]) -> dict[str, float]:
    """The values that are not marked implausible, either alone or with the whole reading."""
    if "implausible" in marks:
        return {}
    return {
        name: value
        for name, value in values.items()
        if value_mark("implausible", name) not in marks
    }


@lru_cache(maxsize=1024)
def bounds_of(name: str) -> tuple[float, float] | None:
    """A numbered value, such as `v_dc_2`, has the same bounds as `v_dc`."""
    return BOUNDS.get(re.sub(r"_\d+$", "", name))
