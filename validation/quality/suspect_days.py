"""Finds the days on which an array's power and the measured irradiance do not belong together.

Goal: list the days that a researcher should look at, say what may have happened, and give the
`event ignore` lines that leave them out. Nothing is left out until the researcher runs those.

Method: the rows of `performance`, less those that deviate again and again at the same position of
the sun, are tested in three ways. Each limit widens with the record's own scatter, so that weather
from a satellite or a distant station does not make every cloudy day suspect.

1. The whole day's energy is far below or above the expected energy.
2. An hour or more is, as when snow slides off in the morning.
3. The ratio swings both ways for two hours or more, on every array.

The cause is only the likeliest one. It is chosen by the air temperature, by whether the array gave
any power, and by what the other arrays did.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from model.values import Values
from validation.experiment import Experiment
from validation.quality.flags import Mask
from validation.quality.performance import weighted_median
from validation.reduced import day_from_number

SNOW = "snow or other cover"
SNOW_OR_OUTAGE = "snow or an outage"
OUTAGE = "outage"
COVER_OR_FAULT = "cover or a fault"
SENSOR = "irradiance reads low"
METER = "power reads high"
SCATTER = "irradiance and power disagree"
EXPLANATIONS = {
    SNOW: "It was near or below freezing, so snow or frost is likely. Other cover, shade or a fault"
    " would look the same.",
    SNOW_OR_OUTAGE: "It was near or below freezing. Either snow covered the modules, or the"
    " inverter was off.",
    OUTAGE: "The inverter or its meter was off, or the modules were covered.",
    COVER_OR_FAULT: "Possible causes are cover, dirt or shade on the modules, a string or an"
    " inverter that was off or limited, and irradiance that read high.",
    SENSOR: "The irradiance was probably too low. Its sensor may have been covered, shaded or"
    " moved, or it comes from far away or from a satellite.",
    METER: "Other arrays on the same irradiance sensor were normal. Check the meter and its"
    " wiring.",
    SCATTER: "The sensor and the modules did not see the same sky. Look for shade on either, for"
    " distance between them, and at the loggers' clocks.",
}

_LOW, _HIGH = 0.75, 1.5
"""Measured over expected energy beyond which a day is suspect, in a record without scatter."""
_PART_LOW, _PART_HIGH = 0.6, 2.0
"""The same for a part of a day."""
_NORMAL_AGAIN = 0.85
_LEAST_DAY, _LEAST_PART = 0.1, 0.25
"""The least difference that counts, in Wh for each W of the rating."""
_SCATTER = 0.15
_THAW = 8.0
"""°C. Snow may lie for another day or two while the air is below this."""
_DAYS_FOR_STATISTICS = 10


@dataclass(frozen=True)
class SuspectDay:
    day: date
    cause: str
    """One of the keys of `EXPLANATIONS`."""
    start: int
    end: int
    """Unix seconds. The suspect readings have start <= time < end."""
    whole_day: bool
    ratio: float
    """Measured over expected energy in that time."""
    weight: float
    """The difference between the two in the minutes that the figures use, as a share of the
    record's expected energy. It is 0 if all of them are flagged already."""

    def as_json(self) -> dict[str, Any]:
        times = (datetime.fromtimestamp(each, ZoneInfo("UTC")) for each in (self.start, self.end))
        start, end = (each.isoformat().replace("+00:00", "Z") for each in times)
        found = {"day": self.day.isoformat(), "cause": self.cause, "ratio": self.ratio}
        return found | {"from": start, "to": end}


@dataclass(frozen=True)
class Suspects:
    days: Mapping[str, Sequence[SuspectDay]]
    """For each array, in order of time."""
    scattered_share: float
    """The share of the days that fail the third test, if they are too many to list. Else 0."""


def find(experiment: Experiment, records: Mapping[str, pd.DataFrame]) -> Suspects:
    """`records` has each array's rows of `performance`.

    On a day with a wrong clock, only the whole day's energy is tested.
    """
    found = {name: dict(_deviations(experiment, rows)) for name, rows in records.items()}
    for name, days in found.items():
        for day, suspect in days.items():
            if suspect.cause == SENSOR and _sensor_works(experiment, name, suspect, records):
                days[day] = replace(suspect, cause=METER)
    timed = {name: rows[~rows["wrong_clock"]] for name, rows in records.items()}
    explained = {day for days in found.values() for day in days}
    hours, judged = _scattered_hours(timed)
    hours = hours[~hours["day"].isin(explained)]
    windows = hours.groupby("day").agg(
        start=("start", "min"), end=("end", "max"), hours=("end", "size")
    )
    windows = windows[windows["hours"] >= 2]
    # Where broken cloud often does this, leaving such days out would only flatter the model.
    rare = len(windows) <= max(0.02 * judged, 2)
    for name, rows in timed.items() if rare else ():
        for day, start, end in zip(windows.index, windows["start"], windows["end"], strict=True):
            if len(part := rows[(rows["end"] > start) & (rows["end"] <= end)]):
                found[name][day] = _suspect(experiment, part, SCATTER, rows["expected"].sum())
    days_of = {name: [days[day] for day in sorted(days)] for name, days in found.items()}
    return Suspects(days_of, 0.0 if rare else len(windows) / judged)


