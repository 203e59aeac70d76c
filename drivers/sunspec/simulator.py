"""A SunSpec inverter or meter with irradiance and module temperature sensors. No I/O."""

import struct
from functools import cache

from drivers.contract import Clock, Device, DeviceFault, Source
from drivers.modbus.framing import HOLDING, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, Request
from drivers.modbus.numbers import NO_VALUE, Type, fitting_exponent, pack
from drivers.modbus.server import RegisterServer
from drivers.sunspec import models
from drivers.sunspec.models import Model
from drivers.sunspec.options import SunSpecOptions

_DEFAULT_MODEL = 101
_TEMPERATURE_SENSORS = 16
_FINEST = {"p": -1, "v": -1, "i": -2, "frequency": -2, "temp": -1, "energy": 0}
"""The scale factor of each kind of quantity, where the number fits."""
_WORDS = {"f": NO_VALUE["float32"], "s": NO_VALUE["int16"], "u": NO_VALUE["uint16"], "0": bytes(2)}
_EMPTY = {
    # One letter for each register: signed, unsigned, or 0 for counters and text. A float has two.
    50: "uuuus" + "uuuuuus" + "ssus" + "ss" * 3 + "00s" + "usus" + "ss" + "sssss" + "u" * 14,
    60: "f" * 23 + "u" * 14,
    105: "s" * 36 + ("0" * 16 + "s") * 2 + "0" * 32 + "s" + "uu",
    124: "f" * 61 + "uu",
    153: "u" * 8
    + "s" * 5
    + "u" * 20
    + "s" * 6
    + ("s" * 5 + "u" * 18) * 3
    + "uuu"
    + "s" * 10
    + "0" * 32,
}
"""The types of all the points of each power model, by its length, so that each can be empty."""
_EMPTY_INPUTS, _EMPTY_INPUT = "ssssuuuu", "u" + "0" * 8 + "uuu00uusuuu"


class SunSpecSimulator(RegisterServer):
    """Serves model 101, or the one that the `model` setting names."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        super().__init__(source, device, clock)
        assert isinstance(device.options, SunSpecOptions) and device.unit is not None
        self._base = models.BASES[0] if device.options.base is None else device.options.base
        self._model_id = device.options.model or _DEFAULT_MODEL
        self._unit_number = device.unit
        self._instance = device.options.instance
        self._parts = [self]
        self._models = b""
        self._sign = -1 if device.options.invert_power else 1
        self._inputs = 0
        self._coarser = self._is_producing = False
        self._image = b""

    def add_part(self, source: Source, device: Device) -> None:
        """Put another device's models in this one's map, as a SolarEdge does with its meters."""
        self._parts.append(SunSpecSimulator(source, device, self._clock))

    def upset(self, fault: DeviceFault) -> bool:
        if fault == "scale_factor":
            self._coarser = not self._coarser
        others = [part.upset(fault) for part in self._parts[1:]]
        return super().upset(fault) or any(others) or fault == "scale_factor"

    def _refresh(self) -> bool:
        """The unit answers while any of its parts is on. The others then have no values."""
        are_on = [RegisterServer._refresh(part) for part in self._parts]
        for part, is_on in zip(self._parts, are_on, strict=True):
            if not is_on:
                part._load({})
        ordered = sorted(self._parts, key=lambda part: part._instance)
        chain = b"".join(part._models for part in ordered)
        self._image = models.MARKER + chain + struct.pack(">HH", models.END, 0)
        return any(are_on)

    def _answer(self, request: Request) -> bytes | int:
        if request.function != HOLDING:
            return ILLEGAL_FUNCTION
        start = 2 * (request.address - self._base)
        end = start + 2 * request.registers
        return self._image[start:end] if 0 <= start < end <= len(self._image) else ILLEGAL_ADDRESS

    def _load(self, values: dict[str, float]) -> None:
        self._is_producing = values.get("p_ac", values.get("p_dc", 0)) > 0
        if "p_ac" in values:
            values["p_ac"] *= self._sign
        while any(f"{name}_dc_{self._inputs + 1}" in values for name in "pvi"):
            self._inputs += 1
        chain = [
            (self._model_id, _EMPTY[models.POWER_MODELS[self._model_id].length]),
            (models.IRRADIANCE, "uuuuu"),
            (models.MODULE_TEMPERATURE, "s" * _TEMPERATURE_SENSORS),
        ]
        if self._inputs:
            chain.append((models.DC_INPUTS, _EMPTY_INPUTS + _EMPTY_INPUT * self._inputs))
        body = b"".join(self._filled(*_empty(*each), values) for each in chain)
        self._models = _common(self._unit_number) + body

    def _filled(self, model: Model, empty: bytes, values: dict[str, float]) -> bytearray:
        data = bytearray(empty)

        def put(offset: int, bits: bytes) -> None:
            data[2 * offset : 2 * offset + len(bits)] = bits

        present = [(name, points[0]) for name, points in model.points.items() if name in values]
        exponents: dict[int | None, int] = {}
        for name, point in present:
            if point.factor:
                exponent = self._exponent(name, values[name], point.kind)
                exponents[point.factor] = max(exponent, exponents.get(point.factor, exponent))
                put(point.factor, pack("int16", exponents[point.factor]))
        for name, point in present:
            exponent = exponents.get(point.factor, point.exponent)
            put(point.offset, pack(point.kind, values[name] * 10**-exponent))
        if model.state and model.events:
            state = models.RUNNING if self._is_producing else models.SLEEPING
            put(model.state.offset, pack("uint16", state - model.state_shift))
            put(model.events.offset, bytes(4))
        return data

    def _exponent(self, name: str, value: float, kind: Type) -> int:
        quantity = name.partition("_")[0]
        exponent = fitting_exponent(kind, value, _FINEST[quantity])
        # A counter that lost a digit would seem to fall.
        return exponent + (self._coarser and quantity != "energy")


@cache
def _empty(model_id: int, types: str) -> tuple[Model, bytes]:
    body = bytearray(b"".join(_WORDS[letter] for letter in types))
    length = len(body) // 2
    if model_id == models.DC_INPUTS:
        inputs = length // len(_EMPTY_INPUT)
        struct.pack_into(">H", body, 12, inputs)
        for index in range(inputs):
            struct.pack_into(">H", body, 16 + 40 * index, index + 1)
    return models.model_of(model_id, length), struct.pack(">HH", model_id, length) + body


def _common(unit: int) -> bytes:
    names = (b"pvstation", b"Simulator", b"", b"1", b"SIMULATED-%d" % unit)
    return struct.pack(">HH32s32s16s16s32sHH", models.COMMON, 66, *names, unit, 0x8000)
