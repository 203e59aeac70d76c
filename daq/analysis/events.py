"""Adds events to the log and undoes them, with the checks that every caller needs.

The command line and the web page both use this module. It must not import NumPy or pandas.
"""

import time
from dataclasses import replace

from daq.errors import InputError
from daq.settings import Settings
from daq.store import event_log, open_store
from daq.times import iso
from validation.events import TREATED_AFTER, Event, last_tilt, with_moves

LONGEST_NOTE = 500
_CLOCK_TOLERANCE = 300
"""Seconds by which an event may lie in the future, since a watch and the station can differ."""


def logged(settings: Settings) -> tuple[Event, ...]:
    """The events that have not been undone, in time order; none if there is no store yet."""
    if not settings.store_path.exists():
        return ()
    with open_store(settings) as store:
        return event_log.events(store)


def add(
    settings: Settings, event: Event, *, now: float | None = None, repeat_within: float = 0
) -> Event:
    """Check an event, log it, and return it as it was logged, with its `id`.

    For an array with a mirror, `off` is logged as `removed`, and `on` as `moved`, by default to
    the mirror's last tilt. If the newest entry for the array says the same, at a time less than
    `repeat_within` seconds away, nothing is logged and that entry is returned. `now` is in Unix
    seconds. A wrong event raises `InputError`.
    """
    _check(settings, event, time.time() if now is None else now)
    with open_store(settings, create=True) as store, store.transaction():
        log = [each for each, active in event_log.entries(store) if active]
        event = _for_mirror(settings, event, log)
        previous = [each for each in log if each.array == event.array]
        if previous and _repeats(event, previous[-1], repeat_within):
            return previous[-1]
        return event_log.add(store, event)


def undo(settings: Settings, event_id: str) -> Event:
    """Withdraw an event, and return it. An unknown id raises `InputError`."""
    with open_store(settings) as store, store.transaction():
        for event in event_log.events(store):
            if event.id == event_id:
                event_log.undo(store, event)
                return event
    raise InputError(f"no event has the id {event_id!r}; `pvstation event list` shows them")


def _check(settings: Settings, event: Event, now: float) -> None:
    needs_mirror = event.kind in ("moved", "removed") or event.tilt is not None
    choices = [name for name, each in settings.arrays.items() if each.mirror or not needs_mirror]
    if event.array not in choices and (event.array is not None or event.kind in TREATED_AFTER):
        problem = "name" if event.array is None else f"{event.array!r} is not"
        hint = ". For any other treatment, use `event on` and `event off`, without a tilt"
        raise InputError(
            f"{problem} one of the arrays{' with a mirror' * needs_mirror} in {settings.path}:"
            f" {', '.join(choices) or '(none)'}{hint * (event.array in settings.arrays)}"
        )
    if event.kind == "moved" and event.tilt is None:
        raise InputError("give the mirror's tilt, 0 to 90 degrees above horizontal")
    if event.tilt is not None and not 0 <= event.tilt <= 90:
        raise InputError(f"--tilt {event.tilt:g}: give 0 to 90 degrees above horizontal")
    if len(event.note) > LONGEST_NOTE or not event.note.isprintable():
        raise InputError(f"--note: give one line of at most {LONGEST_NOTE} printable characters")
    if event.kind == "ignore":
        if event.end is None or event.end <= event.time:
            raise InputError("an ignored period needs an end that is later than its start")
    elif event.time > now + _CLOCK_TOLERANCE:
        when = iso(event.time, settings.site.timezone)
        raise InputError(f"{when} lies in the future; log the event when it has been done")


def _for_mirror(settings: Settings, event: Event, log: list[Event]) -> Event:
    """Translate `on` and `off` into the events of a mirror, if the array has one."""
    if event.array is None or event.kind not in ("on", "off"):
        return event
    zone = settings.site.timezone
    mirror = with_moves(event.array, settings.arrays[event.array], log, zone).mirror
    if mirror is None:
        return event
    if event.kind == "off":
        return replace(event, kind="removed", tilt=None)
    tilt = last_tilt(mirror, event.time, zone) if event.tilt is None else event.tilt
    return replace(event, kind="moved", tilt=tilt)


def _repeats(event: Event, previous: Event, seconds: float) -> bool:
    return (
        (event.kind, event.tilt, event.note) == (previous.kind, previous.tilt, previous.note)
        and abs(event.time - previous.time) < seconds
        and abs((event.end or 0) - (previous.end or 0)) < seconds
    )