def _deviations(experiment: Experiment, rows: pd.DataFrame) -> Iterator[tuple[int, SuspectDay]]:
    """The first two tests, with a cause for each day."""
    if rows.empty:
        return
    odd, with_normal_hours = _odd_days(rows)
    parts = _odd_parts(rows[~rows["day"].isin(odd - with_normal_hours) & ~rows["wrong_clock"]])
    whole = odd - parts.keys()
    parts |= {day: rows[rows["day"] == day] for day in whole}
    total, last_snow = rows["expected"].sum(), -np.inf
    for day, part in sorted(parts.items()):
        cold = part["cold"].iloc[0] or (day - last_snow <= 2 and part["coldest"].iloc[0] <= _THAW)
        dead = part["measured"].sum() < 0.005 * part["expected"].sum()
        dead |= (
            part["outage"] @ part["expected"] > 0.7 * (part["expected"] - part["measured"]).sum()
        )
        if part["measured"].sum() > part["expected"].sum():
            cause = SENSOR
        elif cold and not _stops_abruptly(rows, part):
            cause, last_snow = SNOW_OR_OUTAGE if dead else SNOW, day
        else:
            cause = OUTAGE if dead else COVER_OR_FAULT
        yield day, _suspect(experiment, part, cause, total, whole_day=day in whole)


def _stops_abruptly(rows: pd.DataFrame, part: pd.DataFrame) -> bool:
    """Whether normal power in bright sun ended within one row, which snowfall cannot cause."""
    first = int(np.searchsorted(rows["end"], part["end"].iloc[0]))
    before = rows.iloc[max(first - 2, 0) : first]
    bright = (before["day"] == part["day"].iloc[0]) & (before["measured"] > 0.4 * before["hours"])
    return bool(bright.any() and part["expected"].iloc[0] > 0.4 * part["hours"].iloc[0])


def _limits(measured: Values, expected: Values, low: float, high: float) -> tuple[float, float]:
    """The limits of a ratio, widened to five robust standard deviations of its logarithm."""
    logs = np.log(np.maximum(measured / expected, 1e-3))
    ordinary = np.abs(logs) < np.log(1.5)
    if np.count_nonzero(ordinary) < _DAYS_FOR_STATISTICS:
        return low, high
    reach = np.exp(5 * 1.483 * weighted_median(np.abs(logs[ordinary]), expected[ordinary]))
    return min(low, 1 / reach), max(high, reach)


def _odd_days(rows: pd.DataFrame) -> tuple[set[int], set[int]]:
    """The days whose energy is far off, and the days on which a quarter or more of it is normal."""
    normal = rows["expected"].where((rows["measured"] / rows["expected"]).between(0.88, 1.15), 0)
    daily = rows.assign(normal=normal).groupby("day")[["measured", "expected", "normal"]].sum()
    measured, expected, normal_energy = daily.to_numpy().T
    low, high = _limits(measured, expected, _LOW, _HIGH)
    ratio = measured / expected
    # On a dark day, a small error of the sensor or the satellite is a large share.
    least = _LEAST_DAY + np.where(ratio < 0.1, 0, _chance(measured - expected, ratio > 1))
    large = np.abs(measured - expected) > least
    # Snow goes gradually, so the day after a very low one needs less evidence.
    after_cover = daily.index.isin(daily.index[large & (ratio < min(low, 0.5))] + 1)
    odd = large & ((ratio < low + 0.07 * after_cover) | (ratio > high))
    return set(daily.index[odd]), set(daily.index[normal_energy >= 0.25 * expected])


def _chance(differences: Values, is_surplus: Mask) -> Values:
    """For each day's difference in energy, the size that unlike cloud at sensor and array reaches.

    Such cloud gives a surplus as often as a shortfall, so each kind is measured by the other kind.
    """
    if len(differences) < _DAYS_FOR_STATISTICS:
        return np.zeros(len(differences))
    shortfall, surplus = (
        np.quantile(np.maximum(each, 0), 0.9) for each in (-differences, differences)
    )
    return np.where(is_surplus, 2.5 * max(shortfall, 0), 2.5 * max(surplus, 0))


