"""Reads one inverter over the ASCII protocol."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from drivers.aeconversion import protocol
from drivers.aeconversion.inverter import GARBLED, SILENT, plausibility
from drivers.contract import BadReplyError, Device, Found, NoReplyError, Reading, Transport
from drivers.transports import read_frame

T = TypeVar("T")


class AsciiInverter:
    def __init__(self, transport: Transport, device: Device) -> None:
        self._transport = transport
        self._device = device
        self._was_silent = False

    def read(self) -> Reading:
        # A unit that is already silent gets one try, so that many sleeping units fit in one poll.
        if not self._was_silent:
            with suppress(NoReplyError, BadReplyError):
                return self._measure()
        self._was_silent = False
        try:
            return self._measure()
        except NoReplyError:
            self._was_silent = True
            raise

    def _measure(self) -> Reading:
        values = _ask(
            self._transport, self._device, protocol.MEASUREMENTS, protocol.find_measurements
        )
        return Reading(values, marks=plausibility(values))


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    model = _ask(transport, device, protocol.TYPE, protocol.find_type)
    yield Found(device.driver, device.address, device.unit, {}, f"AEconversion {model}")


def _ask(
    transport: Transport, device: Device, command: bytes, find: Callable[[bytes, int], T | None]
) -> T:
    unit = device.unit
    assert unit is not None
    transport.drain()
    request = protocol.request(unit, command)
    transport.write(request)
    try:
        return read_frame(
            transport, lambda data: find(data, unit), device.options.timeout, echo=request
        )
    except NoReplyError as error:
        raise NoReplyError(f"unit {unit}: {error}: {SILENT}") from None
    except BadReplyError as error:
        raise BadReplyError(f"unit {unit}: {error}: {GARBLED}") from None
