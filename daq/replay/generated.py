"""Simulated, partly cloudy days, for the demo and the simulators.

Each step differs from the model under test: Solis clear sky and random cloud in place of a
decomposition, Perez's circumsolar irradiance in place of HDKR's, ray tracing in place of exact
geometry, the Martin-Ruiz IAM, SAPM module temperature and Huld's power model. Sensor noise is
added. Trackers, dust, the horizon, listed losses and the neighbouring rows are left out.
"""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd
from pvlib import clearsky, irradiance, pvarray, solarposition, temperature
from pvlib.atmosphere import get_relative_airmass
from scipy.ndimage import gaussian_filter1d

from daq.replay.mismatch import mismatch_factor
from daq.replay.rays import Floats, Scene
from daq.settings import Settings
from model.plant import Array, Site
from model.reflector import tilt_at
from validation.meters import POWERS, Meter

_START_POWER = 0.002
"""The share of its rating at which an inverter starts to answer."""


def generate_day(settings: Settings, day: date) -> dict[str, pd.DataFrame]:
    """Each device's values in each minute of a local day. The date is the random seed."""
    start, end = (
        pd.Timestamp(each).tz_localize(settings.site.timezone, True, "shift_forward")
        for each in (day, day + timedelta(days=1))
    )
    times = pd.date_range(start, end, freq="min", inclusive="left", name="time").tz_convert("UTC")
    random = np.random.default_rng(day.toordinal())
    sky = _sky(times, settings.site, random)
    weather = sky[["temp_air", "relative_humidity", "wind_speed", "wind_direction", "pressure"]]
    weather = weather.assign(ghi=sky["ghi"] * random.normal(1, 0.01, len(times)), rain=0.0)
    tables = {name: weather.copy() for name in settings.weather_devices}
    for array in settings.arrays.values():
        truth = _array(sky, settings.site, array, random)
        meters = array.meters(settings.devices)
        if meters.keys() & set(POWERS):
            inverter = _inverter(truth, array, random)
            for device, table in _as_metered(inverter, meters).items():
                # Arrays on one inverter add up in its powers and currents.
                held = tables.get(device, table.iloc[:0, :0])
                sums = held.filter(regex="^[pi]_").add(table.filter(regex="^[pi]_"), fill_value=0)
                tables[device] = (
                    sums.combine_first(table).combine_first(held) if len(held) else table
                )
        for quantity in ("temp_module", "poa_global"):
            for device, value in meters[quantity].sensors if quantity in meters else ():
                table = tables.setdefault(device, pd.DataFrame(index=times))
                table[value] = truth[quantity] + random.normal(0, 0.2, len(times))
    return tables


def _as_metered(inverter: pd.DataFrame, meters: Mapping[str, Meter]) -> dict[str, pd.DataFrame]:
    """An array's values under the devices and names that measure them. A sum is split evenly."""
    tables: dict[str, pd.DataFrame] = {}
    for quantity in filter(meters.__contains__, POWERS):
        terms = meters[quantity].terms
        share = inverter.copy()
        share[["p_ac", "p_dc", "i_ac", "i_dc"]] /= len(terms)
        for term in terms:
            sources = (quantity,) if len(term) == 1 else ("v_dc", "i_dc")
            for (device, value), source in zip(term, sources, strict=True):
                table = tables.setdefault(device, share.copy())
                table[value] = share[source]
    return tables


def _smooth_noise(random: np.random.Generator, size: int, minutes: float) -> Floats:
    """Noise with a standard deviation of 1, correlated over about that many minutes."""
    smooth: Floats = gaussian_filter1d(random.normal(size=size), minutes, mode="wrap")
    return smooth / float(smooth.std())


def _sky(times: pd.DatetimeIndex, site: Site, random: np.random.Generator) -> pd.DataFrame:
    size = len(times)
    sun = solarposition.ephemeris(times, site.latitude, site.longitude)
    height = np.sin(np.radians(sun["apparent_elevation"].to_numpy())).clip(0)
    clear = clearsky.simplified_solis(sun["apparent_elevation"].to_numpy(), 0.12, 2.0)
    cover = 0.6 * _smooth_noise(random, size, 4) + 0.8 * _smooth_noise(random, size, 40)
    cloud = 0.92 / (1 + np.exp(-6 * (cover - 0.6)))
    dni = np.where(height > 0, clear["dni"], 0) * (1 - cloud)
    dhi = np.where(height > 0, clear["dhi"] + 0.3 * cloud * clear["ghi"], 0)
    warmth = np.roll(gaussian_filter1d(height, 90, mode="wrap"), 100)
    return pd.DataFrame(
        {
            "zenith": sun["apparent_zenith"],
            "azimuth": sun["azimuth"],
            "dni": dni,
            "dhi": dhi,
            "ghi": dni * height + dhi,
            "temp_air": 16 + 10 * warmth + 0.3 * _smooth_noise(random, size, 10),
            "relative_humidity": 85 - 35 * warmth + _smooth_noise(random, size, 20),
            "wind_speed": (2 + 2 * warmth + 0.8 * _smooth_noise(random, size, 3)).clip(0),
            "wind_direction": (100 + 25 * _smooth_noise(random, size, 15)) % 360,
            "pressure": 101_300 * np.exp(-site.altitude / 8400)
            + 60 * _smooth_noise(random, size, 200),
        },
        index=times,
    )