def _odd_parts(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    """For each day that has them, the rows from its first odd hour to its last."""
    if rows.empty:
        return {}
    day, measured, expected, hours = rows[["day", "measured", "expected", "hours"]].to_numpy().T
    ratio = measured / expected
    low, high = _limits(measured, expected, _PART_LOW, _PART_HIGH)
    side = 1 * (ratio > 1 / _NORMAL_AGAIN) - (ratio < _NORMAL_AGAIN)
    firsts = np.flatnonzero(np.diff(3 * day + side, prepend=-np.inf))
    lasts = np.append(firsts[1:], len(rows))
    difference = np.add.reduceat(measured - expected, firsts) * (side[firsts] != 0)
    far_hours = np.add.reduceat(hours * ((ratio < low) | (ratio > high)), firsts)
    by_day = pd.Series(difference).groupby(day[firsts])
    extremes = np.concatenate([by_day.min().clip(upper=0), by_day.max().clip(lower=0)])
    chance = np.zeros(2)
    if by_day.ngroups >= _DAYS_FOR_STATISTICS:
        chance = 2.5 * np.quantile(np.abs(extremes).reshape(2, -1), 0.9, axis=1)
    least = _LEAST_PART + np.where(difference > 0, chance[0], chance[1])
    odd = np.flatnonzero((far_hours >= 1) & (np.abs(difference) > least))
    parts = {}
    for number in np.unique(day[firsts[odd]]):
        runs = odd[day[firsts[odd]] == number]
        runs = runs[side[firsts[runs]] == side[firsts[runs[np.abs(difference[runs]).argmax()]]]]
        parts[int(number)] = rows.iloc[firsts[runs[0]] : lasts[runs[-1]]]
    return parts


def _scattered_hours(records: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, int]:
    """The bright hours in which every array's ratio scatters, and the number of days judged."""
    hourly = []
    for rows in records.values():
        rows = rows[rows["outage"] == 0]
        squares = (rows["measured"] - rows["expected"]) ** 2 / rows["hours"]
        level = np.maximum(rows["measured"], rows["expected"])
        sums = rows.assign(squares=squares, level=level, hour=np.ceil(rows["end"] / 3600))
        sums = sums.groupby(["day", "hour"])[["squares", "level", "hours"]].sum()
        power = sums["level"] / sums["hours"]
        scatter = np.sqrt(sums["squares"] / sums["hours"]) > _SCATTER * power
        hourly.append(scatter[power > 0.2])
    if not hourly:
        return pd.DataFrame(columns=["day", "start", "end"]), 0
    everywhere = pd.concat(hourly).groupby(["day", "hour"]).all()
    found = everywhere[everywhere].index.to_frame(index=False)
    found = found.assign(start=3600 * (found["hour"] - 1), end=3600 * found["hour"])
    return found, everywhere.index.get_level_values("day").nunique()


def _sensor_works(
    experiment: Experiment, name: str, suspect: SuspectDay, records: Mapping[str, pd.DataFrame]
) -> bool:
    """Whether the other arrays on the same irradiance sensor were all normal at the time."""
    ratios = []
    for other, rows in records.items():
        same = experiment.meter(other, "poa_global") == experiment.meter(name, "poa_global")
        part = rows[(rows["end"] >= suspect.start) & (rows["end"] <= suspect.end)]
        if other != name and same and len(part):
            ratios.append(part["measured"].sum() / part["expected"].sum())
    return bool(ratios) and min(ratios) > _LOW and max(ratios) < 1.2


def _suspect(
    experiment: Experiment, part: pd.DataFrame, cause: str, total: float, whole_day: bool = False
) -> SuspectDay:
    day = day_from_number(part["day"].iloc[0])
    start, end = experiment.bounds(day)
    if not whole_day:
        # A spot sample is stamped at the end of its row, so its period starts a minute later.
        shift = 60 * bool(part["is_sample"].iloc[-1])
        start, end = int(part["start"].iloc[0]) + shift, int(part["end"].iloc[-1]) + shift
    in_figures = (part["measured"] - part["expected"]).abs() @ (1 - part["outage"])
    # Of an outage, only the edges are still in the figures, and they are good readings.
    weight = 0.0 if cause == OUTAGE else float(in_figures / total)
    ratio = float(max(part["measured"].sum(), 0) / part["expected"].sum())
    return SuspectDay(day, cause, start, end, whole_day, ratio, weight)
