"""What the web page shows, read from what the two services have stored.

Nothing is estimated here, and neither NumPy nor pandas is loaded, so that the page is quick.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

from daq.analysis import saved_plan
from daq.settings import Settings
from daq.store import Point, Store, derived, event_log, open_store, readings
from daq.store.validation_state import GainSoFar, read_campaign
from validation.events import Event, last_tilt, timeline, with_moves
from validation.schedule import Difference, PlannedDay

CURVE_STEP = 600  # seconds
_REPORT_FILES = re.compile(r'<meta name="files" content="([^"]*)"')

Curve = Sequence[tuple[int, float]]
"""The start of each `CURVE_STEP` that has a value, in Unix seconds, and the mean power in W."""


@dataclass(frozen=True)
class ArrayDay:
    name: str
    quantity: str
    """`p_ac` or `p_dc`."""
    latest: Point | None
    """The newest point of the day with a measurement. `power` and `power_measured` are in W."""
    measured: Curve
    estimated: Curve


@dataclass(frozen=True)
class Day:
    """Today, or the day of the newest reading if today has none."""

    day: date
    is_today: bool
    start: int
    end: int
    arrays: Sequence[ArrayDay]


@dataclass(frozen=True)
class Gains:
    pairs: Sequence[GainSoFar]
    until: int | None
    """The time of the newest reading that is included."""
    outdated: bool
    """Whether an event was logged or undone after the gains were computed."""


@dataclass(frozen=True)
class Treatment:
    """An array's treatment as the log has it now, beside today's step of the plan."""

    array: str
    on: bool | None
    """None if nothing has been logged."""
    tilt: float | None
    """The last tilt of its mirror in degrees; None if it has no mirror."""
    planned: PlannedDay | None
    differences: Sequence[Difference]

    @property
    def as_planned(self) -> bool:
        step = self.planned
        return step is not None and step.on == self.on and step.tilt in (None, self.tilt)


def day_bounds(settings: Settings, day: date) -> tuple[int, int]:
    """A local day in Unix seconds, for start <= time < end."""
    zone = ZoneInfo(settings.site.timezone)
    start, end = (datetime.combine(each, time(), zone) for each in (day, day + timedelta(1)))
    return int(start.timestamp()), int(end.timestamp())


def local_day(settings: Settings, seconds: float) -> date:
    return datetime.fromtimestamp(seconds, ZoneInfo(settings.site.timezone)).date()


def latest_day(settings: Settings, now: float) -> Day:
    with open_store(settings) as store:
        span = readings.span(store)
        day = local_day(settings, min(span[1], now) if span else now)
        start, end = day_bounds(settings, day)
        arrays = [_array_day(store, name, start, end) for name in settings.arrays]
    return Day(day, day == local_day(settings, now), start, end, arrays)


def _array_day(store: Store, name: str, start: int, end: int) -> ArrayDay:
    points = derived.between(store, "estimate", {"array": name}, start, end)
    points = [each for each in points if each.values.keys() & {"power", "power_measured"}]
    measured = [each for each in points if "power_measured" in each.values]
    latest = (measured or points)[-1] if points else None
    quantity = latest.texts["quantity"] if latest else "p_ac"
    return ArrayDay(
        name, quantity, latest, _curve(points, "power_measured"), _curve(points, "power")
    )


def _curve(points: Sequence[Point], field: str) -> Curve:
    steps = defaultdict(list)
    for point in points:
        if field in point.values:
            steps[point.time // CURVE_STEP * CURVE_STEP].append(point.values[field])
    return [(start, fmean(values)) for start, values in steps.items()]


def gains(settings: Settings) -> Gains | None:
    """None until the whole record has been validated once."""
    with open_store(settings) as store:
        if (campaign := read_campaign(store)) is None:
            return None
        outdated = campaign.last_event_row != event_log.last_row(store)
    return Gains(campaign.gains, campaign.validated_until, outdated)


def treatments(settings: Settings, log: Sequence[Event], now: float) -> list[Treatment]:
    """Every array. Those with a plan come first, then those with a reference."""
    plans = {}
    if settings.store_path.exists():
        with open_store(settings) as store:
            plans = saved_plan.load(store)
    zone, found = settings.site.timezone, []
    for name, described in settings.arrays.items():
        array, plan = with_moves(name, described, log, zone), plans.get(name)
        states = [on for since, on in timeline(name, array, log) if since <= now]
        found.append(
            Treatment(
                name,
                states[-1] if states else True if array.mirror else None,
                last_tilt(array.mirror, now, zone) if array.mirror else None,
                plan.on_day(local_day(settings, now)) if plan else None,
                saved_plan.differences(settings, plan, log, now) if plan else [],
            )
        )
    return sorted(
        found, key=lambda each: (each.array not in plans, not settings.arrays[each.array].reference)
    )


def latest_report(settings: Settings) -> Path | None:
    """The newest page that the validation service, `report` or a replay has left."""
    folder = settings.store_path.parent
    places = (folder / "report", settings.path.parent / "report", folder)
    pages = [page for place in places if (page := place / "report.html").is_file()]
    return max(pages, key=lambda page: page.stat().st_mtime, default=None)


def report_file(settings: Settings, name: str) -> Path | None:
    """The latest report or one of the files that it lists. Other files beside it stay private."""
    if (page := latest_report(settings)) is None:
        return None
    with page.open(encoding="utf-8", errors="replace") as file:
        listing = _REPORT_FILES.search(file.read(200_000))
    listed = [each for each in (listing[1].split() if listing else ()) if "/" not in each]
    path = page.with_name(name) if name in (page.name, *listed) else None
    return path if path and path.is_file() else None
