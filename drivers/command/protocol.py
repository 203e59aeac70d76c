"""Decodes a program's JSON lines, and packs its result as bytes for a transport. No I/O."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from drivers.contract import BadReplyError, NoReplyError, Reading
from drivers.reports import LONGEST_PERIOD, POSSIBLE_TIMES, number

LARGEST_OUTPUT = 1_000_000
MAX_KEYS = 200
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
NAME_RULE = "a letter, then up to 63 letters, digits or underscores"
METADATA_KEYS = ("unit", "time", "period", "serial")
"""Keys that describe a reading, and are not values of it."""

Line = Mapping[str, object]


class Run(NamedTuple):
    status: int
    """The exit status, or minus the signal that ended the program."""
    output: str
    error_line: str = ""
    """The last line of its standard error."""


def request(arguments: Sequence[str]) -> bytes:
    return json.dumps(list(arguments)).encode() + b"\n"


def encode_run(run: Run) -> bytes:
    return json.dumps(run).encode() + b"\n"


def find_run(data: bytes) -> Run | None:
    try:
        match json.loads(data) if data.endswith(b"\n") else None:
            case [int(status), str(output), str(error_line)]:
                return Run(status, output, error_line)
    except (ValueError, RecursionError):
        pass
    return None


def split_lines(output: str) -> list[Line]:
    """The JSON objects. Lines that do not start with { are ignored."""
    lines = []
    for count, text in enumerate(output.split("\n"), start=1):
        if (text := text.strip()).startswith("{"):
            try:
                lines.append(json.loads(text))
            except (ValueError, RecursionError):
                raise BadReplyError(
                    f"line {count} of the program's output is not JSON: print each object whole "
                    "on one line, with double quotes and decimal points"
                ) from None
    return lines


def decode(lines: Sequence[Line], unit: int | None, rename: Mapping[str, str]) -> Reading:
    """The reading in the unit's last line."""
    for line in reversed(lines):
        fields = {key: value for key, value in line.items() if key not in rename}
        fields |= {rename[key]: value for key, value in line.items() if key in rename}
        if str(fields.get("unit")).lstrip("0") == str(unit).lstrip("0"):
            return _reading(fields)
    if lines and unit is None:
        raise BadReplyError("each of the program's lines has a unit: set unit to one of them")
    whose = "" if unit is None else f' with "unit": {unit}'
    raise NoReplyError(
        f"the program printed no JSON object{whose}: the device may be off; run it by hand to see"
    )


def _reading(fields: Line) -> Reading:
    if len(fields) > MAX_KEYS:
        raise BadReplyError(f"the program's line has over {MAX_KEYS} keys: print fewer")
    values, warnings = {}, []
    for name, given in fields.items():
        value = number(given)
        if name in METADATA_KEYS or given is None or (value is None and isinstance(given, float)):
            continue  # null, NaN and Infinity all mean that there is no value
        if not NAME.fullmatch(name):
            warnings.append(f"the key {name[:64]!a} is left out: rename it to {NAME_RULE}")
        elif value is None:
            warnings.append(f"{name} is left out: it is not a JSON number")
        else:
            values[name] = value
    if not values:
        raise NoReplyError("; ".join(["the program's line holds no values", *warnings[:3]]))
    period = number(fields.get("period") or 0)
    if period is None or not 0 <= period <= LONGEST_PERIOD:
        raise BadReplyError(f"the program's period must be seconds, from 0 to {LONGEST_PERIOD}")
    serial = _printable(str(fields.get("serial") or ""), 64) or None
    return Reading(values, _time(fields.get("time")), round(period), (), serial, tuple(warnings))


def _time(given: object) -> int | None:
    if given is None:
        return None
    seconds = number(given)
    if isinstance(given, str):
        try:
            moment = datetime.fromisoformat(given)
            seconds = moment.timestamp() if moment.tzinfo else None
        except ValueError:
            seconds = None
    if seconds is None or round(seconds) not in POSSIBLE_TIMES:
        raise BadReplyError(
            "the program's time must be Unix seconds, or have a zone as in 2019-02-01T13:00-03:00; "
            "to use the time of the poll, leave it out or rename it"
        )
    return round(seconds)


def last_error_line(errors: bytes) -> str:
    return _printable(errors.decode(errors="replace").strip().rpartition("\n")[2], 200)


def _printable(text: str, most: int) -> str:
    return "".join(filter(str.isprintable, text[:most]))
