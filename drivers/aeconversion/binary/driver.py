"""Reads one inverter over the binary protocol.

A reply does not name its sender, so a late one could be taken for another inverter's. Two checks
prevent this. After a failure, the line must be silent before the next request is sent. And each
reply that we use is followed by another request. If the first reply was really another inverter's,
this request gets either the wrong kind of reply or none.
"""

from collections.abc import Iterator
from contextlib import suppress

from drivers.aeconversion.binary import protocol
from drivers.aeconversion.inverter import GARBLED, SILENT, plausibility
from drivers.contract import BadReplyError, Device, Found, Mark, NoReplyError, Reading, Transport
from drivers.transports import read_frame

_QUIET_TIMEOUTS = 2


class BinaryInverter:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert device.unit is not None
        self._transport = transport
        self._unit = device.unit
        self._timeout = device.options.timeout

    def read(self) -> Reading:
        with suppress(BadReplyError):
            return self._measure()
        return self._measure()

    def _measure(self) -> Reading:
        self._transport.drain()
        values = self._power_and_energy()
        marks: tuple[Mark, ...] = ()
        measurements = self._ask(protocol.MEASUREMENTS)
        if measurements and (status := self._ask(protocol.STATUS)):
            values["status"], marks = protocol.decode_status(status)
        else:
            self._power_and_energy()  # shows that the answers so far were this unit's
        if measurements:
            values |= protocol.decode(protocol.MEASUREMENTS, measurements)
        return Reading(values, marks=marks + plausibility(values))

    def _power_and_energy(self) -> dict[str, float]:
        payload = self._ask(protocol.YIELD)
        if payload is None:
            raise NoReplyError(f"unit {self._unit}: no reply within {self._timeout:g} s: {SILENT}")
        if not payload:
            raise BadReplyError(f"unit {self._unit} refuses to give its power: try aeconversion")
        return protocol.decode(protocol.YIELD, payload)

    def _ask(self, query: protocol.Query) -> bytes | None:
        """The payload: empty if the inverter refuses, and None if it stays silent."""
        request = protocol.request(self._unit, query)
        self._transport.write(request)
        try:
            (code, payload), *others = read_frame(
                self._transport,
                lambda data: protocol.find_replies(data) or None,
                self._timeout,
                echo=request,
            )
            if others or code not in (query.reply_code, protocol.REFUSED):
                raise BadReplyError("a reply to another request came")
        except (NoReplyError, BadReplyError) as error:
            self._transport.drain(_QUIET_TIMEOUTS * self._timeout)
            if isinstance(error, NoReplyError):
                return None
            raise BadReplyError(f"unit {self._unit}: {error}: {GARBLED}") from None
        return payload


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    BinaryInverter(transport, device).read()
    yield Found(device.driver, device.address, device.unit, {}, "AEconversion micro-inverter")
