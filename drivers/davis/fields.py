"""Where each value lies in a packet or an archive record, and in which unit.

Two terms are Davis's own. A *dashed* value is a missing one, which the console shows as dashes. A
*click* is one tip of the rain gauge's bucket. Reference: Davis Instruments, Vantage Serial
Communication Reference Manual.
"""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Unit(NamedTuple):
    """value = (raw - zero) * scale, rounded to match the resolution of the raw value."""

    scale: float
    decimals: int
    zero: float = 0.0


PLAIN = Unit(1, 0)
TENTH = Unit(0.1, 1)
FAHRENHEIT = Unit(5 / 9, 1, 32)
TENTH_FAHRENHEIT = Unit(5 / 90, 2, 320)
FAHRENHEIT_PLUS_90 = Unit(5 / 9, 1, 122)
MPH = Unit(0.44704, 2)
MILLI_INCH_HG = Unit(3.386389, 0)
COMPASS_POINT = Unit(22.5, 1)


@dataclass(frozen=True)
class Field:
    name: str
    offset: int
    layout: str
    unit: Unit
    low: int
    high: int
    dashed: tuple[int, ...]
    """Raw values that mean "no reading". The first is the one that consoles usually send."""


def _probes(kind: str, offset: int, count: int) -> list[Field]:
    return [
        Field(f"temp_{kind}_{n + 1}", offset + n, "B", FAHRENHEIT_PLUS_90, 1, 254, (255, 0))
        for n in range(count)
    ]


def _clicks(name: str, offset: int) -> Field:
    """Rain stays in clicks here, since only the console's settings give their size."""
    return Field(name, offset, "<H", PLAIN, 0, 65534, (65535,))


def _weather(
    *, temperature: int, humidity: int, wind: int, barometer: int, solar: int, uv: int
) -> list[Field]:
    return [
        Field("ghi", solar, "<H", PLAIN, 0, 2000, (32767, 65535)),
        Field("temp_air", temperature, "<h", TENTH_FAHRENHEIT, -1300, 1800, (32767, -32768)),
        Field("relative_humidity", humidity, "B", PLAIN, 0, 100, (255,)),
        # The manual says that a dashed wind is 0. Consoles send 255.
        Field("wind_speed", wind, "B", MPH, 0, 254, (255,)),
        Field("pressure_sea_level", barometer, "<H", MILLI_INCH_HG, 20000, 32500, (0,)),
        Field("uv_index", uv, "B", TENTH, 0, 254, (255,)),
    ]


_LIVE = [
    *_weather(temperature=12, humidity=33, wind=14, barometer=7, solar=44, uv=43),
    Field("wind_direction", 16, "<H", PLAIN, 1, 360, (32767, 0)),
    _clicks("rain_rate", 41),
    _clicks("rain_today", 50),
]
_LIVE_PROBES = [*_probes("extra", 18, 7), *_probes("soil", 25, 4), *_probes("leaf", 29, 4)]
LOOP = [*_LIVE, _clicks("rain_year", 54), *_LIVE_PROBES]
LOOP2_ONLY = [
    # The manual says tenths of a mph. Consoles send whole mph.
    Field("wind_gust", 22, "<H", MPH, 0, 254, (32767, 255, 65535)),
    Field("temp_dew", 30, "<h", FAHRENHEIT, -130, 180, (255, 32767)),
    Field("pressure", 67, "<H", MILLI_INCH_HG, 12000, 33000, (0,)),
]
LOOP2 = [*_LIVE, *LOOP2_ONLY]

_RECORD = [
    *_weather(temperature=4, humidity=23, wind=24, barometer=14, solar=16, uv=28),
    Field("wind_gust", 25, "B", MPH, 0, 254, (0, 255)),
    Field("wind_direction", 27, "B", COMPASS_POINT, 0, 15, (255,)),
    _clicks("rain", 10),
]
RECORD_A = [*_RECORD, *_probes("extra", 43, 2), *_probes("soil", 35, 4)]
RECORD_B = [*_RECORD, *_probes("extra", 45, 3), *_probes("soil", 38, 4), *_probes("leaf", 34, 2)]

PROBES = tuple(field.name for field in _LIVE_PROBES)


class Decoded(NamedTuple):
    values: dict[str, float]
    impossible: list[str]
    """Names left out because no sensor can give what was sent."""


def decode(fields: Iterable[Field], data: bytes) -> Decoded:
    decoded = Decoded({}, [])
    for field in fields:
        (raw,) = struct.unpack_from(field.layout, data, field.offset)
        if raw in field.dashed:
            continue
        if field.low <= raw <= field.high:
            scale, decimals, zero = field.unit
            value = float(round((raw - zero) * scale, decimals))
            decoded.values[field.name] = value % 360 if field.name == "wind_direction" else value
        else:
            decoded.impossible.append(field.name)
    return decoded


def encode(fields: Iterable[Field], values: Mapping[str, float], into: bytearray) -> None:
    """Write values as a console would: limited to each field's range, and dashed when absent."""
    for field in fields:
        raw = field.dashed[0]
        if field.name in values:
            raw = round(values[field.name] / field.unit.scale + field.unit.zero)
            if field.name == "wind_direction":
                raw = (raw - field.low) % (field.high - field.low + 1) + field.low
            raw = min(max(raw, field.low), field.high)
        struct.pack_into(field.layout, into, field.offset, raw)
