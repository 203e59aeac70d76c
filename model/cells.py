"""The maximum power of cells in series under uneven light, with their bypass diodes.

Cells of one substring that have nearly the same light are solved once and counted, so a string
of hundreds of cells costs a few dozen diode equations. The curve may have several peaks. Since
voltage never rises with current, every stretch of it has a known ceiling, and the search keeps
halving the stretches whose ceilings are highest.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from model.diode import Diode
from model.plant import Array
from model.values import Rows, Values

BYPASS_VOLTAGE = -0.5
_CELLS_AT_ONCE = 200_000
_SAME_LIGHT = 0.02  # relative; merging within it errs only in the second order
_AVALANCHE_SHARE, _AVALANCHE_EXPONENT = 1e-4, 3.28  # Bishop (1988), with PVMismatch's values
_AT_ONCE, _FIRST_POINTS, _POINTS = 4, 8, 32  # of a curve: tried together, before halving, in all
_FIRST_SPLIT_STEPS, _LATER_SPLIT_STEPS = 7, 4

# Single precision doubles the speed, and its error is far below that of the search.
_Singles = NDArray[np.float32]


def wire(light: Values, array: Array) -> Values:
    """From (n, across, up) over the row to (n, substrings, halves in parallel, cells)."""
    module, count = array.module, len(light)
    beside, tiers = array.modules // array.tiers, array.tiers
    by_module = light.reshape(count, beside, light.shape[1] // beside, tiers, -1)
    # To (n, beside, tiers, the short side, the long side).
    order = (0, 1, 3, 2, 4) if array.layout == "portrait" else (0, 1, 3, 4, 2)
    substrings, halves = array.modules * module.bypass_diodes, 2 if module.half_cells else 1
    columns = module.cell_columns // module.bypass_diodes
    wired = by_module.transpose(order).reshape(count, substrings, columns, halves, -1)
    return wired.transpose(0, 1, 3, 2, 4).reshape(count, substrings, halves, -1)


def grid_of(array: Array) -> tuple[int, int]:
    """The number of cells across the row and up its slope."""
    short, long = array.module.cell_columns, array.module.cells // array.module.cell_columns
    across, up = (short, long) if array.layout == "portrait" else (long, short)
    return across * array.modules // array.tiers, up * array.tiers


def in_batches(rows: Rows, array: Array) -> Iterator[Rows]:
    """The rows in batches whose cells fit in the processor's cache."""
    size = max(_CELLS_AT_ONCE // (array.modules * array.module.cells), 1)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _summing(starts: Rows, weights: NDArray[Any]) -> csr_array:
    """The matrix that sums each run of weighted items."""
    count = len(weights)
    parts = weights.astype(np.float32), np.arange(count), np.append(starts, count)
    return csr_array(parts, (len(starts), count))


class _Levels(NamedTuple):
    """The distinct levels of light in the distinct substrings of n strings."""

    suns: _Singles  # for each level, rising within a branch
    branch: Rows  # for each level: a substring's only branch, or one of its two halves
    cells: csr_array  # branches by levels: how many cells
    string: Rows  # for each substring
    substrings: csr_array  # strings by substrings: how many alike


def _levels(light: Values) -> _Levels:
    count, substrings, halves, cells = light.shape
    suns = light.astype(np.float32, order="C")
    suns.sort()
    suns = suns.reshape(count * substrings, halves * cells)
    grade = (np.log(suns + 1e-5) / _SAME_LIGHT).astype(np.int16)
    whole = grade.view(f"V{grade[0].nbytes}").ravel()
    unlike = np.append(True, whole[1:] != whole[:-1])
    unlike[::substrings] = True
    firsts = np.flatnonzero(unlike)
    alike = np.diff(firsts, append=len(suns))
    suns = (_summing(firsts, np.repeat(1 / alike, alike)) @ suns).ravel()

    grade = grade[firsts].ravel()
    brighter = np.append(True, grade[1:] != grade[:-1])
    brighter[::cells] = True
    starts = np.flatnonzero(brighter)
    number = np.diff(starts, append=len(grade)).astype(np.float32)
    branch = starts // cells
    return _Levels(
        np.asarray(np.add.reduceat(suns, starts) / number),
        branch,
        _summing(np.flatnonzero(starts == branch * cells), number),
        firsts // substrings,
        _summing(np.flatnonzero(firsts % substrings == 0), alike),
    )


def _log_omega(z: _Singles) -> _Singles:
    """ln of Wright's omega, many times as fast as SciPy's.

    The fit is within 0.01 (0.3 mV) while a cell generates, and 0.25 just where it turns to reverse.
    """
    omega = np.maximum(z, -1.2)
    omega += 2.45
    excess = np.log(omega)
    excess *= 1.57
    omega -= excess
    omega -= 0.52
    return np.minimum(np.log(omega, out=omega), z, out=omega)


def _avalanche(ohmic: _Singles, breakdown: float) -> _Singles:
    """The lowest V that a junction reaches, from what its shunt alone would let it fall to."""
    spare = ohmic * (1 / breakdown)
    spare -= 0.85
    np.log(np.maximum(spare, 0.05, out=spare), out=spare)
    spare *= -1 / _AVALANCHE_EXPONENT
    np.exp(spare, out=spare)
    spare *= -breakdown * _AVALANCHE_SHARE ** (1 / _AVALANCHE_EXPONENT)
    spare += breakdown
    return spare


def _repeated(values: NDArray[Any]) -> _Singles:
    """A copy for each current, since numpy is slow to broadcast along so short an axis."""
    return np.repeat(values.astype(np.float32), _AT_ONCE).reshape(-1, _AT_ONCE)


class _Strings:
    """The voltage of n strings, each at `_AT_ONCE` currents."""

    def __init__(self, suns: Values, cell: Diode, breakdown_voltage: float) -> None:
        self.halves, cells = suns.shape[2:]
        self.levels = levels = _levels(suns)
        photocurrent, saturation, _, _, thermal = np.broadcast_arrays(*cell, suns[:, 0, 0, 0])[:5]
        of_level = np.repeat(levels.string, self.halves)[levels.branch]
        light = levels.suns * photocurrent[of_level]
        # Each substring's extremes of photocurrent.
        self.dimmest = light[levels.cells.indptr[:-1]].reshape(-1, self.halves).min(axis=1)
        self.brightest = light[levels.cells.indptr[1:] - 1].reshape(-1, self.halves).max(axis=1)
        # Branches are renumbered so that all first halves come before all second ones.
        order = np.arange(len(levels.string) * self.halves).reshape(-1, self.halves).T.ravel()
        self.cells = levels.cells[order] if self.halves > 1 else levels.cells
        self.branch = (
            levels.branch % self.halves * len(levels.string) + levels.branch // self.halves
        )
        self.shunt, self.series = (
            float(cell.resistance_shunt),
            cells * float(cell.resistance_series),
        )
        self.breakdown = float(breakdown_voltage)
        self.photocurrent = _repeated(light)
        self.thermal = _repeated(thermal).take(of_level, axis=0)
        self.offset = _repeated(np.log(saturation * self.shunt / thermal)).take(of_level, axis=0)
        # For halves, at each point so far: the current, and bounds on the first half's part of it.
        self.splits = np.empty((3, len(levels.string), _POINTS), np.float32)
        self.substring_starts = _POINTS * np.arange(len(levels.string))[:, None]

    def _branch_voltage(self, current: _Singles) -> _Singles:
        """The diode equation solved for voltage by Wright's omega function."""
        ohmic = self.photocurrent - current.take(self.branch, axis=0)
        ohmic *= self.shunt
        z = ohmic / self.thermal
        z += self.offset
        junction = _log_omega(z)
        junction -= self.offset
        junction *= self.thermal
        np.maximum(junction, _avalanche(ohmic, self.breakdown), out=junction)
        return np.asarray(self.cells @ junction - self.series * current)

    def _parallel_voltage(self, current: _Singles, new: slice, ends: Rows | None) -> _Singles:
        """Two halves share a current so that their voltages agree. The lower one never lies."""
        if ends is None:
            first, steps = current / 2, _FIRST_SPLIT_STEPS
            step = np.minimum(_repeated(self.brightest - self.dimmest) / 4, current)
        else:
            # Neither half's current falls as the sum rises, so the ends bound the middle's split.
            ends = ends.take(self.levels.string, axis=1) + self.substring_starts
            total, least, most = (each.take(ends) for each in self.splits)
            rise = current - total[0]
            low, high = np.maximum(least[0], least[1] - rise), np.minimum(most[1], most[0] + rise)
            first, step, steps = (low + high) / 2, np.abs(high - low) / 2, _LATER_SPLIT_STEPS
        shares = np.array([first, current - first], np.float32)
        voltage = np.full_like(current, -np.inf)
        for _ in range(steps):
            one, other = self._branch_voltage(shares.reshape(-1, _AT_ONCE)).reshape(shares.shape)
            np.maximum(voltage, np.minimum(one, other), out=voltage)
            shift = np.copysign(step, one - other)
            shares[0] += shift
            shares[1] -= shift
            step /= 2
        self.splits[:, :, new] = current, shares[0] - 2 * step, shares[0] + 2 * step
        return voltage

    def voltage(self, current: _Singles, new: slice, ends: Rows | None) -> _Singles:
        """V at the `new` points, which may lie halfway between two earlier ones, their `ends`."""
        through = current.take(self.levels.string, axis=0)
        if self.halves == 1:
            voltage = self._branch_voltage(through)
        else:
            voltage = self._parallel_voltage(through, new, ends)
        return np.asarray(self.levels.substrings @ np.maximum(voltage, BYPASS_VOLTAGE))


def maximum_power(
    suns: Values,
    cell: Diode,
    breakdown_voltage: float,
    window: tuple[float, float] = (0.0, np.inf),
) -> Values:
    """W from each of n strings, at the best voltage within a window.

    `suns` is each cell's light over 1000 W/m², wired as by `wire`. `cell` is one cell at one sun.
    """
    strings = _Strings(suns, cell, breakdown_voltage)
    firsts = strings.levels.substrings.indptr[:-1]
    highest = strings.halves * np.maximum.reduceat(strings.brightest, firsts) + 1e-9
    lowest = strings.halves * np.minimum.reduceat(strings.dimmest, firsts)
    current, voltage = np.zeros((2, len(suns), _POINTS), np.float32)
    start = np.maximum(0.8 * lowest, 0.02 * highest)
    current[:, 1:_FIRST_POINTS] = np.geomspace(start, highest, _FIRST_POINTS - 1, axis=1)
    # A stretch of the curve runs from a point to the one `above` it.
    above = np.tile(np.minimum(np.arange(_POINTS) + 1, _FIRST_POINTS - 1), (len(suns), 1))
    starts = np.arange(0, current.size, _POINTS)[:, None]
    for known in range(0, _POINTS, _AT_ONCE):
        new, ends = slice(known, known + _AT_ONCE), None
        if known >= _FIRST_POINTS:
            ceiling = current.take(above[:, :known] + starts) * voltage[:, :known]
            best = np.argpartition(ceiling, -_AT_ONCE)[:, -_AT_ONCE:]
            ends = np.array([best, above.take(best + starts)])
            above[:, new] = ends[1]
            above.put(best + starts, np.arange(known, new.stop))
            current[:, new] = current.take(ends + starts).mean(axis=0)
        found = strings.voltage(np.ascontiguousarray(current[:, new]), new, ends)
        voltage[:, new] = np.minimum(found, window[1]) * (found >= window[0])
    return np.asarray((current * voltage).max(axis=1), float)
