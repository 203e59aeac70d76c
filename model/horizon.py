"""Shading by a horizon profile: hills, trees or buildings that hide part of the sky.

The obstacles count as black and far away. So the sun is either visible from the whole array or
hidden from all of it, and the circumsolar diffuse irradiance is hidden with it. The isotropic
diffuse irradiance falls by the fraction of the plane's sky view that lies below the profile.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from model.plant import Horizon
from model.values import Values

_AZIMUTHS = np.arange(1.0, 360, 2)  # degrees; the strips into which the sky is cut
_TRACKER_STEP = 3.0  # degrees to which a moving plane's orientation is rounded


def elevation(profiles: Sequence[Horizon], azimuth: Values) -> Values:
    """Degrees above the horizontal of the highest of some profiles, at azimuths in degrees.

    A profile's points are joined by straight lines, and its last point is joined to its first.
    """
    highest = np.zeros(np.shape(azimuth))
    for profile in filter(None, profiles):
        # A stable sort keeps two points at one azimuth, a wall's edge, in their given order.
        azimuths, elevations = np.array(sorted(profile, key=lambda point: point[0])).T
        around = np.concatenate([azimuths - 360, azimuths, azimuths + 360])
        highest = np.maximum(highest, np.interp(azimuth, around, np.tile(elevations, 3)))
    return highest


def hides_sun(profiles: Sequence[Horizon], zenith: Values, azimuth: Values) -> NDArray[np.bool]:
    """Whether the sun, at a zenith angle and azimuth in degrees, is up but behind a profile."""
    return (zenith < 90) & (90 - zenith < elevation(profiles, azimuth))


def visible_sky(profiles: Sequence[Horizon], tilt: Values, azimuth: Values) -> Values:
    """The fraction of an isotropic sky's irradiance on a plane that the profiles let through.

    The plane's tilt (0 to 180) and azimuth are in degrees, one pair for each row.
    """
    planes = np.nan_to_num(np.array([tilt, azimuth], float))
    if not planes.size or (planes == planes[:, :1]).all():
        planes, which = planes[:, :1], np.zeros(len(tilt), np.intp)
    else:
        rounded = np.round(planes / _TRACKER_STEP) * _TRACKER_STEP
        planes, which = np.unique(rounded, axis=1, return_inverse=True)
    slope, facing = np.radians(planes)[:, :, None]
    # In each strip, the cosine of incidence at elevation e is ahead x cos e + upward x sin e.
    ahead, upward = np.sin(slope) * np.cos(np.radians(_AZIMUTHS) - facing), np.cos(slope)
    in_plane = np.arctan2(np.abs(ahead), np.abs(upward))
    bottom = np.where(ahead > 0, 0, np.where(upward > 0, in_plane, np.pi / 2))
    top = np.where((ahead > 0) & (upward < 0), in_plane, np.pi / 2)

    def integral(angle: Values) -> Values:
        """Of the cosine of incidence over the solid angle, from elevation 0 up to `angle`."""
        return np.asarray(ahead * (angle + np.sin(2 * angle) / 2) + upward * np.sin(angle) ** 2)

    skyline = np.clip(np.radians(elevation(profiles, _AZIMUTHS)), bottom, top)
    visible, whole = ((integral(top) - integral(low)).sum(axis=1) for low in (skyline, bottom))
    return np.asarray(np.where(whole > 1e-9, visible / np.maximum(whole, 1e-9), 1)[which.ravel()])
