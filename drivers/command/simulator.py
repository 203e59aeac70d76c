"""Stands in for a lab's program, which is never run."""

import json
import math
from collections.abc import Sequence

from drivers.command import protocol
from drivers.command.options import CommandOptions
from drivers.contract import Clock, Device, Reply, Source

_LATENCY = 0.05
_LONGEST_REQUEST = 1 << 20


class ProgramSimulator:
    """Prints a line for each device that has these arguments and is on, under its own keys."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        self._clock = clock
        self._members: dict[bytes, list[tuple[Source, int | None, dict[str, str]]]] = {}
        self._input = b""
        self.add(source, device)

    def add(self, source: Source, device: Device) -> None:
        assert isinstance(device.options, CommandOptions)
        keys = {name: key for key, name in device.options.rename.items()}
        request = protocol.request(device.options.arguments)
        self._members.setdefault(request, []).append((source, device.unit, keys))

    def receive(self, data: bytes) -> Sequence[Reply]:
        *lines, rest = (self._input + data).split(b"\n")
        self._input = rest[-_LONGEST_REQUEST:]
        return [Reply(protocol.encode_run(self._run(line + b"\n")), _LATENCY) for line in lines]

    def _run(self, received: bytes) -> protocol.Run:
        for request in self._members:
            if received.endswith(request):
                return protocol.Run(0, self._output(request))
        return protocol.Run(2, "", "no simulated device has these arguments")

    def _output(self, request: bytes) -> str:
        output = ""
        for source, unit, keys in self._members[request]:
            if (values := source(self._clock.time())) is not None:
                line: dict[str, float] = {} if unit is None else {"unit": unit}
                line |= {
                    name: float(value)
                    for name, value in values.items()
                    if math.isfinite(value) and name not in protocol.METADATA_KEYS
                }
                output += json.dumps({keys.get(name, name): line[name] for name in line}) + "\n"
        return output
