"""Finds a device's SunSpec register map, and lists its models by reading only their headers."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from drivers.contract import BadReplyError, DeviceError, LinkError
from drivers.modbus.client import Client, RefusedError
from drivers.modbus.framing import HOLDING
from drivers.sunspec.models import BASES, END, MARKER

MAX_MODELS = 100
_LAST_HEADER = 0xFFFE


class Header(NamedTuple):
    id: int
    length: int
    address: int


def find_base(client: Client, bases: Sequence[int], *, thorough: bool) -> int:
    """The address of the "SunS" marker, where the map starts.

    Unless `thorough` is set, silence at the first address ends the search.
    """
    failure: DeviceError | None = None
    answered = False
    for base in bases:
        # Lengths differ, so that a late reply from one base is not taken for another's.
        count = 2 + (BASES.index(base) if base in BASES else 0)
        try:
            if client.read(HOLDING, base, count, retry=answered or not failure)[:4] == MARKER:
                return base
            answered = True
        except RefusedError:
            answered = True
        except DeviceError as error:
            failure = failure or error
            if not (thorough or answered):
                break
            if isinstance(error, LinkError):
                client.reopen()  # some devices disconnect at an address that they lack
    if failure and not answered:
        raise failure
    raise BadReplyError(
        f"unit {client.unit} answers, but shows no SunSpec marker at {', '.join(map(str, bases))}; "
        "an SMA has it on its unit plus 123, usually 126; otherwise switch SunSpec on in the "
        "device, set base, or use the modbus driver with a profile"
    )


def walk(client: Client, base: int) -> tuple[list[Header], bool]:
    """The models, and whether the device said that they are all."""
    headers: list[Header] = []
    address = base + 2
    while len(headers) < MAX_MODELS and address <= _LAST_HEADER:
        if (data := _header(client, base, address)) is None:
            return headers, False
        model_id, length = struct.unpack(">HH", data)
        if model_id in (0, END):  # 0 ends some chains, but may also be a device starting up
            return headers, model_id == END
        headers.append(Header(model_id, length, address))
        address += 2 + length
    return headers, True


def _header(client: Client, base: int, address: int) -> bytes | None:
    """None if the device is there, and refuses, is silent or disconnects at this address."""
    try:
        return client.read(HOLDING, address, 2)
    except RefusedError:
        client.sleep()
    except DeviceError:
        client.read(HOLDING, base, 3)  # raises if it is the device or the line that failed
    try:
        return client.read(HOLDING, address, 2, retry=False)
    except DeviceError:
        return None
