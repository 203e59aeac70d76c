"""Soiling: how measured energy falls behind the estimate between cleanings.

The daily ratio of measured to estimated energy is fitted with a straight line in each period
between cleanings. A falling line alone is only a drift, because seasonal errors of the model and
of the irradiance sensor make such lines too. It is called soiling if the output recovers at the
cleanings by about what was lost, or if it falls behind a twin array that is kept clean.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from model.values import Rows, Values
from validation.statistics import robust_deviation

_WASHING_RAIN = 5.0  # mm in a day
_FEWEST_DAYS = 10
_DULL = 0.3  # share of a good day's energy, below which the estimate is too rough
_OUTLIER = 4.0  # standard deviations
_MOST_DAYS_FOR_PAIRS = 400  # a longer spell is thinned: the pairs grow as the square of the days
_DAYS_BESIDE, _REACH = 5, 14  # the days on each side of a cleaning that show a step, and how far
_SIGNIFICANT = 3.5  # standard errors: many arrays are tested, and errors last for days
_SMALLEST_RECOVERY = 0.005  # a mean step below this is within any meter's own drift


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
    """`rate` and its 95 % confidence `interval` are common to all the spells."""

    rate: float
    interval: tuple[float, float]
    spells: tuple[Spell, ...]
    loss: pd.Series  # share lost on each day since its spell began; NaN in one too short to tell
    evidence: Literal["recoveries", "clean twin"] | None = None
    """Why the decline is soiling. None for a drift of unknown cause."""

    @property
    def confirmed(self) -> bool:
        return self.evidence is not None

    @property
    def text(self) -> str:
        low, high = (100 * end for end in self.interval)
        span = f"95 % confidence interval {low:.3f} to {high:.3f}"
        if high < 0:
            return (
                f"The output rises by {-100 * self.rate:.3f} % a day against the estimate. Possible"
                " causes are a seasonal error of the model or a dirty irradiance sensor."
            )
        if low <= 0:
            return f"No soiling shows: the change is {-100 * self.rate:+.3f} % a day."
        if not self.confirmed:
            return (
                f"The output drifts down by {100 * self.rate:.3f} % a day against the estimate"
                f" ({span}). The cause is not known: the season, the irradiance sensor and dirt"
                " can all do this. To tell them apart, clean the array and log it."
            )
        reason = (
            "The output recovers when the array is cleaned."
            if self.evidence == "recoveries"
            else "The output falls behind that of a twin array that is kept clean."
        )
        text = f"Soiling takes {100 * self.rate:.3f} % a day ({span}). {reason}"
        latest = self.spells[-1]
        # A last spell far longer than any that ended in a recovery may hold a seasonal drift.
        tested = self.evidence == "clean twin" or (latest.last - latest.first) <= 2 * max(
            each.last - each.first for each in self.spells[:-1] or self.spells
        )
        if tested and latest.last == self.loss.index[-1] and latest.interval[0] > 0:
            text += f" {100 * self.loss.iloc[-1]:.1f} % has been lost since {latest.first}."
        return text


class _Recovery(NamedTuple):
    step: float
    """The rise of the ratio at a cleaning, as a share."""
    expected: float
    """The share that the fitted line had lost by then."""
    logged: bool


def follow_soiling(
    daily: pd.DataFrame, cleanings: Iterable[date] = (), *, against_clean_twin: bool = False
) -> Soiling | None:
    """A straight decline in each spell between cleanings; None if no spell is long enough.

    `daily` has local dates, the `measured` and `estimated` energy in Wh of the same time steps,
    and may have `rain` in mm, of which 5 count as a cleaning. The day of a cleaning is left out.
    With `against_clean_twin`, `estimated` has been scaled by what that twin measured.
    """
    daily = daily.set_axis(pd.DatetimeIndex(daily.index).date).sort_index()
    logged = set(cleanings)
    washed = logged | set(daily.index[daily["rain"] >= _WASHING_RAIN] if "rain" in daily else ())
    bright = daily["estimated"] > max(_DULL * daily["estimated"].quantile(0.9), 0)
    daily = daily[bright & (daily["measured"] > 0) & ~daily.index.isin(washed)]
    days = np.array([day.toordinal() for day in daily.index], float)
    ratios = (daily["measured"] / daily["estimated"]).to_numpy(float)
    spell_of_day = np.searchsorted(sorted(day.toordinal() for day in washed), days)
    groups = [np.flatnonzero(spell_of_day == number) for number in np.unique(spell_of_day)]

    loss = pd.Series(np.nan, daily.index, name="loss")
    spells, lines = [], []
    for rows in groups:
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
    if not spells:
        return None
    rate, interval = _slope(lines)
    evidence: Literal["recoveries", "clean twin"] | None = None
    if interval[0] > 0 and against_clean_twin:
        evidence = "clean twin"
    elif interval[0] > 0 and _recovers(days, np.log(ratios) + rate * days, groups, rate, logged):
        evidence = "recoveries"
    return Soiling(rate, interval, tuple(spells), loss, evidence)


def _recovers(
    days: Values, level: Values, groups: list[Rows], rate: float, logged: set[date]
) -> bool:
    """Whether the steps at the cleanings stand out, and make up at least half of the decline.

    `level` is the logarithm of the ratio with the decline taken out. Steps between ordinary days
    show how large a step comes by chance.
    """

    def step(before: Rows, after: Rows) -> float:
        before, after = before[-_DAYS_BESIDE:], after[:_DAYS_BESIDE]
        if len(after) < 3 or days[after[-1]] - days[before[0]] > 2 * _REACH:
            return np.nan
        return float(np.median(level[after]) - np.median(level[before]))

    found = [
        _Recovery(
            size,
            rate * (days[before[-1]] - days[before[0]]),
            any(days[before[-1]] < day.toordinal() < days[after[0]] for day in logged),
        )
        for before, after in pairwise(groups)
        if len(before) >= _FEWEST_DAYS and np.isfinite(size := step(before, after))
    ]
    by_chance = np.array(
        [step(rows[:cut], rows[cut:]) for rows in groups for cut in range(3, len(rows) - 2)]
    )
    by_chance = by_chance[np.isfinite(by_chance)]
    if not by_chance.size or not found:
        return False
    steps = np.array([each.step for each in found])
    standard_error = np.sqrt(np.mean(by_chance**2) / len(found))
    if len(found) == 1 and not found[0].logged:
        # Rain also changes the weather and melts snow. A single one must match the loss closely.
        standard_error *= 2
        if steps[0] > 2 * found[0].expected:
            return False
    return bool(
        steps.mean() > max(_SIGNIFICANT * standard_error, _SMALLEST_RECOVERY)
        and np.mean(steps > 0) > 0.5
        and steps.sum() >= sum(each.expected for each in found) / 2
    )


def _near_the_line(age: Values, ratios: Values) -> Rows:
    """The days that are not outliers, such as snow or a fault, from a robust line."""
    every = -(-len(age) // _MOST_DAYS_FOR_PAIRS)
    earlier, later = (every * each for each in np.triu_indices(len(age[::every]), 1))
    slopes = (ratios[later] - ratios[earlier]) / (age[later] - age[earlier])
    residuals = ratios - np.median(slopes) * age  # the Theil-Sen estimator
    residuals = np.abs(residuals - np.median(residuals))
    return np.flatnonzero(residuals <= max(_OUTLIER * robust_deviation(residuals), 0.01))


def _slope(lines: list[tuple[Values, Values]]) -> tuple[float, tuple[float, float]]:
    """The lines' common slope, and its 95 % confidence interval for autocorrelated errors."""
    x, y = (np.concatenate([line[axis] - line[axis].mean() for line in lines]) for axis in (0, 1))
    slope = float(x @ y / (x @ x))
    residuals, degrees_of_freedom = y - slope * x, len(x) - len(lines) - 1
    # Fitting short lines hides some of the autocorrelation; the second term corrects this bias.
    autocorrelation = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-30)
    autocorrelation = np.clip(
        autocorrelation + (2 + 4 * autocorrelation) * len(lines) / len(x), 0, 0.9
    )
    independent = (1 - autocorrelation) / (1 + autocorrelation)
    standard_error = np.sqrt(residuals @ residuals / degrees_of_freedom / (x @ x) / independent)
    half = float(stdtrit(max(degrees_of_freedom * independent, 2), 0.975) * standard_error)
    return slope, (slope - half, slope + half)
