"""From effective irradiance and cell temperature to DC and AC power."""

import numpy as np
from pvlib import inverter, pvsystem

from model import cells, diode, light
from model.geometry import Scene
from model.plant import Array, Losses, Models
from model.values import Columns, Rows, Values

_DARK = 1e-3  # W/m²; below this, no I-V curve is solved
_LEAST_FOR_MISMATCH = 5.0  # W/m²; below this, an inverter is off
_NEARLY_UNIFORM = 0.03  # of `light.unevenness`; up to this, the mismatch loss is about 0.1 %


def _window(array: Array) -> tuple[float, float]:
    """The lowest and highest voltage that an inverter tracks, in V."""
    return array.inverter.mppt_min or 0.0, array.inverter.mppt_max or np.inf


def _in_series(array: Array) -> int:
    """The number of modules in series at one maximum power point tracker (MPPT)."""
    return 1 if array.inverter.mppt == "module" else array.modules


def _pvwatts(effective_irradiance: Values, temp_cell: Values, array: Array) -> Values:
    gamma = array.module.gamma_pdc
    power = pvsystem.pvwatts_dc(effective_irradiance, temp_cell, array.rating, gamma)
    return np.asarray(np.maximum(power, 0))


def dc_power_uniform(
    effective_irradiance: Values, temp_cell: Values, array: Array, models: Models
) -> dict[str, Values]:
    """`p_even`: the DC power in W of a new, uniformly lit array, within its MPPT window.

    The irradiance is in W/m² and the temperature in °C. The model is PVWatts (Dobos 2014,
    doi:10.2172/1158421), or the single diode scaled to the nameplate. Where an I-V curve is solved,
    for the single diode or for the window, `v_even` is the voltage at the inverter in V.
    """
    module, (low, high) = array.module, _window(array)
    power = _pvwatts(effective_irradiance, temp_cell, array)
    if models.power == "pvwatts" and (low, high) == (0, np.inf):
        return {"p_even": power}
    voltage = 0 * power
    lit = np.flatnonzero(np.isfinite(power) & (effective_irradiance > _DARK))
    # Standard test conditions are solved too, as the last row.
    curves = diode.calcparams(
        module, np.append(effective_irradiance[lit], 1000), np.append(temp_cell[lit], 25)
    )
    in_series = _in_series(array)
    peak, in_window, volts = diode.operating_point(curves, (low / in_series, high / in_series))
    if models.power == "single_diode":
        power[lit] = array.rating * in_window[:-1] / peak[-1]
    else:
        power[lit] *= in_window[:-1] / peak[:-1]
    voltage[lit] = in_series * volts[:-1]
    return {"p_even": power, "v_even": voltage}


def _cell_by_cell(
    in_suns: light.Incoming, state: Columns, rows: Rows, array: Array, scene: Scene
) -> Values:
    """W from a module with each cell at its own irradiance: MPP trackers by rows.

    Cell curves are tabulated for whole degrees, so the power is that at the rounded `temp_cell`.
    """
    module, grid = array.module, cells.grid_of(array)
    trackers = array.modules // _in_series(array)
    power = []
    for part in cells.in_batches(rows, array):
        suns = light.on_cells(in_suns, part, array, scene, grid)
        if module.bifaciality:
            suns += (module.bifaciality * in_suns.rear[part, None, None]).astype(suns.dtype)
        temp_cell = np.repeat(state["temp_cell"][part], trackers)
        # The window moves with the rounding, to stay at the same place on the curve.
        shift = diode.v_oc(module, np.round(temp_cell)) / diode.v_oc(module, temp_cell)
        low, high = _window(array)
        found = cells.maximum_power(
            cells.wire(suns, array),
            diode.one_cell(module, np.round(temp_cell)),
            module.cell_breakdown_voltage,
            (low * shift, high * shift),
        )
        power.append(found.reshape(-1, trackers).T)
    return np.hstack(power) / _in_series(array)


