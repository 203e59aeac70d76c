"""Module and cell temperature: the layered model, and pvlib's beside it."""

import numpy as np
import pandas as pd
from pvlib import atmosphere, temperature

from model import conduction, laminate, sky
from model.plant import Array, Dust, Models, Site, Thermal
from model.values import Columns, Values, unix_seconds, within_limits

_WIND_SHEAR = 0.2  # exponent of the wind's growth with height, as in Fuentes (1987)
_LEE_WIND = 0.5  # share of the wind that reaches the rear, past frame and rack
_REAR_COOLING = {"open_rack": 1.0, "close_roof": 0.35, "insulated": 0.0}
_HIGHEST_EFFICIENCY = 0.25  # in case a module's size was left at its default
_SAPM_MOUNTS = {
    "open_rack": "open_rack_glass_polymer",
    "close_roof": "close_mount_glass_glass",
    "insulated": "insulated_back_glass_polymer",
}
_DEFAULTS = Thermal()
_LAYERED_INPUTS = (
    *("poa_transmitted", "poa_rear", "effective_irradiance"),
    *("temp_air", "temp_sky", "wind_speed", "surface_tilt"),
)
MOST_VOLUMES = 16


def exposure(
    given: Columns,
    power: Values,
    gamma_pdc: float,
    thermal: Thermal,
    anemometer_height: float,
    altitude: float,
) -> conduction.Exposure:
    """What the layered model needs, from the weather and the light that enters each face.

    `given` holds `poa_transmitted` and `poa_rear` (W/m²), `temp_air` and `temp_sky` (°C),
    `wind_speed` (m/s) and `surface_tilt` (degrees). `power` is W/m² of output at 25 °C.
    """
    # Heat leaves with the mass of air that passes, so thin air counts as slower wind.
    density = atmosphere.alt2pres(altitude) / atmosphere.alt2pres(0)
    at_module = (thermal.height / anemometer_height) ** _WIND_SHEAR
    wind = np.maximum(given["wind_speed"], 0) * (at_module * density)
    return conduction.Exposure(
        light_front=given["poa_transmitted"],
        light_rear=given["poa_rear"],
        power=power,
        temp_air=given["temp_air"],
        temp_sky=given["temp_sky"],
        convection_front=thermal.convection_still + thermal.convection_wind * wind,
        convection_rear=thermal.convection_still + thermal.convection_wind * wind * _LEE_WIND,
        sky_view=sky.sky_view(given["surface_tilt"]),
        gamma_pdc=gamma_pdc,
        radiation_scale=thermal.radiation_scale,
        rear_cooling=_REAR_COOLING[thermal.mount],
    )


def layered(
    given: Columns,
    site: Site,
    array: Array,
    seconds: Values | None = None,
    *,
    state: conduction.State | None = None,
    volumes: int = 1,
) -> conduction.Temperatures:
    """The layered model of an array, from the columns of its estimate; steady without times."""
    module, thermal = array.module, array.thermal
    efficiency = min(module.power / (1000 * module.length * module.width), _HIGHEST_EFFICIENCY)
    power = efficiency * given["effective_irradiance"]
    layers = laminate.layers_of(module.bifaciality > 0, array.dust)
    return conduction.solve(
        laminate.mesh_of(layers, volumes, thermal.heat_capacity_scale),
        exposure(given, power, module.gamma_pdc, thermal, site.anemometer_height, site.altitude),
        seconds,
        state,
    )


def profile(
    estimate: pd.DataFrame,
    site: Site,
    array: Array,
    *,
    volumes: int = 1,
    state: conduction.State | None = None,
) -> tuple[pd.DataFrame, conduction.State | None]:
    """°C through a module's thickness for the rows of a `chain.estimate`, and the last state.

    The columns are depths in mm: the front face, the middles of the `volumes` that each layer is
    cut into, and the back. Pass the state to the next call to carry on from it.
    """
    if not 1 <= volumes <= MOST_VOLUMES:
        raise ValueError(f"volumes must be within 1 to {MOST_VOLUMES}, not {volumes}")
    given = {name: estimate[name].to_numpy(float) for name in _LAYERED_INPUTS}
    solved = layered(given, site, array, unix_seconds(estimate.index), state=state, volumes=volumes)
    layers = laminate.layers_of(array.module.bifaciality > 0, array.dust)
    depths = 0, *laminate.mesh_of(layers, volumes).depth, sum(each.thickness for each in layers)
    through = np.vstack([solved.front, solved.profile, solved.back]).T
    return pd.DataFrame(through, estimate.index, pd.Index(depths, name="depth")), solved.state


