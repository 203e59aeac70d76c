"""95 % confidence intervals for series whose errors persist from one time step to the next.

Neighbouring minutes are far from independent. They are therefore added up in a few long blocks,
and only the blocks count as separate evidence. This is the method of batch means, with Student's t
on the blocks (Law, Simulation Modeling and Analysis, 2015, section 9.5.3).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from model.values import Columns, Values
from validation.quality.grid import IntArray

# These lengths were chosen on simulated plants, so that the interval covers about 95 %.
_FEWEST_BLOCKS_OF_DAYS, _MOST_BLOCKS_OF_DAYS = 4, 10
_DAYS_IN_A_BLOCK = 3
_FEWEST_WHOLE_DAYS = 2.5
_MOST_PARTS_OF_A_DAY = 6
_SHORTEST_BLOCK = 75 * 60
_FEWEST_BLOCKS_TO_FIT = 5


@dataclass(frozen=True)
class Blocks:
    of_row: IntArray
    """The number of each row's block."""
    whole_days: bool

    @property
    def count(self) -> int:
        return int(self.of_row[-1]) + 1

    def sums(self, values: Values) -> Values:
        return np.bincount(self.of_row, values).astype(float)


def effective_count(weights: Values) -> float:
    """The number of equal weights that would give a mean as precise as these do (Kish)."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def blocks_of(rows: Columns, parts: int = _MOST_PARTS_OF_A_DAY) -> Blocks:
    """Consecutive blocks with about equal `reference` energy.

    They are runs of whole days. With fewer than about three days, the rows are cut into `parts`.
    """
    day = np.unique(rows["day"], return_inverse=True)[1]
    daily = np.bincount(day, rows["reference"]).astype(float)
    whole = effective_count(daily) >= _FEWEST_WHOLE_DAYS
    units = daily if whole else rows["reference"]
    middle = (np.cumsum(units) - units / 2) / units.sum()
    if whole:
        parts = min(
            max(len(daily) // _DAYS_IN_A_BLOCK, _FEWEST_BLOCKS_OF_DAYS), _MOST_BLOCKS_OF_DAYS
        )
    block = np.unique((middle * parts).astype(int), return_inverse=True)[1]
    return Blocks(block[day] if whole else block, whole)


def ratio_margin(rows: Columns, models: Sequence[str] = ()) -> float:
    """Half the confidence interval of the `measured` over the `reference` energy.

    `rows` also has `day`, `period` in seconds, and the energy that each of the `models` expects.
    A mirror makes the ratio swing through the day, and that is not an error. So the models' swings
    are fitted and taken out first. The result is infinite if there are too few rows.
    """
    ours, theirs = rows["measured"], rows["reference"]
    residuals, fitted = ours - theirs * ours.sum() / theirs.sum(), 0
    parts = np.clip(rows["period"].sum() // _SHORTEST_BLOCK, 2, _MOST_PARTS_OF_A_DAY)
    blocks = blocks_of(rows, int(parts))
    if models and (blocks.whole_days or blocks.count >= _FEWEST_BLOCKS_TO_FIT):
        swings = np.array([rows[model] for model in models])
        swings -= np.outer(swings.sum(axis=1), theirs / theirs.sum())
        swings = swings[np.linalg.norm(swings, axis=1) > 1e-4 * np.linalg.norm(theirs)]
        # With hardly more rows than swings, a fit would explain the errors away too.
        if len(ours) >= 2 * (len(swings) + 1):
            residuals -= np.linalg.lstsq(swings.T, residuals, rcond=1e-6)[0] @ swings
            fitted = min(len(swings), 2)  # the three models are so alike that they count as two
    shares = blocks.sums(theirs) / theirs.sum()
    freedom = effective_count(shares) - 1
    if freedom < 0.5:
        return np.inf
    # A term that is fitted within the day takes almost nothing from sums over whole days.
    left = freedom if blocks.whole_days else max(freedom - fitted, 0.5)
    variance = (blocks.sums(residuals) ** 2 / (1 - shares)).sum() * freedom / left
    return float(stdtrit(left, 0.975) * np.sqrt(variance) / theirs.sum())


def regress(values: Values, terms: Values, blocks: Blocks) -> tuple[Values, Values]:
    """Least-squares coefficients of the rows of `terms`, and half their confidence intervals.

    The intervals are from a jackknife that leaves out one block at a time.
    """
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
