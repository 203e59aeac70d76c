"""The orientation of a tracker, and the shade from its neighbours."""

import numpy as np
from pvlib import shading, tracking

from model.plant import Array, Site
from model.values import Values


def track(zenith: Values, azimuth: Values, site: Site, array: Array) -> dict[str, Values]:
    """`surface_tilt` and `surface_azimuth` in degrees, and the shaded fraction `shaded_share`.

    The solar zenith and azimuth are in degrees. Single-axis trackers are pvlib's, with the
    backtracking of Anderson and Mikofski (2020, doi:10.2172/1660126) and the shade of Anderson and
    Jensen (2024, doi:10.1063/5.0202220). At night a tracker has its noon azimuth and its lowest
    tilt.
    """
    tracker, facing, pitch = array.tracker, array.surface_azimuth, array.row_pitch
    night = zenith >= 90
    shade = np.zeros(len(zenith))
    if array.mounting in ("horizontal", "polar"):
        axis_tilt = abs(site.latitude) if array.mounting == "polar" else 0.0
        gcr = array.slope_length / pitch if pitch else 1.0
        rotation = tracking.singleaxis(
            zenith, azimuth, axis_tilt, facing, tracker.max_rotation, tracker.backtrack, gcr
        )["tracker_theta"]
        rotation = np.where(night, 0.0, rotation)
        surface = tracking.calc_surface_orientation(rotation, axis_tilt, facing)
        tilt, heading = surface["surface_tilt"], surface["surface_azimuth"]
        if pitch:
            shade = shading.shaded_fraction1d(
                zenith,
                azimuth,
                facing,
                rotation,
                collector_width=array.slope_length,
                pitch=pitch,
                axis_tilt=axis_tilt,
            )
    else:
        turn = (azimuth - facing + 180) % 360 - 180
        followed = np.where(night, 0.0, np.clip(turn, -tracker.max_azimuth, tracker.max_azimuth))
        heading = (facing + followed) % 360
        if array.mounting == "two_axis":
            tilt = np.where(night, 0.0, np.minimum(zenith, tracker.max_tilt))
        else:
            tilt = np.full(len(zenith), array.surface_tilt)
        size = array.row_width, array.slope_length
        shade = mutual_shade(zenith, turn, tilt, *size, tracker.column_pitch, pitch)
    return {
        "surface_tilt": tilt,
        "surface_azimuth": heading,
        "shaded_share": np.where(night, 0.0, shade),
    }


def mutual_shade(
    zenith: Values,
    azimuth: Values,
    surface_tilt: Values,
    width: float,
    length: float,
    column_pitch: float | None,
    row_pitch: float | None,
) -> Values:
    """The shaded fraction of a tracker that faces the sun, in a grid of identical trackers.

    Angles are degrees, with the azimuth counted from the meridian; sizes are metres. The
    neighbours beside, in front and on the diagonal count; a pitch of None means there is none.
    After Crapuchetti, Hermida and Puppo (2014), with their misprints corrected.
    """
    beside, ahead = (column_pitch or 0.0) / width, (row_pitch or 0.0) / width
    cos, sin = np.abs(np.cos(np.radians(azimuth))), np.abs(np.sin(np.radians(azimuth)))
    tilt, tan_zenith = np.radians(surface_tilt), np.tan(np.radians(np.minimum(zenith, 89.99)))
    shadow = length / width * (np.cos(tilt) + np.sin(tilt) * tan_zenith)
    neighbours = [(beside, 0.0)] if beside else []
    if ahead:
        neighbours += [(0.0, ahead), (beside, ahead)] if beside else [(0.0, ahead)]
    shade = np.zeros(np.shape(shadow))
    for east, north in neighbours:
        sideways, towards_sun = np.abs(east * cos - north * sin), east * sin + north * cos
        shade += np.maximum(1 - sideways, 0) * np.maximum(1 - towards_sun / shadow, 0)
    return np.minimum(shade, 1)
