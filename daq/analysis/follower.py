"""Keeps the store's estimates and daily sums up to date, one day at a time."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date

from daq.analysis import campaign
from daq.analysis.batch import Reducer, validate_source
from daq.analysis.days import covered, logged_days
from daq.analysis.fingerprints import Fingerprints
from daq.analysis.plant import experiment_from, experiment_of, provenance_of
from daq.analysis.sources import Source, from_store
from daq.settings import Settings
from daq.store import Store, event_log, readings, reduced_days
from daq.store.validation_state import HEARTBEAT_EVERY, Heartbeat, write_heartbeat
from validation.experiment import Experiment
from validation.reduced import day_number

_QUARTER_HOUR = 900


class Follower:
    """Recomputes each day whose stored fingerprint is not the present one, the newest first.

    So it notices new readings, late readings, events, changed settings, and days that another
    program has stored with other settings. It can be stopped at any moment.
    """

    def __init__(
        self, settings: Settings, store: Store, clock: Callable[[], float] = time.time
    ) -> None:
        self._settings, self._store, self._clock = settings, store, clock
        self._made = provenance_of(settings, store.origin)
        self._fingerprints = Fingerprints(store, self._made, settings.devices)
        self._heartbeat = Heartbeat(0.0, None, 0, self._made.model)
        self._last_day: date | None = None
        self._campaign_event_row: int | None = None
        # The cursor is read before the data. What arrives in between is done twice, never missed.
        self._cursor = reduced_days.last_reading_id(store)
        self._source = from_store(store, settings.devices)
        self._experiment = experiment_from(settings, self._source)
        self._days = set(logged_days(self._source, self._experiment, 0, readings.FOREVER))
        self._wanted = self._present_fingerprints()
        event_log.publish(store)

    @property
    def behind(self) -> bool:
        """Whether the last step left days to do."""
        return self._heartbeat.days_due > 0

    @property
    def has_new_event(self) -> bool:
        """Whether an event was logged or undone since the last step. This is quick to ask."""
        return event_log.last_row(self._store) != self._source.last_event_row

    @property
    def campaign_lacks_an_event(self) -> bool:
        """Whether the last step included an event that the stored gain so far does not."""
        return self._campaign_event_row != self._source.last_event_row

    def step(self) -> date | None:
        """Bring one day up to date and return it; None if no day was due."""
        self._take_in_changes()
        stored = reduced_days.fingerprints(self._store)
        due = {day for day, each in self._wanted.items() if stored.get(day_number(day)) != each}
        # Never the same day twice while others wait, or a quick logger would starve them.
        self._last_day = day = max(due - {self._last_day} or due, default=None)
        if day and (record := self._record()):
            reducer = Reducer(self._source, self._experiment, self._made, record)
            list(reducer.reduce([day], record, keep=True, fingerprints=self._wanted))
            due.remove(day)
        until = self._heartbeat.validated_until
        if self._source.span and max(self._days) not in due:
            until = self._source.span[1]
        self._beat(validated_until=until, days_due=len(due))
        return day

    def stop(self) -> None:
        """Record that the service has ended on purpose."""
        self._beat(stopped=True)

    def _beat(self, **changes: int | None) -> None:
        beat, now = replace(self._heartbeat, **changes), self._clock()  # type: ignore[arg-type]
        if beat != self._heartbeat or abs(now - beat.time) >= HEARTBEAT_EVERY / 2:
            write_heartbeat(self._store, beat := replace(beat, time=now))
            self._heartbeat = beat

    def _take_in_changes(self) -> None:
        cursor, quarters = readings.arrivals(self._store, self._cursor)
        if not quarters and not self.has_new_event:
            return
        source = from_store(self._store, self._settings.devices)
        self._experiment = self._experiment_of(source, quarters)
        for day in {self._experiment.day_of(quarter) for quarter in quarters}:
            self._days.add(day)
            self._fingerprints.forget(*self._experiment.bounds(day))
        self._cursor, self._source = cursor, source
        self._wanted = self._present_fingerprints()

    def _experiment_of(self, source: Source, quarters: list[int]) -> Experiment:
        """Which power each meter logs is slow to find, so it is kept within a quarter hour."""
        before = self._source.span
        if before is None or set(quarters) - {before[1] // _QUARTER_HOUR * _QUARTER_HOUR}:
            return experiment_from(self._settings, source)
        return replace(
            experiment_of(self._settings, source.events),
            without_ac=self._experiment.without_ac,
            with_battery=self._experiment.with_battery,
        )

    def _record(self) -> tuple[int, int] | None:
        return covered(self._source, self._experiment, None, None)

    def _present_fingerprints(self) -> dict[date, str]:
        record = self._record()
        return self._fingerprints.of(self._experiment, self._days, record) if record else {}

    def save_campaign(self) -> None:
        """Store each pair's gain over the whole record, if every day is up to date."""
        pairs = campaign.stored_pairs(self._store, self._experiment, self._wanted)
        if pairs is not None:
            campaign.save(self._store, self._source, self._made, pairs)
            self._campaign_event_row = self._source.last_event_row

    def write_report(self) -> None:
        """Report on the day of the latest reading, in `report/` beside the store."""
        from validation.report.document import write_report

        if self._source.span:
            day = self._experiment.day_of(min(self._source.span[1], self._clock()))
            bounds = self._experiment.bounds(day)
            result = validate_source(self._source, self._experiment, self._made, *bounds)
            write_report(result, self._store.path.parent / "report")
