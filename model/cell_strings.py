"""The voltage of strings of unevenly lit cells at given currents, for the search in `model.cells`.

Irradiance and current are in suns. Each call tries `AT_ONCE` currents for every string.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from model.cell_curve import CellCurves, Singles
from model.cell_groups import Substrings, distinct_levels, summing
from model.diode import Diode
from model.values import Rows

BYPASS_VOLTAGE = -0.5  # V across a bypass diode that conducts
AT_ONCE = 4
_MARGIN = 0.005  # of a branch's current, for what merging cells into levels changes


def repeated(values: NDArray[Any], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """A copy for each current, because numpy is slow to broadcast along so short an axis."""
    return np.repeat(values.astype(dtype), AT_ONCE).reshape(*values.shape, AT_ONCE)


class FullCellStrings:
    """Strings whose substrings are one branch of cells in series."""

    def __init__(self, substrings: Substrings, cell: Diode, breakdown_voltage: float) -> None:
        branches, _, cells = substrings.suns.shape
        self._string = np.repeat(np.arange(len(substrings.per_string)), substrings.per_string)
        self._counts = summing(substrings.firsts, substrings.alike)
        self._levels = distinct_levels(substrings)
        self._curves = CellCurves(cell, breakdown_voltage)
        string_of_branch = np.tile(self._string, branches)
        self._suns = repeated(self._levels.suns)
        self._starts = repeated(self._curves.starts[string_of_branch[self._levels.branch]], np.intp)
        volts_per_sun = cells * cell.resistance_series * cell.photocurrent
        self._resistance = repeated(volts_per_sun[string_of_branch])

    def _branch_voltage(self, current: Singles) -> Singles:
        """V of each branch at its own currents."""
        surplus = self._suns - current.take(self._levels.branch, axis=0)
        junction = self._curves.junction_voltage(surplus, self._starts)
        return np.asarray(self._levels.cells @ junction - self._resistance * current)

    def _in_series(self, voltage: Singles) -> Singles:
        """V of each string, from those that its substrings would have without bypass diodes."""
        return np.asarray(self._counts @ np.clip(voltage, BYPASS_VOLTAGE, np.inf, out=voltage))

    def voltage(self, current: Singles, neighbours: Rows | None) -> tuple[Singles, Singles]:
        """A lower and an upper bound on each string's V at its currents. Here they are equal."""
        exact = self._in_series(self._branch_voltage(current.take(self._string, axis=0)))
        return exact, exact


class HalfCellStrings(FullCellStrings):
    """Strings whose substrings are two branches in parallel.

    The branches carry half the current plus and minus an *imbalance*, which makes their voltages
    equal. It is found by bisection. At any imbalance, the true voltage lies between those of the
    two branches. Few bisections are needed, because the imbalance has narrow bounds.
    """

    def __init__(
        self,
        substrings: Substrings,
        cell: Diode,
        breakdown_voltage: float,
        points: int,
        bisections: int,
    ) -> None:
        """`points` is how many currents will be tried for each string in all."""
        super().__init__(substrings, cell, breakdown_voltage)
        self._bisections = bisections
        # The branches' currents differ by no more than the photocurrents of their cells do.
        first, second = substrings.suns
        differences = np.ascontiguousarray((first - second).T)
        margin = _MARGIN * first[:, 0]
        self._least = repeated(differences.min(axis=0, initial=0) / 2 - margin)
        self._most = repeated(differences.max(axis=0, initial=0) / 2 + margin)
        self._bypass = repeated(substrings.bypass_current)
        self._even = repeated((first[:, 0] - second[:, 0]) / 2)  # spares both dimmest cells alike
        # For each point so far, the least and the most current of each branch. One more
        # point, which is never tried, stands for the end of the curve.
        self._floors, self._ceilings = np.empty((2, 2, points + 1, len(first)), np.float32)
        self._ceilings[:, -1] = np.inf
        self._numbers = repeated(np.arange(len(first)), np.intp)
        self._tried = 0

    def _bounds(self, half: Singles, neighbours: Rows | None) -> tuple[Singles, Singles]:
        """The least and the most that the imbalance can be, where each branch has `half`."""
        first, second = self._bypass
        low, high = self._least, self._most
        if neighbours is not None:
            # Neither branch's current falls as their sum rises.
            below, above = (neighbours * len(half)).take(self._string, axis=1) + self._numbers
            first = np.minimum(first, self._ceilings[0].take(above))
            second = np.minimum(second, self._ceilings[1].take(above))
            low = np.maximum(low, self._floors[0].take(below) - half)
            high = np.minimum(high, half - self._floors[1].take(below))
        return np.maximum(low, half - second), np.minimum(high, first - half)

    def voltage(self, current: Singles, neighbours: Rows | None) -> tuple[Singles, Singles]:
        """A lower and an upper bound on each string's V at its currents.

        `neighbours` are the numbers of the earlier points just below and just above each current.
        """
        half: Singles = (current * np.float32(0.5)).take(self._string, axis=0)
        low, high = self._bounds(half, neighbours)
        steps = self._bisections + (neighbours is None)
        # Just below a kink of the curve, only a sliver of imbalances keeps every cell out of
        # reverse. Halving would miss it, so a step that can be spared is spent there first.
        imbalance = np.minimum(np.maximum(self._even, low), high) if steps > 2 else (low + high) / 2
        shares = np.empty((2, *half.shape), np.float32)
        lower, upper = np.full_like(half, -np.inf), np.full_like(half, np.inf)
        for _ in range(steps):
            np.add(half, imbalance, out=shares[0])
            np.subtract(half, imbalance, out=shares[1])
            first, second = self._branch_voltage(shares.reshape(-1, AT_ONCE)).reshape(shares.shape)
            np.maximum(lower, np.minimum(first, second), out=lower)
            np.minimum(upper, np.maximum(first, second), out=upper)
            # The branch with the higher voltage must take more. This is `np.where`, but faster.
            towards = (first - second) * 1e20
            low = np.maximum(low, np.minimum(imbalance, towards))
            high = np.minimum(high, np.maximum(imbalance, towards))
            imbalance = (low + high) / 2
        new = slice(self._tried, self._tried + AT_ONCE)
        self._floors[0, new], self._floors[1, new] = (half + low).T, (half - high).T
        self._ceilings[0, new], self._ceilings[1, new] = (half + high).T, (half - low).T
        self._tried = new.stop
        return self._in_series(lower), self._in_series(upper)
