"""The device that a register profile describes. No I/O."""

from drivers.contract import Clock, Device, DeviceFault, Source
from drivers.modbus.framing import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Request
from drivers.modbus.numbers import fitting_exponent, pack
from drivers.modbus.profile import Span, Value, covering
from drivers.modbus.profile_options import ProfileOptions
from drivers.modbus.protocol import inverted
from drivers.modbus.server import RegisterServer

_FINEST_EXPONENT = -2


class ProfileSimulator(RegisterServer):
    """Serves each function from its first address to its last, with zeros between the values."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        super().__init__(source, device, clock)
        assert isinstance(device.options, ProfileOptions)
        self._profile = profile = device.options.loaded
        spans = [span for each in profile.spans.values() for span in each]
        self._banks: dict[int, tuple[Span, bytearray]] = {}
        for function in {span.function for span in spans}:
            whole = covering(span for span in spans if span.function == function)
            self._banks[function] = whole, bytearray(2 * (whole.end - whole.start))
        if serial := profile.serial:
            size = 2 * (serial.end - serial.start)
            self._put(serial.function, serial.start, f"SIM-{device.unit}".encode()[-size:])
        self._coarser = False
        self._is_inverted = device.options.invert_power

    def upset(self, fault: DeviceFault) -> bool:
        has_factors = any(value.factor is not None for value in self._profile.values.values())
        moved = fault == "scale_factor" and has_factors
        self._coarser ^= moved
        return super().upset(fault) or moved

    def _answer(self, request: Request) -> bytes | int:
        if request.function not in self._banks:
            return ILLEGAL_FUNCTION
        if request.registers > self._profile.max_registers:
            return ILLEGAL_VALUE
        whole, image = self._banks[request.function]
        start = 2 * (request.address - whole.start)
        end = start + 2 * request.registers
        return bytes(image[start:end]) if start >= 0 and end <= len(image) else ILLEGAL_ADDRESS

    def _load(self, values: dict[str, float]) -> None:
        is_producing = values.get("p_ac", values.get("p_dc", 1)) > 0
        values = inverted(self._profile, values) if self._is_inverted else values
        present = {}
        for name, value in self._profile.values.items():
            # A source with one DC input feeds the first of a device that has several.
            measured = values.get(name, values.get(name.removesuffix("_1")))
            if measured is not None:
                present[name] = (measured - float(value.offset)) / float(value.scale)
            empty = value.missing[0] if value.missing else pack(value.kind, 0)
            for address in value.addresses:
                self._put(value.function, address, value.reordered(empty))
        exponents = self._exponents(present)
        for name, raw in present.items():
            value = self._profile.values[name]
            if value.factor is not None:
                exponent = exponents[value.function, value.factor]
                word = pack("int16", value.factor_sign * exponent)
                self._put(value.function, value.factor, value.reordered(word))
                raw /= 10**exponent
            self._write(value, raw)
        self._load_state(is_producing)

    def _exponents(self, present: dict[str, float]) -> dict[tuple[int, int], int]:
        """For each scale factor, the finest that all of its values fit."""
        exponents: dict[tuple[int, int], int] = {}
        for name, raw in present.items():
            value = self._profile.values[name]
            if value.factor is not None:
                exponent = fitting_exponent(value.kind, raw, _FINEST_EXPONENT)
                exponent += self._coarser and not name.startswith("energy")
                key = value.function, value.factor
                exponents[key] = max(exponent, exponents.get(key, exponent))
        return exponents

    def _load_state(self, is_producing: bool) -> None:
        if state := self._profile.state:
            codes = {mark: listed.start for listed, mark in reversed(state.marks)}
            ranges = [listed for listed, _ in state.marks]
            candidates = [0, *(listed.stop for listed in ranges)]
            unlisted = next(code for code in candidates if not any(code in each for each in ranges))
            running = codes.get(None, unlisted)
            self._write(state.code, running if is_producing else codes.get("asleep", running))

    def _write(self, value: Value, raw: float) -> None:
        """The first part of a sum carries all of it."""
        self._put(value.function, value.addresses[0], value.reordered(pack(value.kind, raw)))

    def _put(self, function: int, address: int, data: bytes) -> None:
        whole, image = self._banks[function]
        start = 2 * (address - whole.start)
        image[start : start + len(data)] = data
