"""Modbus reads as bytes, for both ends of the wire. No I/O.

pymodbus builds and checks the frames. Finding them is done here, because its own search discards
its whole buffer at the first noise.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.addresses import is_serial
from drivers.contract import Device
from drivers.modbus.options import ModbusOptions

MAX_REGISTERS = 125
MAX_FRAME = 260
HOLDING, INPUT = 3, 4
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3

_EXCEPTION = 0x80
_REQUESTS = {HOLDING: ReadHoldingRegistersRequest, INPUT: ReadInputRegistersRequest}


class Request(NamedTuple):
    unit: int
    function: int
    address: int
    registers: int


class Framing:
    """Modbus RTU if `rtu`, else Modbus TCP."""

    def __init__(self, rtu: bool) -> None:
        self.rtu = rtu
        framer = FramerRTU if rtu else FramerSocket
        self._client: FramerBase = framer(DecodePDU(is_server=False))
        self._server: FramerBase = framer(DecodePDU(is_server=True))

    def request(self, request: Request, transaction: int) -> bytes:
        return self._client.buildFrame(
            _REQUESTS[request.function](
                request.unit, transaction, request.address, request.registers
            )
        )

    def reply(self, request: Request, transaction: int, answer: bytes | int) -> bytes:
        """Frame the registers' bytes, or an exception code."""
        if isinstance(answer, int):
            body = bytes([request.function | _EXCEPTION, answer])
        else:
            body = bytes([request.function, len(answer)]) + answer
        return self._server.encode(body, request.unit, transaction)

    def find_reply(
        self, request: Request, transaction: int | None, data: bytes
    ) -> bytes | int | None:
        """The registers' bytes or the exception code; None until `data` holds either.

        Whatever has another unit, function, length or transaction is skipped as noise. A
        transaction of None accepts any.
        """
        size = 2 * request.registers
        opening = bytes([request.function, size])
        if body := self._find(request.unit, transaction, opening, 2 + size, data):
            return body[2:]
        opening = bytes([request.function | _EXCEPTION])
        body = self._find(request.unit, transaction, opening, 2, data)
        return body[1] if body else None

    def _find(
        self, unit: int, transaction: int | None, opening: bytes, size: int, data: bytes
    ) -> bytes:
        head, skipped = bytes([unit]), 0
        if not self.rtu:
            number = b"" if transaction is None else transaction.to_bytes(2)
            head, skipped = number + (size + 1).to_bytes(4) + head, 2 - len(number)
        length = len(head) + size + (2 if self.rtu else 0)
        start = data.find(head + opening, skipped)
        while 0 <= start <= len(data) - length:
            if body := self._client.decode(data[start - skipped : start + length])[3]:
                return body
            start = data.find(head + opening, start + 1)
        return b""

    def requests(self, data: bytes) -> Iterator[tuple[Request, int, int]]:
        """Each whole request in `data`, with its transaction and the offset where it ends."""
        start = 0
        while start < len(data):
            size = self._request_size(data[start:])
            frame = data[start : start + size]
            if size and len(frame) == size:
                _, unit, transaction, body = self._server.decode(frame)
                if body and body[0] < _EXCEPTION:
                    start += size
                    address, count = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
                    yield Request(unit, body[0], address, count), transaction, start
                    continue
            start += 1

    def _request_size(self, data: bytes) -> int:
        if self.rtu:
            try:
                return self._server.decoder.calculateRtuFrameSize(data)
            except (IndexError, KeyError):
                return 0
        size = 6 + int.from_bytes(data[2:6])  # the protocol id in the upper half must be 0
        if not 8 <= size <= min(len(data), MAX_FRAME):
            return 0
        return size if size == 12 or data[7] not in _REQUESTS else 0


def framing_of(device: Device) -> Framing:
    assert isinstance(device.options, ModbusOptions)
    chosen = device.options.framing
    return _shared(chosen == "rtu" if chosen else is_serial(device.address))


_shared = lru_cache(Framing)
