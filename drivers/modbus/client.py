"""Reads one unit's registers over a transport.

The main danger is to take one request's reply for another's. An RTU reply does not say what it
answers, and some TCP gateways give a late reply the newest transaction number. So the client
remembers each request whose reply may still come, and does not send another of the same length
until that reply is no longer expected.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from drivers.addresses import is_serial
from drivers.contract import (
    BadReplyError,
    Device,
    DeviceError,
    LinkError,
    NoReplyError,
    Transport,
)
from drivers.modbus.framing import MAX_FRAME, Request, framing_of
from drivers.modbus.options import ModbusOptions
from drivers.transports import read_frame

_RETRY_SECONDS = 1.0
_LATEST_REPLY = 3
"""A reply is no longer expected this many timeouts after its request."""
_LONG_WAIT, _SHORT_WAIT = 0.8, 1 / 6
"""Fractions of the polling interval for which a busy device is asked again."""
_BITS_BETWEEN_FRAMES, _SHORTEST_GAP = 3.5 * 11, 0.00175
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_BUSY = (5, 6)
_GATEWAY_FAILURES = (10, 11)
_PAUSE = "a device that needs time after connecting, as some Huawei do, needs pause = 5"


class RefusedError(BadReplyError):
    """The device is there, and will not give these registers."""


class BusyError(BadReplyError):
    """The device asks to be tried again later."""


class TransactionError(BadReplyError):
    """The reply is valid, but does not carry its request's transaction number."""


@dataclass
class _History:
    """The recent exchanges with one unit, shared by its clients, such as an inverter and meter."""

    transaction: int = 0
    overdue: dict[Request, float] = field(default_factory=dict)
    """Requests whose reply may still come, and until when."""
    last_request: Request | None = None
    last_reply: bytes | int | None = None
    repeatable_until: float = -math.inf


_histories: WeakKeyDictionary[Transport, dict[int, _History]] = WeakKeyDictionary()


