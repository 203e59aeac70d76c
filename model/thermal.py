"""Module and cell temperature, by the layered transient model or by one of pvlib's."""

import numpy as np
import pandas as pd
from pvlib import atmosphere, temperature

from model import conduction, laminate, sky
from model.plant import Array, Dust, Models, Site, Thermal
from model.values import Columns, Values, unix_seconds, within_limits

_WIND_SHEAR = 0.2  # the exponent of the wind profile's power law, as in Fuentes (1987)
# The next two are estimates, not fitted to data.
_LEE_WIND = 0.5  # the fraction of the wind speed that reaches the rear, behind frame and rack
# The fraction of its heat loss in free air that the rear keeps; close_roof is a 10 cm gap.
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
    """What the layered model needs, from the weather and the irradiance that enters each face.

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
    """The layered model's temperatures of an array, from the columns of its estimate.

    `seconds` are Unix times. Without them, each row is in steady state.
    """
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
    """The temperature in °C through a module's thickness, and the final thermal state.

    `estimate` comes from `chain.estimate`. The result's columns are depths in mm: the front face,
    the middles of the `volumes` finite volumes of each layer, and the back face. To continue a
    series, pass the state to the next call. The model is that of `module_temperature`.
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
    """`temp_module` (at the back) and `temp_cell` in °C, by the chosen model.

    Besides the layered model there are pvlib's: SAPM (King, Boyson and Kratochvil 2004), Faiman
    (2008, doi:10.1002/pip.813) and NOCT (Ross 1981).
    """
    if models.temperature == "layers":
        solved = layered(given, site, array, seconds)
        return {"temp_module": solved.back, "temp_cell": solved.cell}
    poa, air, wind = given["poa_global"], given["temp_air"], given["wind_speed"]
    if models.temperature == "sapm":
        fit = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_SAPM_MOUNTS[array.thermal.mount]]
        back = temperature.sapm_module(poa, air, wind, fit["a"], fit["b"])
        cell = temperature.sapm_cell_from_module(back, poa, fit["deltaT"])
    elif models.temperature == "faiman":
        back = cell = temperature.faiman(poa, air, wind, array.thermal.u0, array.thermal.u1)
    else:
        back = cell = temperature.ross(poa, air, noct=array.module.noct)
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
    """The back-of-module temperature in °C, from the layered transient model.

    `poa_global` is in W/m². Its index holds rising times, which may be uneven and have gaps.
    `temp_air` and `temp_sky` are in °C; without `temp_sky` the sky is clear. `wind_speed` is in
    m/s, measured `anemometer_height` m above the roof or ground. `surface_tilt` is in degrees and
    `altitude` in m above sea level. `efficiency` is a fraction, at 25 °C, and `gamma_pdc` is in
    1/K. A row with a missing input gives NaN.

    The layers are those of Garrido Jiménez (2020), and the convection is that of Watmuff, Charters
    and Proctor (1977). docs/model.md gives the equations.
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
