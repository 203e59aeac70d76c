"""The ratio that an array would have had to its reference without the treatment.

Goal. Two arrays of the same build still differ. Their *own ratio* changes with the hour (shade),
with the irradiance (low-light efficiency, a meter's offset) and with the season, and it scatters
from day to day. A gain is the treated energy over the energy that the own ratio predicts, so this
module predicts the own ratio for treated time, and says how uncertain that prediction is.

Method.
1. `daily_shape` fits the dependence on hour and power level within the untreated days.
2. What is left is one ratio for each day. `DayModel` treats it as a Gaussian process: a mean, a
   seasonal drift, weather that persists for a few days, a slope against the day's power level,
   and independent noise. Kriging from the untreated days predicts it (Rasmussen and Williams,
   Gaussian Processes for Machine Learning, 2006, sections 2.2 and 2.7).
3. The size of each part is not known. Every combination on a grid is tried, and the results are
   averaged with the restricted likelihood (REML) as the weight.

Treated days never enter the prediction. An effect that grows with time or with the irradiance is
therefore not mistaken for drift. They do enter the uncertainty, because their scatter shows how
much a day's ratio varies, even if there is only one untreated day.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.special import stdtrit

from model.values import Columns, Values
from validation.quality.flags import Mask

_SHAPE_MEMORY = 21.0
"""Days over which an untreated day's weight in the shape falls to 1/e. Shade moves with the sun."""
_SHAPE_RIDGE = 0.03
"""Shrinks the shape towards flat, in units of an average day's energy."""
_SEASON, _WEATHER = 45.0, 3.0
"""Correlation times in days."""
_LEVEL_SLOPE = 1.5
"""Standard deviation of the slope against the power level, in units of the noise."""
_GRID = np.array(list(product((0, 2, 6, 30), (0, 1), (0.03, 0.5, 1)))).T[:, :, None, None]
"""Standard deviations of the seasonal drift and of the weather, in units of the noise; and the
share of the noise variance that is the same on a dark day as on a bright one. These constants span
what is plausible. They are not fitted: on seven pairs of real strings, other choices changed the
width of the interval by about a tenth."""
_MOST_GROUPS = 40
_FEWEST_DAYS_FOR_A_SLOPE = 5
FEWEST_DEGREES_OF_FREEDOM = 3
ASSUMED_SCATTER = 0.01
"""Stands in for the day-to-day scatter while there are too few days to measure it. Bright days on
two pairs of real strings in Aarhus scatter by 0.6 and 1.8 %."""


def daily_shape(hours: Columns, untreated: Mask) -> Values:
    """For each row, the own ratio over that of a typical hour of the nearby untreated days.

    `hours` has `day`, `hour`, `level` (the logarithm of the reference's power over its typical
    power), and the energies `measured` and `base`. Only the rows in `untreated` are fitted.
    """
    level = np.maximum(hours["level"], -3)
    clock = np.arange(24) == hours["hour"][:, None]
    terms = np.column_stack([clock, 2 * level, np.exp(-level) / 2]).astype(float)
    ours, base, known = hours["measured"][untreated], hours["base"][untreated], terms[untreated]
    fitted, day = np.unique(hours["day"][untreated], return_inverse=True)
    energies = np.bincount(day, base)
    totals = np.array([np.bincount(day, base * term) for term in known.T]).T
    # Each day's own mean is taken out of both sides, so that drift cannot pass for shape.
    centred = known - (totals / energies[:, None])[day]
    excess = (ours - base * (np.bincount(day, ours) / energies)[day]) * base.sum() / ours.sum()
    parts = np.split(np.argsort(day, kind="stable"), np.cumsum(np.bincount(day))[:-1])
    products = np.array([(centred[rows].T * base[rows]) @ centred[rows] for rows in parts])
    moments = np.array([excess[rows] @ centred[rows] for rows in parts])

    days, day = np.unique(hours["day"], return_inverse=True)
    distance = np.abs(days[:, None] - fitted)
    near = np.exp((distance.min(axis=1, keepdims=True) - distance) / _SHAPE_MEMORY)
    typical = near @ totals / (near @ energies)[:, None]
    # A day is left out of its own fit. Otherwise untreated days would seem to scatter too little.
    near[distance == 0] = 0
    normal = np.tensordot(near, products, 1)
    normal += _SHAPE_RIDGE * energies.mean() * np.eye(terms.shape[1])
    factors = np.linalg.solve(normal, (near @ moments)[..., None])[..., 0]
    shape = 1 + np.einsum("ij,ij->i", terms, factors[day]) - (typical * factors).sum(axis=1)[day]
    return np.asarray(np.maximum(shape, 0.05))


