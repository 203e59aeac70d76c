"""The sky that all arrays share: its irradiance components and its radiant temperature."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pvlib import atmosphere, clearsky, irradiance

from model import sun
from model.plant import Models, Site
from model.values import KELVIN, Columns, Values, unix_seconds

# The published coefficients, and those that Uruguay's Solar Energy Laboratory fitted to its own
# stations, as Crapuchetti, Hermida and Puppo (2014) give them.
_RUIZ_ARIAS = {
    "ruiz_arias": (0.952, -1.041, 2.300, -4.702),
    "ruiz_arias_uruguay": (0.993, -1.044, 3.078, -6.243),
}
_BEAM_ZENITH = 87.0  # degrees; beyond this, GHI says nothing about DNI (pvlib's limit)
_CLOUD_ZENITH = 80.0  # degrees; beyond this, even a clear sky has a high diffuse fraction
_BRIGHTEST_BEAM = 1.5  # DNI plus circumsolar irradiance, over the extraterrestrial DNI
_CLOUD_VALID_FOR = 18 * 3600.0  # s; long enough to bridge a winter night
_DIRINT_NEIGHBOUR = 2 * 3600.0  # s; rows further apart are not neighbours for DIRINT


def _quiet_pvlib() -> warnings.catch_warnings:
    """pvlib 0.16 reads times by names that pandas 3.1 deprecates."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


def clear_ghi(times: pd.DatetimeIndex, site: Site) -> Values:
    """Clear-sky GHI in W/m².

    The model is that of Ineichen and Perez (2002), with pvlib's monthly Linke turbidity.
    """
    zenith, _ = sun.position(unix_seconds(times), site)
    airmass = atmosphere.get_absolute_airmass(
        atmosphere.get_relative_airmass(zenith), atmosphere.alt2pres(site.altitude)
    )
    with _quiet_pvlib():
        turbidity = clearsky.lookup_linke_turbidity(times, site.latitude, site.longitude).to_numpy()
        extra = irradiance.get_extra_radiation(times).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        clear = clearsky.ineichen(zenith, airmass, turbidity, site.altitude, extra)
    return np.asarray(clear["ghi"])


def ruiz_arias(ghi: Values, zenith: Values, dni_extra: Values, name: str = "ruiz_arias") -> Values:
    """DNI in W/m², from GHI and extraterrestrial DNI in W/m² and the solar zenith in degrees.

    The diffuse fraction is that of Ruiz-Arias et al. (2010, doi:10.1016/j.enconman.2009.11.024),
    limited to the range 0 to 1. `name` chooses the set of coefficients.
    """
    a0, a1, a2, a3 = _RUIZ_ARIAS[name]
    clearness = irradiance.clearness_index(ghi, zenith, dni_extra, max_clearness_index=1)
    diffuse = np.clip(a0 + a1 * np.exp(-np.exp(a2 + a3 * clearness)), 0, 1)
    return np.where(zenith > _BEAM_ZENITH, 0.0, ghi * (1 - diffuse) / np.cos(np.radians(zenith)))


def _dirint(sky: Columns, seconds: Values) -> Values:
    # An empty row in each long gap keeps rows from either side of it from being neighbours.
    """DNI in W/m² by DIRINT (Perez et al. 1992), for rows that may have gaps between them."""
    gaps = np.flatnonzero(np.diff(seconds) > _DIRINT_NEIGHBOUR) + 1
    stamps = np.insert(seconds, gaps, seconds[gaps])
    real = np.insert(np.ones(len(seconds), bool), gaps, False)
    times = pd.to_datetime(stamps, unit="s", utc=True)
    ghi, zenith, pressure, dew = (
        pd.Series(np.insert(sky[name], gaps, np.nan), times)
        for name in ("ghi", "solar_zenith", "pressure", "temp_dew")
    )
    # Each fallback drops an input that a row lacks: first the dew point, then its neighbours.
    dni = np.full(len(times), np.nan)
    attempts: list[dict[str, Any]] = [{"temp_dew": dew}, {}, {"use_delta_kt_prime": False}]
    for options in attempts:
        if np.isnan(dni[ghi.notna()]).any():
            with _quiet_pvlib():
                found = irradiance.dirint(ghi, zenith, times, pressure, **options).to_numpy()
            dni = np.where(np.isnan(dni), found, dni)
    return np.asarray(np.nan_to_num(dni[real]))


def decompose(sky: Columns, seconds: Values, models: Models) -> dict[str, Values]:
    """`ghi`, `dni` and `dhi` in W/m², at Unix times in `seconds`.

    Measured components are kept. A missing one follows from GHI = DHI + DNI cos(zenith) if the
    other two are measured. Otherwise `models.decomposition` splits GHI: Erbs, Klein and Duffie
    (1982), Orgill and Hollands (1977, doi:10.1016/0038-092X(77)90006-8), Boland and Ridley (2008,
    doi:10.1007/978-3-540-77455-6_8) or DIRINT, all from pvlib, or `ruiz_arias`.
    """
    zenith, extra = sky["solar_zenith"], sky["dni_extra"]
    cos_zenith = np.maximum(np.cos(np.radians(zenith)), 0)
    dni = np.where(zenith >= 90, 0 * sky["dni"], sky["dni"])
    dhi = sky["dhi"]
    ghi = np.where(np.isnan(sky["ghi"]), dhi + dni * cos_zenith, sky["ghi"])

    found = 0 * ghi
    day = np.flatnonzero((zenith <= _BEAM_ZENITH) & (ghi >= 0))
    if models.decomposition == "dirint":
        lit = {name: sky[name][day] for name in ("solar_zenith", "pressure", "temp_dew")}
        found[day] = _dirint(lit | {"ghi": ghi[day]}, seconds[day])
    elif models.decomposition in _RUIZ_ARIAS:
        found[day] = ruiz_arias(ghi[day], zenith[day], extra[day], models.decomposition)
    else:
        decompose = getattr(irradiance, models.decomposition)
        found[day] = decompose(ghi[day], zenith[day], sky["day_of_year"][day])["dni"]
    closed = day[~np.isnan(dhi[day])]
    found[closed] = np.maximum(ghi[closed] - dhi[closed], 0) / cos_zenith[closed]

    dni = np.where(np.isnan(dni), np.minimum(found, extra), dni)
    dhi = np.where(np.isnan(dhi), np.maximum(ghi - dni * cos_zenith, 0), dhi)
    return {"ghi": ghi, "dni": dni, "dhi": dhi}


