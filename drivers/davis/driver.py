"""Live and logged readings from a Vantage console."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from drivers.contract import (
    BadReplyError,
    Device,
    DeviceError,
    Found,
    History,
    Mark,
    NoReplyError,
    Reading,
    Transport,
)
from drivers.davis import fields, protocol
from drivers.davis.archive import Archive
from drivers.davis.console import AsleepError, Console

_SETUP_LIFETIME = 3600.0
_LOOP2_TRIES = 3
_MAX_RAIN_MM_PER_SECOND = 1.0
_OUTDOOR = frozenset({"temp_air", "relative_humidity", "wind_speed", "ghi"})
_RAIN_COUNTERS = ("rain_today", "rain_year")
_NO_COLLECTOR = "the console does not give its rain collector's size, so rain is left out"


class Vantage:
    def __init__(self, transport: Transport, device: Device) -> None:
        self._console = Console(transport, device)
        self._archive = Archive(self._console, device.timezone)
        self._interval = device.interval
        self._model: int | None = None
        self._click_mm: float | None = None
        self._setup_time = -math.inf
        self._loop2_misses = 0
        self._rain_counters: tuple[int, Mapping[str, float]] | None = None

    def read(self) -> Reading:
        slot = int(self._console.clock.time() // self._interval)
        with self._console.session():
            try:
                decoded = self._live_values()
            except DeviceError:
                self._setup_time = -math.inf  # it may be another console that comes back
                raise
            self._read_setup()
        if self._model is not None and self._model not in protocol.MODELS:
            self._setup_time = -math.inf
            raise BadReplyError(f"station type {self._model} is not a Vantage: check the port")
        self._add_rain(decoded.values, slot)
        return self._reading(decoded)

    def history(self, after: float, bookmark: str | None, budget: float) -> History:
        with self._console.session():
            deadline = self._console.clock.monotonic() + budget
            period = self._archive.period()
            self._read_setup()
            return self._archive.fetch(after, bookmark, deadline, period, self._logged_reading)

    def read_clock(self) -> float:
        with self._console.session():
            return self._console.stamp()

    def _logged_reading(self, record: bytes, time: float, period: int) -> Reading:
        return replace(self._reading(protocol.decode_record(record)), time=time, period=period)

    def _live_values(self) -> fields.Decoded:
        """LOOP has the probes and LOOP2 the station pressure. Either alone will do."""
        try:
            packet = self._console.packet(b"LOOP 1", tries=2)
        except AsleepError:
            raise
        except (NoReplyError, BadReplyError) as error:
            if (loop2 := self._loop2()) is None:
                raise type(error)(
                    f"the console wakes but sends no readings ({error}): check the cable, "
                    "and stop any other program that talks to it"
                ) from error
            return protocol.decode_packet(loop2)
        decoded = protocol.decode_packet(packet)
        if not protocol.is_loop2(packet) and (loop2 := self._loop2()):
            values, impossible = fields.decode(fields.LOOP2_ONLY, loop2)
            return fields.Decoded(decoded.values | values, decoded.impossible + impossible)
        return decoded

    def _loop2(self) -> bytes | None:
        """The first Pro and early firmware have no LOOP2, so stop asking until the next setup."""
        if self._loop2_misses < _LOOP2_TRIES:
            self._loop2_misses += 1
            with suppress(DeviceError):
                packet = self._console.packet(b"LPS 2 1", tries=1)
                if protocol.is_loop2(packet):
                    self._loop2_misses = 0
                    return packet
        return None

    def _read_setup(self) -> None:
        """Ask for the model and the rain collector. Readings go on if the console does not say."""
        now = self._console.clock.monotonic()
        if expired := abs(now - self._setup_time) > _SETUP_LIFETIME:
            self._setup_time, self._loop2_misses = now, 0
        if expired or self._model is None:
            with suppress(DeviceError):
                self._model = self._console.model()
        if expired or self._click_mm is None:
            with suppress(DeviceError):
                self._click_mm = protocol.click_mm(self._console.setting(protocol.SETUP_ADDRESS))

    def _add_rain(self, values: dict[str, float], slot: int) -> None:
        """Add the rain gauge's bucket tips since the last poll. The archive covers longer gaps."""
        # The year's counter carries the rise across midnight, when the day's restarts.
        counters = {name: value for name, value in values.items() if name in _RAIN_COUNTERS}
        values.pop("rain_year", None)
        previous, self._rain_counters = self._rain_counters, (slot, counters)
        if previous and previous[0] == slot - 1 and self._click_mm:
            most = _MAX_RAIN_MM_PER_SECOND * self._interval / self._click_mm
            rises = (counters[name] - previous[1][name] for name in counters.keys() & previous[1])
            if possible := [rise for rise in rises if 0 <= rise <= most]:
                values["rain"] = max(possible)

    def _reading(self, decoded: fields.Decoded) -> Reading:
        values = decoded.values
        warnings = [f"the console sends an impossible {name}" for name in decoded.impossible]
        marks: tuple[Mark, ...] = ()
        if not _OUTDOOR & values.keys():
            marks = ("sensors_silent",)
            values.pop("rain", None)  # without reception the rain gauge reads 0
            warnings.append(
                "the console receives no outdoor sensors: check the transmitter's battery and range"
            )
        for name in values.keys() & {"rain", "rain_rate", "rain_today"}:
            if self._click_mm:
                values[name] = round(values[name] * self._click_mm, 3)
            else:
                del values[name]
        if self._click_mm is None:
            warnings.append(_NO_COLLECTOR)
        if probe := self._console.options.temp_module:
            if probe in values:
                values["temp_module"] = values.pop(probe)
            else:
                warnings.append(f"the module's probe, {probe}, gives no reading")
        if (
            self._model != protocol.PRO
        ):  # a Vue has no probes, but does not always mark them missing
            values = {name: value for name, value in values.items() if name not in fields.PROBES}
        return Reading(values, marks=marks, warnings=tuple(warnings))


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    console = Console(transport, device)
    with console.session():
        model = console.model()
    if model in protocol.MODELS:
        yield Found(device.driver, device.address, None, {}, f"Davis {protocol.MODELS[model]}")
