"""Which part of a panel the light from a direction reaches, directly or by way of a mirror.

Goal: the exact shaded and mirror-lit fraction of every cell, for many directions at once.

Axes: x runs along the mirror's hinge, y is horizontal and points the way that the panel faces, and
z is up. The origin is the middle of the panel's lower edge. Lengths are in m.

Method: every mirror and every row is a rectangle, a *sheet*. Projected along a direction, a sheet
covers a parallelogram of the panel's plane. Reflected light is treated as going straight through
the mirror, where it meets the images of the other sheets. Shade and mirrored light are then unions
and differences of parallelograms. Such a *region* is kept as a list of trapezoids (*patches*) to be
added or subtracted, and a trapezoid's area within a cell has a closed form.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from model.values import Rows, Values

_TINY = 1e-9
_CELLS_IN_CACHE = 150_000
_NARROW = 1e-7  # m; the least that a side counts as slanting within a cell


@dataclass(frozen=True)
class Scene:
    """A panel, its mirror and the neighbouring rows, in degrees and m."""

    surface_tilt: float
    panel_length: float
    panel_width: float
    reflector_tilt: float = 0.0
    reflector_length: float = 0.0
    reflector_width: float = 0.0
    gap: float = 0.0
    row_pitch: float | None = None  # to the lower edge of an identical row in front
    row_behind: float | None = None  # to that of one behind, which has an identical mirror

    @property
    def panel_normal(self) -> Values:
        tilt = np.radians(self.surface_tilt)
        return np.array([0, np.sin(tilt), np.cos(tilt)])

    @property
    def up_slope(self) -> Values:
        tilt = np.radians(self.surface_tilt)
        return np.array([0, -np.cos(tilt), np.sin(tilt)])

    @property
    def mirror_normal(self) -> Values:
        tilt = np.radians(self.reflector_tilt)
        return np.array([0, -np.sin(tilt), np.cos(tilt)])

    def mirrored(self, directions: Values) -> Values:
        """Where each direction (3 by n) appears in the mirror."""
        normal = self.mirror_normal
        return directions - 2 * normal[:, None] * along(normal, directions)


def along(normal: Values, directions: Values) -> Values:
    """The component of directions (3 by n) along a vector that has no x."""
    return np.asarray(normal[1] * directions[1] + normal[2] * directions[2])


def direction(zenith: Values, azimuth: Values, surface_azimuth: Values | float) -> Values:
    """Unit vectors (3 by n) in the panel's axes, from angles in degrees."""
    zenith, turn = np.radians(zenith), np.radians(azimuth - surface_azimuth)
    level = np.sin(zenith)
    return np.array([level * np.sin(turn), level * np.cos(turn), np.cos(zenith)])


class _Sheet(NamedTuple):
    """A rectangle that is centred on x = 0: the ends (3 by 2) of its cross-section, and width."""

    ends: Values
    width: float

    def beyond(self, normal: Values, offset: float = 0.0) -> "_Sheet":
        """The part on the positive side of a plane; it has no width if there is none."""
        height = along(normal, self.ends) - offset
        if height.max() <= _TINY:
            return _Sheet(self.ends, 0.0)
        ends = self.ends.copy()
        if height.min() < 0:
            cut = height[0] / (height[0] - height[1])
            ends[:, height.argmin()] = ends[:, 0] + cut * (ends[:, 1] - ends[:, 0])
        return _Sheet(ends, self.width)


class _Patch(NamedTuple):
    """One trapezoid on the panel for each of some directions, to be added or subtracted.

    `shape` holds the bottom and top, up the slope, then x at the lower edge and the slope of the
    left side, then those of the right side.
    """

    rows: Rows
    shape: Values
    sign: float


Region = list[_Patch]


def _sheet(start: float, heading: Values, length: float, width: float) -> _Sheet:
    """A sheet whose lower edge is at y = `start`, and which rises along a unit vector."""
    foot = np.array([0, start, 0])
    return _Sheet(np.column_stack([foot, foot + length * heading]), width if length else 0.0)


def _mirror(scene: Scene, row_start: float = 0.0) -> _Sheet:
    _, minus_sin, cos = scene.mirror_normal
    heading = np.array([0, cos, -minus_sin])
    return _sheet(row_start + scene.gap, heading, scene.reflector_length, scene.reflector_width)


