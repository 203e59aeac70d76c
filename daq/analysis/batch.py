"""Validates a range of time.

Each day is reduced to a few sums as soon as it is read, so the memory does not grow with the
readings. A day whose sums are in the store, and still hold, is not read again.
"""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from daq.analysis import campaign
from daq.analysis.days import Progress, compare_days, covered, logged_days, part_of
from daq.analysis.fingerprints import Fingerprints
from daq.analysis.memory import release_free_memory
from daq.analysis.plant import experiment_from, provenance_of
from daq.analysis.sources import Source, open_source
from daq.analysis.storing import store_day
from daq.settings import Settings
from daq.store import Store, event_log, reduced_days, validation_state
from validation import pair_summary
from validation.compare import Comparison, join
from validation.experiment import Experiment
from validation.reduced import Joiner, day_number, pack
from validation.result import PAIR, Provenance, Result, keeps_time_steps, reduce_day, summarise

log = logging.getLogger(__name__)


def validate(
    settings: Settings,
    start: int | None = None,
    end: int | None = None,
    progress: Progress | None = None,
    *,
    influxdb: bool = False,
    keep: bool = True,
) -> Result:
    """Validate start <= time < end, in Unix seconds. The default is the whole record.

    With `keep`, the estimates and sums of the days that the range touches go into the store. With
    `influxdb`, readings and events come from there, and nothing is written.
    """
    with open_source(settings, influxdb=influxdb) as source:
        provenance = provenance_of(settings, source.origin)
        store = source.store if keep else None
        if store and _service_has_other_settings(store, provenance):
            log.warning(
                "the running service (validate --follow) has other settings, so these estimates"
                " are not stored. To keep them, restart the service with these settings."
            )
            store = None
        if store:
            event_log.publish(store)
        experiment = experiment_from(settings, source)
        result = validate_source(
            source, experiment, provenance, start, end, progress, keep=bool(store)
        )
        if store and result.span == covered(source, experiment, None, None):
            campaign.save(store, source, provenance, result.pairs)
        return result


def _service_has_other_settings(store: Store, provenance: Provenance) -> bool:
    heartbeat = validation_state.read_heartbeat(store)
    return bool(
        heartbeat and heartbeat.is_alive(time.time()) and heartbeat.model != provenance.model
    )


def validate_source(
    source: Source,
    experiment: Experiment,
    provenance: Provenance,
    start: int | None,
    end: int | None,
    progress: Progress | None = None,
    *,
    keep: bool = False,
) -> Result:
    """As `validate`, on a source that is already open."""
    record, span = covered(source, experiment, None, None), covered(source, experiment, start, end)
    if record is None or span is None:
        return summarise(experiment, {}, provenance)
    days = logged_days(source, experiment, *span)
    reducer = Reducer(source, experiment, provenance, record)
    inside, time_steps = Joiner(), []
    wanted = keeps_time_steps(span)
    for day, packed, steps in reducer.reduce(days, span, progress, keep=keep, time_steps=wanted):
        inside.add(day, packed)
        time_steps += [steps] if steps and wanted else []

    # A pair's gain also needs untreated days, which may lie outside the range.
    outside = Joiner(PAIR)
    if span != record and experiment.pairs:
        logged = logged_days(source, experiment, *record)
        extra = sorted(pair_summary.extra_days(experiment, logged, days))
        for day, packed, _ in reducer.reduce(extra, record):
            outside.add(day, packed)
    comparison = join(experiment, time_steps)
    result = summarise(experiment, inside.joined(), provenance, span, comparison, outside.joined())
    release_free_memory()
    return result


@dataclass(frozen=True)
class Reducer:
    """Gets days' sums from the store where they still hold, and otherwise from the readings."""

    source: Source
    experiment: Experiment
    provenance: Provenance
    record: tuple[int, int]
    """The span of all readings. The stored sums of its first and last day stop at its ends."""

    def reduce(
        self,
        days: Sequence[date],
        span: tuple[int, int],
        progress: Progress | None = None,
        *,
        keep: bool = False,
        time_steps: bool = False,
        fingerprints: Mapping[date, str] | None = None,
    ) -> Iterator[tuple[date, bytes, Comparison | None]]:
        """Each day's packed sums within `span`, and its time steps if it had to be computed.

        `keep` stores the days that are out of date. `time_steps` has every day computed.
        """
        plant, store = self.experiment, self.source.store
        if store and not fingerprints:
            fingerprints = Fingerprints(store, self.provenance, self.source.devices).of(
                plant, days, self.record
            )
        fingerprints = fingerprints or {}
        to_compute, out_of_date = [], set()
        for day in days:
            packed = reduced_days.get(store, day_number(day), fingerprints[day]) if store else None
            if packed is None:
                out_of_date.add(day)
            if packed is None or time_steps or self._cuts(day, span):
                to_compute.append(day)
            else:
                yield day, packed, None

        for day, comparison, readings in compare_days(self.source, plant, to_compute, progress):
            daytime, part = comparison.daytime(), part_of(plant, day, span)
            sums = reduce_day(daytime, readings, *part)
            packed = pack(sums)
            if store and keep and day in out_of_date:
                if self._cuts(day, span):
                    sums = reduce_day(daytime, readings, *part_of(plant, day, self.record))
                whole = pack(sums) if self._cuts(day, span) else packed
                store_day(store, day, daytime, self.provenance, fingerprints[day], whole)
            yield day, packed, daytime.between(*part)

    def _cuts(self, day: date, span: tuple[int, int]) -> bool:
        return part_of(self.experiment, day, span) != part_of(self.experiment, day, self.record)
