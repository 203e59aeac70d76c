"""A simulated inverter that speaks the binary protocol."""

from collections.abc import Sequence

from drivers.aeconversion.binary import protocol
from drivers.aeconversion.inverter import SimulatedInverter
from drivers.contract import Reply

_LATENCY = 0.04  # the time that the longest reply takes at 9600 bit/s
_LONGEST_REQUEST = 12


class BinarySimulator(SimulatedInverter):
    def receive(self, data: bytes) -> Sequence[Reply]:
        received = self._input + data
        self._input = received[-_LONGEST_REQUEST:]
        for query in protocol.QUERIES:
            if received.endswith(protocol.request(self._unit, query)) and (
                values := self._values()
            ):
                is_status = query == protocol.STATUS
                payload = protocol.HEALTHY if is_status else protocol.encode(query, values)
                return [Reply(protocol.frame(query.reply_code + payload), _LATENCY)]
        return []
