"""Saves each pair's gain, computed from all readings, in the store for the web page to show."""

from collections.abc import Mapping
from datetime import date

from daq.analysis.sources import Source
from daq.store import Store, reduced_days, validation_state
from daq.store.validation_state import Campaign, GainSoFar
from validation.experiment import Experiment
from validation.pair_summary import PairSummary
from validation.reduced import Joiner, day_number
from validation.result import PAIR, Provenance, summarise_pairs


def save(
    store: Store, source: Source, provenance: Provenance, pairs: Mapping[str, PairSummary]
) -> None:
    """`pairs` must have been worked out from the whole of `source`."""
    gains = tuple(
        GainSoFar(
            pair.array,
            pair.reference,
            pair.quantity,
            pair.with_clipping.n,
            pair.with_clipping.measured,
            pair.with_clipping.estimated,
            pair.with_clipping.interval,
            pair.caution or pair.with_clipping.note,
        )
        for pair in pairs.values()
    )
    until = source.span[1] if source.span else None
    events = tuple(event.id for event in source.events)
    validation_state.write_campaign(
        store, Campaign(provenance.model, until, source.last_event_row, events, gains)
    )


def stored_pairs(
    store: Store, experiment: Experiment, fingerprints: Mapping[date, str]
) -> dict[str, PairSummary] | None:
    """Each pair's figures from the cached daily sums; None if a day's sums are out of date.

    `fingerprints` has a hash of each day's current readings, events and settings.
    """
    joiner = Joiner(PAIR)
    for day in sorted(fingerprints) if experiment.pairs else ():
        if (packed := reduced_days.get(store, day_number(day), fingerprints[day])) is None:
            return None
        joiner.add(day, packed)
    return summarise_pairs(experiment, joiner.joined())
