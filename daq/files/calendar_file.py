"""Writes whole-day events as an iCalendar file (RFC 5545), which phones' calendars can import."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

_LONGEST_LINE = 75
"""In bytes. A longer line goes on after a line break and a space."""
_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", ",": "\\,", "\n": "\\n", "\r": None})


@dataclass(frozen=True)
class Entry:
    uid: str
    """An entry that is imported again replaces the one with the same `uid`."""
    day: date
    summary: str
    description: str


def calendar_text(entries: Iterable[Entry], written: float) -> str:
    """The file's text, with its CRLF line ends. `written` is in Unix seconds."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//pvstation//plan//EN"]
    for entry in entries:
        lines += [
            "BEGIN:VEVENT",
            f"UID:{entry.uid.translate(_ESCAPES)}",
            f"DTSTAMP:{datetime.fromtimestamp(written, UTC):%Y%m%dT%H%M%SZ}",
            f"DTSTART;VALUE=DATE:{entry.day:%Y%m%d}",
            f"DTEND;VALUE=DATE:{entry.day + timedelta(1):%Y%m%d}",
            f"SUMMARY:{entry.summary.translate(_ESCAPES)}",
            f"DESCRIPTION:{entry.description.translate(_ESCAPES)}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        ]
    return "".join(f"{_folded(line)}\r\n" for line in [*lines, "END:VCALENDAR"])


def _folded(line: str) -> str:
    parts = [""]
    for character in line:
        if len((parts[-1] + character).encode()) > _LONGEST_LINE:
            parts.append(" ")
        parts[-1] += character
    return "\r\n".join(parts)
