"""Irradiance on a panel beside a mirror, for 1 W/m² of beam, sky and ground irradiance.

The beam follows from `model.geometry` directly. Diffuse irradiance is the same geometry summed over
a fixed grid of directions, once for each arrangement. Most results come as a pair: *on* the glass,
and *through* it, which is after the incidence angle modifier.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pvlib.iam import physical

from model import geometry
from model.geometry import Scene, along
from model.plant import Array, Mirror
from model.sky import sky_view
from model.values import Values

_STEPS_AROUND_HINGE = 90  # over half a turn
_STEPS_SIDEWAYS = 12  # over a quarter turn; the other side is its mirror image
_VALUES_AT_ONCE = 2_000_000  # directions times cells, to bound the memory


def iam(cos_incidence: Values) -> Values:
    """The incidence angle modifier: the glass's transmittance relative to normal incidence.

    It is pvlib's physical model (De Soto et al. 2006), for 3.2 mm of glass with a refractive index
    of 1.52 and an extinction coefficient of 4 /m.
    """
    angle = np.degrees(np.arccos(np.clip(cos_incidence, 0, 1)))
    return np.asarray(physical(angle, n=1.52, K=4.0, L=0.0032))


def projected(cos_incidence: Values) -> Values:
    """W/m² on the glass and through it for a beam of 1 W/m²: 2 by n."""
    on_glass = np.maximum(cos_incidence, 0)
    return np.array([on_glass, on_glass * iam(on_glass)])


def beam_light(scene: Scene, directions: Values) -> tuple[Values, Values]:
    """The `projected` irradiance where a beam arrives directly, and by way of a perfect mirror."""
    images = scene.mirrored(directions)
    normal = scene.panel_normal
    return projected(along(normal, directions)), projected(along(normal, images))


@cache
def _half_dome(steps: int) -> tuple[Values, Values]:
    """Directions above the horizon with x > 0, and their quadrature weights.

    With these weights, an isotropic sky gives 1 W/m² on the horizontal.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_STEPS_SIDEWAYS)
    side = (nodes + 1) * np.pi / 4
    around = (np.arange(steps)[:, None] + 0.5) * np.pi / steps
    x, y, z, weight = np.broadcast_arrays(
        np.sin(side),
        np.cos(side) * np.cos(around),
        np.cos(side) * np.sin(around),
        np.cos(side) * weights * np.pi / (2 * steps),
    )
    return np.array([x.ravel(), y.ravel(), z.ravel()]), weight.ravel()


@cache
def _ground_through_glass() -> Values:
    """W/m² through the glass for 1 W/m² from the ground, at each quarter degree of tilt."""
    directions, weight = _half_dome(720)
    strips = (projected(directions[2])[1] * weight).reshape(720, -1).sum(axis=1)
    return np.concatenate([[0], np.cumsum(strips)])


def bare_view(surface_tilt: Values | float) -> Values:
    """W/m² on an unobstructed panel, at a tilt in degrees, for 1 W/m² of isotropic irradiance.

    The result is (sky, ground) by (on the glass, through it).
    """
    table, sky = _ground_through_glass(), sky_view(surface_tilt)
    ground = np.interp(surface_tilt, np.linspace(0, 180, len(table)), table)
    return np.array([[sky, table[-1] - ground], [1 - sky, ground]])


def equivalent_angle_view(surface_tilt: Values | float) -> Values:
    """`bare_view` by the equivalent incidence angles of Brandemuehl and Beckman (1980).

    The polynomials are their published fits, with the tilt in degrees.
    """
    tilt, sky = np.asarray(surface_tilt), sky_view(surface_tilt)
    angles = 59.7 - 0.1388 * tilt + 0.001497 * tilt**2, 90 - 0.5788 * tilt + 0.002693 * tilt**2
    passed = iam(np.cos(np.radians(angles)))
    return np.array([[sky, sky * passed[0]], [1 - sky, (1 - sky) * passed[1]]])


