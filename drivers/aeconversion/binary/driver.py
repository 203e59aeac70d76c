"""Reads one inverter over the binary protocol.

A reply does not name its sender, so two guards keep a late one from passing for another
inverter's. After a failure the line must fall quiet before anyone asks again. And each answer
that we use is followed by another question: had a stray reply been taken for the answer, the
true one would now turn up out of turn, or a silent unit would stay silent.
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
        values = self._yield()
        marks: tuple[Mark, ...] = ()
        measurements = self._ask(protocol.MEASUREMENTS)
        if measurements and (status := self._ask(protocol.STATUS)):
            values["status"], marks = protocol.decode_status(status)
        else:
            self._yield()  # shows that the answers so far were this unit's
        if measurements:
            values |= protocol.decode(protocol.MEASUREMENTS, measurements)
        return Reading(values, marks=marks + plausibility(values))

    def _yield(self) -> dict[str, float]:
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
                raise BadReplyError("a reply came out of turn")
        except (NoReplyError, BadReplyError) as error:
            self._transport.drain(_QUIET_TIMEOUTS * self._timeout)
            if isinstance(error, NoReplyError):
                return None
            raise BadReplyError(f"unit {self._unit}: {error}: {GARBLED}") from None
        return payload


def identify(transport: Transport, device: Device) -> Iterator[Found]:
    BinaryInverter(transport, device).read()
    yield Found(device.driver, device.address, device.unit, {}, "AEconversion micro-inverter")
