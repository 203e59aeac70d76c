"""The quantities that files hold, and the units that they come in."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MPH = 0.44704  # m/s


class Unit(NamedTuple):
    """A value in this unit is `value * scale + offset` in the station's unit."""

    kind: str
    scale: float = 1.0
    offset: float = 0.0
    spellings: str = ""


UNITS = {
    "W/m2": Unit("irradiance", spellings="wm2 watt/m2 watts/m2 w/sqm w/meter2"),
    "kW/m2": Unit("irradiance", 1000),
    "Wh/m2": Unit("irradiation", spellings="whm2"),
    "kWh/m2": Unit("irradiation", 1000, spellings="kwhm2"),
    "J/m2": Unit("irradiation", 1 / 3600, spellings="jm2"),
    "kJ/m2": Unit("irradiation", 1 / 3.6, spellings="kjm2"),
    "MJ/m2": Unit("irradiation", 1000 / 3.6, spellings="mjm2"),
    "J/cm2": Unit("irradiation", 10 / 3.6),
    "degC": Unit(
        "temperature", spellings="c celsius degreec degreesc degreecelsius degreescelsius"
    ),
    "degF": Unit("temperature", 5 / 9, -160 / 9, "f fahrenheit degreef degreesf"),
    "K": Unit("temperature", 1, -273.15, "kelvin"),
    "m/s": Unit("speed", spellings="ms1 mps m/sec meters/second metres/second"),
    "km/h": Unit("speed", 1 / 3.6, spellings="kmh kph km/hr kmh1"),
    "mph": Unit("speed", MPH, spellings="mi/h miles/hour"),
    "knots": Unit("speed", 1852 / 3600, spellings="kn kt kts knot nudos"),
    "deg": Unit("direction", spellings="degree degrees grados"),
    "%": Unit("humidity", spellings="%rh rh% %hr pct percent"),
    "Pa": Unit("pressure"),
    "hPa": Unit("pressure", 100, spellings="mb mbar millibar millibars"),
    "kPa": Unit("pressure", 1000),
    "inHg": Unit("pressure", 3386.389),
    "mmHg": Unit("pressure", 133.3224, spellings="torr"),
    "mm": Unit("depth", spellings="l/m2"),
    "cm": Unit("depth", 10),
    "in": Unit("depth", 25.4, spellings="inch inches"),
    "W": Unit("power", spellings="watt watts"),
    "kW": Unit("power", 1000),
    "Wh": Unit("energy"),
    "kWh": Unit("energy", 1000),
    "V": Unit("voltage", spellings="volt volts"),
    "A": Unit("current", spellings="amp amps"),
    "mA": Unit("current", 0.001),
    "Hz": Unit("frequency"),
}

INTEGRALS = {"power": "energy", "irradiance": "irradiation"}
"""A file may give these kinds as their sum over each time step, in Wh or Wh/m²."""

SYSTEMS = {"metric": ("degC", "km/h", "hPa", "mm"), "us": ("degF", "mph", "inHg", "in")}

KINDS = {
    **dict.fromkeys(("ghi", "dni", "dhi", "poa_global"), "irradiance"),
    **dict.fromkeys(("temp_air", "temp_module", "temp_cell", "temp_inverter"), "temperature"),
    "wind_speed": "speed",
    "wind_direction": "direction",
    "relative_humidity": "humidity",
    **dict.fromkeys(("pressure", "pressure_sea_level"), "pressure"),
    "rain": "depth",
    **dict.fromkeys(("p_ac", "p_dc"), "power"),
    **dict.fromkeys(("v_ac", "v_dc"), "voltage"),
    **dict.fromkeys(("i_ac", "i_dc"), "current"),
    **dict.fromkeys(("energy_total", "energy_today"), "energy"),
    "frequency": "frequency",
}


def kind_of(name: str) -> str | None:
    """What a name measures. Numbered ones, such as `p_dc_2` and `temp_extra_1`, count too."""
    stem = re.sub(r"_\d+$", "", name)
    return "temperature" if stem in ("temp_extra", "temp_soil", "temp_leaf") else KINDS.get(stem)


def is_electrical(name: str) -> bool:
    return kind_of(name) in ("power", "energy", "voltage", "current", "frequency")


def is_weather(name: str) -> bool:
    """True for what a weather station measures, and false for what belongs to one array."""
    kinds = ("speed", "direction", "humidity", "pressure", "depth")
    return name in ("ghi", "dni", "dhi", "temp_air") or kind_of(name) in kinds


def units_of(kind: str | None) -> list[str]:
    """The units that a column of this kind may have. The first is the station's."""
    kinds = (kind, INTEGRALS.get(kind or ""))
    return [name for name, unit in UNITS.items() if unit.kind in kinds]


def _bare(text: str) -> str:
    # The degree sign may be written as º, or be garbled by a wrong code page.
    plain = unicodedata.normalize("NFKC", text.replace("º", "")).lower()
    return re.sub(r"[^a-z0-9/%]", "", plain)


_SPELLED = {
    spelling: name
    for name, unit in UNITS.items()
    for spelling in (_bare(name), *unit.spellings.split())
}


@lru_cache(maxsize=4096)
def find_unit(text: str) -> str | None:
    """The key in `UNITS` for a unit as people write it."""
    return "deg" if text.strip() in ("°", "º") else _SPELLED.get(_bare(text))


def chosen_units(text: str) -> dict[str, str]:
    """The unit of each kind, from text such as `metric` or `metric,m/s`. Later words win."""
    chosen = {}
    for word in text.split(",") if text else ():
        for name in SYSTEMS.get(word.strip().lower(), (word,)):
            unit = find_unit(name)
            if unit is None:
                raise ValueError(
                    f"{word!r} is not metric, us or a unit; write for example metric,m/s"
                )
            chosen[UNITS[unit].kind] = unit
    return chosen