@lru_cache(maxsize=512)
def diffuse_view(scene: Scene, grid: tuple[int, int] = (1, 1)) -> tuple[Values, Values]:
    """W/m² on each cell for 1 W/m² of isotropic irradiance: direct, and by a perfect mirror.

    Each of the two is (sky, ground) by (on the glass, through it) by across by up the slope.
    """
    above, weight = _half_dome(_STEPS_AROUND_HINGE)
    directions = np.hstack([above, above * [[1], [1], [-1]]])
    weights = np.kron(np.eye(2), weight)[:, None]  # (sky, ground) by 1 by directions
    hidden, mirrored = sums = np.zeros((2, 2, 2, *grid))
    size = max(_VALUES_AT_ONCE // (grid[0] * grid[1]), 1)
    for first in range(0, directions.shape[1], size):
        part = slice(first, first + size)
        regions = (
            find(scene, directions[:, part]) for find in (geometry.shade, geometry.mirror_light)
        )
        beams = beam_light(scene, directions[:, part])
        for total, region, beam in zip(sums, regions, beams, strict=True):
            light = (weights[..., part] * beam).astype(geometry.precision(grid))
            for rows, term in geometry.coverage(region, scene, grid, np.ones(beam.shape[1])):
                total += np.tensordot(light[..., rows], term, (2, 2))
    hidden, mirrored = ((half + half[:, :, ::-1]) / 2 for half in (hidden, mirrored))
    return np.maximum(bare_view(scene.surface_tilt)[..., None, None] - hidden, 0), mirrored


def _aligned(**given: ArrayLike) -> tuple[pd.Index | None, list[ArrayLike]]:
    """The index of the first Series, and the values with every Series put in that order."""
    indexes = {name: each.index for name, each in given.items() if isinstance(each, pd.Series)}
    if not indexes:
        return None, list(given.values())
    first, index = next(iter(indexes.items()))
    for name, other in indexes.items():
        if other.equals(index):
            continue
        comparable = other.is_unique and index.is_unique and len(other) == len(index)
        if not comparable or (order := other.get_indexer(index)).min() < 0:
            raise ValueError(
                f"{name} and {first} do not have the same index labels, each once; "
                "align them first, for example with reindex()"
            )
        given[name] = np.asarray(given[name], float)[order]
    return index, list(given.values())


def incident(
    solar_zenith: ArrayLike,
    solar_azimuth: ArrayLike,
    surface_azimuth: float,
    surface_tilt: float,
    reflector_tilt: float,
    panel_length: float,
    reflector_length: float,
    width: float,
    reflectance: float,
    dni: ArrayLike,
    dhi: ArrayLike,
    ground_exitance: ArrayLike,
    *,
    reflector_width: float | None = None,
    gap: float = 0.0,
    row_pitch: float | None = None,
    row_behind: float | None = None,
) -> dict[str, Any]:
    """The mean irradiance on a panel's glass in W/m², before its losses.

    The result has `beam`, `sky` and `ground`. Each includes what the mirror adds and what it hides.
    The geometry is that of Sánchez (2020), corrected to conserve energy: the `optical` model of
    docs/model.md.

    Angles are in degrees, with azimuths clockwise from north. `panel_length` (up the slope),
    `reflector_length` and `width` are in m, and `reflectance` is 0 to 1. `dni`, `dhi` (isotropic)
    and `ground_exitance` (GHI times albedo) are in W/m².

    The mirror is hinged `gap` m in front of the panel's lower edge, and is `reflector_width` m wide
    if that differs from `width`. `row_pitch` puts an identical row that many m in front, and
    `row_behind` puts one behind, with its own mirror.

    The sun's angles and the irradiances may be numbers, arrays or Series, and the results are of
    the same kind. Series are aligned by their index, in the order of the first one. If their labels
    differ, ValueError is raised.
    """
    mirror_width = width if reflector_width is None else reflector_width
    if not (panel_length > 0 and width > 0 and min(reflector_length, mirror_width, gap) >= 0):
        raise ValueError("the panel's length and width must be positive, and no length negative")
    if not (0 <= surface_tilt <= 90 and 0 <= reflector_tilt <= 90 and 0 <= reflectance <= 1):
        raise ValueError("tilts must be within 0 to 90 degrees, and reflectance within 0 to 1")
    if not all(pitch is None or pitch > 0 for pitch in (row_pitch, row_behind)):
        raise ValueError("row_pitch and row_behind must be positive, or None for no such row")
    panel = float(surface_tilt), float(panel_length), float(width)
    mirror = float(reflector_tilt), float(reflector_length), float(mirror_width), gap
    scene = Scene(*panel, *mirror, row_pitch, row_behind)
    index, given = _aligned(
        solar_zenith=solar_zenith,
        solar_azimuth=solar_azimuth,
        dni=dni,
        dhi=dhi,
        ground_exitance=ground_exitance,
    )
    zenith, azimuth, normal, sky, ground = np.broadcast_arrays(
        *(np.asarray(values, float) for values in given)
    )
    sun = geometry.direction(zenith.ravel(), azimuth.ravel(), surface_azimuth)
    direct, mirrored = beam_light(scene, sun)
    shaded, lit = geometry.shares(scene, sun)[..., 0, 0]
    per_beam = direct[0] * (1 - shaded) + reflectance * mirrored[0] * lit
    direct, mirrored = diffuse_view(scene)
    per_sky, per_ground = (direct + reflectance * mirrored)[:, 0, 0, 0]
    light = {
        "beam": normal * per_beam.reshape(zenith.shape) * (zenith < 90),
        "sky": sky * per_sky,
        "ground": ground * per_ground,
    }
    if index is None:
        return light
    return {name: pd.Series(part, index, name=name) for name, part in light.items()}


def scene_of(array: Array, reflector_tilt: float) -> Scene:
    """The geometry of a fixed array with its mirror at a tilt in degrees; NaN means no mirror."""
    panel = array.surface_tilt, array.slope_length, array.row_width
    mirror = array.mirror
    if mirror is None or np.isnan(reflector_tilt):
        return Scene(*panel, row_pitch=array.row_pitch)
    width = mirror.width or array.row_width
    rows = array.row_pitch, array.row_behind
    return Scene(*panel, reflector_tilt, mirror.length, width, mirror.gap, *rows)


def tilt_at(mirror: Mirror | None, times: pd.DatetimeIndex, timezone: str) -> Values:
    """The mirror's tilt in degrees, offset included; NaN while there is no mirror."""
    if mirror is None:
        return np.full(len(times), np.nan)
    if isinstance(mirror.tilt, tuple):
        tilts = np.array(mirror.tilt, float)[times.tz_convert(timezone).month.to_numpy() - 1]
    else:
        tilts = np.full(len(times), mirror.tilt, float)
    for change in sorted(mirror.changes, key=lambda change: change.time):
        tilts[times >= pd.Timestamp(change.time)] = np.nan if change.tilt is None else change.tilt
    return np.asarray(np.clip(tilts + mirror.tilt_offset, 0, 90))
