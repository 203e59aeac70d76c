"""Reads one micro-inverter's latest report from its gateway."""

from collections.abc import Iterator
from dataclasses import replace

from drivers.contract import BadReplyError, Device, Found, Reading, Transport
from drivers.enphase.gateway import Gateway
from drivers.enphase.login import LoginError
from drivers.plausibility import check_bounds
from drivers.reports import CLOCK_TOLERANCE, Reports
from drivers.shared_poll import SharedPoll

_WATTS = {"p_ac": (-100.0, 2000.0)}
_MAX_SERIALS_SHOWN = 60


class Inverter:
    def __init__(self, transport: Transport, device: Device) -> None:
        self._poll = SharedPoll(transport, device, Gateway(transport, device).snapshot)
        self._clock = transport.clock
        self._unit = device.unit
        self._was_listed = False
        self._reports = Reports(
            f"the gateway has no recent report from unit {device.unit}: the inverter is off "
            "without sun; by day, check its breaker and the gateway's power-line signal"
        )

    def read(self) -> Reading | None:
        inverters, clock_offset, warnings = self._poll.answer()
        self._was_listed = self._was_listed or self._unit in inverters
        if self._unit is None or (inverters and not self._was_listed):
            serials = (
                ", ".join(map(str, sorted(inverters)[:_MAX_SERIALS_SHOWN])) or "none at present"
            )
            raise BadReplyError(f"set unit to a serial number that the gateway lists: {serials}")
        if report := inverters.get(self._unit):
            report = check_bounds(replace(report, warnings=warnings), _WATTS)
            if abs(clock_offset) > CLOCK_TOLERANCE:
                report = replace(report, marks=("implausible",))
        return self._reports.take(report, self._clock.time() + clock_offset)


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    gateway = Gateway(transport, device)
    if (info := gateway.info()) is None:
        return
    name = f"Enphase gateway {info.serial}, firmware {info.software}"
    try:
        serials = sorted(gateway.snapshot().inverters)
    except (LoginError, BadReplyError) as error:
        yield Found(device.driver, device.address, None, {}, f"{name}; {error}")
        return
    if not serials:
        yield Found(device.driver, device.address, None, {}, f"{name}, which lists no inverters")
    for serial in serials:
        if device.unit in (None, serial):
            yield Found(device.driver, device.address, serial, {}, f"Micro-inverter on {name}")
