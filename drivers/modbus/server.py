"""What every simulated Modbus device shares: parsing requests and answering reads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.contract import Clock, Device, DeviceFault, Reply, Source
from drivers.modbus.energy import CountingSource
from drivers.modbus.framing import (
    HOLDING,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    INPUT,
    MAX_FRAME,
    MAX_REGISTERS,
    Request,
    framing_of,
)


class RegisterServer(ABC):
    """Serves reads, and refuses everything else. A source that gives None makes it silent."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        self._unit = device.unit
        self._framing = framing_of(device)
        self._clock = clock
        self._source = CountingSource(source, device, clock)
        self._received = b""
        self._second = math.nan
        self._is_on = False

    @abstractmethod
    def _load(self, values: dict[str, float]) -> None:
        """Fill the registers."""

    @abstractmethod
    def _answer(self, request: Request) -> bytes | int:
        """The registers' bytes, or an exception code."""

    def upset(self, fault: DeviceFault) -> bool:
        self._second = math.nan
        return fault == "counter_reset" and self._source.reset_counter()

    def receive(self, data: bytes) -> Sequence[Reply]:
        # If the new bytes hold a whole request, ignore what an earlier host left unfinished.
        requests = list(self._framing.requests(data))
        if not requests:
            data = self._received + data
            requests = list(self._framing.requests(data))
        self._received = data[requests[-1][2] if requests else 0 :][-MAX_FRAME:]
        return [
            Reply(self._framing.reply(request, transaction, self._checked_answer(request)))
            for request, transaction, _ in requests
            if request.unit == self._unit and self._refresh()
        ]

    def _checked_answer(self, request: Request) -> bytes | int:
        if request.function not in (HOLDING, INPUT):
            return ILLEGAL_FUNCTION
        if not 1 <= request.registers <= MAX_REGISTERS:
            return ILLEGAL_VALUE
        return self._answer(request)

    def _refresh(self) -> bool:
        """Measure once a second, as real devices do, and say whether the device is on."""
        now = self._clock.time()
        if now // 1 != self._second:
            self._second = now // 1
            values = self._source.measure(now)
            self._is_on = values is not None
            if values is not None:
                self._load(values)
        return self._is_on