@dataclass(frozen=True)
class Days:
    """Days in one state, treated or untreated. In a long record, each entry is a group of days."""

    time: Values
    """Days since 1970."""
    energy: Values
    """The energy that the array would give at an own ratio of 1, in units of a typical day's."""
    level: Values
    """The logarithm of the reference's power over its typical power."""
    ratio: Values
    swing: Values
    """The gain that the mirror model expects; 0 without a mirror."""
    count: Values
    """The effective number of days in each entry."""

    def grouped(self) -> Self:
        """With neighbouring days merged if there are many, which bounds the cost of a fit."""
        width, group = 1, np.arange(len(self.time))
        while group[-1] >= _MOST_GROUPS:
            width = int(np.ceil(1.3 * width))
            _, group = np.unique(self.time // width, return_inverse=True)
        energy = np.bincount(group, self.energy).astype(float)
        time, level, ratio, swing = (
            np.bincount(group, self.energy * values) / energy
            for values in (self.time, self.level, self.ratio, self.swing)
        )
        count = energy**2 / np.bincount(group, self.energy**2)
        return type(self)(time, energy, level, ratio, swing, count)

    @property
    def weights(self) -> Values:
        return np.asarray(self.energy / self.energy.sum())


def _covariance(first: Days, second: Days) -> Values:
    """Covariance of the smooth parts, as [grid point, first, second], in units of the noise."""
    apart = np.abs(first.time[:, None] - second.time)
    season, weather, _ = _GRID**2
    scaled = np.sqrt(3) * apart / _SEASON
    return np.asarray(
        season * (1 + scaled) * np.exp(-scaled)  # Matérn 3/2
        + weather * np.exp(-apart / _WEATHER) / np.sqrt(np.outer(first.count, second.count))
        + _LEVEL_SLOPE**2 * np.outer(first.level, second.level)
    )


def _noise(days: Days) -> Values:
    constant = _GRID[2, :, 0]
    return np.asarray(constant / days.count + (1 - constant) / days.energy)


def _with_noise(days: Days) -> Values:
    return np.asarray(_covariance(days, days) + _noise(days)[:, None] * np.eye(len(days.time)))


def _likelihood(covariance: Values, terms: Values, values: Values) -> tuple[Values, Values, Values]:
    """For each grid point: its REML weight, its sum of squared residuals, and each day's part.

    A day's part is its squared standardised leave-one-out residual, which estimates the noise.
    """
    inverse = np.linalg.inv(covariance)
    solved = inverse @ terms
    products = terms.T @ solved
    projection = inverse - solved @ np.linalg.solve(products, solved.transpose(0, 2, 1))
    residuals = projection @ values
    squares = np.maximum(residuals @ values, 1e-24)
    logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(products)[1]
    logs += (len(values) - terms.shape[1]) * np.log(squares)
    weights = np.exp((logs.min() - logs) / 2)
    precision = np.diagonal(projection, axis1=1, axis2=2)
    # A day that is fitted exactly, such as the only untreated one, takes the mean of the others.
    mean = squares[:, None] / max(len(values) - terms.shape[1], 1)
    daily = np.where(precision > 1e-9, residuals**2 / np.maximum(precision, 1e-9), mean)
    return weights / weights.sum(), squares, daily


class DayModel:
    """Predicts a day's own ratio from the untreated days."""

    def __init__(self, untreated: Days, treated: Days | None) -> None:
        self._known = known = untreated.grouped()
        self._covariance = _with_noise(known)
        self._inverse = np.linalg.inv(self._covariance)
        ones, values = np.ones((len(known.time), 1)), _relative(known)
        self._prediction_weights, _, _ = _likelihood(self._covariance, ones, values)
        covariance, terms, influence = self._covariance, ones, known.energy**2 * _noise(known)
        if treated is not None:
            treated = treated.grouped()
            across, effect = _covariance(known, treated), _effect_terms(treated)
            covariance = np.block(
                [[covariance, across], [across.transpose(0, 2, 1), _with_noise(treated)]]
            )
            terms = np.block(
                [
                    [ones, np.zeros((len(ones), effect.shape[1]))],
                    [np.zeros((len(effect), 1)), effect],
                ]
            )
            values = np.append(values, _relative(treated))
            influence = np.hstack([influence, treated.energy**2 * _noise(treated)])
        weights, squares, daily = _likelihood(covariance, terms, values)
        self.degrees_of_freedom = len(values) - terms.shape[1]
        assumed = max(FEWEST_DEGREES_OF_FREEDOM - self.degrees_of_freedom, 0)
        freedom = self.degrees_of_freedom + assumed
        # The days that weigh most may scatter more than the rest, as in a sandwich estimate.
        heavy = np.average(daily, axis=1, weights=influence)
        squares = np.maximum(squares, heavy * self.degrees_of_freedom)
        variances = (squares + assumed * ASSUMED_SCATTER**2) / freedom
        # Days of unequal weight say less than their number (Satterthwaite).
        evenness = influence.mean(axis=1) ** 2 / (influence**2).mean(axis=1)
        freedom = np.maximum(freedom * evenness, FEWEST_DEGREES_OF_FREEDOM)
        self._scales = stdtrit(freedom, 0.975) ** 2 * weights * variances

    def _kriging(self, days: Days) -> Values:
        """The weight of each untreated day in each day's prediction, as [untreated, day]."""
        simple = self._inverse @ _covariance(self._known, days)
        mean = self._inverse.sum(axis=2, keepdims=True)
        mean /= mean.sum(axis=1, keepdims=True)
        ordinary = simple + mean * (1 - simple.sum(axis=1, keepdims=True))
        return np.tensordot(self._prediction_weights, ordinary, 1)

    def predict(self, days: Days) -> Values:
        """The own ratio on each of the days."""
        return np.asarray(self._known.ratio @ self._kriging(days))

    def margin(self, days: Days, *, noise: bool = True) -> float:
        """Half the 95 % confidence interval of the own ratio over some days, as a fraction of it.

        With `noise`, it includes how far those days may have scattered about the prediction.
        """
        days = days.grouped()
        ours = days.weights
        theirs = self._kriging(days) @ ours
        variances = (
            (_with_noise(days) if noise else _covariance(days, days)) @ ours @ ours
            - 2 * (_covariance(self._known, days) @ ours @ theirs)
            + self._covariance @ theirs @ theirs
        )
        return float(np.sqrt(self._scales @ variances))


def _relative(days: Days) -> Values:
    mean = days.weights @ days.ratio
    return np.asarray(days.ratio / mean - 1) if mean > 0 else np.zeros(len(days.ratio))


def _effect_terms(treated: Days) -> Values:
    """What the treatment's effect may follow without that counting as scatter."""
    terms = [np.ones(len(treated.time))]
    follows = treated.swing if np.ptp(treated.swing) > 1e-3 else treated.level
    if len(follows) >= _FEWEST_DAYS_FOR_A_SLOPE and np.ptp(follows) > 1e-3:
        terms.append(follows - follows.mean())
    return np.column_stack(terms)
