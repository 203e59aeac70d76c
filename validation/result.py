"""Everything that a validation finds about a range of time, in two stages.

`reduce_day` turns one day's time steps into small tables of sums. `summarise` works out the
`Result` from the joined tables of all days. `assess` does both, for a comparison held in memory.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from model.values import unix_seconds
from validation import array_sums, diagnosis, frames, pair_summary, summary, upkeep
from validation.compare import Comparison, join, step_seconds
from validation.concerns import WRONG_FIGURES, Concern, worst_first
from validation.events import Event
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset
from validation.quality.soiling import Soiling
from validation.reduced import AnyTables, Joiner, Reduced, day_from_number, pack
from validation.wall_clock import local_days

MOST_DAYS_WITH_TIME_STEPS = 4
ARRAY, PAIR = "array ", "pair "
"""Followed by an array's name, each is the subject of some reduced tables."""


@dataclass(frozen=True)
class Provenance:
    """What a result is of, and what made it."""

    plant: str = "plant"
    origin: str = "measured"
    """`measured`, `replayed` or `simulated`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The settings that affect the figures."""
    model: str = ""
    """The choice of models, and a hash of `settings`."""
    versions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Result:
    """What `pvstation validate` finds. Its methods give the main figures as DataFrames."""

    provenance: Provenance
    span: tuple[int, int] | None
    """Unix seconds, for start <= time < end. It stops at the first and the last reading."""
    comparison: Comparison
    """The daytime time steps of a span of up to four days. For a longer span it has no rows."""
    arrays: Mapping[str, summary.ArraySummary]
    pairs: Mapping[str, pair_summary.PairSummary]
    """By the name of the treated array."""
    concerns: Sequence[Concern]
    """Notes on the data and the settings, the worst first."""
    clock_offsets: Sequence[ClockOffset]
    soiling: Mapping[str, Soiling]
    """Each array's trend against its estimate. It is soiling only if it is `confirmed`."""
    diagnosis: diagnosis.Diagnosis

    def __repr__(self) -> str:
        return f"<Result for {self.provenance.plant!r}: arrays {', '.join(self.arrays)}>"

    @property
    def experiment(self) -> Experiment:
        return self.comparison.experiment

    @property
    def events(self) -> list[Event]:
        """The logged events that fall in the span."""
        start, end = self.span or (0, 0)
        return [
            event
            for event in self.experiment.events
            if event.time < end and (event.end or event.time + 1) > start
        ]

    def errors(self, by: frames.Grouping | None = None) -> pd.DataFrame:
        """Error statistics for each array and quantity, also `by` "month" or "irradiance"."""
        return frames.errors(self.arrays, by)

    def yields(self, by: frames.Period | None = None) -> pd.DataFrame:
        """Each array's energy (Wh), yields, ratios and availability, also `by` "day" or "month"."""
        return frames.yields(self.arrays, by)

    def gains(self) -> pd.DataFrame:
        """Each pair's measured and estimated gain as fractions, with the 95 % interval."""
        return frames.gains(self.pairs)


def keeps_time_steps(span: tuple[int, int] | None) -> bool:
    """Whether a span is short enough for a result to hold, and plot, each of its time steps."""
    return span is None or span[1] - span[0] <= MOST_DAYS_WITH_TIME_STEPS * 86400


def reduce_day(
    daytime: Comparison, readings: Mapping[str, pd.DataFrame], start: int, end: int
) -> dict[str, AnyTables]:
    """The first stage: the sums of start <= time < end, which must lie within one local day.

    `readings` has each device's table. The checks of clocks and rain need the nights too.
    """
    plant, day = daytime.experiment, daytime.between(start, end)
    return {
        "day": {"logged": {"time_steps": np.array([len(day.weather)])}},
        "upkeep": upkeep.reduce_day(plant, readings, start, end),
        "diagnosis": diagnosis.reduce_day(day),
        **{ARRAY + name: array_sums.reduce_day(day, name) for name in plant.arrays},
        **{PAIR + name: pair_summary.reduce_day(day, name) for name in plant.pairs},
    }


def summarise(
    experiment: Experiment,
    reduced: Reduced,
    provenance: Provenance,
    span: tuple[int, int] | None = None,
    comparison: Comparison | None = None,
    outside: Reduced | None = None,
) -> Result:
    """The second stage. `outside` has the pairs' tables of untreated days beyond the span.

    Tables are removed from `reduced` when they have been used, to free their memory.
    """
    reduced = reduced or _of_no_days(experiment)
    logged = reduced["day"]["logged"]
    seen = set(map(day_from_number, logged["day"][logged["time_steps"] > 0]))
    beyond = summary.unseen(experiment, *span, seen) if span else summary.Unseen()
    arrays = {
        name: summary.summarise_array(experiment, name, reduced.pop(ARRAY + name), beyond)
        for name in experiment.arrays
    }
    pairs = summarise_pairs(experiment, reduced, beyond, outside)
    offsets = upkeep.clock_offsets(experiment, reduced["upkeep"])
    energies = {
        name: {
            day: (of.energy_measured, of.energy_estimated)
            for day, (_, of) in array.days.items()
            if of.energy_measured is not None and of.energy_estimated is not None
        }
        for name, array in arrays.items()
    }
    soiling = upkeep.soiling(experiment, reduced["upkeep"], energies, offsets)
    found = diagnosis.diagnose(experiment, reduced["diagnosis"], arrays, offsets)
    concerns = [Concern("clock_offset", each.text, severity=WRONG_FIGURES) for each in offsets]
    concerns += found.concerns
    concerns += [concern for pair in pairs.values() for concern in pair.concerns]
    comparison = comparison or join(experiment, [])
    return Result(
        provenance, span, comparison, arrays, pairs, worst_first(concerns), offsets, soiling, found
    )


def summarise_pairs(
    experiment: Experiment,
    reduced: Reduced,
    beyond: summary.Unseen | None = None,
    outside: Reduced | None = None,
) -> dict[str, pair_summary.PairSummary]:
    """The part of the second stage that concerns the pairs."""
    reduced = reduced or _of_no_days(experiment)
    return {
        name: pair_summary.summarise_pair(
            experiment,
            name,
            reduced.pop(PAIR + name),
            beyond or summary.Unseen(),
            (outside or {}).get(PAIR + name),
        )
        for name in experiment.pairs
    }


def _of_no_days(experiment: Experiment) -> Reduced:
    """Tables with the usual columns and no rows."""
    joiner = Joiner()
    joiner.add(day_from_number(0), pack(reduce_day(join(experiment, []), {}, 0, 0)))
    return {
        subject: {name: table.iloc[:0] for name, table in tables.items()}
        for subject, tables in joiner.joined().items()
    }


def assess(
    comparison: Comparison,
    provenance: Provenance | None = None,
    readings: Mapping[str, pd.DataFrame] | None = None,
) -> Result:
    """Both stages for a comparison in memory. Clocks and rain are checked only with `readings`."""
    plant, times = comparison.experiment, unix_seconds(comparison.weather.index)
    span = (int(times[0]), int(times[-1]) + step_seconds(plant)) if len(times) else None
    daytime, joiner = comparison.daytime(), Joiner()
    for day in map(day_from_number, np.unique(local_days(times, plant.site.timezone))):
        joiner.add(day, pack(reduce_day(daytime, readings or {}, *plant.bounds(day))))
    return summarise(plant, joiner.joined(), provenance or Provenance(), span, comparison)
