"""Robust nonlinear least squares, with confidence intervals that allow for persistent errors.

Goal: fit a few parameters to a time series whose residuals have outliers, unequal noise, and
errors that last for hours or days. Ordinary least squares would give far too narrow an interval.

Method:

1. Each parameter has a normal prior around its present value. A parameter that the data cannot
   determine then stays where it is, and gets a wide interval.
2. Gauss-Newton steps within bounds minimise the weighted residuals. Before each step the weights
   are set again: one over the noise of like residuals, less for outliers (Huber 1964,
   doi:10.1214/aoms/1177703732), and less where neighbouring residuals repeat each other.
3. A parameter with several local minima is first scanned on a grid.
4. The 95 % confidence interval adds three variances: a jackknife that leaves out one period of
   days at a time, a jackknife that leaves out one time of day at a time, and the part of the
   prior that the data did not remove. Both jackknives use the linearised model.

The constants below are conventions or limits on the work, and none is fitted.
`python -m benchmarks.calibration` measures how often the intervals contain the true value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import stdtrit

from model.values import Rows, Values
from validation.statistics import robust_deviation

FEWEST_PERIODS = 3  # for a jackknife
_MOST_PERIODS = 12
_FEWEST_DAYS = 4  # with fewer, the periods are runs of hours instead of days
_SHORT_PERIOD = 5400.0  # s
_Z_95 = 1.96
_CONFOUNDED = 0.6  # the correlation from which two parameters are said to be hard to tell apart
_HUBER = 2.0  # standard deviations beyond which a residual gets less weight
_FEWEST_FOR_NOISE = 30  # residuals of one kind, for it to get its own noise
_SCANS, _STEPS_AFTER_SCAN, _MOST_STEPS = 2, 2, 10
_CONVERGED = 0.3  # the size of the last step, in standard errors
_JACOBIAN_REACH = 3.0  # finite-difference steps that a parameter may move before a new Jacobian


class Parameter(NamedTuple):
    """An unknown of the fit. All fields are in the parameter's own unit."""

    start: float  # also the mean of its prior
    prior_sd: float  # the standard deviation of its prior
    step: float  # for finite differences; well above the model's numerical noise
    low: float = -np.inf
    high: float = np.inf
    scatter: float = 0.0  # how much it varies between readings; sensitive readings get less weight
    minima_spacing: float = 0.0  # the distance between its local minima, if it has several

    def at_limit(self, value: float) -> bool:
        return min(value - self.low, self.high - value) < self.step / 100


class Sample(NamedTuple):
    """For each residual: its time, and which other residuals it is like."""

    seconds: Values  # Unix time
    day: Rows
    series: Rows  # the residuals of one series are in time order, and autocorrelated
    kind: Rows  # the residuals of one series and kind are equally noisy


@dataclass(frozen=True)
class Fit:
    values: Values
    covariance: Values  # as the weights imply it
    squared_margins: Values  # like a covariance, but for the half-width of the 95 % interval
    jacobian: Values  # residuals by parameters

    def margin(self, coefficients: Values) -> float:
        """The half-width of the 95 % confidence interval of `coefficients @ values`."""
        least = _Z_95**2 * coefficients @ self.covariance @ coefficients
        return float(np.sqrt(max(coefficients @ self.squared_margins @ coefficients, least)))

    @cached_property
    def margins(self) -> Values:
        """The `margin` of each parameter."""
        return np.array([self.margin(each) for each in np.eye(len(self.values))])

    def most_correlated(self, index: int, among: Sequence[int]) -> int | None:
        """The parameter that is hardest to tell apart from the one at `index`, if any is hard."""
        errors = np.sqrt(np.maximum(np.diag(self.covariance), 1e-30))
        correlation = np.abs(self.covariance[index]) / errors / errors[index]
        close = [other for other in among if other != index and correlation[other] > _CONFOUNDED]
        return max(close, key=lambda other: correlation[other], default=None)


