"""From the fields of a submitted form to an event."""

from collections.abc import Mapping
from typing import cast, get_args

from daq.errors import InputError
from daq.times import parse_time
from validation.events import Event, Kind


def event_from(form: Mapping[str, str], timezone: str, now: float) -> Event:
    """An empty time means now, and an empty array means the whole plant."""
    kind = form.get("kind", "")
    if kind not in get_args(Kind):
        raise InputError(f"kind: give one of {', '.join(get_args(Kind))}, or undo")

    def time(field: str, label: str) -> int:
        text = form.get(field, "").strip()
        return parse_time(text, timezone, label) if text else int(now)

    array, note = form.get("array") or None, form.get("note", "").strip()
    if kind == "ignore":
        if not form.get("from"):
            raise InputError("give the time from which the readings are to be ignored")
        return Event("ignore", time("from", "From"), array, end=time("to", "To"), note=note)
    tilt = _tilt(form.get("tilt", "")) if kind in ("on", "moved") else None
    return Event(cast(Kind, kind), time("at", "Time"), array, tilt, note=note)


def _tilt(text: str) -> float | None:
    try:
        return float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        raise InputError("tilt: give a number of degrees, from 0 to 90") from None
