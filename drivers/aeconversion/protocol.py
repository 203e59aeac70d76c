"""Frames of AEconversion's ASCII protocol. No I/O."""

import re
from collections.abc import Mapping

MEASUREMENTS, TYPE = b"0", b"9"

# Name, width and decimals of each column, in order.
_COLUMNS = (
    ("status", 3, 0),
    ("v_dc", 5, 1),
    ("i_dc", 5, 2),
    ("p_dc", 5, 0),
    ("v_ac", 5, 1),
    ("i_ac", 5, 2),
    ("p_ac", 5, 0),
    ("temp_inverter", 3, 0),
    ("energy_today", 6, 0),
)
_MEASUREMENTS_SIZE = sum(width + 1 for _, width, _ in _COLUMNS)
_TYPE_SIZE = 7
_NUMBER = re.compile(rb"-?\d+(\.\d+)?")


def request(unit: int, command: bytes) -> bytes:
    return b"#%02d%b\r" % (unit, command)


def reply(unit: int, command: bytes, text: bytes) -> bytes:
    body = b"*%02d%b %b" % (unit, command, text)
    return b"\n" + body + bytes([sum(body) % 256]) + b"\r"


def _find(data: bytes, unit: int, command: bytes, size: int) -> bytes | None:
    """This unit's reply. The checksum can be any byte, so frames are found by their length."""
    for start in re.finditer(rb"\*%02d%b " % (unit, command), data):
        text = data[start.end() :][:size]
        if len(text) == size and data.startswith(reply(unit, command, text)[1:], start.start()):
            return text
    return None


def find_measurements(data: bytes, unit: int) -> dict[str, float] | None:
    words = (_find(data, unit, MEASUREMENTS, _MEASUREMENTS_SIZE) or b"").split()
    if len(words) != len(_COLUMNS) or not all(map(_NUMBER.fullmatch, words)):
        return None
    return {name: float(word) for (name, _, _), word in zip(_COLUMNS, words, strict=True)}


def find_type(data: bytes, unit: int) -> str | None:
    text = _find(data, unit, TYPE, _TYPE_SIZE)
    return None if text is None else re.sub(rb"[^!-~]", b"", text).decode()


def encode_measurements(values: Mapping[str, float]) -> bytes:
    """Each value is limited to what its column can show."""
    text = ""
    for name, width, decimals in _COLUMNS:
        highest = (10 ** (width - bool(decimals)) - 1) / 10**decimals
        lowest = -99 if name == "temp_inverter" else 0
        text += f"{min(max(lowest, values[name]), highest):{width}.{decimals}f} "
    return text.encode()
