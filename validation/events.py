"""What was done to the plant, and when.

A treatment is whatever an experiment tests on an array: a mirror, a coating, cooling, cleaning.
The events `on` and `off` log it. A mirror also has a tilt, so its events are `moved` and `removed`.
The web page imports this module, so it must not import NumPy or pandas.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from model.plant import Array, Mirror, MirrorChange

Kind = Literal["on", "off", "moved", "removed", "cleaned", "ignore"]
TREATED_AFTER: dict[Kind, bool] = {"on": True, "moved": True, "off": False, "removed": False}
"""The kinds of event that switch a treatment, and whether it is in place after each."""


@dataclass(frozen=True)
class Event:
    """One entry of the event log."""

    kind: Kind
    time: int
    """Unix seconds."""
    array: str | None = None
    """None means the whole plant."""
    tilt: float | None = None
    """Degrees above horizontal, for a mirror that was moved or put back."""
    end: int | None = None
    """An ignored period is time <= t < end."""
    note: str = ""
    id: str = ""
    logged: float = 0.0
    """When the entry was written. If two events have the same `time`, the later entry applies."""

    def concerns(self, array: str) -> bool:
        return self.array in (None, array)

    @property
    def text(self) -> str:
        action = {
            "on": "treatment on",
            "off": "treatment off",
            "moved": f"mirror set to {self.tilt or 0:g}°",
            "removed": "mirror removed",
            "cleaned": "cleaned",
            "ignore": "ignored",
        }[self.kind]
        return f"{self.array or 'whole plant'}: {action}" + (f" ({self.note})" if self.note else "")


def in_order(events: Iterable[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: (event.time, event.logged, event.id)))


def switches(name: str, events: Iterable[Event]) -> tuple[Event, ...]:
    """The events that switch or move one array's treatment, in time order."""
    return in_order(each for each in events if each.array == name and each.kind in TREATED_AFTER)


def effect_ends(event: Event, log: Iterable[Event]) -> int | None:
    """Unix seconds at which an event stops having an effect; None if it has no end yet."""
    if event.kind not in TREATED_AFTER:
        return event.end or event.time
    later = (each.time for each in switches(event.array or "", log) if each.time > event.time)
    return next(later, None)


def last_tilt(mirror: Mirror, time: float, timezone: str) -> float:
    """The tilt in degrees that a mirror last had at a Unix time, without its `tilt_offset`."""
    for change in sorted(mirror.changes, key=lambda change: change.time)[::-1]:
        if change.tilt is not None and change.time.timestamp() <= time:
            return change.tilt
    if isinstance(mirror.tilt, tuple):
        return mirror.tilt[datetime.fromtimestamp(time, ZoneInfo(timezone)).month - 1]
    return mirror.tilt


def with_moves(name: str, array: Array, events: Iterable[Event], timezone: str = "UTC") -> Array:
    """The array, with the logged events of its mirror added to the mirror's `changes`."""
    mirror, log = array.mirror, switches(name, events)
    if mirror is None or not log:
        return array
    changes = list(mirror.changes)
    for event in log:
        tilt = event.tilt
        # An `on` has no tilt. It was logged before the mirror was added to the settings.
        if event.kind == "on":
            tilt = last_tilt(mirror.model_copy(update={"changes": changes}), event.time, timezone)
        time = datetime.fromtimestamp(event.time, UTC)
        changes.append(MirrorChange(time=time, tilt=tilt, removed=tilt is None))
    moved = mirror.model_copy(update={"changes": tuple(changes)})
    return array.model_copy(update={"mirror": moved})


def timeline(name: str, array: Array, events: Iterable[Event]) -> list[tuple[int, bool]]:
    """The Unix time of each switch of an array's treatment, and whether it is on afterwards.

    An array with a mirror must already have its logged moves, from `with_moves`.
    """
    if array.mirror is None:
        return [(each.time, TREATED_AFTER[each.kind]) for each in switches(name, events)]
    changes = sorted(array.mirror.changes, key=lambda change: change.time)
    return [(int(each.time.timestamp()), not each.removed) for each in changes]
