"""Plans a campaign of treated and untreated days for one pair of arrays."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from daq.analysis import events, saved_plan
from daq.analysis.batch import Reducer
from daq.analysis.days import Progress, covered, logged_days
from daq.analysis.plant import experiment_from, experiment_of, provenance_of
from daq.analysis.sources import open_source
from daq.errors import InputError
from daq.settings import Settings
from daq.store import open_store
from validation import plan, tilt_choice
from validation.events import last_tilt
from validation.experiment import Experiment
from validation.reduced import Joiner
from validation.result import PAIR
from validation.schedule import Difference, PlannedDay, schedule

DEFAULT_DAYS = 14


@dataclass(frozen=True)
class Request:
    array: str
    days: int | None = None
    precision: float | None = None
    """The wanted half-width as a fraction, from which the number of days follows."""
    start: date | None = None
    """The first day. The default is tomorrow."""
    seed: int = 0
    tilts: Sequence[float] = ()
    """Degrees. The default is those that best separate the mirror models."""
    record: tuple[int | None, int | None] = (None, None)
    """Unix seconds: the part of the record to judge by. The default suits the start's season."""


@dataclass(frozen=True)
class Plan:
    array: str
    reference: str
    seed: int
    schedule: Sequence[PlannedDay]
    half_width: float | None
    """The predicted half-width of the gain's 95 % confidence interval, as a fraction."""
    precision: float | None
    record_days: Sequence[date]
    """The days on which the schedule was tried."""
    in_season: bool
    """False if those days are from another time of year than the campaign."""
    separation_percent: float | None
    """How far the chosen tilts separate the two closest models; None if they were not chosen."""

    @property
    def reaches_precision(self) -> bool | None:
        if self.precision is None or self.half_width is None:
            return None
        return self.half_width <= self.precision


def make_plan(settings: Settings, request: Request, progress: Progress | None = None) -> Plan:
    """Draw the schedule and predict its precision. Nothing is written."""
    _check(settings, request)
    name, experiment = request.array, experiment_of(settings, events.logged(settings))
    start = request.start or experiment.day_of(time.time()) + timedelta(1)
    experiment, record = _record(settings, experiment, request, start, progress)
    days = request.days or DEFAULT_DAYS
    if request.precision and record:
        days = record.days_for(request.precision, request.seed) or plan.MOST_DAYS
    tilts, separation = list(request.tilts), None
    if (mirror := experiment.arrays[name].mirror) and not tilts:
        middle = start + timedelta(min(days, plan.SAME_SEASON) // 2)
        tilts, separation = tilt_choice.campaign_tilts(experiment, name, middle)
        tilts = tilts or [last_tilt(mirror, experiment.bounds(start)[0], settings.site.timezone)]
    return Plan(
        name,
        experiment.pairs[name],
        request.seed,
        schedule(start, days, request.seed, tilts),
        record.half_width(days, request.seed) if record else None,
        request.precision,
        record.days if record else [],
        record.in_season if record else True,
        separation,
    )


def save(settings: Settings, campaign: Plan) -> None:
    with open_store(settings, create=True) as store:
        saved_plan.save(store, campaign.array, campaign.schedule)


def saved(settings: Settings, array: str) -> tuple[saved_plan.SavedPlan | None, list[Difference]]:
    """An array's saved plan, and the days so far on which the log differs from it."""
    if not settings.store_path.exists():
        return None, []
    with open_store(settings) as store:
        found = saved_plan.load(store).get(array)
    if found is None:
        return None, []
    return found, saved_plan.differences(settings, found, events.logged(settings), time.time())


def _check(settings: Settings, request: Request) -> None:
    paired = [name for name, array in settings.arrays.items() if array.reference]
    if request.array not in paired:
        raise InputError(
            f"{request.array!r} is not one of the arrays with a `reference` in {settings.path}:"
            f" {', '.join(paired) or '(none)'}. A gain is measured against a reference array"
        )
    if request.days is not None and request.precision is not None:
        raise InputError("give either --days or --precision, not both")
    if request.days is not None and not 2 <= request.days <= plan.MOST_DAYS:
        raise InputError(f"--days {request.days}: give 2 to {plan.MOST_DAYS} days")
    if request.tilts and settings.arrays[request.array].mirror is None:
        raise InputError(f"--tilt: {request.array} has no mirror in {settings.path}")
    for tilt in request.tilts:
        if not 0 <= tilt <= 90:
            raise InputError(f"--tilt {tilt:g}: give 0 to 90 degrees above horizontal")


def _record(
    settings: Settings,
    experiment: Experiment,
    request: Request,
    start: date,
    progress: Progress | None,
) -> tuple[Experiment, plan.Record | None]:
    """The experiment as its readings show it, and the pair's record if that is long enough."""
    name, joiner = request.array, Joiner(PAIR)
    if settings.store_path.exists():
        with open_source(settings) as source:
            experiment = experiment_from(settings, source)
            whole, span = (
                covered(source, experiment, *of) for of in ((None, None), request.record)
            )
            if whole and span and name in experiment.pairs:
                days = plan.record_days(logged_days(source, experiment, *span), start)
                reducer = Reducer(source, experiment, provenance_of(settings, source.origin), whole)
                for day, packed, _ in reducer.reduce(days, span, progress):
                    joiner.add(day, packed)
    if name not in experiment.pairs:
        raise InputError(
            f"{name} and its reference each need a power meter of their own in {settings.path}"
        )
    tables = joiner.joined().get(PAIR + name)
    record = plan.Record(experiment, name, tables, start) if tables else None
    usable = record and record.half_width(plan.FEWEST_DAYS, request.seed) is not None
    return experiment, record if usable else None