def _row(scene: Scene, start: float | None) -> _Sheet:
    length = 0.0 if start is None else scene.panel_length
    return _sheet(start or 0.0, scene.up_slope, length, scene.panel_width)


def _behind(scene: Scene) -> list[_Sheet]:
    """The mirror and the modules of the row behind, if there is one."""
    if scene.row_behind is None:
        return []
    return [_mirror(scene, -scene.row_behind), _row(scene, -scene.row_behind)]


def _project(sheet: _Sheet, scene: Scene, directions: Values) -> Region:
    """The part of the panel from which each direction meets the sheet."""
    normal, up = scene.panel_normal, scene.up_slope
    sheet = sheet.beyond(normal)
    if not sheet.width:
        return []
    facing = along(normal, directions)
    rows = np.flatnonzero(facing > _TINY)
    directions = directions[:, rows] / facing[rows]
    height = along(normal, sheet.ends)[:, None]
    u = along(up, sheet.ends)[:, None] - height * along(up, directions)
    x = -height * directions[0]
    bottom, top = np.maximum(u.min(axis=0), 0), np.minimum(u.max(axis=0), scene.panel_length)
    seen = top - bottom > _TINY
    u, x = u[:, seen], x[:, seen]
    slope = (x[1] - x[0]) / (u[1] - u[0])
    middle, half = x[0] - slope * u[0], sheet.width / 2
    shape = np.array([bottom[seen], top[seen], middle - half, slope, middle + half, slope])
    # Most of the time a far sheet misses the panel to one side.
    sides = middle + slope * shape[:2]
    reach = half + scene.panel_width / 2
    near = (sides.min(axis=0) < reach) & (sides.max(axis=0) > -reach)
    return [_Patch(rows[seen][near], shape[:, near], 1.0)] if near.any() else []


def _crossing(first: Values, second: Values, bottom: Values, top: Values) -> Values:
    """Where two sides cross, limited to between bottom and top."""
    closing = second[1] - first[1]
    crossing = (first[0] - second[0]) / np.where(closing == 0, 1e-30, closing)
    return np.asarray(np.clip(crossing, bottom, top))


def _overlap(patch: _Patch, other: _Patch) -> Iterator[_Patch]:
    """The intersection of two patches, with the opposite of the first one's sign."""
    rows, mine, theirs = np.intersect1d(patch.rows, other.rows, True, return_indices=True)
    a, b = patch.shape[:, mine], other.shape[:, theirs]
    bottom, top = np.maximum(a[0], b[0]), np.minimum(a[1], b[1])
    level = top - bottom > _TINY
    if not level.any():
        return
    rows, a, b, bottom, top = rows[level], a[:, level], b[:, level], bottom[level], top[level]
    cuts = _crossing(a[2:4], b[2:4], bottom, top), _crossing(a[4:], b[4:], bottom, top)
    steps = bottom, np.minimum(*cuts), np.maximum(*cuts), top
    for low, high in pairwise(steps):
        u = (low + high) / 2
        left = np.where(a[2] + a[3] * u > b[2] + b[3] * u, a[2:4], b[2:4])
        right = np.where(a[4] + a[5] * u < b[4] + b[5] * u, a[4:], b[4:])
        tip = _crossing(left, right, low, high)
        spare = right - left
        low, high = (np.where(spare[0] + spare[1] * end > 0, end, tip) for end in (low, high))
        kept = high - low > _TINY
        if kept.any():
            yield _Patch(rows[kept], np.vstack([low, high, left, right])[:, kept], -patch.sign)


def _without(region: Region, covers: Region) -> Region:
    """A region minus some parallelograms, by inclusion and exclusion."""
    for cover in covers:
        region = region + [part for patch in region for part in _overlap(patch, cover)]
    return region


def shade(scene: Scene, directions: Values) -> Region:
    """The part of the panel from which a mirror or another row hides each direction."""
    region: Region = []
    covers: Region = []
    for sheet in (_mirror(scene), _row(scene, scene.row_pitch), *_behind(scene)):
        shadow = _project(sheet, scene, directions)
        region += _without(shadow, covers)
        covers += shadow
    return region


