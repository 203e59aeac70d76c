"""Everything that a validation finds about a range of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from model.values import unix_seconds
from validation import diagnosis, gain, pair_summary, summary
from validation.compare import Comparison, cell_seconds
from validation.events import Event
from validation.experiment import Experiment
from validation.quality.clock import ClockOffset
from validation.quality.soiling import Soiling
from validation.upkeep import Watch
from validation.wall_clock import local_dates


@dataclass(frozen=True)
class Provenance:
    plant: str = "plant"
    origin: str = "measured"
    """Or `replayed`, or `simulated`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those that bear on the figures."""
    model: str = ""
    """The choice of models, and a hash of `settings`."""
    versions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    provenance: Provenance
    span: tuple[int, int] | None
    """Unix seconds, for start <= time < end: the range, less any ends without readings."""
    comparison: Comparison
    arrays: Mapping[str, summary.ArraySummary]
    pairs: Mapping[str, pair_summary.PairSummary]
    concerns: Sequence[diagnosis.Concern]
    clock_offsets: Sequence[ClockOffset]
    soiling: Mapping[str, Soiling]

    @property
    def experiment(self) -> Experiment:
        return self.comparison.experiment

    @property
    def events(self) -> list[Event]:
        start, end = self.span or (0, 0)
        return [
            event
            for event in self.comparison.experiment.events
            if event.time < end and (event.end or event.time + 1) > start
        ]


def assess(
    comparison: Comparison,
    provenance: Provenance | None = None,
    span: tuple[int, int] | None = None,
    baselines: Mapping[str, gain.Baseline | None] | None = None,
    watch: Watch | None = None,
) -> Result:
    """Work out the figures. `span` and `baselines` default to those of the comparison itself."""
    plant, times = comparison.experiment, unix_seconds(comparison.weather.index)
    if span is None and len(times):
        span = int(times[0]), int(times[-1]) + cell_seconds(plant)
    if baselines is None:
        baselines = baselines_in(comparison)
    seen = set(np.unique(local_dates(times, plant.site.timezone)).tolist())
    beyond = summary.unseen(plant, *span, seen) if span else summary.Unseen()
    arrays = {name: summary.summarise_array(comparison, name, beyond) for name in plant.arrays}
    pairs = {
        name: pair_summary.summarise_pair(comparison, name, beyond, baselines.get(name))
        for name in plant.pairs
    }
    watch = watch or Watch(plant)
    offsets = watch.clock_offsets()
    concerns = [diagnosis.Concern("clock_offset", offset.text) for offset in offsets]
    concerns += diagnosis.concerns(comparison, arrays, pairs)
    soiling = {name: found for name in arrays if (found := watch.soiling(name, arrays[name]))}
    made = provenance or Provenance()
    return Result(made, span, comparison, arrays, pairs, concerns, offsets, soiling)


def baselines_in(comparison: Comparison) -> dict[str, gain.Baseline | None]:
    plant = comparison.experiment
    return {
        name: gain.baseline(gain.rows_of(table, plant.site.timezone))
        for name, table in comparison.pairs.items()
        if plant.arrays[name].mirror
    }
