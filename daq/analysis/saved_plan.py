"""A campaign's plan as the store keeps it, and how it compares with the event log.

The web page reads plans through this module, so it must not import NumPy or pandas.
"""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from daq.settings import Settings
from daq.store import Store
from validation.events import Event, last_tilt, timeline, with_moves
from validation.schedule import Difference, PlannedDay

_KEY = "plans"
_TILT_TOLERANCE = 0.5


@dataclass(frozen=True)
class SavedPlan:
    array: str
    schedule: Sequence[PlannedDay]

    def on_day(self, day: date) -> PlannedDay | None:
        """The step for a local day; None if the plan does not include that day."""
        return next((step for step in self.schedule if step.day == day), None)


def save(store: Store, array: str, schedule: Sequence[PlannedDay]) -> None:
    """Keep an array's plan in the store, in place of its earlier one."""
    days = [[step.day.isoformat(), step.on, step.tilt] for step in schedule]
    with store.transaction():
        store.put(_KEY, store.get(_KEY, {}) | {array: days})


def load(store: Store) -> dict[str, SavedPlan]:
    """The saved plan of each array that has one."""
    return {
        array: SavedPlan(array, [PlannedDay(date.fromisoformat(day), *rest) for day, *rest in days])
        for array, days in store.get(_KEY, {}).items()
    }


def differences(
    settings: Settings, plan: SavedPlan, events: Iterable[Event], now: float
) -> list[Difference]:
    """The days up to `now` (Unix seconds) on which the log differs from the plan.

    Each day is judged at local noon, when the morning's change should have been logged.
    """
    if plan.array not in settings.arrays:
        return []
    zone, log = settings.site.timezone, tuple(events)
    array = with_moves(plan.array, settings.arrays[plan.array], log, zone)
    changes = timeline(plan.array, array, log)
    found = []
    for step in plan.schedule:
        noon = datetime.combine(step.day, time(12), ZoneInfo(zone)).timestamp()
        if noon > now:
            break
        passed = bisect(changes, noon, key=lambda change: change[0])
        # Before its first event a mirror is in place, and another treatment is the reverse of it.
        at_first = True if array.mirror else (not changes[0][1] if changes else None)
        on = changes[passed - 1][1] if passed else at_first
        tilt = last_tilt(array.mirror, noon, zone) if array.mirror and on else None
        moved = (
            None not in (tilt, step.tilt) and abs((tilt or 0) - (step.tilt or 0)) > _TILT_TOLERANCE
        )
        if on != step.on or moved:
            found.append(Difference(plan.array, step, on, tilt))
    return found
