"""One cell's I-V curve as a table, so that a cell's voltage costs one look-up.

A cell is a single diode with a shunt and with reverse breakdown (Bishop 1988,
doi:10.1016/0379-6787(88)90059-2). The voltage of its junction depends only on its *surplus*:
the photocurrent less the current that is drawn. So one table serves every irradiance. The table
is evenly spaced in the square root of the surplus, because the voltage changes fastest near 0.

Currents here are in suns: multiples of the photocurrent at 1000 W/m².
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from model.diode import Diode
from model.values import Rows

Singles = NDArray[np.float32]
"""Single precision doubles the speed, and its error is far below that of the table."""

LARGEST_SURPLUS = 8.0  # suns, of either sign
_STEPS = 4096  # entries on each side of 0
_PER_SUN = _STEPS**2 / LARGEST_SURPLUS
_BREAKDOWN_FACTOR, _BREAKDOWN_EXPONENT = 1e-4, 3.28  # PVMismatch's defaults


@lru_cache(maxsize=256)
def _table(
    photocurrent: float, saturation: float, shunt: float, thermal: float, breakdown: float
) -> Singles:
    """The junction's V at each surplus. The surplus is explicit in V, and is inverted here."""
    highest = thermal * np.log1p(LARGEST_SURPLUS * photocurrent / saturation)
    reverse = breakdown * (1 - np.geomspace(1e-4, 1, 200, endpoint=False))
    voltage = np.concatenate([reverse, np.linspace(0, highest, 400)])
    avalanche = _BREAKDOWN_FACTOR * (1 - voltage / breakdown) ** -_BREAKDOWN_EXPONENT
    surplus = saturation * np.expm1(voltage / thermal) + voltage / shunt * (1 + avalanche)
    steps = np.arange(-_STEPS, _STEPS + 1)
    wanted = steps * np.abs(steps) * (photocurrent / _PER_SUN)
    return np.asarray(np.interp(wanted, surplus, voltage), np.float32)


class CellCurves:
    """The tables for the cells of some strings. Strings with equal cells share one table."""

    def __init__(self, cell: Diode, breakdown_voltage: float) -> None:
        """`cell` has, for each string, the parameters of one cell at 1000 W/m²."""
        photocurrent, saturation, _, shunt, thermal = cell
        # The cells differ only in temperature, which the thermal voltage stands for.
        _, firsts, which = np.unique(thermal, return_index=True, return_inverse=True)
        self._tables = np.concatenate(
            [
                _table(
                    photocurrent[each], saturation[each], shunt, thermal[each], breakdown_voltage
                )
                for each in firsts
            ]
        )
        self.starts: Rows = which * (2 * _STEPS + 1)
        """Where each string's table starts."""

    def junction_voltage(self, surplus: Singles, starts: Rows) -> Singles:
        """V at each surplus, in the table that `starts` there. `surplus` is overwritten."""
        root = np.abs(surplus)
        root *= 1 / _PER_SUN
        root += 1e-20
        surplus /= np.sqrt(root, out=root)
        surplus += _STEPS + 0.5  # the half turns the truncation below into rounding
        entries = surplus.astype(np.int32) + starts
        return self._tables.take(entries, mode="clip")
