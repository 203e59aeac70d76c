"""The gap policy: which time each reading stands for. `validate`, `estimate` and `study` share it.

1. A mean stands for its averaging period.
2. A spot sample stands for the time since the sample before it. If that is more than 1.5 times
   the usual spacing, it stands for the usual spacing, and the rest is a gap.
3. A reading of the air also stands for up to 15 minutes after it. Irradiance is never held.
4. A time step has a value if readings stand for at least 80 % of it. The value is their mean.

`validate` applies these rules on a grid of minutes, which all devices share. `estimate` and
`study` apply them at the time stamps of the irradiance. All times here are in seconds.
"""

import numpy as np
from scipy.ndimage import percentile_filter

from model.values import Values

LONGEST_READING = 3 * 3600
"""A longer mean, or samples that are further apart, cannot be matched to the sun's position."""
AIR_HOLD = 900
"""How long a reading of temperature, wind, humidity or pressure stands in for a missing one."""
LEAST_COVERED = 0.8
"""The share of a time step that must have readings."""

_LATE = 1.5
_NEIGHBOURS = 61


def usual_spacing(seconds: Values) -> Values:
    """For each of some rising time stamps, the usual time between the stamps around it.

    It is the upper quartile, so that two loggers with interleaved stamps leave no gaps. It is NaN
    if no two stamps are within `LONGEST_READING` of each other.
    """
    steps = np.diff(seconds)
    near = np.flatnonzero((steps > 0) & (steps <= LONGEST_READING))
    if not near.size:
        return np.full(len(seconds), np.nan)
    steps = steps[near]
    if steps.min() == steps.max():
        return np.full(len(seconds), float(steps[0]))
    if len(steps) <= _NEIGHBOURS:
        return np.full(len(seconds), float(np.percentile(steps, 75, method="lower")))
    usual = percentile_filter(steps.astype(float), 75, _NEIGHBOURS, mode="mirror")
    nearest = np.minimum(np.searchsorted(near, np.arange(len(seconds))), len(near) - 1)
    return np.asarray(usual[nearest])


def durations(seconds: Values, period: Values) -> Values:
    """The time before its stamp that each reading of one quantity stands for (rules 1 and 2).

    `seconds` are rising Unix times. `period` is the averaging period, or 0 for a spot sample. The
    result is NaN for a mean longer than `LONGEST_READING`, and for samples further apart than that.
    """
    found = np.where(period <= LONGEST_READING, period, np.nan)
    spot = period == 0
    since, usual = np.diff(seconds[spot], prepend=-np.inf), usual_spacing(seconds[spot])
    found[spot] = np.where(since <= _LATE * usual, since, usual)
    return found


def without_overlap(seconds: Values, duration: Values) -> Values:
    """Durations that are cut off at the reading before, so that no time counts twice."""
    return np.asarray(np.minimum(duration, np.diff(seconds, prepend=-np.inf)))


def step_means(
    seconds: Values, duration: Values, values: Values, starts: Values, ends: Values, hold: float = 0
) -> Values:
    """The mean of some readings in each time step from `starts` to `ends` (rules 3 and 4).

    Each reading stands for its `duration`, and for up to `hold` after its stamp if no other
    reading does. The mean is NaN where the readings cover too little of the time step.
    """
    if not len(seconds):
        return np.full(len(ends), np.nan)
    begins = seconds - without_overlap(seconds, np.nan_to_num(duration))
    stops = np.minimum(seconds + hold, np.append(begins[1:], np.inf))
    edges = np.column_stack([begins, stops]).ravel()

    def integral(of: Values) -> Values:
        pieces = np.column_stack([np.zeros(len(of)), of * (stops - begins)])
        so_far = np.cumsum(pieces.ravel())
        return np.asarray(np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far))

    covered = integral(np.ones(len(values)))
    enough = (covered > 0) & (covered >= LEAST_COVERED * (ends - starts))
    return integral(values) / np.where(enough, covered, np.nan)
