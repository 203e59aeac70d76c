"""Validation over a range of time."""

from collections.abc import Iterator, Sequence
from datetime import date

from daq.analysis.days import Progress, covered, logged_days, read_days
from daq.analysis.plant import experiment_of, provenance_of
from daq.analysis.sources import Source, open_source
from daq.analysis.storing import store_day
from daq.settings import Settings
from daq.store import event_log
from validation import upkeep
from validation.compare import Comparison, compare_each, join
from validation.experiment import Experiment
from validation.result import Provenance, Result, assess, baselines_in

_BASELINE_DAYS = 14
_DAYS_IN_FULL = 31


def validate(
    settings: Settings,
    start: int | None = None,
    end: int | None = None,
    progress: Progress | None = None,
    *,
    influxdb: bool = False,
    keep: bool = True,
) -> Result:
    """Validate start <= time < end, in Unix seconds; by default, everything.

    With `keep`, the derived points of the days that the range touches go into the store. With
    `influxdb`, readings and events come from there, and nothing is written.
    """
    with open_source(settings, influxdb=influxdb) as source:
        made = provenance_of(settings, source.origin)
        experiment = experiment_of(settings, source.events)
        return validate_source(source, experiment, made, start, end, progress, keep=keep)


def validate_source(
    source: Source,
    experiment: Experiment,
    made: Provenance,
    start: int | None,
    end: int | None,
    progress: Progress | None = None,
    *,
    keep: bool = False,
) -> Result:
    store = source.store if keep else None
    if store:
        event_log.publish(store)
    span = covered(source, experiment, start, end)
    if span is None:
        return assess(join(experiment, []), made)
    days = logged_days(source, experiment, *span)
    bare_days = _days_without_mirror(source, experiment, days)
    watch, bare = upkeep.Watch(experiment), {}

    def in_range() -> Iterator[Comparison]:
        wanted = set(days)
        for batch, tables in read_days(source, experiment, sorted(bare_days | wanted), progress):
            begins, ends = experiment.bounds(batch[0])[0], experiment.bounds(batch[-1])[1]
            watch.see(tables, max(begins, span[0]), min(ends, span[1]))
            kept = []
            for day, whole in zip(batch, compare_each(experiment, tables, batch), strict=True):
                daytime = whole.daytime()
                if day in bare_days:
                    bare[day] = daytime
                if day in wanted:
                    if store:
                        store_day(store, day, daytime, made)
                    kept.append(daytime)
            if kept:
                part = join(experiment, kept).between(*span)
                yield part.compact() if len(days) > _DAYS_IN_FULL else part

    comparison = join(experiment, in_range())
    baselines = baselines_in(join(experiment, bare.values())) if bare else {}
    return assess(comparison, made, span, baselines, watch)


def _days_without_mirror(source: Source, experiment: Experiment, days: Sequence[date]) -> set[date]:
    """For each pair, the logged days without its mirror that lie nearest to `days`."""
    chosen: set[date] = set()
    if not days or source.span is None:
        return chosen
    for name in experiment.pairs:
        mirror = experiment.arrays[name].mirror
        changes = sorted(mirror.changes if mirror else (), key=lambda change: change.time)
        times = [int(change.time.timestamp()) for change in changes] + [source.span[1] + 1]
        found = {
            day
            for change, start, end in zip(changes, times, times[1:], strict=False)
            if change.removed and start < end
            for day in logged_days(source, experiment, start, end)
        }
        inside = found.intersection(days)
        nearest = sorted(found - inside, key=lambda day: (max(days[0] - day, day - days[-1]), day))
        chosen |= inside.union(nearest[: max(_BASELINE_DAYS - len(inside), 0)])
    return chosen