def diffuse_components(sky: Columns, models: Models) -> dict[str, Values]:
    """The components of DHI in W/m², in a form that is valid for any surface.

    `dni_circumsolar` is normal to the sun. `dhi_isotropic` is on the horizontal. `dhi_horizon` is
    the horizon brightening, to be multiplied by `horizon_view`. The models are pvlib's: HDKR
    (Reindl, Beckman and Duffie 1990, doi:10.1016/0038-092X(90)90061-G) and Perez et al. (1990).
    """
    dhi = sky["dhi"]
    parts = {"dni_circumsolar": 0 * dhi, "dhi_isotropic": dhi.copy(), "dhi_horizon": 0 * dhi}
    if models.transposition == "isotropic":
        return parts
    day = np.flatnonzero((sky["solar_zenith"] < 90) & (dhi > 0) & (sky["dni"] >= 0))
    zenith, extra = sky["solar_zenith"][day], sky["dni_extra"][day]
    dni = np.minimum(sky["dni"][day], extra)
    # Ask pvlib about one surface that always sees the sun, and divide out its geometry.
    tilt = 45.0
    if models.transposition == "perez":
        airmass = atmosphere.get_relative_airmass(zenith)
        probe = irradiance.perez(
            tilt, 0, dhi[day], dni, extra, zenith, 0, airmass, return_components=True
        )
    else:
        ghi = dhi[day] + dni * np.cos(np.radians(zenith))
        probe = irradiance.reindl(
            tilt, 0, dhi[day], dni, ghi, extra, zenith, 0, return_components=True
        )
    circumsolar = probe["poa_circumsolar"] / np.cos(np.radians(zenith - tilt))
    # A high DHI under a low sun would give an impossible beam. The excess becomes isotropic.
    excess = np.maximum(dni + circumsolar - _BRIGHTEST_BEAM * extra, 0)
    parts["dni_circumsolar"][day] = circumsolar - excess
    on_horizontal = excess * np.cos(np.radians(zenith))
    parts["dhi_isotropic"][day] = probe["poa_isotropic"] / sky_view(tilt) + on_horizontal
    parts["dhi_horizon"][day] = probe["poa_horizon"] / horizon_view(tilt, models)
    return parts


def sky_view(surface_tilt: Values | float) -> Values:
    """The view factor to the sky of an unobstructed surface, at a tilt in degrees."""
    return np.asarray((1 + np.cos(np.radians(surface_tilt))) / 2)


def horizon_view(surface_tilt: Values | float, models: Models) -> Values:
    """The factor on `dhi_horizon` for a surface at a tilt in degrees."""
    tilt = np.radians(surface_tilt)
    if models.transposition == "perez":
        return np.asarray(np.sin(tilt))
    return np.asarray(sky_view(surface_tilt) * np.sin(tilt / 2) ** 3)


def cloud_share(sky: Columns, seconds: Values) -> Values:
    """The cloud cover from 0 to 1, estimated from the diffuse fraction (Garrido Jiménez 2020).

    The last value of a day stays valid through the night. `seconds` are Unix times.
    """
    readable = (sky["solar_zenith"] < _CLOUD_ZENITH) & (sky["ghi"] > 0)
    if not readable.any():
        return np.full(len(seconds), np.nan)
    share = np.sqrt(np.clip((sky["dhi"][readable] / sky["ghi"][readable] - 0.3) / 0.7, 0, 1))
    latest = np.cumsum(readable) - 1
    fresh = (latest >= 0) & (seconds - seconds[readable][latest] <= _CLOUD_VALID_FOR)
    return np.where(fresh, share[latest], np.nan)


def temperature(
    temp_air: Values,
    temp_dew: Values | float = np.nan,
    cloud: Values | float = np.nan,
    daytime: Any = True,
    altitude: float = 0.0,
) -> Values:
    """The sky's radiant temperature in °C, from the air temperature in °C.

    The emissivity of a clear sky is Berger's, as Garrido Jiménez (2020) gives it, from the dew
    point in °C and the altitude in m. Without a dew point it is Swinbank's (1963,
    doi:10.1002/qj.49708938105). `cloud` is the cloud cover from 0 to 1, and NaN counts as clear.
    Clouds are black bodies at the air temperature.
    """
    air, km = temp_air + KELVIN, altitude / 1000
    by_day = 0.725 - 0.0274 * km + 0.00167 * km**2, 3.37 + 1.07 * km - 0.207 * km**2
    by_night = 0.725 - 0.0495 * km + 0.00571 * km**2, 4.36 - 0.254 * km + 0.053 * km**2
    dry, per_dew = (np.where(daytime, *pair) for pair in zip(by_day, by_night, strict=True))
    clear = np.where(np.isnan(temp_dew), 0.0552**4 * air**2, dry + per_dew * temp_dew / 1000)
    clear = np.minimum(clear, 1)
    return np.asarray(air * np.sqrt(np.sqrt(clear + (1 - clear) * np.nan_to_num(cloud))) - KELVIN)
