"""The second stage of an array's figures: errors, energy, performance ratio and availability.

They come from the daily sums of `validation.array_sums`. Yields and ratios follow IEC 61724-1:2021.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike

from model import sun
from model.values import Columns, take
from validation.array_sums import IRRADIANCE_CLASSES, SCORED
from validation.experiment import Experiment
from validation.quality.flags import minutes_by_flag
from validation.reduced import AnyTables, day_from_number, plain
from validation.statistics import FEWEST, ErrorSums, Statistics


@dataclass(frozen=True)
class Score:
    """How well one quantity of one array is estimated."""

    with_clipping: Statistics
    without_clipping: Statistics
    flags: Mapping[str, float]
    """The minutes that each flag took out."""
    by_month: Mapping[str, Statistics] = field(default_factory=dict)
    """By local month, such as `2019-02`. Clipped time steps count."""
    by_irradiance: Mapping[int, Statistics] = field(default_factory=dict)
    """By the lower limit of each class of in-plane irradiance, W/m². Clipped time steps count."""


@dataclass(frozen=True, slots=True)
class Yield:
    """Energy figures, in the array's `quantity`. A figure that the data cannot give is None.

    All but the availability are over the time steps with usable power.
    """

    energy_measured: float | None
    energy_estimated: float | None
    """Wh."""
    performance_ratio: float | None
    """The specific yield over the reference yield."""
    performance_ratio_corrected: float | None
    """The 25 °C performance ratio: the rating is taken at the modelled cell temperature."""
    availability: float | None
    """The share of daylight time in which the meter answered and there was no outage."""
    reference_yield: float | None = None
    """In-plane irradiation over 1 kW/m², in hours. It equals the irradiation in kWh/m²."""
    specific_yield: float | None = None
    """Energy over the rating, in kWh/kW: the final yield for AC, and the array yield for DC."""


@dataclass(frozen=True)
class ArraySummary:
    """One array's figures over a range of time."""

    scores: Mapping[str, Score]
    """By quantity: always `p_ac` and the array's `quantity`, and the others that are measured."""
    total: Yield
    days: Mapping[date, tuple[Statistics, Yield]]
    """The errors of the array's power, and its energy figures, on each local day with readings."""
    quantity: str = "p_ac"
    """The power from which energy, performance ratio and availability come: `p_ac` or `p_dc`."""
    months: Mapping[str, Yield] = field(default_factory=dict)
    hours: Columns = field(default_factory=dict, compare=False, repr=False)
    """The `hours` table of `validation.array_sums`: hourly means, for plots."""


@dataclass(frozen=True)
class Unseen:
    """Minutes of the range that have no row: the nights, and the days without any reading."""

    total: float = 0.0
    """All minutes of the range."""
    low_sun: float = 0.0
    missing: float = 0.0
    """The minutes with a low and with a high sun on the days without any reading."""
    missing_by_month: Mapping[str, float] = field(default_factory=dict)

    def added_to(self, flags: ArrayLike, periods: ArrayLike) -> dict[str, float]:
        """The minutes under each flag in the whole range, from the rows' flags and seconds."""
        minutes = minutes_by_flag(flags, periods)
        with_rows = np.asarray(periods).sum() / 60
        minutes["night"] += max(self.total - with_rows - self.low_sun - self.missing, 0)
        minutes["low_sun"] += self.low_sun
        minutes["missing"] += self.missing
        return {name: round(float(value), 2) for name, value in minutes.items()}


