"""Devices built from `cases/`: behaviour from public bug reports, with made-up numbers."""

import json
import struct
from pathlib import Path

from tests.drivers.modbus.devices import at

_LAYOUTS = {"u32": ">I", "f32": ">f"}


def case(name):
    return json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())


def laid_out(points, start=0):
    """Registers from offsets and their content: a word, a text, or {"u32" or "f32": number}."""
    registers = {}
    for offset, content in points.items():
        if isinstance(content, dict):
            ((kind, number),) = content.items()
            data = struct.pack(_LAYOUTS[kind], number)
        elif isinstance(content, str):
            data = content.encode().ljust(16, b"\0")
        else:
            data = (content % 0x10000).to_bytes(2)
        registers |= at(start + int(offset), data)
    return registers


def sunspec_map(described):
    address = described.get("base", 40000)
    registers = at(address, b"SunS")
    address += 2
    for model in described["models"]:
        fill = model.get("fill", 0 if model["id"] == 1 else 0x8000)
        registers |= dict.fromkeys(range(address, address + model["length"] + 2), fill)
        registers |= laid_out({0: model["id"], 1: model["length"], **model.get("at", {})}, address)
        address += model["length"] + 2
    return registers | {address: 0xFFFF, address + 1: 0}