def _rated_power(irradiance: Values, temp_cell: Values, array: Array, models: Models) -> Values:
    """W of the uniformly lit array by the chosen power model, with no MPPT window."""
    if models.power == "pvwatts":
        return _pvwatts(irradiance, temp_cell, array)
    at_stc = diode.p_mp(array.module, np.array(1000.0), np.array(25.0))
    return array.rating * diode.p_mp(array.module, irradiance, temp_cell) / at_stc


def mismatch(incoming: light.Incoming, state: Columns, array: Array, models: Models) -> Values:
    """The factor on `p_even` that gives the power with each cell at its own irradiance.

    The result is MPP trackers by rows: one tracker for a string, or one for each module.
    The cells are scaled to agree with the chosen power model on the bare array. So a mirror's
    gain is the gain of the cells, even with PVWatts, which unlike them is linear in irradiance.
    """
    factor = 1 + 0 * state["p_even"][None]
    if (
        models.mirror != "cells"
        or array.mounting != "fixed"
        or not (array.mirror or array.row_pitch)
    ):
        return factor
    factor = np.repeat(factor, array.modules // _in_series(array), axis=0)
    module, mean, bare = array.module, state["effective_irradiance"], state["effective_bare"]
    solvable = (np.minimum(mean, bare) > _LEAST_FOR_MISMATCH) & (state["p_even"] > 0)
    # A row is symmetric. Taking the sun on one side makes its power exactly so.
    one_side = np.array([np.abs(incoming.sun[0]), *incoming.sun[1:]])
    in_suns = incoming.scaled(1 / 1000)._replace(sun=one_side)
    for scene, rows in light.scenes(array, state["reflector_tilt"], solvable):
        temp_cell, irradiance = state["temp_cell"][rows], mean[rows]
        scale = _rated_power(bare[rows], temp_cell, array, models)
        scale /= diode.p_mp(module, bare[rows], np.round(temp_cell))
        uneven = light.unevenness(incoming, state, rows, array, scene) > _NEARLY_UNIFORM
        even = ~uneven
        uniform = diode.p_mp(module, irradiance[even], np.round(temp_cell[even])) * scale[even]
        factor[:, rows[even]] = uniform / _rated_power(
            irradiance[even], temp_cell[even], array, models
        )
        if uneven.any():
            power = _cell_by_cell(in_suns, state, rows[uneven], array, scene) * scale[uneven]
            factor[:, rows[uneven]] = power / state["p_even"][rows[uneven]]
    return factor


def ageing(losses: Losses, years: Values | float) -> Values:
    """The fraction of its rating that an array keeps after some years of linear degradation."""
    return np.asarray(np.maximum(1 - losses.initial - losses.degradation * years, 0))


def apply_losses_and_inverter(
    power: Values, array: Array, years: Values | float = 0.0
) -> dict[str, Values]:
    """DC and AC power in W, from the DC `power` in W of new modules, at an age in years.

    `p_dc_unclipped` is available at the inverter, after `power_scale` and the DC losses. `p_dc` is
    what the inverter draws. `p_ac_unclipped` and `p_ac` are after the transformer and the AC
    wiring. Wiring losses grow with the square of the power. The `pvwatts` efficiency curve is that
    of Dobos (2014, doi:10.2172/1158421).
    """
    losses, spec = array.losses, array.inverter
    available = power * (array.power_scale * (1 - losses.mismatch) * ageing(losses, years))
    available *= 1 - losses.dc_wiring * available / array.rating
    full_load = spec.ac_limit / spec.efficiency if spec.ac_limit else array.rating
    if spec.efficiency_curve == "pvwatts":
        load = np.clip(available, 1e-6 * full_load, full_load)
        efficiency = inverter.pvwatts(load, full_load, spec.efficiency) / load
    else:
        efficiency = spec.efficiency
    drawn = np.minimum(available, full_load if spec.ac_limit else np.inf)

    def after_inverter(dc: Values) -> Values:
        ac = dc * efficiency * (1 - losses.transformer)
        return np.asarray(ac * (1 - losses.ac_wiring * ac / array.rating))

    return {
        "p_dc_unclipped": available,
        "p_dc": drawn,
        "p_ac_unclipped": after_inverter(available),
        "p_ac": after_inverter(drawn),
    }
