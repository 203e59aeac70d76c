"""The maximum power of a string whose cells are unevenly lit.

Goal: the highest peak of the string's power curve, within 1 % of a solution that treats every
cell separately, and fast enough for years of one-minute data.

A *string* is substrings in series. A *substring* is the cells across one bypass diode. It has one
*branch* of cells in series, or two branches in parallel in a half-cell module. Irradiance and
current are both in *suns*: multiples of their value at 1000 W/m².

Method, for many strings at once (`model.power` does not call it under nearly uniform light):

1. Group (`model.cell_groups`). Neighbouring substrings with nearly the same irradiance are solved
   once and counted. So are the cells of a branch that have nearly the same irradiance, which form
   a *level*. Several hundred cells become about twenty levels.
2. Find the voltage at a given current (`model.cell_strings`). Each level's voltage comes from a
   table of the single-diode equation (`model.cell_curve`). Voltages add in series, parallel
   branches share the current, and a bypass diode limits each substring's reverse voltage.
3. Search for the highest peak (this module). Voltage never rises with current, so the power
   between two currents is at most the higher current times the voltage at the lower one. The
   search keeps halving the intervals with the highest such bound. It starts from the range of
   currents in which a peak can lie, and takes fewer steps where that range is narrow.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from model.cell_groups import Substrings, distinct_substrings
from model.cell_strings import AT_ONCE, FullCellStrings, HalfCellStrings, repeated
from model.diode import Diode
from model.plant import Array
from model.values import Rows, Values

_CELLS_AT_ONCE = 3_000_000  # about 50 MB at the peak; with fewer, numpy's cost per call takes over


class _Effort(NamedTuple):
    widest: float  # the highest current of the range to search, over the lowest
    points: int  # currents to try
    bisections: int  # for each current, of its division between parallel branches


# Found by trial: the least effort that kept the error near 0.5 % on 4,800 patterns of irradiance.
# `python -m benchmarks.model_cells` measures that error.
_EFFORTS = _Effort(1.2, 12, 2), _Effort(1.5, 20, 3), _Effort(np.inf, 32, 4)


def grid_of(array: Array) -> tuple[int, int]:
    """The number of cells across the row and up its slope."""
    short, long = array.module.cell_columns, array.module.cells // array.module.cell_columns
    across, up = (short, long) if array.layout == "portrait" else (long, short)
    return across * array.modules // array.tiers, up * array.tiers


def in_batches(rows: Rows, array: Array) -> Iterator[Rows]:
    """The rows in batches, which bound the memory that their cells take."""
    size = max(_CELLS_AT_ONCE // (array.modules * array.module.cells), 1)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def wire(cells: NDArray[Any], array: Array) -> NDArray[Any]:
    """From n by across by up the row, to strings by substrings by branches by cells.

    Each of the n gives one string, or with module-level inverters one string for each module.
    """
    module, count = array.module, len(cells)
    beside, diodes = array.modules // array.tiers, module.bypass_diodes
    columns, halves = module.cell_columns // diodes, 2 if module.half_cells else 1
    # Axes: n, module beside, tier, diode, column, half, cell along the column. Substrings at one
    # height are put next to each other, because they are often lit alike.
    if array.layout == "portrait":
        split = cells.reshape(count, beside, diodes, columns, array.tiers, halves, -1)
        axes, substrings = "nbdcthl", "tbd"
    else:
        split = cells.reshape(count, beside, halves, -1, array.tiers, diodes, columns)
        axes, substrings = "nbhltdc", "tdb"
    per_string = array.modules * diodes
    if array.inverter.mppt == "module":
        substrings, per_string = "tbd", diodes
    wired = np.einsum(f"{axes}->n{substrings}hcl", split)
    return np.asarray(wired.reshape(-1, per_string, halves, module.cells_in_series // diodes))


def _range_of_currents(
    substrings: Substrings, cell: Diode, window: Values
) -> tuple[Values, Values, NDArray[np.bool]]:
    """The currents between which each string's peak lies, and whether its window may hold it."""
    suns, firsts = substrings.suns, substrings.firsts
    highest = np.minimum(substrings.bypass_current, suns[:, :, -1]).sum(axis=0)
    highest = np.maximum.reduceat(highest, firsts)
    dimmest = np.minimum.reduceat(suns[:, :, 0].sum(axis=0), firsts)

    # No peak lies below that of a string with all cells as dim as the dimmest. At that peak the
    # diodes take a fraction of about a / (V - 2 I Rs) of the photocurrent; 1.5 is a margin.
    amps, thermal = dimmest / len(suns) * cell.photocurrent, cell.thermal_voltage
    junction = thermal * np.log1p(0.05 * amps / cell.saturation_current)
    drop = amps * cell.resistance_series
    to_diode = 1.5 * thermal / np.maximum(junction - 2 * drop, 4 * thermal)
    to_shunt = junction / cell.resistance_shunt / amps
    lowest = dimmest * np.maximum((1 - to_diode) * (1 - to_shunt), 0.45)

    voltage = (junction - drop) * suns.shape[2] * np.add.reduceat(substrings.alike, firsts)
    lowest[voltage < 1.05 * window[0]] = 0
    return np.maximum(lowest, 0.01 * highest), highest, 1.15 * voltage > window[1]


