"""Reads a SunSpec inverter, meter or sensor box."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from drivers.battery import mark_battery
from drivers.contract import BadReplyError, Device, DeviceError, Found, Reading, Transport
from drivers.modbus.backoff import Backoff
from drivers.modbus.client import Client, RefusedError, TransactionError
from drivers.modbus.framing import HOLDING
from drivers.modbus.numbers import text
from drivers.plausibility import check_bounds
from drivers.sunspec import models, protocol
from drivers.sunspec.discovery import Header, find_base, walk
from drivers.sunspec.options import SunSpecOptions

_THOROUGH_EVERY = 10
"""Polls between searches of every base, while a device that was never found stays silent."""
_FACTOR_TRIES = 3
_INPUT_FACTORS = (2, 3)
"""Offset and count of the scale factors of model 160."""
_DC_TOTALS = ("p_dc", "v_dc", "i_dc")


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


class SunSpec:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, SunSpecOptions)
        self._transport = transport
        self._device = device
        self._options = device.options
        self._client = Client(transport, device)
        base = device.options.base
        self._bases: tuple[int, ...] = models.BASES if base is None else (base,)
        self._searches = 0
        self._headers: list[Header] = []
        self._map: _Map | None = None
        self._rediscover = Backoff(device.interval)
        self._has_battery = False

    def read(self) -> Reading:
        with self._client.poll():
            known = self._map
            if known and self._transport.monotonic() < self._rediscover.due:
                # After a new inverter, new firmware or a changed setting, the map is found again.
                with suppress(_MovedError, RefusedError):
                    if self._serial(known.common) == known.serial:
                        return self._measure(known)
            return self._measure(self._discover())

    def identify(self) -> list[Found]:
        """The unit's main device, and every other meter in its map."""
        with self._client.poll():
            main = self._discover().blocks[0].header
            meters = [each for each in self._headers if each.id in models.METERS and each != main]
            return [self._found(each, is_main=each == main) for each in (main, *meters)]

    def _found(self, header: Header, *, is_main: bool) -> Found:
        common, device = self._common_of(header), self._device
        data = self._client.read(HOLDING, common.address, 34) if common else b""
        name = f"{text(data[models.MAKER])} {text(data[models.PRODUCT])}".strip()
        serial = f", serial {number}" if (number := self._serial(common)) else ""
        description = f"{name or 'SunSpec device'}{serial}, model {header.id}"
        instance = [each for each in self._headers if each.id == header.id].index(header) + 1
        choice = {} if is_main else {"model": header.id, "instance": instance}
        options = self._options.model_copy(update=choice).model_dump(
            include={"framing", "check_transaction", *choice}, exclude_defaults=True
        )
        return Found(device.driver, device.address, device.unit, options, description)

    def _discover(self) -> _Map:
        self._map = None
        thorough = self._searches % _THOROUGH_EVERY == 0
        self._searches += 1
        base = find_base(self._client, self._bases, thorough=thorough)
        self._bases = (base, *(other for other in self._bases if other != base))
        headers, complete = walk(self._client, base)
        if complete or headers != self._headers:
            self._rediscover.reset()
        self._headers = headers
        chosen = self._choose(headers)
        storage = [] if chosen[0].id in models.METERS else self._read_storage_models()
        self._has_battery = any(storage)
        if not complete or None in storage:  # the cause may pass, so look again later
            self._rediscover.postpone(self._transport.monotonic())
        common = self._common_of(chosen[0])
        self._map = _Map(common, self._serial(common), [_Block(header) for header in chosen])
        return self._map

    def _choose(self, headers: list[Header]) -> list[Header]:
        """The main model, and the inputs and sensors that go with it."""
        model, instance = self._options.model, self._options.instance
        first = {header.id: header for header in reversed(headers)}
        main = model or next((each for each in models.POWER_MODELS if each in first), None)
        chosen = [header for header in headers if header.id == main][instance - 1 : instance]
        if chosen or (main is None and instance == 1):
            chosen += [
                first[each]
                for each in models.REPEATING
                if each in first and not (main in models.METERS and each == models.DC_INPUTS)
            ]
        if not chosen:
            wanted = f"model {main}" if main else "model that we read"
            wanted += f" with instance {instance}" if instance > 1 else ""
            raise BadReplyError(
                f"unit {self._client.unit} has no SunSpec {wanted}, only "
                f"{', '.join(map(str, sorted(first))) or 'an empty map'}; check model and unit"
            )
        return chosen

    def _common_of(self, main: Header) -> Header | None:
        """The identity of a model is the nearest common model before it."""
        commons = [
            header
            for header in self._headers
            if header.id == models.COMMON
            and header.address < main.address
            and 2 * (header.length + 2) >= models.SERIAL.stop
        ]
        return commons[-1] if commons else None

    def _read_storage_models(self) -> list[bool | None]:
        """For each storage model, whether it shows a battery. None if it cannot be read."""
        shown: list[bool | None] = []
        for model_id, length, address in self._headers:
            if offsets := models.STORAGE_MODELS.get(model_id):
                try:
                    data = self._client.read(HOLDING, address, min(max(offsets) + 1, length + 2))
                    shown.append(protocol.shows_battery(data, offsets))
                except DeviceError:
                    shown.append(None)
        return shown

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
        inputs: dict[str, float] = {}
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
                inputs, battery = protocol.dc_inputs(data, block.model)
                self._has_battery = self._has_battery or bool(battery)
                values.update(battery if self._options.dc_inputs else {})
            else:
                values.update(protocol.values(data, block.model))
        warnings = [*reading.warnings, *warnings]
        reading = replace(reading, values=values, serial=found.serial, warnings=tuple(warnings))
        return check_bounds(self._with_dc(reading, inputs))

    def _with_dc(self, reading: Reading, inputs: dict[str, float]) -> Reading:
        """Add the values of the modules' inputs, and mark those that include a battery."""
        values, stated = dict(reading.values), self._options.battery
        if inputs and (self._has_battery or stated):  # its own totals are net of the battery
            values = {name: value for name, value in values.items() if name not in _DC_TOTALS}
        values = protocol.dc_totals(inputs) | values
        if self._options.dc_inputs and len({name.rpartition("_")[2] for name in inputs}) > 1:
            values |= inputs
        reading = replace(reading, values=values)
        is_hybrid = self._has_battery if stated is None else stated
        return mark_battery(reading, dc=not inputs) if is_hybrid else reading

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
        raise BadReplyError(f"the scale factors of model {model_id} keep changing")


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    try:
        yield from SunSpec(transport, device).identify()
    except TransactionError:
        options = device.options.model_copy(update={"check_transaction": False})
        yield from SunSpec(transport, replace(device, options=options)).identify()
