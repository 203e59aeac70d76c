"""From a comparison to the figures that are published."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from model import sun
from model.plant import Array
from model.values import Columns, Values, take
from validation import gain
from validation.compare import Comparison
from validation.experiment import QUANTITIES, Experiment
from validation.quality.flags import Flag, has, minutes_by_flag, usable
from validation.statistics import FEWEST, Statistics, statistics
from validation.wall_clock import local_seconds

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Score:
    """How well one quantity of one array is estimated."""

    with_clipping: Statistics
    without_clipping: Statistics
    flags: Mapping[str, float]
    """Minutes taken out."""


@dataclass(frozen=True)
class Yield:
    """Over the intervals with a usable `p_ac`, except for the availability."""

    energy_measured: float | None
    energy_estimated: float | None
    """Wh."""
    performance_ratio: float | None
    performance_ratio_corrected: float | None
    """Against the rating at the modelled cell temperature instead of at 25 °C."""
    availability: float | None
    """Share of the time with the sun up in which the inverter answered and was not out."""


@dataclass(frozen=True)
class ArraySummary:
    scores: Mapping[str, Score]
    """`p_ac`, and the other quantities if they were measured."""
    total: Yield
    days: Mapping[date, tuple[Statistics, Yield]]


@dataclass(frozen=True)
class Unseen:
    """Minutes of the range that have no row: the nights, and the days without any reading."""

    total: float = 0.0
    """All minutes of the range."""
    low_sun: float = 0.0
    missing: float = 0.0

    def added_to(self, flags: pd.Series, periods: pd.Series) -> dict[str, float]:
        minutes = minutes_by_flag(flags, periods)
        minutes["night"] += max(self.total - periods.sum() / 60 - self.low_sun - self.missing, 0)
        minutes["low_sun"] += self.low_sun
        minutes["missing"] += self.missing
        return {name: round(float(value), 2) for name, value in minutes.items()}


def unseen(experiment: Experiment, start: int, end: int, seen: set[date]) -> Unseen:
    """What start <= time < end holds beyond the daytime rows of the `seen` days."""
    low_sun = missing = 0.0
    first = experiment.day_of(start)
    for number in range((experiment.day_of(end - 1) - first).days + 1):
        if (day := first + timedelta(number)) not in seen:
            begins, ends = experiment.bounds(day)
            times = np.arange(max(begins, start), min(ends, end), 60.0)
            elevation = 90 - sun.position(times, experiment.site)[0]
            high = np.count_nonzero(elevation >= experiment.options.min_sun_elevation)
            missing += high
            low_sun += np.count_nonzero(elevation > 0) - high
    return Unseen(-((start - end) // 60), low_sun, missing)


def score(rows: Columns, quantity: str, *, clipped: bool = True) -> Statistics:
    kept = usable(rows[f"{quantity}_flags"], clipped=clipped)
    measured, estimated = (rows[f"{quantity}_{side}"][kept] for side in ("measured", "estimated"))
    return statistics(measured, estimated, rows["period"][kept])


def plain(table: pd.DataFrame) -> dict[str, Values]:
    return {str(name): table[name].to_numpy() for name in table}


def _yield(rows: Columns, array: Array, unlogged_minutes: float = 0.0) -> Yield:
    flags, hours = rows["p_ac_flags"], rows["period"] / 3600
    due = ~has(flags, Flag.night | Flag.low_sun | Flag.ignored)
    # An inverter may sleep through the dimmest light without being out.
    lost = (np.isnan(rows["p_ac_measured"]) | has(flags, Flag.outage)) & ~has(flags, Flag.low_light)
    asked = hours[due].sum() + unlogged_minutes / 60
    known = due.sum() >= FEWEST and np.isfinite(rows["p_ac_measured"]).any()
    availability = float(hours[due & ~lost].sum() / asked) if known else None
    kept = take(rows, usable(flags))
    hours = kept["period"] / 3600
    rated = array.rating * kept["poa_open"] / 1000 * hours
    if len(hours) < FEWEST or rated.sum() <= 0:
        return Yield(None, None, None, None, availability)
    measured, estimated = (
        float(kept[f"p_ac_{each}"] @ hours) for each in ("measured", "estimated")
    )
    warm = rated @ (1 + array.module.gamma_pdc * (kept["temp_cell"] - 25))
    return Yield(
        measured, estimated, float(measured / rated.sum()), float(measured / warm), availability
    )


def summarise_array(comparison: Comparison, name: str, beyond: Unseen) -> ArraySummary:
    plant, table = comparison.experiment, comparison.arrays[name]
    rows, array = plain(table), plant.arrays[name]
    scores = {
        quantity: Score(
            score(rows, quantity),
            score(rows, quantity, clipped=False),
            beyond.added_to(table[f"{quantity}_flags"], table["period"]),
        )
        for quantity in QUANTITIES
        if quantity == "p_ac"
        or (quantity == "temp_module" and quantity in plant.sensors.get(name, {}))
        or np.isfinite(rows[f"{quantity}_measured"]).any()
    }
    day = local_seconds(table.index, plant.site.timezone) // 86400
    days = {
        _EPOCH + timedelta(number): (score(part, "p_ac"), _yield(part, array))
        for number, part in gain.grouped(rows, day)
    }
    return ArraySummary(scores, _yield(rows, array, beyond.missing), days)
