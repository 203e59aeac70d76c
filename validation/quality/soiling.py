"""Soiling: how measured energy falls behind the estimate between cleanings."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from model.values import Rows, Values
from validation.statistics import robust_deviation

_WASHING_RAIN = 5.0  # mm in a day
_FEWEST_DAYS = 10
_DULL = 0.3  # share of a good day's energy, below which the estimate is too rough
_OUTLIER = 4.0  # standard deviations


@dataclass(frozen=True)
class Spell:
    """Days with no cleaning between them. Rates are shares of the clean output lost each day."""

    first: date
    last: date
    days: int  # that were usable
    rate: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Soiling:
    """`rate` and its 95 % `interval` pool the spells."""

    rate: float
    interval: tuple[float, float]
    spells: tuple[Spell, ...]
    loss: pd.Series  # share lost on each day since its spell began; NaN in one too short to tell

    @property
    def text(self) -> str:
        low, high = (100 * end for end in self.interval)
        span = f"95 % interval {low:.3f} to {high:.3f}"
        if high < 0:
            return (
                f"Output gains {-100 * self.rate:.3f} % a day on the estimate, which soiling does"
                " not explain: look for a dirty light sensor or a cleaning that was not logged."
            )
        if low <= 0:
            return f"No soiling shows: the loss is {100 * self.rate:.3f} % a day ({span})."
        text = f"Soiling takes {100 * self.rate:.3f} % a day ({span})."
        latest = self.spells[-1]
        if latest.last == self.loss.index[-1] and latest.interval[0] > 0:
            text += f" {100 * self.loss.iloc[-1]:.1f} % has been lost since {latest.first}."
        return text


def follow_soiling(daily: pd.DataFrame, cleanings: Iterable[date] = ()) -> Soiling | None:
    """A straight decline in each spell between cleanings; None if no spell is long enough.

    `daily` has local dates, the `measured` and `estimated` energy of the same minutes, and may
    have `rain` in mm, of which 5 count as a cleaning. The day of a cleaning is left out.
    """
    daily = daily.set_axis(pd.DatetimeIndex(daily.index).date).sort_index()
    washed = set(cleanings)
    if "rain" in daily:
        washed |= set(daily.index[daily["rain"] >= _WASHING_RAIN])
    bright = daily["estimated"] > max(_DULL * daily["estimated"].quantile(0.9), 0)
    daily = daily[bright & (daily["measured"] > 0) & ~daily.index.isin(washed)]
    days = np.array([day.toordinal() for day in daily.index], float)
    ratios = (daily["measured"] / daily["estimated"]).to_numpy(float)
    resets = np.array(sorted(day.toordinal() for day in washed))
    which = np.searchsorted(resets, days)

    loss = pd.Series(np.nan, daily.index, name="loss")
    spells, lines = [], []
    for number in np.unique(which):
        rows = np.flatnonzero(which == number)
        if len(rows) < _FEWEST_DAYS:
            continue
        age = days[rows] - days[rows[0]]
        kept = _near_the_line(age, ratios[rows])
        clean = np.polyfit(age[kept], ratios[rows][kept], 1)[1]
        if clean <= 0:
            continue
        lines.append((age[kept], 1 - ratios[rows][kept] / clean))
        rate, interval = _slope(lines[-1:])
        spells.append(Spell(daily.index[rows[0]], daily.index[rows[-1]], len(kept), rate, interval))
        loss.iloc[rows] = rate * age
    return Soiling(*_slope(lines), tuple(spells), loss) if spells else None


def _near_the_line(age: Values, ratios: Values) -> Rows:
    """Leave out days of snow or of a fault, judged from a line that they cannot pull."""
    earlier, later = np.triu_indices(len(age), 1)
    slopes = (ratios[later] - ratios[earlier]) / (age[later] - age[earlier])
    misses = ratios - np.median(slopes) * age  # Theil and Sen's line
    misses = np.abs(misses - np.median(misses))
    return np.flatnonzero(misses <= max(_OUTLIER * robust_deviation(misses), 0.01))


def _slope(lines: list[tuple[Values, Values]]) -> tuple[float, tuple[float, float]]:
    """The slope that lines share, and a 95 % interval for errors that persist from day to day."""
    x, y = (np.concatenate([line[axis] - line[axis].mean() for line in lines]) for axis in (0, 1))
    slope = float(x @ y / (x @ x))
    misses, free = y - slope * x, len(x) - len(lines) - 1
    # Fitting short lines hides some of the persistence; the second term puts it back.
    persistence = misses[1:] @ misses[:-1] / max(misses @ misses, 1e-30)
    persistence = np.clip(persistence + (2 + 4 * persistence) * len(lines) / len(x), 0, 0.9)
    independent = (1 - persistence) / (1 + persistence)
    spread = np.sqrt(misses @ misses / free / (x @ x) / independent)
    half = float(stdtrit(max(free * independent, 2), 0.975) * spread)
    return slope, (slope - half, slope + half)
