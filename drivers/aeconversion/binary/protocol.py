"""Frames of AEconversion's binary protocol. No I/O."""

import math
import re
import struct
from collections.abc import Mapping
from functools import reduce
from operator import xor
from typing import NamedTuple

from drivers.contract import Mark


class Query(NamedTuple):
    command: bytes
    reply_code: bytes
    size: int


YIELD = Query(b"\x03\xfd", b"\x27\x17", 8)
MEASUREMENTS = Query(b"\x03\xed", b"\x27\x12", 32)
STATUS = Query(b"\x03\xf0", b"\x27\x13", 12)
QUERIES = (YIELD, MEASUREMENTS, STATUS)
REFUSED = b"\x27\x11"
HEALTHY = struct.pack(">III", 0xA83, 0, 0)

_SIZES = {REFUSED: 0} | {query.reply_code: query.size for query in QUERIES}
_POWER_LIMITED = 1 << 3
_ONE = 65536
# Name, factor and decimals of each 16.16 fixed-point number. Two are skipped,
# because the sources disagree on them.
_NUMBERS = {
    YIELD: {0: ("p_ac", 1.0, 2), 4: ("energy_today", 1.0, 2)},
    MEASUREMENTS: {
        0: ("v_ac", 1 / math.sqrt(2), 1),  # sent as the peak
        8: ("i_dc", 1.0, 3),
        12: ("v_dc", 1.0, 2),
        16: ("p_ac", 1.0, 2),
        20: ("p_dc", 1.0, 2),
        24: ("temp_inverter", 1.0, 1),
    },
}
# A look-ahead, so that a false start in noise cannot hide the frame after it.
_REPLY = re.compile(rb"(?=!('(?:@[@\r]|[^@\r]){2,34})\r)")


def frame(body: bytes) -> bytes:
    checked = body + bytes([reduce(xor, body)])
    return b"!" + checked.replace(b"@", b"@@").replace(b"\r", b"@\r") + b"\r"


def request(unit: int, query: Query) -> bytes:
    return frame(unit.to_bytes(2, "big") + query.command)


def find_replies(data: bytes) -> list[tuple[bytes, bytes]]:
    """The code and payload of every whole reply."""
    replies, end = [], 0
    for match in _REPLY.finditer(data):
        body = re.sub(rb"@([@\r])", rb"\1", match[1])
        code, payload = body[:2], body[2:-1]
        if match.start() >= end and _SIZES.get(code) == len(payload) and not reduce(xor, body):
            replies.append((code, payload))
            end = match.end(1)
    return replies


def decode(query: Query, payload: bytes) -> dict[str, float]:
    return {
        name: round(struct.unpack_from(">i", payload, offset)[0] / _ONE * factor, decimals)
        for offset, (name, factor, decimals) in _NUMBERS[query].items()
    }


def encode(query: Query, values: Mapping[str, float]) -> bytes:
    payload = bytearray(query.size)
    for offset, (name, factor, _) in _NUMBERS[query].items():
        raw = round(values[name] / factor * _ONE)
        struct.pack_into(">i", payload, offset, min(max(raw, -(2**31)), 2**31 - 1))
    return bytes(payload)


def decode_status(payload: bytes) -> tuple[int, tuple[Mark, ...]]:
    """The raw error word, whose bits sources number differently, and the marks that apply."""
    state, errors, _ = struct.unpack(">III", payload)
    marks: list[Mark] = ["fault"] if errors else []
    if state & _POWER_LIMITED:
        marks.append("throttled")
    return errors, tuple(marks)
