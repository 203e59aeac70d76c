"""Simulated plants with known truth, made without the model under test.

| Step        | Here                                            | In the model              |
|-------------|-------------------------------------------------|---------------------------|
| sky         | Solis with each day's own haze, random cloud    | Erbs from ghi, HDKR       |
| geometry    | sampled rays                                    | exact areas               |
| glass       | Martin-Ruiz                                     | Fresnel                   |
| temperature | SAPM with a lag                                 | layers                    |
| power       | Huld                                            | PVWatts                   |
| mismatch    | pvlib's De Soto cell, dimmest cells on a grid   | Sera's fit, a peak search |

Sensors add white noise, errors that wander over minutes and over days, and rounding.
"""

from datetime import timedelta

import numpy as np
import pandas as pd
from pvlib import clearsky, irradiance, pvarray, solarposition, temperature
from scipy.signal import lfilter

from daq.replay.mismatch import mismatch_factor
from daq.replay.rays import Scene

# Clear, mostly clear, broken and overcast days: how often, and the mean of the cloud field.
KINDS = {-3.0: 0.3, -0.6: 0.3, 0.4: 0.25, 2.5: 0.15}


def wander(random, size, steps):
    """First-order autoregressive noise of unit spread that forgets over that many steps."""
    keep = np.exp(-1 / steps)
    shocks = random.normal(size=size)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)


def simulate(settings, first_day, days, seed, *, mirror=None, cover=None, ghi_reads=1.0):
    """What each device logs each minute, and each array's noise-free `p_ac` and `temp_module`.

    `settings` are the truth. `mirror` is "optical", "cells" or "sanchez", by default that of the
    settings. `cover` fixes the mean of the cloud field, as in `KINDS`. `ghi_reads` is the light
    sensor's reading over the truth.
    """
    site, random = settings.site, np.random.default_rng(seed)
    ends = [pd.Timestamp(first_day + timedelta(days=n), tz=site.timezone) for n in (0, days)]
    times = pd.date_range(*ends, freq="min", inclusive="left", name="time").tz_convert("UTC")
    size, sky = len(times), _sky(times, site, random, cover)

    def error(white, minutes, daily):
        slow = minutes * wander(random, size, 30) + daily * wander(random, size, 1440)
        return white * random.normal(size=size) + slow

    weather = pd.DataFrame(
        {
            "ghi": (sky["ghi"] * ghi_reads * (1 + error(0.005, 0.01, 0.005))).round(),
            "temp_air": (sky["temp_air"] + error(0.05, 0.2, 0.1)).round(1),
            "wind_speed": (sky["wind_speed"] * (1 + error(0.1, 0.1, 0)) / 0.447).round() * 0.447,
        }
    )
    tables, truths = {name: weather.copy() for name in settings.weather_devices}, {}
    for name, array in settings.arrays.items():
        truth = truths[name] = _array(sky, site, array, mirror or settings.models.mirror, seed)
        p_ac = truth["p_ac_unclipped"] * (1 + error(0.003, 0.002, 0.001))
        p_ac = p_ac.clip(upper=array.inverter.ac_limit).round(1)
        tables[array.device] = pd.DataFrame({"p_ac": p_ac[p_ac > 0]})
        if sensor := settings.sensor(name, "temp_module"):
            table = tables[sensor[0]].reindex(times)
            table[sensor[1]] = (truth["temp_module"] + error(0.1, 0.3, 0.2)).round(1)
            tables[sensor[0]] = table
    return tables, truths


def _sky(times, site, random, cover):
    size, day = len(times), np.arange(len(times)) // 1440
    sun = solarposition.ephemeris(times, site.latitude, site.longitude)
    elevation = sun["apparent_elevation"].to_numpy()
    height = np.sin(np.radians(elevation)).clip(0)
    extra = irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    haze = random.uniform(0.04, 0.2, day[-1] + 1)[day]
    clear = clearsky.simplified_solis(elevation, haze, 2.0, dni_extra=extra)
    if cover is None:
        cover = random.choice(list(KINDS), day[-1] + 1, p=list(KINDS.values()))[day]
    field = cover + 0.6 * wander(random, size, 8) + 0.7 * wander(random, size, 90)
    cloud = 1 / (1 + np.exp(-6 * (field - 0.6)))
    scattered = 0.35 * np.exp(-0.3 * np.maximum(field - 1, 0))
    dni = np.where(height > 0, clear["dni"], 0) * (1 - cloud)
    dhi = np.where(height > 0, (1 - 0.5 * cloud) * clear["dhi"], 0)
    dhi += np.where(height > 0, cloud * scattered * clear["ghi"], 0)
    ghi = dni * height + dhi
    warmth = lfilter([1 / 120], [1, 1 / 120 - 1], ghi / 1000)
    wind = 2.5 + 2 * warmth + 0.7 * wander(random, size, 5) + wander(random, size, 600)
    columns = {
        "zenith": sun["apparent_zenith"],
        "azimuth": sun["azimuth"],
        "dni": dni,
        "dhi": dhi,
        "ghi": ghi,
        "near_sun": dhi * dni / extra,
        "temp_air": 15 + 10 * warmth + 2 * wander(random, size, 1440),
        "wind_speed": wind.clip(0),
    }
    return pd.DataFrame(columns, times)


