"""Mismatch loss of cells in series. It shares no code with the model under test."""

from functools import cache

import numpy as np
from pvlib import ivtools

from daq.replay.rays import Floats
from model.plant import Module

_SHUNT = 43.0
"""The shunt resistance of PVMismatch's standard cell, in ohms."""
_BYPASS = -0.5 / 24
"""The voltage per cell of a substring whose bypass diode conducts."""


def mismatch_factor(cells: Floats, module: Module) -> Floats:
    """Maximum power under the cells' irradiances, divided by that under their mean.

    `cells` is in W/m², as [time, substring, cell].
    """
    suns = cells / 1000 + 1e-6
    return _maximum_power(suns, module) / _maximum_power(
        suns.mean(axis=(1, 2), keepdims=True), module
    )


@cache
def _cell(module: Module) -> tuple[float, float, float, float]:
    """A cell at 45 °C: photocurrent, saturation current, series resistance, thermal voltage."""
    v_mp, i_mp, v_oc, i_sc = module.datasheet
    coefficients = module.alpha_sc * i_sc, module.beta_voc * v_oc
    fit = ivtools.sdm.fit_desoto_batzelis(v_mp, i_mp, v_oc, i_sc, *coefficients)
    thermal, count = fit["a_ref"] * 318.15 / 298.15, module.cells_in_series
    saturation = i_sc / np.exp((v_oc + 20 * coefficients[1]) / thermal)
    return i_sc, saturation, fit["R_s"] / count, thermal / count


def _maximum_power(suns: Floats, module: Module) -> Floats:
    """The maximum power per cell in W, from a search over the string current."""
    photocurrent, saturation, series, thermal = _cell(module)
    # Each cell's curve from a table of the explicit form, junction voltage to current.
    junction = np.concatenate([np.linspace(-15, 0.25, 20), np.linspace(0.26, 0.75, 50)])
    shunt_current = junction / (module.cell_shunt_resistance or _SHUNT)
    diode_and_shunt = saturation * np.expm1(junction / thermal) + shunt_current
    photocurrents = photocurrent * suns

    def power(current: Floats) -> Floats:
        volts = np.interp(photocurrents - current[:, None, None], diode_and_shunt, junction).mean(
            axis=2
        )
        watts: Floats = current * np.maximum(volts - series * current[:, None], _BYPASS).mean(
            axis=1
        )
        return watts

    weakest = np.sort(photocurrents.min(axis=2), axis=1)
    starts = np.vstack(
        [0.95 * weakest[:, [0, weakest.shape[1] // 2, -1]].T, 0.9 * photocurrents.mean(axis=(1, 2))]
    )
    powers = np.array([power(each) for each in starts])
    current, best = starts[powers.argmax(axis=0), np.arange(len(suns))], powers.max(axis=0)
    for step in (0.04, 0.02, 0.01, 0.005):
        for tried in (current * (1 + step), current * (1 - step)):
            found = power(tried)
            current, best = np.where(found > best, tried, current), np.maximum(found, best)
    peak: Floats = np.maximum(best, 1e-12)
    return peak
