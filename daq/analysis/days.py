"""Reads a plant's record and compares it with the model, day by day."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

import pandas as pd

from daq.analysis.sources import Source
from daq.store.readings import FOREVER
from validation.compare import CONTEXT, WARM_UP, Comparison, compare_each, step_seconds
from validation.experiment import Experiment

Progress = Callable[[float], None]
"""Is called with the share of the work that is done, from 0 to 1."""
Tables = dict[str, pd.DataFrame]
"""Each device's readings."""

# Several days at once are quicker to model. These limits keep the memory down.
_ROWS_AT_ONCE = 100_000
_DAYS_AT_ONCE = 20


def covered(
    source: Source, experiment: Experiment, start: int | None, end: int | None
) -> tuple[int, int] | None:
    """The part of start <= time < end that lies between the first and the last reading."""
    if source.span is None:
        return None
    step = step_seconds(experiment)
    first = max(source.span[0], start or 0)
    last = min(-(-source.span[1] // step) * step + 1, FOREVER if end is None else end)
    return (first, last) if first < last else None


def part_of(experiment: Experiment, day: date, span: tuple[int, int]) -> tuple[int, int]:
    """The start and end of the part of a local day that lies within a span, in Unix seconds."""
    begins, ends = experiment.bounds(day)
    return max(begins, span[0]), min(ends, span[1])


def logged_days(source: Source, experiment: Experiment, start: int, end: int) -> list[date]:
    """The local days that touch start <= time < end and have a reading."""
    days = []
    time = experiment.bounds(experiment.day_of(start))[0]
    while time < end and (found := source.first_from(time)) is not None:
        day = experiment.day_of(found)
        begins, time = experiment.bounds(day)
        if begins < end:
            days.append(day)
    return days


def read_days(
    source: Source, experiment: Experiment, days: Sequence[date], progress: Progress | None = None
) -> Iterator[tuple[list[date], Tables]]:
    """The days, which must be in order, in small groups with the readings that they need."""
    devices = dict.fromkeys([*experiment.devices, *source.devices])
    daily_rows = 86400 // experiment.interval * max(len(devices), 1)
    at_once, done = max(min(_ROWS_AT_ONCE // daily_rows, _DAYS_AT_ONCE), 1), 0
    while done < len(days):
        batch = [day for day in days[done : done + at_once] if (day - days[done]).days < at_once]
        start, end = experiment.bounds(batch[0])[0], experiment.bounds(batch[-1])[1]
        tables = {
            device: source.table(
                device, start - (CONTEXT if device in experiment.weather else WARM_UP), end
            )
            for device in devices
        }
        yield batch, tables
        done += len(batch)
        if progress:
            progress(done / len(days))


def compare_days(
    source: Source, experiment: Experiment, days: Sequence[date], progress: Progress | None = None
) -> Iterator[tuple[date, Comparison, Tables]]:
    """Each of the days, which must be in order, with its comparison and its group's readings."""
    for batch, tables in read_days(source, experiment, days, progress):
        for day, comparison in zip(batch, compare_each(experiment, tables, batch), strict=True):
            yield day, comparison, tables