def _on_cells(day: pd.DataFrame, site: Site, array: Array, scene: Scene) -> pd.DataFrame:
    """The cells' mean irradiance in W/m², and the mismatch factor, while the sun is up."""
    dni, dhi, ghi, zenith = (day[name].to_numpy() for name in ("dni", "dhi", "ghi", "zenith"))
    extra, airmass = irradiance.get_extra_radiation(day.index), get_relative_airmass(zenith)
    level = irradiance.perez(0, 0, dhi, dni, extra, zenith, 0, airmass, return_components=True)
    near_sun = np.clip(np.nan_to_num(level["poa_circumsolar"]), 0, dhi)
    beam = dni + near_sun / np.maximum(np.cos(np.radians(zenith)), 0.05)
    from_sky, from_ground = scene.diffuse()
    cells = (
        beam[:, None, None] * scene.beam(zenith, day["azimuth"].to_numpy())
        + np.multiply.outer(dhi - near_sun, from_sky)
        + np.multiply.outer(ghi * site.albedo, from_ground)
    )
    return pd.DataFrame(
        {"effective": cells.mean(axis=(1, 2)), "mismatch": mismatch_factor(cells, array.module)},
        day.index,
    )


def _array(
    sky: pd.DataFrame, site: Site, array: Array, random: np.random.Generator
) -> pd.DataFrame:
    day = sky[sky["ghi"] > 0]
    tilts = tilt_at(array.mirror, pd.DatetimeIndex(day.index), site.timezone)
    lit = pd.DataFrame(0.0, sky.index, ["effective", "mismatch"])
    for tilt in np.unique(tilts):
        built = array.model_copy(update={"mirror": None}) if np.isnan(tilt) else array
        rows = day[np.isclose(tilts, tilt, equal_nan=True)]
        lit.loc[rows.index] = _on_cells(
            rows, site, built, Scene(built, np.nan_to_num(tilt), random)
        )
    steady = temperature.sapm_module(
        lit["effective"], sky["temp_air"], sky["wind_speed"], -3.56, -0.075
    )
    back = temperature.prilliman(steady, sky["wind_speed"])
    cell = back + 3 * lit["effective"] / 1000
    uniform = pvarray.huld(lit["effective"].clip(lower=1), cell, array.rating, cell_type="cSi")
    p_dc = uniform.clip(lower=0) * lit["mismatch"]
    return pd.DataFrame(
        {
            "poa_global": lit["effective"] * 1.03,
            "temp_module": back,
            "temp_cell": cell,
            "p_dc": p_dc,
        }
    )


def _inverter(truth: pd.DataFrame, array: Array, random: np.random.Generator) -> pd.DataFrame:
    truth = truth[truth["p_dc"] > _START_POWER * array.rating]
    size, efficiency = len(truth), array.inverter.efficiency
    idle = 0.004 * array.rating
    p_ac = (truth["p_dc"] * (efficiency + 0.005) - idle) * random.normal(1, 0.004, size)
    p_ac = p_ac.clip(0, array.inverter.ac_limit)
    p_dc = np.minimum(truth["p_dc"], (p_ac + idle) / (efficiency + 0.005))
    v_dc = array.modules * (array.module.v_mp or 31) * (1 - 0.004 * (truth["temp_cell"] - 25))
    v_ac = random.normal(228, 1, size)
    return pd.DataFrame(
        {
            "p_ac": p_ac,
            "p_dc": p_dc,
            "v_ac": v_ac,
            "i_ac": p_ac / v_ac,
            "v_dc": v_dc,
            "i_dc": p_dc / v_dc,
            "frequency": random.normal(50, 0.02, size),
            "temp_inverter": truth["temp_module"] + 5,
        }
    )