def _tilts(mirror, times):
    if mirror is None:
        return np.full(len(times), -1.0)
    tilts = np.full(len(times), mirror.tilt + mirror.tilt_offset)
    for change in sorted(mirror.changes, key=lambda change: change.time):
        tilts[times >= change.time] = -1 if change.removed else change.tilt + mirror.tilt_offset
    return tilts


def _array(sky, site, array, physics, seed):
    light, share = np.zeros(len(sky)), np.ones(len(sky))
    tilts, day = _tilts(array.mirror, sky.index), sky["ghi"].to_numpy() > 0
    for tilt in np.unique(tilts[day]):
        rows = day & (tilts == tilt)
        built = array if tilt >= 0 else array.model_copy(update={"mirror": None})
        cells = _on_cells(sky[rows], site, built, tilt, physics, seed)
        light[rows] = cells.mean(axis=(1, 2))
        if physics == "cells" and built.mirror:
            share[rows] = mismatch_factor(cells, array.module)
    steady = temperature.sapm_module(light, sky["temp_air"], sky["wind_speed"], -3.56, -0.075)
    steady = steady.to_numpy() - 1.5  # the cold sky
    back = steady[0] + lfilter([1 / 7], [1, 1 / 7 - 1], steady - steady[0])
    even = pvarray.huld(light.clip(1), back + 0.003 * light, array.rating, cell_type="cSi")
    p_ac = (even * share * (array.inverter.efficiency + 0.005) - 0.004 * array.rating).clip(0)
    truth = pd.DataFrame({"p_ac_unclipped": p_ac, "temp_module": back}, sky.index)
    return truth.assign(p_ac=truth["p_ac_unclipped"].clip(upper=array.inverter.ac_limit))


def _on_cells(sky, site, array, tilt, physics, seed):
    """W/m² through the glass, as [time, substring, cell]."""

    def scene(array):
        # Every array gets the same rays, so that sampling does not pass for a gain.
        return Scene(array, tilt, np.random.default_rng(seed))

    zenith, azimuth, dni, dhi, ghi, near_sun = sky.to_numpy().T[:6]
    beam = dni + near_sun / np.maximum(np.cos(np.radians(zenith)), 0.05)
    lit = _every_other(scene(array), zenith, azimuth)
    seen = array
    if physics == "sanchez" and array.mirror:
        seen = array.model_copy(update={"mirror": None})
        black = array.mirror.model_copy(update={"reflectance": 0.0})
        direct, bare = (
            _every_other(scene(each), zenith, azimuth).mean(axis=(1, 2), keepdims=True)
            for each in (array.model_copy(update={"mirror": black}), seen)
        )
        height, side, rise = np.radians([zenith, azimuth - array.surface_azimuth, 0 * dni + tilt])
        on_mirror = np.cos(height) * np.cos(rise) - np.sin(height) * np.cos(side) * np.sin(rise)
        factor = on_mirror[:, None, None] * direct / np.maximum(bare, 1e-9)
        lit = direct + factor * (lit - direct)
    from_sky, from_ground = scene(seen).diffuse()
    return (
        beam[:, None, None] * lit
        + np.multiply.outer(dhi - near_sun, from_sky)
        + np.multiply.outer(ghi * site.albedo, from_ground)
    )


def _every_other(scene, zenith, azimuth):
    """Rays for every second minute, and the mean of its neighbours between."""
    traced = np.unique(np.append(np.arange(0, len(zenith), 2), len(zenith) - 1))
    light = np.empty(
        (len(zenith), *(found := scene.beam(zenith[traced], azimuth[traced]))[0].shape)
    )
    light[traced] = found
    between = np.arange(1, len(zenith) - 1, 2)
    light[between] = (light[between - 1] + light[between + 1]) / 2
    return light
