"""95 % intervals for series whose errors persist from minute to minute and from day to day.

Minutes are far from independent, so they are gathered into a few long blocks, and only the
blocks count as separate evidence (batch means; Student's t on the blocks).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from model.values import Values
from validation.quality.grid import Whole

_BLOCKS_OF_DAYS = 4, 10  # fewest and most
_DAYS_IN_A_BLOCK = 3  # one day's error carries over into the next
PARTS_OF_A_DAY = 6
_FEWEST_DAYS = 2.5


@dataclass(frozen=True)
class Blocks:
    of_row: Whole
    whole_days: bool

    @property
    def count(self) -> int:
        return int(self.of_row[-1]) + 1

    def sums(self, values: Values) -> Values:
        return np.bincount(self.of_row, values).astype(float)


def _effective(weights: Values) -> float:
    """The number of equal weights that would say as much as these."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def blocks_of(days: Whole, weights: Values, parts: int = PARTS_OF_A_DAY) -> Blocks:
    """Consecutive blocks of like weight: runs of whole days, or with under three, `parts`."""
    day = np.unique(days, return_inverse=True)[1]
    daily = np.bincount(day, weights).astype(float)
    whole = _effective(daily) >= _FEWEST_DAYS
    units = daily if whole else weights
    middle = (np.cumsum(units) - units / 2) / units.sum()
    count = np.clip(len(daily) // _DAYS_IN_A_BLOCK, *_BLOCKS_OF_DAYS) if whole else parts
    block = (middle * count).astype(int)
    block = np.unique(block, return_inverse=True)[1]
    return Blocks(block[day] if whole else block, whole)


def ratio_margin(residuals: Values, weights: Values, blocks: Blocks, fitted: int = 0) -> float:
    """Half the interval of sum(y) / sum(weights), given y's residuals, which add up to 0.

    `fitted` counts the terms beside the ratio that were taken out of the residuals.
    """
    shares = blocks.sums(weights) / weights.sum()
    freedom = _effective(shares) - 1
    if freedom < 0.5:
        return np.inf
    # A term that is fitted within the day takes next to nothing from sums over whole days.
    left = freedom if blocks.whole_days else max(freedom - fitted, 0.5)
    variance = (blocks.sums(residuals) ** 2 / (1 - shares)).sum() * freedom / left
    return float(stdtrit(left, 0.975) * np.sqrt(variance) / weights.sum())


def regress(values: Values, terms: Values, blocks: Blocks) -> tuple[Values, Values]:
    """Least-squares factors of the rows of `terms`, and half their intervals by block jackknife."""
    count = blocks.count
    products = np.array([[blocks.sums(a * b) for a in terms] for b in terms]).transpose(2, 0, 1)
    moments = np.array([blocks.sums(term * values) for term in terms]).T
    factors = np.linalg.pinv(products.sum(axis=0)) @ moments.sum(axis=0)
    rest = products.sum(axis=0) - products
    if count < 3 or (np.linalg.matrix_rank(rest, rtol=1e-10) < len(terms)).any():
        return factors, np.full(len(terms), np.inf)
    without = np.linalg.solve(rest, (moments.sum(axis=0) - moments)[..., None])[..., 0]
    variance = (count - 1) / count * ((without - factors) ** 2).sum(axis=0)
    return factors, stdtrit(count - 1, 0.975) * np.sqrt(variance)