class Client:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, ModbusOptions) and device.unit is not None
        self.unit = device.unit
        self._transport = transport
        self._options = device.options
        self._interval = device.interval
        self._framing = framing_of(device)
        self._is_serial = is_serial(device.address)
        self._history = _histories.setdefault(transport, {}).setdefault(self.unit, _History())
        self._served: set[Request] = set()
        self._wait_until: float | None = None
        self._wait_share = _LONG_WAIT

    @contextmanager
    def poll(self) -> Iterator[None]:
        """Wrap the requests of one reading, which share one limit on waiting."""
        self._wait_until = None
        try:
            yield
            self._wait_share = _LONG_WAIT
        except DeviceError:
            # A device that is busy for hours must leave time for the others on its link.
            if self._wait_until is not None:
                self._wait_share = _SHORT_WAIT
            raise
        finally:
            if not self._options.keep_open:
                self._transport.close()

    def read(self, function: int, address: int, count: int, *, retry: bool = True) -> bytes:
        """Return two bytes for each register, or raise `DeviceError`.

        A busy device is asked again for most of the polling interval. So is one that refuses a
        request that it has served before. `retry` is about lost and damaged replies.
        """
        request = Request(self.unit, function, address, count)
        retries = self._options.retries if retry else 0
        while True:
            try:
                data = self._ask(request)
            except BusyError:
                if not self._wait():
                    raise
            except RefusedError:
                if request not in self._served or not self._wait():
                    self._served.discard(request)
                    raise
            except DeviceError:
                if not retries:
                    raise
                retries -= 1
            else:
                self._served.add(request)
                return data

    def sleep(self) -> None:
        """Give a device time to recover before it is asked again."""
        self._transport.clock.sleep(_RETRY_SECONDS)

    def reopen(self) -> None:
        """Raises `LinkError` if the link cannot be opened again."""
        self._transport.close()
        self._transport.drain()

    def _wait(self) -> bool:
        """Wait before asking again. Return False if this poll has no time left for that."""
        now = self._transport.monotonic()
        if self._wait_until is None:
            self._wait_until = now + self._wait_share * self._interval
        if now >= self._wait_until:
            return False
        self.sleep()
        return True

    def _ask(self, request: Request) -> bytes:
        history, now = self._history, self._transport.monotonic()
        history.overdue = {old: until for old, until in history.overdue.items() if until > now}
        others = [old for old in history.overdue if old != request]
        if any(old.registers == request.registers for old in others):
            self._discard_late_replies()
        answer = self._exchange(request)
        if isinstance(answer, int) and others and history.overdue:  # it may answer one of those
            self._discard_late_replies()
            answer = self._exchange(request)
        if isinstance(answer, bytes) and self._may_be_repeated(request, answer):
            first, answer = answer, self._exchange(request)
            if answer != first:  # it was a repeat, so one more reply is on its way
                history.overdue[request] = self._latest_reply()
        history.last_request, history.last_reply = request, answer
        history.repeatable_until = self._latest_reply()
        if isinstance(answer, int):
            raise _exception(request, answer)
        return answer

    def _may_be_repeated(self, request: Request, answer: bytes) -> bool:
        """Some gateways send a reply twice, so that it seems to answer the next request too."""
        history = self._history
        is_recent = self._transport.monotonic() < history.repeatable_until
        return is_recent and answer == history.last_reply and request != history.last_request

    def _latest_reply(self) -> float:
        return self._transport.monotonic() + _LATEST_REPLY * self._options.timeout

    def _discard_late_replies(self) -> None:
        until = max(self._history.overdue.values())
        while (left := until - self._transport.monotonic()) > 0.001:
            self._transport.read(MAX_FRAME, left)
        self._history.overdue.clear()

    def _exchange(self, request: Request) -> bytes | int:
        transport, options, rtu = self._transport, self._options, self._framing.rtu
        if options.pause:
            transport.drain()  # opens the link, since some devices need the pause after that
            transport.clock.sleep(options.pause)
        transport.drain(max(_BITS_BETWEEN_FRAMES / options.baudrate, _SHORTEST_GAP) if rtu else 0)
        transaction = self._history.transaction = self._history.transaction % 0xFFFF + 1
        frame = self._framing.request(request, transaction)
        transport.write(frame)
        latest, answered, received = self._latest_reply(), False, b""

        def find(data: bytes) -> bytes | int | None:
            nonlocal received
            received = data
            expected = transaction if options.check_transaction else None
            return self._framing.find_reply(request, expected, data)

        try:
            answer = read_frame(transport, find, options.timeout, echo=frame)
            answered = True
        except LinkError as error:
            raise error if self._is_serial else LinkError(f"{error}; {_PAUSE}") from None
        except DeviceError as error:
            if not self._is_serial:
                transport.close()  # a dead connection looks the same as a silent device
            raise self._explained(error, request, received) from None
        finally:
            # When a repeated request is answered, the second answer may still be on its way.
            if not answered or request in self._history.overdue:
                self._history.overdue[request] = latest
        return answer

    def _explained(self, error: DeviceError, request: Request, received: bytes) -> DeviceError:
        if not self._framing.rtu and self._framing.find_reply(request, None, received) is not None:
            return TransactionError(
                f"unit {self.unit}: the reply does not carry the request's transaction number; "
                "if the gateway always numbers its replies itself, set check_transaction = false"
            )
        if self._is_serial:
            advice = "baudrate, parity and the RS485 wiring"
        else:
            framing = 'framing ("rtu" for a plain serial converter)'
            advice = f"that Modbus is switched on, and {framing}; {_PAUSE}"
        asleep = "inverters switch off without sun; " if isinstance(error, NoReplyError) else ""
        return type(error)(f"unit {self.unit}: {error}; {asleep}check the unit number, {advice}")


def _exception(request: Request, code: int) -> DeviceError:
    unit = request.unit
    if code in _GATEWAY_FAILURES:
        return NoReplyError(
            f"unit {unit}: the gateway cannot reach it (Modbus exception {code}); "
            "inverters switch off without sun; check the unit number"
        )
    if code in _BUSY:
        return BusyError(
            f"unit {unit} stays busy (Modbus exception {code}); "
            "stop any other program that reads it, or try a longer pause"
        )
    if code not in _REFUSALS:
        return BadReplyError(f"unit {unit} gives Modbus exception {code}; look it up in its manual")
    return RefusedError(
        f"unit {unit} refuses to give {request.registers} registers from address "
        f"{request.address} (Modbus exception {code}, {_REFUSALS[code]})"
    )
