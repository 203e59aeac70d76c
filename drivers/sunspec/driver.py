"""Reads a SunSpec inverter, meter or sensor box."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

from drivers.contract import BadReplyError, Device, DeviceError, Found, Reading, Transport
from drivers.modbus.client import Client, RefusedError
from drivers.modbus.framing import HOLDING
from drivers.modbus.numbers import text
from drivers.plausibility import check_bounds
from drivers.sunspec import models, protocol
from drivers.sunspec.discovery import Header, find_base, walk
from drivers.sunspec.options import SunSpecOptions

_THOROUGH_EVERY = 10
"""Polls between searches of every base, while a device that was never found stays silent."""
_RECHECK_SECONDS = 3600
_FACTOR_TRIES = 3
_INPUT_FACTORS = (2, 3)
"""Offset and count of the scale factors of model 160."""


class _MovedError(BadReplyError):
    """The map is no longer the one that was found."""


class _Block:
    """A model at its address."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.model = models.model_of(header.id, header.length)
        self.reads = protocol.reads(self.model)


@dataclass(frozen=True)
class _Map:
    common: Header | None
    serial: str | None
    blocks: list[_Block]
    """The main model first."""
    good_until: float


class SunSpec:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, SunSpecOptions)
        self._transport = transport
        self._options = device.options
        self._client = Client(transport, device)
        base = device.options.base
        self._bases: tuple[int, ...] = models.BASES if base is None else (base,)
        self._searches = 0
        self._map: _Map | None = None

    def read(self) -> Reading:
        with self._client.poll():
            known = self._map
            if known and self._transport.monotonic() < known.good_until:
                try:
                    if self._serial(known.common) == known.serial:
                        return self._measure(known)
                except (_MovedError, RefusedError):
                    pass  # another inverter, new firmware, or a changed setting
            return self._measure(self._discover())

    def description(self) -> str:
        with self._client.poll():
            found = self._discover()
            data = self._client.read(HOLDING, found.common.address, 34) if found.common else b""
        name = f"{text(data[models.MAKER])} {text(data[models.PRODUCT])}".strip()
        serial = f", serial {found.serial}" if found.serial else ""
        return f"{name or 'SunSpec device'}{serial}, model {found.blocks[0].header.id}"

    def _discover(self) -> _Map:
        self._map = None
        thorough = self._searches % _THOROUGH_EVERY == 0
        self._searches += 1
        base = find_base(self._client, self._bases, thorough=thorough)
        self._bases = (base, *(other for other in self._bases if other != base))
        headers, complete = walk(self._client, base)
        common, chosen = self._choose(headers)
        # A chain that breaks off may have been cut short by the line, or by a passing failure.
        good_for = math.inf if complete else _RECHECK_SECONDS
        self._map = _Map(
            common,
            self._serial(common),
            [_Block(header) for header in chosen],
            self._transport.monotonic() + good_for,
        )
        return self._map

    def _choose(self, headers: list[Header]) -> tuple[Header | None, list[Header]]:
        """The main model with its identity, and the inputs and sensors that go with it."""
        first = {header.id: header for header in reversed(headers)}
        wanted = [self._options.model] if self._options.model else list(models.POWER_MODELS)
        chosen = [first[each] for each in wanted if each in first][:1]
        if chosen or not self._options.model:
            is_meter = chosen and models.POWER_MODELS[chosen[0].id].state is None
            chosen += [
                first[each]
                for each in models.REPEATING
                if each in first and not (is_meter and each == models.DC_INPUTS)
            ]
        if not chosen:
            wish = f"model {self._options.model}" if self._options.model else "model that we read"
            raise BadReplyError(
                f"unit {self._client.unit} has no SunSpec {wish}, only "
                f"{', '.join(map(str, sorted(first))) or 'an empty map'}; check model and unit"
            )
        commons = [
            header
            for header in headers
            if header.id == models.COMMON
            and header.address < chosen[0].address
            and 2 * (header.length + 2) >= models.SERIAL.stop
        ]
        return commons[-1] if commons else None, chosen

    def _serial(self, common: Header | None) -> str | None:
        if common is None:
            return None
        start, stop = models.SERIAL.start // 2, models.SERIAL.stop // 2
        try:
            return text(self._client.read(HOLDING, common.address + start, stop - start)) or None
        except RefusedError:
            return None

    def _measure(self, found: _Map) -> Reading:
        reading = Reading({})
        values: dict[str, float] = {}
        warnings = []
        for block in found.blocks:
            try:
                data = self._fetch(block)
            except DeviceError as error:
                if block is found.blocks[0] or isinstance(error, _MovedError):
                    raise
                warnings.append(f"model {block.header.id} could not be read")
                continue
            if block.header.id in models.POWER_MODELS:
                reading = protocol.power_reading(data, block.model)
                values.update(reading.values)
                if self._options.invert_power and "p_ac" in values:
                    values["p_ac"] = 0.0 - values["p_ac"]
            elif block.header.id == models.DC_INPUTS:
                values.update(self._dc_values(protocol.values(data, block.model), values))
            else:
                values.update(protocol.values(data, block.model))
        return check_bounds(
            replace(
                reading, values=values, serial=found.serial, warnings=(*reading.warnings, *warnings)
            )
        )

    def _dc_values(self, inputs: dict[str, float], known: dict[str, float]) -> dict[str, float]:
        """What the inverter's own model leaves out."""
        totals = protocol.dc_totals(inputs)
        if self._options.dc_inputs and len({name.rpartition("_")[2] for name in inputs}) > 1:
            totals |= inputs
        return {name: value for name, value in totals.items() if name not in known}

    def _fetch(self, block: _Block) -> bytes:
        """The model's registers, with scale factors that are sure to belong to its values."""
        model_id, length, address = block.header
        for _ in range(_FACTOR_TRIES):
            data = b""
            for offset, count in block.reads:
                data = data.ljust(2 * offset) + self._client.read(HOLDING, address + offset, count)
            if struct.unpack_from(">HH", data) != (model_id, length):
                raise _MovedError(f"model {model_id} is no longer at address {address}")
            if len(block.reads) == 1 or model_id != models.DC_INPUTS:
                return data
            offset, count = _INPUT_FACTORS
            factors = self._client.read(HOLDING, address + offset, count)
            if data.startswith(factors, 2 * offset):
                return data
        raise BadReplyError(f"the scale factors of model {model_id} keep moving")


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    assert isinstance(device.options, SunSpecOptions)
    description = SunSpec(transport, device).description()
    options = device.options.model_dump(include={"framing"}, exclude_defaults=True)
    yield Found(device.driver, device.address, device.unit, options, description)
