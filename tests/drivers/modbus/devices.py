"""Modbus devices that share no code with our simulators: one written out here, and pymodbus's."""

import asyncio
import struct
from contextlib import contextmanager
from threading import Thread

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers import registry
from tests.drivers.rig import Rig, whole
from tests.needs import ROOT

TCP, RTU = "tcp://127.0.0.1:502", "/dev/rs485"
LINKS = [TCP, RTU]


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


def at(address, data):
    """Registers from an address on, given as bytes."""
    return dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))


def describe(driver, address=TCP, unit=1, **options):
    return registry.describe(driver, address, unit, options, folders=[ROOT / "config"])


class Bank:
    """Answers from `registers`, and refuses other addresses.

    `quirk(address, count)` may give an exception code, or a list of replies, instead.
    """

    def __init__(self, registers, device, deliver=whole, functions=(3,)):
        self.registers = dict(registers)
        self.deliver = deliver
        self.functions = functions
        self.quirk = lambda address, count: None
        self.asked = []
        self._rtu = device.address == RTU or device.options.framing == "rtu"
        self.rig = Rig(device, lambda time: None).answer(self._receive)
        self.poll = self.rig.poll

    def _receive(self, request):
        self._opening = request[:4]
        if self._rtu:
            assert crc(request[:-2]) == request[-2:]
        self._unit, self._function, address, count = struct.unpack(
            ">BBHH", request[:-2] if self._rtu else request[6:]
        )
        assert self._function in (3, 4), "drivers only read"
        assert 1 <= count <= 125
        self.asked.append((address, count))
        answer = self.quirk(address, count)
        if isinstance(answer, list):
            return answer
        return self.deliver(self.frame(answer or self.content(address, count)))

    def content(self, address, count):
        words = [self.registers.get(each) for each in range(address, address + count)]
        if self._function not in self.functions:
            return 1
        return 2 if None in words else struct.pack(f">{count}H", *words)

    def frame(self, answer, unit=None, function=None):
        """A reply to the latest request."""
        unit, function = unit or self._unit, function or self._function
        if isinstance(answer, int):
            body = bytes([unit, function | 0x80, answer])
        else:
            body = bytes([unit, function, len(answer)]) + answer
        return body + crc(body) if self._rtu else self._opening + len(body).to_bytes(2) + body


@contextmanager
def pymodbus_server(registers, unit=1, framing="tcp"):
    """Yields the address of a pymodbus server on loopback."""

    async def start():
        data = [
            SimData(address, values=word, datatype=DataType.REGISTERS)
            for address, word in sorted(registers.items())
        ]
        framer = FramerType.RTU if framing == "rtu" else FramerType.SOCKET
        server = ModbusTcpServer(SimDevice(unit, data), address=("127.0.0.1", 0), framer=framer)
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    port = server.transport.sockets[0].getsockname()[1]
    thread = Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield f"tcp://127.0.0.1:{port}"
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
