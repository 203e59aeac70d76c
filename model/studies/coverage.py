"""How much of each month a record of weather covers.

Time is weighted by the extraterrestrial irradiance on the horizontal, so a lost night is no gap.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model import sun
from model.plant import Site
from model.values import Rows, Values, unix_seconds

DAYS_IN_MONTH = np.array([31.0, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
LEAST_COVERAGE = 0.5
"""The fraction of a month's daylight that must have weather, for the month to be scaled up."""
_NEARLY_WHOLE = 0.9
_SUN_STEP = 600.0  # s


@dataclass(frozen=True)
class Coverage:
    monthly: Values
    """For each month, the daylight that has weather, in months: 2 means two whole Januaries."""
    days: Values
    """For each month, the number of days that the results stand for."""
    missing: float
    """The fraction of the daylight between the first row and the last that has no weather."""

    @property
    def is_full(self) -> bool:
        """Whether every month has enough weather, so that results are for a whole year."""
        return bool((self.monthly >= LEAST_COVERAGE).all())


def coverage_of(
    middles: Values, durations: Values, known: NDArray[np.bool], site: Site
) -> tuple[Rows, Coverage]:
    """Each row's local month (January is 0), and what the `known` rows cover.

    `middles` are the Unix times of the rows' middles, and `durations` their lengths in seconds.
    """
    first, last = (pd.Timestamp(middles[end], unit="s", tz="UTC") for end in (0, -1))
    firsts = pd.date_range(f"{first.year - 1}-01-01", f"{last.year + 2}-01-01", freq="MS")
    local = firsts.tz_localize(site.timezone, np.ones(len(firsts), bool), "shift_forward")
    edges = unix_seconds(local)
    which = np.searchsorted(edges, middles, "right") - 1
    grid = np.arange(edges[0], edges[-1] + _SUN_STEP, _SUN_STEP)
    cos_zenith = np.maximum(np.cos(np.radians(sun.position(grid - _SUN_STEP / 2, site)[0])), 0)
    cumulative = np.cumsum(cos_zenith)

    def daylight(start: Values, end: Values) -> Values:
        return np.asarray(np.interp(end, grid, cumulative) - np.interp(start, grid, cumulative))

    starts, ends = middles - durations / 2, middles + durations / 2
    covered = daylight(starts, ends) * known
    whole = daylight(edges[:-1], edges[1:])
    # These three have a line for each year and a column for each month.
    fractions = (np.bincount(which, covered, len(whole)) / np.maximum(whole, 1e-9)).reshape(-1, 12)
    lengths, whole = np.diff(edges).reshape(-1, 12) / sun.DAY, whole.reshape(-1, 12)
    monthly = fractions.sum(axis=0)
    # The polar night needs no weather. Its twilight is averaged over the years that have rows.
    dark = whole.min(axis=0) == 0
    monthly[dark] = np.maximum(np.bincount(np.unique(which) % 12, minlength=12)[dark], 1)

    if _is_typical_year(fractions[:, ~dark]):
        # Its February has 28 days, even if it was taken from a leap year.
        monthly[~dark] = (fractions * np.round(lengths) / DAYS_IN_MONTH).sum(axis=0)[~dark]
        missing = 1 - np.average(np.minimum(monthly, 1), weights=whole.mean(axis=0))
        return which % 12, Coverage(monthly, DAYS_IN_MONTH, float(missing))
    if (monthly >= LEAST_COVERAGE).all():
        days = np.average(lengths, 0, fractions + 1e-12)
    else:
        daily = daylight(middles - sun.DAY / 2, middles + sun.DAY / 2)
        days = np.bincount(which % 12, covered / np.maximum(daily, 1e-9), 12).astype(float)
    spanned = float(daylight(starts[:1], ends[-1:])[0])
    missing = max(1 - covered.sum() / spanned, 0.0) if spanned else 0.0
    return which % 12, Coverage(monthly, days, float(missing))


def _is_typical_year(fractions: Values) -> bool:
    """Whether each month is there once, and whole, but the months are not consecutive."""
    present = np.flatnonzero(fractions > 1 - _NEARLY_WHOLE)
    months = fractions.shape[1]
    each_once = len(present) == months and (fractions.max(axis=0) > _NEARLY_WHOLE).all()
    return bool(each_once and present[-1] - present[0] >= months)
