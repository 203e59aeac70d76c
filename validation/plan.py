"""How precisely a planned campaign will measure a gain, judged on the pair's own record.

The on/off schedule is applied to consecutive recorded days on which nothing was switched, and the
gain is estimated as in a real campaign. This is repeated from each possible first day. The
prediction is the median half-width of those confidence intervals, corrected for the season if the
campaign will have less light than the record had.

The rows are those of the `hours` table, whose columns `validation.pair_sums` describes.
"""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from model import sky
from model.values import Columns, Values, take
from validation import gain
from validation.estimates import chosen_model
from validation.experiment import Experiment
from validation.pair_summary import Tables, rows_by_state
from validation.reduced import day_from_number
from validation.schedule import treated_days

FEWEST_DAYS, MOST_DAYS = 6, 730
SEEN_ON_REAL_PLANTS = 0.01, 0.03
"""The half-widths of 14-day campaigns on real twin arrays, outside winter."""
SAME_SEASON = 31
"""Days. The correction for the season has been tried one month ahead, and is taken no further."""
_RECORD_DAYS = 31
_TRIALS = 24
_FITTED_TERMS = 3
"""The untreated level, the gain, and the gain's change with the irradiance."""
_LARGEST_DEVIATION = 0.3
"""A day had snow or a fault, and would be ignored, if the array's energy over the reference's
differs from the median by more than this share."""
_AMPLE_IRRADIATION = 4.5
"""kWh/m² of GHI on a clear day. Below this, the half-width grows as the light falls; above it, it
stays the same. The value was read off the monthly half-widths of five string pairs in Aarhus."""
_YEAR = 365.25


def record_days(logged: Sequence[date], start: date) -> list[date]:
    """The logged days by which to judge a campaign from `start`.

    They are those of the same season in any year, or if there are too few, the latest ones.
    Twice `_RECORD_DAYS` are taken, since half of them may be treated days.
    """
    near = [day for day in logged if abs(_days_between_seasons(day, start)) <= SAME_SEASON]
    return (near if len(near) >= 2 * FEWEST_DAYS else list(logged))[-2 * _RECORD_DAYS :]


def _days_between_seasons(first: date, second: date) -> float:
    return ((second - first).days + _YEAR / 2) % _YEAR - _YEAR / 2


class Record:
    """The days of a pair on which campaigns are tried: its untreated days, if it has enough."""

    def __init__(self, experiment: Experiment, name: str, tables: Tables, start: date) -> None:
        self._experiment, self._start = experiment, start
        on, off = (_ordinary(rows) for rows in rows_by_state(experiment, name, tables))
        if len(np.unique(off["day"])) >= min(len(np.unique(on["day"])), 2 * FEWEST_DAYS):
            rows = off
        else:
            # The mirror's gain is not known yet. So `base`, the energy expected without a
            # treatment, is replaced by what the mirror model expects before any clipping.
            rows = on | {"base": on[f"{chosen_model(experiment, name)}_free"]}
        numbers = np.unique(rows["day"])[-_RECORD_DAYS:]
        keys = ("n", "day", "hour", "period", "clipped", "base", "measured", "reference")
        keys_early = ("measured_early", "reference_early")  # the first half of each hour
        kept = np.isin(rows["day"], numbers) & (rows["base"] > 0)
        self._rows = take({key: rows[key] for key in keys + keys_early}, kept)
        self.days = [day_from_number(number) for number in np.unique(self._rows["day"])]
        self._tried = cache(self._try)

    @property
    def in_season(self) -> bool:
        """Whether the campaign starts within about a month of the record's time of year."""
        return any(abs(_days_between_seasons(day, self._start)) <= SAME_SEASON for day in self.days)

    def half_width(self, days: int, seed: int) -> float | None:
        """The predicted half-width as a fraction; None if the record is too short."""
        if len(self.days) < FEWEST_DAYS:
            return None
        tried = min(days, len(self.days) // 2 * 2)
        if (found := self._tried(tried, seed)) is None:
            return None
        return float(found * _half_width_factor(days) / _half_width_factor(tried) * self._season)

    def days_for(self, precision: float, seed: int) -> int | None:
        """The shortest even campaign with a half-width of `precision` or less, if there is one."""
        for days in range(FEWEST_DAYS, MOST_DAYS + 1, 2):
            if (found := self.half_width(days, seed)) is None:
                return None
            if found <= precision:
                return days
        return None

    def _try(self, days: int, seed: int) -> float | None:
        """The median half-width over each possible first day, with more seeds if there are few."""
        number = np.unique(self._rows["day"], return_inverse=True)[1]
        runs, widths = len(self.days) - days + 1, []
        for trial in range(max(runs, _TRIALS)):
            first, schedule = trial % runs, np.array(treated_days(days, seed + trial // runs))
            inside = (number >= first) & (number < first + days)
            rows, on = take(self._rows, inside), schedule[number[inside] - first]
            estimator = gain.Estimator(take(rows, on), take(rows, ~on))
            if estimator.baseline and (interval := estimator.gain().interval):
                widths.append((interval[1] - interval[0]) / 2)
        return float(np.median(widths)) if widths else None

    @cached_property
    def _season(self) -> float:
        """The expected scatter in the month from the campaign's start, over the record's."""
        start = self._start if self.in_season else self.days[-1] + timedelta(1)
        campaign = (start + timedelta(number) for number in range(SAME_SEASON))
        return self._low_light_factor(campaign) / self._low_light_factor(self.days)

    def _low_light_factor(self, days: Iterable[date]) -> float:
        irradiation = np.mean([self._clear_days[day.timetuple().tm_yday - 1] for day in days])
        return float(_AMPLE_IRRADIATION / np.clip(irradiation, 0.1, _AMPLE_IRRADIATION))

    @cached_property
    def _clear_days(self) -> Values:
        """kWh/m² of clear-sky GHI on each day of a leap year."""
        hours = pd.date_range("2024-01-01", periods=366 * 24, freq="h", tz="UTC")
        ghi = np.asarray(sky.clear_ghi(hours, self._experiment.site))
        return np.asarray(ghi.reshape(366, 24).sum(axis=1) / 1000)


def _half_width_factor(days: int) -> float:
    """How a half-width depends on the number of days."""
    return float(stdtrit(max(days - _FITTED_TERMS, _FITTED_TERMS), 0.975) / np.sqrt(days))


def _ordinary(rows: Columns) -> dict[str, Values]:
    """Without the days whose energy, relative to the reference's, is unusual."""
    if not len(rows["day"]):
        return dict(rows)
    day = np.unique(rows["day"], return_inverse=True)[1]
    ratio = np.bincount(day, rows["measured"]) / np.bincount(day, rows["reference"])
    return take(
        rows, (np.abs(ratio - np.median(ratio)) <= _LARGEST_DEVIATION * np.median(ratio))[day]
    )
