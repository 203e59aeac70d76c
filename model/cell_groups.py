"""Groups of cells and substrings that are lit so nearly alike that one solution serves them all.

Replacing values by their mean changes the power only in the second order. The tolerances were
set by comparing with a solution of every cell: `python -m benchmarks.model_cells` repeats this.
`model.cells` explains the terms and the whole method. Irradiance and current are in suns.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from model.cell_curve import LARGEST_SURPLUS, Singles
from model.diode import Diode
from model.values import Rows

_SAME_SUBSTRING = 0.04  # the 4-norm of the relative differences between their cells
_SAME_LEVEL = 0.015  # the relative width of a level near a branch's dimmest cell
_SAME_BRIGHT_LEVEL = 0.15  # the width of a level above the bypass current, in sqrt(excess)
_HIGHEST_CELL_VOLTAGE = 0.8  # V; a silicon cell at open circuit in a hard frost stays below this
_BREAKDOWN_ONSET = 0.85  # of the breakdown voltage; up to here the avalanche current is under 5 %


def summing(starts: Rows, weights: NDArray[Any]) -> csr_array:
    """The matrix that gives the weighted sum of each run of items, from where the runs start."""
    count = len(weights)
    parts = weights.astype(np.float32), np.arange(count), np.append(starts, count)
    return csr_array(parts, (len(starts), count))


class Substrings(NamedTuple):
    """The distinct substrings of some strings, string after string."""

    per_string: Rows  # how many distinct substrings each string has
    alike: Rows  # how many real substrings each one stands for
    suns: Singles  # branches (1 or 2) by substrings by cells, the dimmest cell first
    bypass_current: Singles  # branches by substrings; at this current the diode surely conducts

    @property
    def firsts(self) -> Rows:
        """The place of each string's first substring."""
        return np.asarray(np.cumsum(self.per_string) - self.per_string)

    def of_strings(self, chosen: NDArray[np.bool]) -> "Substrings":
        kept = np.flatnonzero(np.repeat(chosen, self.per_string))
        suns, bypass = (each.take(kept, axis=1) for each in (self.suns, self.bypass_current))
        return Substrings(self.per_string[chosen], self.alike[kept], suns, bypass)


def distinct_substrings(suns: NDArray[Any], cell: Diode, breakdown_voltage: float) -> Substrings:
    """Merge runs of like substrings. `suns` is strings by substrings by branches by cells."""
    strings, substrings, branches, cells = suns.shape
    flat = suns.reshape(strings * substrings, -1)
    flat = np.clip(flat, 1e-4, LARGEST_SURPLUS / 2, dtype=np.float32)
    squares = flat[1:] / flat[:-1]
    squares -= 1
    squares *= squares
    change = np.append(0, np.sqrt(np.sqrt(np.einsum("ij,ij->i", squares, squares))))
    change[::substrings] = 0
    # Adding up the changes keeps a slow gradient along the row from merging into one substring.
    run = (change.reshape(strings, substrings).cumsum(axis=1) / _SAME_SUBSTRING).astype(int)
    is_first = np.diff(run, axis=1, prepend=-1) > 0
    firsts, per_string = np.flatnonzero(is_first), is_first.sum(axis=1)
    count = np.diff(firsts, append=len(flat))
    means = summing(firsts, np.repeat(1 / count, count)) @ flat
    ordered = np.ascontiguousarray(means.reshape(-1, branches, cells).transpose(1, 0, 2))
    ordered.sort()

    # The diode conducts once the dimmest few cells, in reverse, cancel the voltage of the rest.
    forward = cells * _HIGHEST_CELL_VOLTAGE
    few = min(int(np.ceil(forward / (_BREAKDOWN_ONSET * -breakdown_voltage))), cells)
    leak = forward / few / cell.resistance_shunt / cell.photocurrent
    bypass = ordered[:, :, few - 1] + np.repeat(leak, per_string).astype(np.float32)
    return Substrings(per_string, count, ordered, bypass)


class Levels(NamedTuple):
    """The distinct irradiances in each branch. All first branches come before all second ones."""

    suns: Singles
    branch: Rows  # for each level
    cells: csr_array  # branches by levels: how many cells


def distinct_levels(substrings: Substrings) -> Levels:
    """Merge the like cells of each branch.

    A cell that is brighter than the bypass current never limits the current. Its voltage then
    hardly depends on its irradiance, so such cells form wider levels.
    """
    suns, bypass = substrings.suns, substrings.bypass_current[:, :, None]
    relative = suns / bypass
    dim = np.clip(relative, 0, 1)
    dim *= bypass / suns[:, :, :1] * (2 / _SAME_LEVEL) ** 2
    relative -= 0.96
    bright = np.clip(relative, 0.04, np.inf, out=relative)
    bright *= 1 / _SAME_BRIGHT_LEVEL**2
    grade = (np.sqrt(dim, out=dim) + np.sqrt(bright, out=bright)).astype(np.int32).ravel()

    cells = suns.shape[2]
    is_first = np.append(True, grade[1:] != grade[:-1])
    is_first[::cells] = True
    firsts = np.flatnonzero(is_first)
    count = np.diff(firsts, append=len(grade)).astype(np.float32)
    branch = firsts // cells
    means: Singles = np.asarray(np.add.reduceat(suns.ravel(), firsts) / count)
    return Levels(means, branch, summing(np.flatnonzero(firsts == branch * cells), count))