def temperatures(
    given: Columns, site: Site, array: Array, models: Models, seconds: Values | None = None
) -> dict[str, Values]:
    """`temp_module` (the back) and `temp_cell` in °C by the chosen model."""
    if models.temperature == "layers":
        solved = layered(given, site, array, seconds)
        return {"temp_module": solved.back, "temp_cell": solved.cell}
    light, air, wind = given["poa_global"], given["temp_air"], given["wind_speed"]
    if models.temperature == "sapm":
        fit = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_SAPM_MOUNTS[array.thermal.mount]]
        back = temperature.sapm_module(light, air, wind, fit["a"], fit["b"])
        cell = temperature.sapm_cell_from_module(back, light, fit["deltaT"])
    elif models.temperature == "faiman":
        back = cell = temperature.faiman(light, air, wind, array.thermal.u0, array.thermal.u1)
    else:
        back = cell = temperature.ross(light, air, noct=array.module.noct)
    return {"temp_module": back, "temp_cell": cell.copy()}


def module_temperature(
    poa_global: pd.Series,
    temp_air: pd.Series | float,
    wind_speed: pd.Series | float,
    surface_tilt: pd.Series | float = 30,
    *,
    temp_sky: pd.Series | float | None = None,
    thermal: Thermal = _DEFAULTS,
    anemometer_height: float = 10.0,
    altitude: float = 0.0,
    efficiency: float = 0.18,
    gamma_pdc: float = -0.004,
    dust: Dust | None = None,
) -> pd.Series:
    """Back-of-module temperature in °C from the layered transient model.

    Light is W/m², temperatures °C, wind m/s at `anemometer_height` m, tilt degrees, and `altitude`
    m above the sea. The index holds rising times, which may be uneven and have gaps. A row with a
    missing input gives NaN. The sky is clear unless `temp_sky` is given. After Garrido Jiménez
    (2020); see docs/model.md.
    """
    if not isinstance(poa_global, pd.Series):
        raise TypeError("poa_global must be a pandas Series with a DatetimeIndex")
    if not (anemometer_height > 0 and 0 <= efficiency < 1 and abs(gamma_pdc) <= 0.01):
        raise ValueError(
            "anemometer_height must be positive, and efficiency and gamma_pdc fractions "
            "such as 0.18 and -0.004"
        )
    index = poa_global.index

    def column(values: pd.Series | float) -> Values:
        if isinstance(values, pd.Series):
            aligned = values if values.index.equals(index) else values.reindex(index)
            return aligned.to_numpy(float, na_value=np.nan)
        return np.broadcast_to(np.asarray(values, float), len(index))

    light, air = (
        within_limits("poa_global", column(poa_global)),
        within_limits("temp_air", column(temp_air)),
    )
    above = (
        sky.temperature(air) if temp_sky is None else within_limits("temp_sky", column(temp_sky))
    )
    given = {
        "poa_transmitted": light,
        "poa_rear": column(0.0),
        "temp_air": air,
        "temp_sky": above,
        "wind_speed": within_limits("wind_speed", column(wind_speed)),
        "surface_tilt": column(surface_tilt),
    }
    power = efficiency * light * (laminate.dust_layer(dust).transmittance if dust else 1.0)
    solved = conduction.solve(
        laminate.mesh_of(laminate.layers_of(dust=dust), 1, thermal.heat_capacity_scale),
        exposure(given, power, gamma_pdc, thermal, anemometer_height, altitude),
        unix_seconds(index),
    )
    return pd.Series(solved.back, index, name="temp_module")
