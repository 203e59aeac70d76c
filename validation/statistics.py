"""How far estimates lie from measurements. An error is the estimate minus the measurement."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from model.values import Values

NOT_ENOUGH = "not enough data"
FEWEST = 3
"""The fewest values from which statistics are given."""

_MEDIAN_TO_SIGMA = 1.4826  # 1 / the 75 % quantile of the standard normal distribution


@dataclass(frozen=True, slots=True)
class Statistics:
    """Errors in the unit of the values. With fewer than three values `note` says that
    there is not enough data, and the figures are None.
    """

    n: int
    mbe: float | None = None
    """Mean bias error."""
    mae: float | None = None
    """Mean absolute error."""
    rmse: float | None = None
    """Root mean square error."""
    mbe_percent: float | None = None
    mae_percent: float | None = None
    rmse_percent: float | None = None
    """Each is a percentage of `mean`, and None unless that is above 0."""
    mean: float | None = None
    """The mean of the measurements."""
    note: str | None = None


class ErrorSums(NamedTuple):
    """Weighted sums. Those of several days add up to the sums of the whole range."""

    n: float
    weight: float
    measured: float
    error: float
    absolute_error: float
    squared_error: float

    def statistics(self) -> Statistics:
        count = round(self.n)
        if count < FEWEST:
            return Statistics(count, note=NOT_ENOUGH)
        mean, mbe = self.measured / self.weight, self.error / self.weight
        mae, rmse = self.absolute_error / self.weight, (self.squared_error / self.weight) ** 0.5
        if mean <= 0:
            return Statistics(count, mbe, mae, rmse, mean=mean)
        return Statistics(
            count, mbe, mae, rmse, 100 * mbe / mean, 100 * mae / mean, 100 * rmse / mean, mean
        )


def error_terms(measured: Values, estimated: Values, weights: Values) -> Values:
    """What each pair of values adds to `ErrorSums`: one row for each of its fields."""
    error = estimated - measured
    weighted = weights * np.array([measured, error, np.abs(error), error**2])
    return np.array([np.ones(len(error)), weights, *weighted])


def statistics(
    measured: ArrayLike, estimated: ArrayLike, weights: ArrayLike | None = None
) -> Statistics:
    """MBE = mean(e), MAE = mean(|e|) and RMSE = sqrt(mean(e²)), where both values exist.

    The values are paired by position. `weights` are the lengths of the time steps, if those differ.
    """
    truth, estimate = np.asarray(measured, float), np.asarray(estimated, float)
    lengths = np.ones(len(truth)) if weights is None else np.asarray(weights, float)
    known = np.isfinite(truth) & np.isfinite(estimate)
    terms = error_terms(truth[known], estimate[known], lengths[known])
    return ErrorSums(*terms.sum(axis=1).tolist()).statistics()


def error_statistics(
    measured: pd.Series, estimated: pd.Series, weights: pd.Series | None = None
) -> Statistics:
    """The mean bias, mean absolute and root mean square errors of an estimate.

    The Series are paired by their index, and only labels with a value in both count.

    Args:
        measured: The measurements, in any unit.
        estimated: The estimates, in the same unit.
        weights: The length of each time step, in any unit, if the lengths differ.

    Returns:
        The errors (estimate minus measurement) in the unit of the values, and as percentages of
        the measured mean. Percentages mean nothing for temperatures in °C.

    Raises:
        TypeError: An argument is not a Series.
        ValueError: The indexes cannot be paired, or a weight is missing or not above 0.
    """
    given = {"measured": measured, "estimated": estimated}
    given |= {} if weights is None else {"weights": weights}
    for name, series in given.items():
        if not isinstance(series, pd.Series):
            raise TypeError(f"{name} must be a pandas Series, not {type(series).__name__}")
    if not all(series.index.equals(measured.index) for series in given.values()):
        if not all(series.index.is_unique for series in given.values()):
            raise ValueError("the indexes differ and repeat labels; drop the duplicates first")
        if len({getattr(series.index, "tz", None) is None for series in given.values()}) > 1:
            raise ValueError("only some of the indexes have a time zone; use tz_localize first")
        given = {name: series.reindex(measured.index) for name, series in given.items()}
    truth, estimate, *lengths = (each.to_numpy(float, na_value=np.nan) for each in given.values())
    for length in lengths:
        used = length[np.isfinite(truth) & np.isfinite(estimate)]
        if not (np.isfinite(used) & (used > 0)).all():
            raise ValueError("each pair of values needs a weight above 0")
    return statistics(truth, estimate, *lengths)


def robust_deviation(residuals: ArrayLike) -> float:
    """A standard deviation about zero that outliers do not move, from the median absolute value."""
    return _MEDIAN_TO_SIGMA * float(np.median(np.abs(residuals)))
