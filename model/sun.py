"""Solar position."""

import numpy as np
from pvlib import atmosphere, spa

from model.plant import Site
from model.values import Values

DAY = 86400.0  # s
_DELTA_T = 67.0  # s, terrestrial time minus universal time; this and the next two are pvlib's
_AIR_TEMPERATURE = 12.0  # °C, for refraction
_HORIZON_REFRACTION = 0.5667  # degrees
_PARALLAX = 8.794 / 3600  # degrees


def position(seconds: Values, site: Site) -> tuple[Values, Values]:
    """The sun's apparent zenith and its azimuth (clockwise from north) in degrees, at Unix times.

    NREL's SPA (Reda and Andreas 2004, doi:10.1016/j.solener.2003.12.003) gives the declination
    and the equation of time at each UTC midnight. They change so slowly that interpolation
    adds an error of only 0.001°, and saves nearly all of SPA's time.
    """
    days = seconds / DAY
    midnights = np.unique(np.floor(days))
    midnights = np.union1d(midnights, midnights + 1)
    if not midnights.size:
        return np.empty(0), np.empty(0)
    sidereal, ascension, declination = spa.solar_position_numpy(
        midnights * DAY, 0, 0, 0, 0, 0, _DELTA_T, 0, 1, sst=True
    )
    at_greenwich = np.interp(days, midnights, (sidereal - ascension) % 360)
    hour_angle = np.radians(at_greenwich + 360 * (days - np.floor(days)) + site.longitude)
    sin_declination = np.interp(days, midnights, np.sin(np.radians(declination)))
    cos_declination = np.sqrt(1 - sin_declination**2)

    sin_latitude, cos_latitude = (
        np.sin(np.radians(site.latitude)),
        np.cos(np.radians(site.latitude)),
    )
    in_meridian = cos_declination * np.cos(hour_angle)
    west = cos_declination * np.sin(hour_angle)
    south = sin_latitude * in_meridian - cos_latitude * sin_declination
    up = cos_latitude * in_meridian + sin_latitude * sin_declination
    level = np.sqrt(west**2 + south**2)
    elevation = np.degrees(np.arctan2(up, level)) - _PARALLAX * level
    elevation += spa.atmospheric_refraction_correction(
        atmosphere.alt2pres(site.altitude) / 100,
        _AIR_TEMPERATURE,
        np.maximum(elevation, -2.0),
        _HORIZON_REFRACTION,
    )
    return 90 - elevation, np.degrees(np.arctan2(west, south)) + 180