def mirror_light(scene: Scene, directions: Values) -> Region:
    """The part of the panel that light from each direction reaches by way of the mirror."""
    images = scene.mirrored(directions)
    region = _project(_mirror(scene), scene, images)
    if not region:
        return region
    normal, hinge = scene.mirror_normal, np.array([[0], [scene.gap], [0]])
    others = [
        sheet.beyond(normal, normal[1] * scene.gap)
        for sheet in (_row(scene, scene.row_pitch), *_behind(scene))
    ]
    # A ray that is unfolded at the mirror goes on to meet the images of all that stands there.
    blockers = others + [
        _Sheet(hinge + scene.mirrored(ends - hinge), width)
        for ends, width in (*others, _row(scene, 0.0))
    ]
    covers = [patch for sheet in blockers for patch in _project(sheet, scene, images)]
    return _without(region, covers)


def _right_of(side: Values, bounds: Values, weight: Values, lines: NDArray[Any]) -> NDArray[Any]:
    """`weight` times the mean width of each cell that lies right of a slanted side.

    The side is taken between `bounds` (up + 1 by n), and `lines` are the x of the cells' edges.
    The result is across by up by n, in the precision of `lines`.
    """
    ends = side[0] + side[1] * bounds
    span = np.clip(np.abs(np.diff(ends, axis=0)), _NARROW, np.inf)
    # The mean distance of each line to the right of the side, times the span.
    past = lines[:, None, None] - np.minimum(ends[:-1], ends[1:]).astype(lines.dtype)
    within = np.minimum(np.clip(past, 0, np.inf, out=past), span.astype(lines.dtype))
    past *= 2
    past -= within
    past *= within
    widths = past[1:] - past[:-1]
    widths *= (weight / (2 * span)).astype(lines.dtype)
    return np.asarray(widths)


def coverage(
    region: Region, scene: Scene, grid: tuple[int, int], light: Values
) -> Iterator[tuple[Rows, NDArray[Any]]]:
    """Terms that add up to each direction's `light` times the fraction of each cell in a region.

    A term is some of the directions, and their values: across (or 1, if all across are equal) by
    up by those directions. A grid of several cells is in single precision, for speed.
    """
    across, up = grid
    half = scene.panel_width / 2
    lines = np.linspace(-half, half, across + 1, dtype=precision(grid))
    levels = np.linspace(0, scene.panel_length, up + 1)[:, None]
    cell_area = scene.panel_width * scene.panel_length / (across * up)
    size = max(_CELLS_IN_CACHE // (across * up), 64)
    for rows, shape, sign in region:
        bounds = np.minimum(np.maximum(levels, shape[0]), shape[1])
        weight = np.diff(bounds, axis=0) * (light[rows] * (sign / cell_area))
        # A trapezoid is what lies right of its left side, less what lies right of its right side.
        for side, signed in (shape[2:4], weight), (shape[4:], -weight):
            ends = side[0] + side[1] * shape[:2]
            outside = ends.max(axis=0) <= -half
            if outside.any():
                whole = signed[None, :, outside] * (scene.panel_width / across)
                yield rows[outside], whole.astype(lines.dtype)
            crossing = np.flatnonzero(~outside & (ends.min(axis=0) < half))
            for first in range(0, len(crossing), size):
                part = crossing[first : first + size]
                yield (
                    rows[part],
                    _right_of(side[:, part], bounds.take(part, 1), signed.take(part, 1), lines),
                )


def precision(grid: tuple[int, int]) -> type[np.floating[Any]]:
    """The type of number in which values on a grid of cells are kept."""
    return np.float64 if grid == (1, 1) else np.float32


def paint(cells: NDArray[Any], region: Region, scene: Scene, light: Values) -> None:
    """Add each direction's `light` to the cells (n by across by up) that its region covers."""
    for rows, term in coverage(region, scene, (cells.shape[1], cells.shape[2]), light):
        cells[rows] += term.transpose(2, 0, 1)


def shares(scene: Scene, directions: Values, grid: tuple[int, int] = (1, 1)) -> Values:
    """The shaded and the mirror-lit fraction of each cell: 2 by n by across by up the slope."""
    count = directions.shape[1]
    both = np.zeros((2, count, *grid))
    for cells, region in zip(both, (shade, mirror_light), strict=True):
        paint(cells, region(scene, directions), scene, np.ones(count))
    return np.clip(both, 0, 1, out=both)
