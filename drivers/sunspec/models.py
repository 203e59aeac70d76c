"""Where the SunSpec information models keep each quantity.

A *model* is a numbered block of registers, and a *point* is one value in it. Offsets count from the
model's id register. Reference: SunSpec Device Information Model Specification 1.2.1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from drivers.modbus.numbers import Type

MARKER = b"SunS"
BASES = (40000, 0, 50000)
END = 0xFFFF
MAX_BLOCKS = 64
"""DC inputs, or sensors of one kind, that are read."""
COMMON, DC_INPUTS, IRRADIANCE, MODULE_TEMPERATURE = 1, 160, 302, 303

MAKER, PRODUCT, SERIAL = slice(4, 36), slice(36, 68), slice(100, 132)
"""Bytes of the common model."""

OFF, SLEEPING, RUNNING, THROTTLED, FAULT, STANDBY = 1, 2, 4, 5, 7, 8
EVENTS = (
    "earth fault",
    "DC overvoltage",
    "AC switch open",
    "DC switch open",
    "grid lost",
    "cabinet open",
    "manual stop",
    "too hot",
    "frequency high",
    "frequency low",
    "AC voltage high",
    "AC voltage low",
    "string fuse blown",
    "too cold",
    "memory loss",
    "self-test failed",
)


class Point(NamedTuple):
    offset: int
    kind: Type
    factor: int | None = None
    """The offset of its scale factor."""
    exponent: int = 0
    """The fixed power of ten of a point that has no scale factor."""


@dataclass(frozen=True)
class Model:
    length: int
    points: Mapping[str, tuple[Point, ...]]
    """For each value, the points that may hold it. The first that does is taken."""
    state: Point | None = None
    state_shift: int = 0
    """Added to the state to number it as model 101 does."""
    events: Point | None = None
    labels: tuple[int, ...] = ()
    """Where the name of each DC input begins."""


def _at(kind: Type, factor: int | None, *offsets: int) -> tuple[Point, ...]:
    return tuple(Point(offset, kind, factor) for offset in offsets)


_INTEGER_INVERTER = Model(
    50,
    {
        "p_ac": _at("int16", 15, 14),
        "v_ac": _at("uint16", 13, 10, 7),
        "i_ac": _at("uint16", 6, 2),
        "frequency": _at("uint16", 17, 16),
        "energy_total": _at("uint32", 26, 24),
        "p_dc": _at("int16", 32, 31),
        "v_dc": _at("uint16", 30, 29),
        "i_dc": _at("uint16", 28, 27),
        "temp_inverter": _at("int16", 37, 33, 34, 35, 36),
    },
    state=Point(38, "uint16"),
    events=Point(40, "uint32"),
)
_FLOAT_INVERTER = Model(
    60,
    {
        "p_ac": _at("float32", None, 22),
        "v_ac": _at("float32", None, 16, 10),
        "i_ac": _at("float32", None, 2),
        "frequency": _at("float32", None, 24),
        "energy_total": _at("float32", None, 32),
        "p_dc": _at("float32", None, 38),
        "v_dc": _at("float32", None, 36),
        "i_dc": _at("float32", None, 34),
        "temp_inverter": _at("float32", None, 40, 42, 44, 46),
    },
    state=Point(48, "uint16"),
    events=Point(50, "uint32"),
)
_DER = Model(
    153,
    {
        "p_ac": _at("int16", 116, 10),
        "v_ac": _at("uint16", 114, 16, 47, 15),
        "i_ac": _at("int16", 113, 14),
        "frequency": _at("uint32", 115, 17),
        "energy_total": _at("uint64", 120, 19),
        "temp_inverter": _at("int16", 122, 36, 37, 38, 39, 40),
    },
    state=Point(4, "uint16"),
    state_shift=1,
    events=Point(6, "uint32"),
)
_METER = Model(
    105,
    {
        "p_ac": _at("int16", 22, 18),
        "v_ac": _at("int16", 15, 8, 7, 12, 11),
        "i_ac": _at("int16", 6, 2),
        "frequency": _at("int16", 17, 16),
        "energy_total": _at("uint32", 54, 38),
        "energy_imported": _at("uint32", 54, 46),
    },
)

_FLOAT_METER = Model(
    124,
    {
        "p_ac": _at("float32", None, 28),
        "v_ac": _at("float32", None, 12, 10, 20, 18),
        "i_ac": _at("float32", None, 2),
        "frequency": _at("float32", None, 26),
        "energy_total": _at("float32", None, 60),
        "energy_imported": _at("float32", None, 68),
    },
)

METERS: Mapping[int, Model] = {
    **dict.fromkeys((201, 202, 203, 204), _METER),
    **dict.fromkeys((211, 212, 213, 214), _FLOAT_METER),
}
POWER_MODELS: Mapping[int, Model] = {
    **dict.fromkeys((101, 102, 103), _INTEGER_INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    701: _DER,
    **METERS,
}
"""In order of preference, for a device that has several."""

STORAGE_MODELS: Mapping[int, tuple[int, ...]] = {124: (2, 8, 10), 713: (2, 4), 802: (3, 11)}
"""The offsets of points that have a value only if a battery is fitted: its rating, state of charge
or voltage. The model alone proves nothing, since an SMA with no battery lists model 124 too."""
LABEL_REGISTERS = 8


class Repeating(NamedTuple):
    """A model made of equal blocks, one for each input or sensor."""

    start: int
    size: int
    points: Mapping[str, Point]
    """Offsets within a block, but scale factors within the model."""
    label: int | None = None

    def model(self, length: int, *, number_first: bool) -> Model:
        """Name the values of block 2 `name_2`, and so on."""
        points, labels = {}, []
        for block in range(min((length + 2 - self.start) // self.size, MAX_BLOCKS)):
            if self.label is not None:
                labels.append(self.start + block * self.size + self.label)
            suffix = f"_{block + 1}" if block or number_first else ""
            for name, point in self.points.items():
                offset = self.start + block * self.size + point.offset
                points[name + suffix] = (point._replace(offset=offset),)
        return Model(length, points, labels=tuple(labels))


REPEATING: Mapping[int, Repeating] = {
    DC_INPUTS: Repeating(
        10,
        20,
        {
            "p_dc": Point(11, "uint16", 4),
            "v_dc": Point(10, "uint16", 3),
            "i_dc": Point(9, "uint16", 2),
        },
        label=1,
    ),
    IRRADIANCE: Repeating(
        2,
        5,
        {name: Point(at, "uint16") for at, name in enumerate(("ghi", "poa_global", "dhi", "dni"))},
    ),
    MODULE_TEMPERATURE: Repeating(2, 1, {"temp_module": Point(0, "int16", exponent=-1)}),
}


def model_of(model_id: int, length: int) -> Model:
    """A power model or a repeating one, as long as the device says that it is."""
    if model_id in POWER_MODELS:
        return replace(POWER_MODELS[model_id], length=length)
    return REPEATING[model_id].model(length, number_first=model_id == DC_INPUTS)
