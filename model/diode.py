"""The single-diode model of a module, fitted to its datasheet."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pvlib import pvsystem, singlediode
from scipy.constants import Boltzmann, elementary_charge
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import least_squares

from model.plant import Module
from model.values import KELVIN, Values

_STC = KELVIN + 25
_TEMPERATURES = -100, 150  # °C; beyond these the datasheet's coefficients make no sense


class Diode(NamedTuple):
    """A module's or a cell's parameters in A, ohm and V, in the order that pvlib takes them."""

    photocurrent: Values
    saturation_current: Values
    resistance_series: float
    resistance_shunt: float
    thermal_voltage: Values  # nNsVth: kT/q times the ideality factor and the cells in series

    def for_each(self, count: int) -> "Diode":
        """The same, with `count` values of each parameter that may vary."""
        return self._each(lambda values: np.broadcast_to(values, count))

    def take(self, rows: NDArray[np.bool]) -> "Diode":
        return self._each(lambda values: values[rows])

    def _each(self, change: Callable[[Values], Values]) -> "Diode":
        return self._replace(
            photocurrent=change(self.photocurrent),
            saturation_current=change(self.saturation_current),
            thermal_voltage=change(self.thermal_voltage),
        )


@lru_cache(maxsize=64)
def fit(module: Module) -> tuple[float, float, float]:
    """Series and shunt resistance in ohm, and the modified ideality factor nNsVth in V at 25 °C.

    They are fitted so that the I-V curve passes through the datasheet's three points, has its
    maximum power at the middle one, and has the shunt's slope at short circuit (Sera, Teodorescu
    and Rodriguez 2007). If no curve meets all of these, the nearest one is taken.
    """
    v_mp, i_mp, v_oc, i_sc = module.datasheet
    given = module.cell_shunt_resistance

    def parameters(scaled: Values) -> tuple[float, float, float]:
        shunt = given * module.cells_in_series if given else np.exp(scaled[2]) * v_oc / i_sc
        return scaled[0] * v_oc / i_sc, shunt, scaled[1] * v_oc

    def residuals(scaled: Values) -> list[float]:
        series, shunt, thermal = parameters(scaled)
        diode_at_voc = i_sc * (1 + series / shunt) - v_oc / shunt
        junction = v_mp + i_mp * series
        diode_at_mp = diode_at_voc * np.exp((junction - v_oc) / thermal)
        slope = diode_at_mp / thermal + 1 / shunt
        # The third condition, solved for the shunt and in logarithms, where it is well scaled.
        at_sc = np.log(abs(diode_at_voc) / thermal) + (i_sc * series - v_oc) / thermal
        return [
            (diode_at_voc - diode_at_mp + (v_oc - junction) / shunt) / i_mp - 1,
            v_mp * slope / (1 + series * slope) / i_mp - 1,
            0.0 if given else 1e-3 * (at_sc - np.log(max(series, 1e-9) / shunt / (shunt - series))),
        ]

    ideal = module.cells_in_series * Boltzmann * _STC / elementary_charge / v_oc
    # Rs and ln(Rsh) are in units of v_oc / i_sc, and nNsVth in v_oc. The start is typical silicon.
    start = [0.05, np.clip(1.1 * ideal, 0.03, 0.08), 6.0]
    bounds = [1e-4, 0.015, 2.0], [0.3, 0.12, 12.0]
    best = least_squares(residuals, start, bounds=bounds, x_scale=start, gtol=1e-14)
    series, shunt, thermal = parameters(best.x)
    return float(series), float(shunt), float(thermal)


def v_oc(module: Module, temp_cell: Values) -> Values:
    """The open-circuit voltage in V at 1000 W/m² and a cell temperature in °C."""
    return module.datasheet[2] * (1 + module.beta_voc * (np.clip(temp_cell, *_TEMPERATURES) - 25))


def calcparams(module: Module, effective_irradiance: Values, temp_cell: Values) -> Diode:
    """A module's parameters at an irradiance in W/m² and a cell temperature in °C.

    i_sc and v_oc follow the datasheet's temperature coefficients, and the resistances are constant.
    This is the scaling of Crapuchetti, Hermida and Puppo (2014), except that nNsVth is proportional
    to the absolute temperature.
    """
    i_sc = module.datasheet[3]
    series, shunt, thermal = fit(module)
    warmer = np.clip(temp_cell, *_TEMPERATURES) - 25
    full_sun = i_sc * (1 + series / shunt) * (1 + module.alpha_sc * warmer)
    open_circuit = v_oc(module, temp_cell)
    thermal_voltage = thermal * (1 + warmer / _STC)
    saturation = (full_sun - open_circuit / shunt) / np.expm1(open_circuit / thermal_voltage)
    return Diode(full_sun * effective_irradiance / 1000, saturation, series, shunt, thermal_voltage)


def one_cell(module: Module, temp_cell: Values) -> Diode:
    """The parameters of one cell, or half cell, at 1000 W/m² and a temperature in °C."""
    whole = calcparams(module, np.array(1000.0), temp_cell)
    series, parallel = module.cells_in_series, module.cells // module.cells_in_series
    return Diode(
        whole.photocurrent / parallel,
        whole.saturation_current / parallel,
        whole.resistance_series * parallel / series,
        whole.resistance_shunt * parallel / series,
        whole.thermal_voltage / series,
    )


def operating_point(
    diode: Diode, window: tuple[float, float] = (0.0, np.inf)
) -> tuple[Values, Values, Values]:
    """The maximum power in W, and the W and V of the best point within a window of voltages."""
    peak = pvsystem.max_power_point(*diode, method="newton")
    # A window that lies above the whole curve leaves the module at open circuit.
    open_circuit = singlediode.estimate_voc(
        diode.photocurrent, diode.saturation_current, diode.thermal_voltage
    )
    voltage = np.minimum(np.clip(peak["v_mp"], *window), open_circuit)
    power = np.array(peak["p_mp"])
    held = np.flatnonzero(voltage != peak["v_mp"])
    if held.size:
        parts = (np.broadcast_to(values, voltage.shape)[held] for values in diode)
        power[held] = voltage[held] * np.maximum(pvsystem.i_from_v(voltage[held], *parts), 0)
    return peak["p_mp"], power, voltage


@lru_cache(maxsize=64)
def _efficiency_table(module: Module) -> RectBivariateSpline:
    """Maximum power in W for each W/m², over the logarithm of irradiance and °C."""
    irradiance, temp_cell = np.geomspace(2, 5000, 32), np.linspace(*_TEMPERATURES, 11)
    every, temperature = (
        each.ravel() for each in np.meshgrid(irradiance, temp_cell, indexing="ij")
    )
    peak, _, _ = operating_point(calcparams(module, every, temperature))
    return RectBivariateSpline(np.log(irradiance), temp_cell, (peak / every).reshape(32, 11))


def p_mp(module: Module, effective_irradiance: Values, temp_cell: Values) -> Values:
    """A module's maximum power in W, at an irradiance of 2 to 5000 W/m² and a temperature in °C.

    This interpolates `operating_point`, at a tenth of its cost.
    """
    per_irradiance = _efficiency_table(module).ev(np.log(effective_irradiance), temp_cell)
    return np.asarray(effective_irradiance * per_irradiance)
