"""A simulated Vantage console."""

import math
import re
import struct
from collections.abc import Callable, Sequence
from typing import Literal

from drivers.contract import Clock, Device, DeviceFault, Reply, Source
from drivers.davis import fields, protocol
from drivers.davis.options import DavisOptions
from drivers.davis.protocol import ACK, AWAKE, CANCEL, ESC, NAK, with_crc
from drivers.davis.simulated_logger import SimulatedLogger
from drivers.simulation.counters import DailyCounter

_PACKET_SECONDS, _MAX_PACKETS = 2.5, 220
_LONGEST_COMMAND = 32
_EEPROM_SIZE = 4096
_RESEND = (NAK, protocol.RESEND)  # programs disagree on which byte asks for a page again


class VantageSimulator:
    """A Pro2 with a 0.2 mm collector that logs each minute. Set attributes for another."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        assert isinstance(device.options, DavisOptions)
        self.model: Literal["pro", "pro2", "vue"] = "pro2"
        self.click_mm = 0.2
        self.logger = SimulatedLogger(self._measure, device)
        self._source = source
        self._clock = clock
        self._probe = device.options.temp_module
        self._rain = DailyCounter(
            lambda time: (self._measure(time) or {}).get("rain", 0), device, clock.time()
        )
        self._input = b""
        self._heard_at = -math.inf
        self._awaited: tuple[int, Callable[[bytes], bytes]] | None = None
        self._pages: list[bytes] = []
        self._page = -1

    def receive(self, data: bytes) -> Sequence[Reply]:
        now = self._clock.time()
        if self._source(now) is None:
            return []
        if now - self._heard_at > 1 and not data.strip(protocol.WAKE):
            self._input, self._awaited = b"", None  # the last request was left unfinished
        self._heard_at = now
        replies: list[Reply] = []
        for code in data:
            replies = [reply for reply in replies if not reply.delay]
            replies += self._hear(bytes([code]))
        return replies

    def upset(self, fault: DeviceFault) -> bool:
        if fault == "counter_reset":
            self._rain.advance(self._clock.time())
            self._rain.today = 0
        return fault == "counter_reset"

    def _measure(self, time: float) -> dict[str, float] | None:
        """The source's values as the console has them: by probe, and with rain in clicks."""
        if (measured := self._source(time)) is None:
            return None
        values = {name: value for name, value in measured.items() if math.isfinite(value)}
        if self._probe and "temp_module" in values:
            values[self._probe] = values["temp_module"]
        for name in values.keys() & {"rain", "rain_rate", "rain_today"}:
            values[name] = round(values[name] / self.click_mm)
        return values

    def _hear(self, byte: bytes) -> list[Reply]:
        if self._pages:
            if byte == ACK or byte in _RESEND:
                self._page = max(self._page + (byte == ACK), 0)
                if self._page < len(self._pages):
                    return [Reply(self._pages[self._page])]
            self._pages = []
        if self._awaited:
            size, handle = self._awaited
            self._input += byte
            if len(self._input) < size + 2:
                return []
            block, self._input, self._awaited = self._input, b"", None
            return [Reply(handle(block[:size]) if protocol.crc_ok(block) else CANCEL)]
        if byte in (b"\n", b"\r"):
            command, self._input = self._input, b""
            return self._obey(command)
        if byte not in (ACK, ESC):
            self._input = self._input[-_LONGEST_COMMAND:] + byte
        return []

    def _obey(self, command: bytes) -> list[Reply]:
        if match := re.fullmatch(rb"LOOP (\d+)", command):
            return self._stream([False], int(match[1]))
        if self.model != "pro" and (match := re.fullmatch(rb"LPS ([123]) (\d+)", command)):
            kinds = {b"1": [False], b"2": [True], b"3": [False, True]}[match[1]]
            return self._stream(kinds, int(match[2]))
        return [Reply(self._answer(command))]

    def _answer(self, command: bytes) -> bytes:
        if match := re.fullmatch(rb"EEBRD ([0-9A-Fa-f]+) ([0-9A-Fa-f]+)", command):
            address, size = int(match[1], 16), int(match[2], 16)
            if address + size > _EEPROM_SIZE:
                return NAK
            return ACK + with_crc(self._eeprom()[address : address + size])
        match command:
            case protocol.ASK_MODEL:
                return ACK + bytes([protocol.VUE if self.model == "vue" else protocol.PRO])
            case b"GETEE":
                return ACK + with_crc(self._eeprom())
            case b"GETTIME":
                return ACK + with_crc(protocol.encode_time(self.logger.stamp(self._clock.time())))
            case b"SETTIME":
                self._awaited = 6, self._set_time
                return ACK
            case b"DMPAFT":
                self._awaited = 4, self._start_download
                return ACK
            case b"TEST":
                return b"\n\rTEST\n\r"
            case b"VER":
                return b"\n\rOK\n\rMay  1 2012\n\r"
            case b"NVER" if self.model != "pro":
                return b"\n\rOK\n\r3.00\n\r"
        return AWAKE

    def _eeprom(self) -> bytes:
        image = bytearray(_EEPROM_SIZE)
        image[0x17] = 1  # listens to transmitter 1, the outdoor unit, and has no others
        image[0x19:0x29] = b"\x00\xff" + b"\x0a\xff" * 7
        image[0x2A] = 0xFF
        image[protocol.SETUP_ADDRESS] = protocol.CLICK_MM.index(self.click_mm) << 4
        image[0x2C] = 1  # the rain year starts in January
        image[protocol.ARCHIVE_MINUTES_ADDRESS] = self.logger.minutes
        return bytes(image)

    def _set_time(self, block: bytes) -> bytes:
        if (stamp := protocol.decode_time(block)) is None:
            return NAK
        now = self._clock.time()
        self.logger.set_clock(now, round(self.logger.clock_error + stamp - self.logger.stamp(now)))
        return ACK

    def _start_download(self, date_and_time: bytes) -> bytes:
        self.logger.log(self._clock.time())
        self._pages, first_slot = self.logger.pages_after(date_and_time)
        self._page = -1
        return ACK + with_crc(struct.pack("<HH", len(self._pages), first_slot))

    def _stream(self, kinds: list[bool], count: int) -> list[Reply]:
        now = self._clock.time()
        self._rain.advance(now)
        replies = []
        for n in range(min(count, _MAX_PACKETS)):
            delay = n * _PACKET_SECONDS
            packet = self._packet(self._measure(now + delay) or {}, kinds[n % len(kinds)])
            replies.append(Reply(packet if n else ACK + packet, delay))
        return replies or [Reply(NAK)]

    def _packet(self, values: dict[str, float], loop2: bool) -> bytes:
        if "rain" in values:
            values = {"rain_today": self._rain.today, "rain_year": self._rain.total} | values
        packet = bytearray(b"LOO\x00" + bytes([loop2]) + b"\xff" * 90 + AWAKE)
        # Fields that we do not simulate, and whose dashed or quiet value is not all ones.
        packet[9:11], packet[56:58] = b"\xff\x7f", bytes(2)
        if loop2:
            packet[24:26], packet[35:41], packet[60:71] = bytes(2), b"\xff\x00" * 3, bytes(11)
        else:
            minute = int(self.logger.stamp(self._clock.time()) // (60 * self.logger.minutes))
            packet[5:7] = struct.pack("<H", minute % protocol.CAPACITY)
            packet[58:62], packet[70:95] = bytes(4), bytes(25)
        fields.encode(fields.LOOP2 if loop2 else fields.LOOP, values, packet)
        return with_crc(bytes(packet))