def periods(sample: Sample) -> Rows:
    """For each residual, its run of days (or of hours). Runs count as nearly independent."""
    many = len(np.unique(sample.day)) >= _FEWEST_DAYS
    units, which = np.unique(
        sample.day if many else sample.seconds // _SHORT_PERIOD, return_inverse=True
    )
    return np.asarray(which * min(len(units), _MOST_PERIODS) // max(len(units), 1))


def _variance_inflation(shifts: Values) -> float:
    """The factor on a jackknife's variance for the autocorrelation of neighbouring periods."""
    shifts = shifts - shifts.mean(axis=0)
    lag_one = (shifts[1:] * shifts[:-1]).sum(axis=0) / np.maximum((shifts**2).sum(axis=0), 1e-30)
    # Removing the mean biases the estimate down by one over the count.
    autocorrelation = float(np.clip(np.mean(lag_one) + 1 / len(shifts), 0, 0.5))
    return (1 + autocorrelation) / (1 - autocorrelation)


class Problem:
    """Finds the parameter values that minimise the `residuals`.

    `least_noise` is a floor on the residuals' standard deviation, in their unit. Inside, each
    parameter is measured in units of its `prior_sd`.
    """

    def __init__(
        self,
        residuals: Callable[[Values], Values],
        parameters: Sequence[Parameter],
        sample: Sample,
        least_noise: float,
    ) -> None:
        self._residuals, self._sample, self._least_noise = residuals, sample, least_noise
        columns = np.array(parameters, float).T
        self._start, self._prior_sd, self._step, self._low, self._high = columns[:5]
        self._scatter, self._ripple = columns[5:]
        self._values = self._start.copy()
        self._jacobian = np.empty((len(sample.seconds), len(parameters)))
        self._jacobian_at = np.full(len(parameters), np.inf)

    def solve(self, held: Sequence[int] = ()) -> Fit:
        """Fit, starting from the last solution. The `held` parameters stay at their start."""
        free = np.setdiff1d(np.arange(len(self._start)), held)
        values = self._start.copy()
        values[free] = self._values[free]
        for _ in range(_SCANS if self._ripple[free].any() else 0):
            for index in free[self._ripple[free] > 0]:
                values = self._scan(values, free, index)
            values, _ = self._descend(values, free, _STEPS_AFTER_SCAN)
        self._values, residuals = self._descend(values, free, _MOST_STEPS)
        design, weights = self._design(self._values, residuals, free)
        matrices = np.zeros((2, len(values), len(values)))
        matrices[:, free[:, None], free] = self._uncertainty(design, residuals * weights)
        covariance, squared_margins = matrices * np.outer(self._prior_sd, self._prior_sd)
        return Fit(self._values, covariance, squared_margins, self._jacobian.copy())

    def _standardised(self, values: Values, weighted: Values, free: Rows) -> Values:
        """The weighted residuals, followed by each free parameter's distance from its prior."""
        return np.concatenate([weighted, ((values - self._start) / self._prior_sd)[free]])

    def _descend(self, values: Values, free: Rows, steps: int) -> tuple[Values, Values]:
        """Take Gauss-Newton steps, each with new weights. Return the values and their residuals."""
        residuals, scale = self._residuals(values), self._prior_sd[free]
        for _ in range(steps):
            design, weights = self._design(values, residuals, free)
            before = self._standardised(values, residuals * weights, free)
            basis, triangle = np.linalg.qr(np.vstack([design, np.eye(len(free))]))
            bounds = [(end - values)[free] / scale for end in (self._low, self._high)]
            step = lsq_linear(triangle, -basis.T @ before, bounds, method="bvls").x
            for fraction in (1.0, 0.4, 0.1):
                tried = values.copy()
                tried[free] += fraction * step * scale
                tried = np.clip(tried, self._low, self._high)
                found = self._residuals(tried)
                after = self._standardised(tried, found * weights, free)
                if after @ after < before @ before:
                    values, residuals = tried, found
                    break
            else:
                break
            if np.linalg.norm(triangle @ step) * fraction < _CONVERGED:
                break
        return values, residuals

    def _scan(self, values: Values, free: Rows, index: int) -> Values:
        """Move one parameter to its best local minimum. The others follow it linearly."""
        others = free[free != index]
        self._design(values, self._residuals(values), others)
        jacobian, trials = self._jacobian[:, others] * self._prior_sd[others], []
        for shift in np.arange(-5, 6) * self._ripple[index] / 2:
            tried = values.copy()
            tried[index] = np.clip(tried[index] + shift, self._low[index], self._high[index])
            residuals = remaining = self._residuals(tried)
            for _ in range(3):
                weights = self._weights(remaining)
                design = np.vstack([jacobian * weights[:, None], np.eye(len(others))])
                target = -self._standardised(tried, residuals * weights, others)
                remaining = residuals + jacobian @ np.linalg.lstsq(design, target)[0]
            # Weights would hide the residuals that mark a false minimum, so a log loss is used.
            trials.append((np.log(np.hypot(remaining, 3 * self._least_noise)).sum(), tried))
        return np.asarray(min(trials, key=lambda trial: trial[0])[1])

    def _design(self, values: Values, residuals: Values, free: Rows) -> tuple[Values, Values]:
        """The weighted Jacobian of the free parameters (the design matrix), and the weights."""
        if (np.abs(values - self._jacobian_at) > _JACOBIAN_REACH * self._step).any():
            for index, step in enumerate(self._step):
                moved = values.copy()
                moved[index] += step if values[index] + step <= self._high[index] else -step
                change = self._residuals(moved) - residuals
                self._jacobian[:, index] = change / (moved - values)[index]
            self._jacobian_at = values
        weights = self._weights(residuals)
        return self._jacobian[:, free] * self._prior_sd[free] * weights[:, None], weights

    def _weights(self, residuals: Values) -> Values:
        """One over each residual's noise, reduced for outliers and for autocorrelation."""
        weights = np.empty(len(residuals))
        from_scatter = np.linalg.norm(self._jacobian * self._scatter, axis=1)
        for series in np.unique(self._sample.series):
            rows = self._sample.series == series
            own, kinds, scatter = residuals[rows], self._sample.kind[rows], from_scatter[rows]
            floor = robust_deviation(own[scatter <= np.median(scatter)])
            shape = np.hypot(max(floor, self._least_noise), scatter)
            noise = shape * robust_deviation(own / shape)
            for kind in np.flatnonzero(np.bincount(kinds) >= _FEWEST_FOR_NOISE):
                alike = kinds == kind
                noise[alike] = shape[alike] * robust_deviation((own / shape)[alike])
            noise = np.maximum(noise, self._least_noise)
            huber = _HUBER / np.maximum(np.abs(own / noise), _HUBER)
            scaled = own / noise * huber
            lag_one = np.clip(scaled[1:] @ scaled[:-1] / max(scaled @ scaled, 1e-30), 0, 0.98)
            weights[rows] = np.sqrt(huber * (1 - lag_one) / (1 + lag_one)) / noise
        return weights

    def _uncertainty(self, design: Values, weighted: Values) -> tuple[Values, Values]:
        """The `covariance` and the `squared_margins` of a `Fit`.

        The jackknife over the time of day catches a misfit that returns every day, which more
        days would not reveal.
        """
        sample = self._sample
        hessian = design.T @ design + np.eye(design.shape[1])
        covariance = np.asarray(np.linalg.inv(hessian), float)
        squared = _Z_95**2 * covariance @ covariance
        groupings = [periods(sample)]
        if len(np.unique(sample.day)) > 1:
            groupings.append((sample.seconds % 86400 // _SHORT_PERIOD).astype(np.intp))
        for consecutive, groups in zip((True, False), groupings, strict=False):
            shifts = []
            for group in np.unique(groups):
                part = design[groups == group]
                gradient = part.T @ weighted[groups == group]
                shifts.append(np.linalg.solve(hessian - part.T @ part, gradient))
            if len(shifts) > 1:
                variance = (len(shifts) - 1) * np.cov(shifts, rowvar=False, bias=True)
                if consecutive:
                    variance *= _variance_inflation(np.array(shifts))
                squared += stdtrit(len(shifts) - 1, 0.975) ** 2 * variance
        return covariance, squared