def _search(
    strings: FullCellStrings, lowest: Values, highest: Values, window: Values, points: int
) -> Values:
    """The highest product of current and voltage, among `points` currents for each string."""
    least, most = repeated(window)
    # For each point: its current, an upper bound on its voltage, the number of the next point up
    # the curve, and a bound on the power up to there. The last point is the end of the range.
    current, voltage, bound = np.zeros((3, len(lowest), points + 1), np.float32)
    above = np.zeros(current.shape, np.intp)
    row_starts = np.arange(0, current.size, points + 1)[:, None]
    steps = np.arange(AT_ONCE + 1, dtype=np.float32) / AT_ONCE
    edges = (lowest[:, None] * np.exp(np.log(highest / lowest)[:, None] * steps)).astype(np.float32)
    current[:, -1], above[:, :AT_ONCE] = highest, [*range(1, AT_ONCE), points]
    trial, high, neighbours = edges[:, :-1].copy(), edges[:, 1:], None
    power = np.zeros_like(trial)
    for known in range(0, points, AT_ONCE):
        new = slice(known, known + AT_ONCE)
        if known:
            halved = np.argpartition(bound[:, :known], -AT_ONCE)[:, -AT_ONCE:]
            places = halved + row_starts
            neighbours = np.array([halved, above.take(places)])
            above[:, new] = neighbours[1]
            above.put(places, np.arange(known, new.stop))
            low, high = current.take(neighbours + row_starts)
            trial = np.sqrt(low * high)
            bound.put(places, trial * voltage.take(places))
        lower, upper = (
            np.minimum(each, most) * (each >= least) for each in strings.voltage(trial, neighbours)
        )
        current[:, new], voltage[:, new], bound[:, new] = trial, upper, high * upper
        np.maximum(power, trial * lower, out=power)
    return np.asarray(np.maximum.reduce(power.T.copy()), float)


def maximum_power(
    suns: NDArray[Any],
    cell: Diode,
    breakdown_voltage: float,
    window: tuple[Values | float, Values | float] = (0.0, np.inf),
) -> Values:
    """The power in W of each string, at its best voltage within a window.

    `suns` is each cell's irradiance over 1000 W/m², arranged by `wire`. `cell` is one cell at
    1000 W/m², the same for all strings or one for each; every distinct cell costs a table.
    `breakdown_voltage` is a cell's, in V below 0. `window` is the lowest and the highest V that
    the inverter tracks.
    """
    cell, power = cell.for_each(len(suns)), np.zeros(len(suns))
    windows = np.array([np.broadcast_to(each, len(suns)) for each in window], float)
    substrings = distinct_substrings(suns, cell, breakdown_voltage)
    lowest, highest, held = _range_of_currents(substrings, cell, windows)
    needed = np.searchsorted([effort.widest for effort in _EFFORTS], highest / lowest)
    needed[held] = len(_EFFORTS) - 1
    for number in np.unique(needed):
        chosen, (_, points, bisections) = needed == number, _EFFORTS[number]
        circuit = substrings.of_strings(chosen), cell.take(chosen), breakdown_voltage
        if suns.shape[2] == 1:
            strings = FullCellStrings(*circuit)
        else:
            strings = HalfCellStrings(*circuit, points, bisections)
        power[chosen] = _search(
            strings, lowest[chosen], highest[chosen], windows[:, chosen], points
        )
    return power * cell.photocurrent