def unseen(experiment: Experiment, start: int, end: int, seen: set[date]) -> Unseen:
    """What start <= time < end holds beyond the daytime rows of the `seen` days."""
    low_sun = 0.0
    missing: dict[str, float] = {}
    first = experiment.day_of(start)
    for number in range((experiment.day_of(end - 1) - first).days + 1):
        if (day := first + timedelta(number)) not in seen:
            begins, ends = experiment.bounds(day)
            times = np.arange(max(begins, start), min(ends, end), 60.0)
            elevation = 90 - sun.position(times, experiment.site)[0]
            high = int(np.count_nonzero(elevation >= experiment.options.min_sun_elevation))
            missing[f"{day:%Y-%m}"] = missing.get(f"{day:%Y-%m}", 0.0) + high
            low_sun += np.count_nonzero(elevation > 0) - high
    return Unseen(-((start - end) // 60), low_sun, sum(missing.values()), missing)


def summarise_array(
    experiment: Experiment, name: str, tables: AnyTables, beyond: Unseen
) -> ArraySummary:
    """An array's figures, from the joined tables of `array_sums.reduce_day`."""
    errors, flags, energy = (plain(tables[key]) for key in ("errors", "flags", "energy"))
    power, rating = experiment.power_quantity(name), experiment.arrays[name].rating
    scores = {}
    for number, quantity in enumerate(SCORED):
        own_flags = take(flags, flags["quantity"] == number)
        expected = quantity in ("p_ac", power) or (
            quantity == "temp_module" and experiment.meter(name, quantity)
        )
        if expected or own_flags["any_measured"].any():
            minutes = beyond.added_to(own_flags["flags"], own_flags["seconds"])
            scores[quantity] = _score(take(errors, errors["quantity"] == number), minutes)

    def yield_of(sums: Mapping[str, float], unlogged_minutes: float = 0.0) -> Yield:
        return _yield(sums, rating, unlogged_minutes, bool(experiment.on_meter(name)))

    power_errors = take(errors, errors["quantity"] == SCORED.index(power))
    daily = {day: _statistics(sums) for day, sums in _sums_by(power_errors, power_errors["day"])}
    no_errors = _statistics(dict.fromkeys(ErrorSums._fields, 0.0))
    days = {
        day_from_number(day): (daily.get(day, no_errors), yield_of(sums))
        for day, sums in _sums_by(energy, energy["day"])
    }
    months = {
        month: yield_of(sums, beyond.missing_by_month.get(month, 0.0))
        for month, sums in _sums_by_month(energy)
    }
    total = yield_of(_sums(energy), beyond.missing)
    return ArraySummary(scores, total, days, power, months, plain(tables["hours"]))


def _score(errors: Columns, flag_minutes: Mapping[str, float]) -> Score:
    return Score(
        _statistics(_sums(errors)),
        _statistics(_sums(take(errors, np.logical_not(errors["clipped"])))),
        flag_minutes,
        {month: _statistics(sums) for month, sums in _sums_by_month(errors)},
        {
            IRRADIANCE_CLASSES[level]: _statistics(sums)
            for level, sums in _sums_by(errors, errors["irradiance_class"])
        },
    )


def _statistics(sums: Mapping[str, float]) -> Statistics:
    return ErrorSums(*(sums[name] for name in ErrorSums._fields)).statistics()


def _yield(
    sums: Mapping[str, float], rating: float, unlogged_minutes: float, has_meter: bool
) -> Yield:
    availability = None
    if has_meter and sums["n_daylight"] >= FEWEST:
        daylight = sums["seconds_daylight"] + 60 * unlogged_minutes
        availability = sums["seconds_available"] / daylight
    if sums["n"] < FEWEST or sums["at_rating"] <= 0:
        return Yield(None, None, None, None, availability)
    energy = sums["measured"]
    return Yield(
        energy_measured=energy,
        energy_estimated=sums["estimated"],
        performance_ratio=energy / sums["at_rating"],
        performance_ratio_corrected=energy / sums["at_rating_and_temperature"],
        availability=availability,
        reference_yield=sums["at_rating"] / rating,
        specific_yield=energy / rating,
    )


def _sums(rows: Columns) -> dict[str, float]:
    return {name: float(values.sum()) for name, values in rows.items()}


def _sums_by(rows: Columns, keys: ArrayLike) -> Iterator[tuple[int, dict[str, float]]]:
    """Each distinct key in rising order, with the sum of every column over its rows."""
    distinct, group = np.unique(keys, return_inverse=True)
    columns = [np.bincount(group, values).tolist() for values in rows.values()]
    for key, *sums in zip(distinct.tolist(), *columns, strict=True):
        yield key, dict(zip(rows, sums, strict=True))


def _sums_by_month(rows: Columns) -> Iterator[tuple[str, dict[str, float]]]:
    months = rows["day"].astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    for month, sums in _sums_by(rows, months):
        yield str(np.datetime64(month, "M")), sums
