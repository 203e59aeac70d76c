"""Tells whether a day that was validated earlier would still give the same result.

A day's fingerprint is a hash of everything that its result depends on: the settings, the program,
the events that reach it, and the readings of the day and of the day before. It is stored with the
day's sums and estimates. They are reused for as long as the fingerprint stays the same.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Iterable
from datetime import date
from functools import cache
from pathlib import Path

import model
import validation
from daq.analysis.days import part_of
from daq.store import Store, reduced_days
from validation.compare import CONTEXT, WARM_UP
from validation.events import TREATED_AFTER, Event, switches
from validation.experiment import Experiment
from validation.result import Provenance

_EVENT_REACH = 2 * WARM_UP
"""Seconds after its end for which an event can still change an estimate, through the heat."""


class Fingerprints:
    """Remembers what it has found out about each day's readings, until told to `forget` it."""

    def __init__(self, store: Store, provenance: Provenance, devices: Iterable[str]) -> None:
        self._store = store
        self._made_by = provenance.model, sorted(devices), provenance.versions, _program_digest()
        self._marks: dict[tuple[int, int], tuple[int, int]] = {}

    def forget(self, start: int, end: int) -> None:
        """Readings with start <= time < end have arrived."""
        self._marks = {
            (first, last): mark
            for (first, last), mark in self._marks.items()
            if last <= start or end <= first
        }

    def of(
        self, experiment: Experiment, days: Iterable[date], record: tuple[int, int]
    ) -> dict[date, str]:
        """The days' fingerprints. `record` is the span of all readings, from `days.covered`.

        Call this before the readings are read. A reading that arrives in between then causes the
        day to be computed again, and is never missed.
        """
        meters = sorted(experiment.without_ac), sorted(experiment.with_battery)
        events, found = _EventIndex(experiment), {}
        for day in days:
            begins, ends = experiment.bounds(day)
            readings = self._mark(begins - CONTEXT, begins), self._mark(begins, ends)
            reaching = events.reaching(begins - _EVENT_REACH, ends)
            inputs = self._made_by, meters, part_of(experiment, day, record), readings, reaching
            found[day] = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
        return found

    def _mark(self, start: int, end: int) -> tuple[int, int]:
        if (start, end) not in self._marks:
            self._marks[start, end] = reduced_days.readings_mark(self._store, start, end)
        return self._marks[start, end]


class _EventIndex:
    """Finds the events that reach a day without going through the whole log for each day."""

    def __init__(self, experiment: Experiment) -> None:
        log = experiment.events
        self._switches = [_with_tilts(switches(name, log)) for name in experiment.arrays]
        self._periods = [event for event in log if event.end is not None]
        self._moments = [
            event for event in log if event.end is None and event.kind not in TREATED_AFTER
        ]

    def reaching(self, start: int, end: int) -> list[object]:
        """What the log says about start <= time <= end, with each treatment's state at `start`."""
        found: list[object] = []
        for states in self._switches:
            first, last = (bisect_left(states, (time,)) for time in (start, end + 1))
            found.append(states[max(first - 1, 0) : last])
        first, last = (
            bisect_left(self._moments, time, key=lambda event: event.time)
            for time in (start, end + 1)
        )
        others = self._moments[first:last]
        others += [each for each in self._periods if each.time <= end and (each.end or 0) >= start]
        return found + [(each.kind, each.time, each.end, each.array) for each in others]


def _with_tilts(log: Iterable[Event]) -> list[tuple[int, str, float | None]]:
    """Each switch's time and kind, and the last logged tilt, to which `on` returns a mirror."""
    states, tilt = [], None
    for event in log:
        tilt = tilt if event.tilt is None else event.tilt
        states.append((event.time, str(event.kind), tilt))
    return states


@cache
def _program_digest() -> str:
    """A hash of the code that makes the sums. The version number alone misses a changed copy."""
    digest = hashlib.sha256()
    for file in (model.__file__, validation.__file__, __file__):
        for path in sorted(Path(file).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
