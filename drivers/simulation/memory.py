"""A transport joined to simulators in memory. Waiting advances the clock."""

from drivers.contract import Trace
from drivers.simulation.bus import Bus
from drivers.simulation.wire import Wire
from drivers.transports import Stream


class MemoryTransport(Stream):
    def __init__(self, bus: Bus, trace: Trace | None) -> None:
        super().__init__(bus.devices[0], bus.clock, trace)
        self._bus = bus
        self._wire = Wire()

    def monotonic(self) -> float:
        return self.clock.monotonic()

    def _open(self) -> None:
        if self._bus.is_unplugged:
            raise OSError("unplugged")

    def _send(self, data: bytes) -> None:
        self._open()
        self._bus.receive(data, self._wire)

    def _receive(self, size: int, timeout: float) -> bytes:
        self._open()
        now, due = self.monotonic(), self._wire.next_due
        if due is None or due > now + timeout:
            self.clock.sleep(timeout)
            return b""
        self.clock.sleep(due - now)
        return self._wire.take(due, size)

    def _shut(self) -> None:
        # Closing a TCP connection discards a late reply. On a serial line it still arrives.
        if not self._bus.is_serial:
            self._wire = Wire()
