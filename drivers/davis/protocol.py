"""Frames of the Vantage serial protocol. No I/O.

The console keeps wall time with no zone. A *stamp* is that time, as seconds since 1970-01-01.
"""

import struct
from binascii import crc_hqx
from datetime import datetime, timedelta

from drivers.davis import fields

WAKE, AWAKE = b"\n", b"\n\r"
ACK, NAK, CANCEL, ESC = b"\x06", b"\x21", b"\x18", b"\x1b"
RESEND = b"\x15"
"""Asks for a page again. The manual gives NAK for this, but WeeWX found consoles to need 0x15."""
ASK_MODEL = b"WRD\x12\x4d"
PRO, VUE = 16, 17
MODELS = {PRO: "Vantage Pro or Pro2", VUE: "Vantage Vue"}

SETUP_ADDRESS, ARCHIVE_MINUTES_ADDRESS = 0x2B, 0x2D
CLICK_MM = (0.254, 0.2, 0.1)
ARCHIVE_MINUTES = (1, 5, 10, 15, 30, 60, 120)

PACKET_SIZE, RECORD_SIZE, PAGE_SIZE = 99, 52, 267
RECORDS_PER_PAGE, PAGES = 5, 512
CAPACITY = RECORDS_PER_PAGE * PAGES
UNUSED = b"\xff" * RECORD_SIZE
EVERYTHING = bytes(4)
"""In place of a record's date and time, asks for the whole archive."""

_EPOCH = datetime(1970, 1, 1)
_REVISIONS = {0x00: fields.RECORD_B, 0xFF: fields.RECORD_A}


def with_crc(data: bytes) -> bytes:
    return data + crc_hqx(data, 0).to_bytes(2, "big")


def crc_ok(data: bytes) -> bool:
    return crc_hqx(data, 0) == 0


def _find(data: bytes, start: bytes, skip: int, size: int) -> bytes | None:
    at = data.find(start)
    while at >= 0:
        frame = data[at + skip : at + skip + size]
        if len(frame) == size and crc_ok(frame):
            return frame
        at = data.find(start, at + 1)
    return None


def find_packet(data: bytes) -> bytes | None:
    """The first whole LOOP or LOOP2 packet, whatever precedes it."""
    return _find(data, b"LOO", 0, PACKET_SIZE)


def find_block(data: bytes, size: int) -> bytes | None:
    """The `size` bytes between an ACK and their CRC."""
    block = _find(data, ACK, 1, size + 2)
    return block and block[:size]


def find_model(data: bytes) -> int | None:
    return data[-1] if data[-2:-1] == ACK else None


def find_page(data: bytes) -> bytes | None:
    return data if len(data) == PAGE_SIZE and crc_ok(data) else None


def is_loop2(packet: bytes) -> bool:
    return packet[4] == 1


def decode_packet(packet: bytes) -> fields.Decoded:
    return fields.decode(fields.LOOP2 if is_loop2(packet) else fields.LOOP, packet)


def decode_record(record: bytes) -> fields.Decoded:
    return fields.decode(_REVISIONS[record[42]], record)


def click_mm(setup: int) -> float | None:
    """The rain collector's size, from the console's setup byte."""
    code = setup >> 4 & 3
    return CLICK_MM[code] if code < len(CLICK_MM) else None


def split_page(page: bytes) -> list[bytes]:
    return [page[1 + n * RECORD_SIZE :][:RECORD_SIZE] for n in range(RECORDS_PER_PAGE)]


def wall_time(stamp: float) -> datetime:
    return _EPOCH + timedelta(seconds=stamp)


def _stamp(year: int, month: int, day: int, hour: int, minute: int, second: int = 0) -> int | None:
    days = int((hour, minute, second) == (24, 0, 0))
    try:
        wall = datetime(year, month, day, hour - 24 * days, minute, second)
    except ValueError:
        return None
    return int((wall - _EPOCH).total_seconds()) + 86400 * days


def decode_time(block: bytes) -> int | None:
    """The stamp in a GETTIME reply, or None if no such time exists."""
    second, minute, hour, day, month, year = block
    return _stamp(1900 + year, month, day, hour, minute, second)


def encode_time(stamp: float) -> bytes:
    wall = wall_time(stamp)
    return bytes(
        [wall.second, wall.minute, wall.hour, wall.day, wall.month, (wall.year - 1900) % 256]
    )


def record_stamp(record: bytes) -> int | None:
    """When a record's interval ended, or None if the slot is unused or damaged."""
    if record[42] not in _REVISIONS:
        return None
    date, time = struct.unpack_from("<HH", record)
    # The manual's example counts years from 1900. Real records count from 2000.
    return _stamp(2000 + (date >> 9), date >> 5 & 15, date & 31, *divmod(time, 100))


def encode_stamp(stamp: float) -> bytes:
    wall = wall_time(stamp)
    date = wall.day + 32 * wall.month + 512 * ((wall.year - 2000) % 128)
    return struct.pack("<HH", date, 100 * wall.hour + wall.minute)
