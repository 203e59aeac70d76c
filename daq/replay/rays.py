"""Irradiance on each cell, by ray tracing. It shares no code with the model under test.

The origin is the middle of the row's lower edge. The x axis runs along the row, y is horizontal in
the direction that the row faces, and z points up.
"""

import numpy as np
from numpy.typing import NDArray
from pvlib import iam

from model.plant import Array

Floats = NDArray[np.float64]

_POINTS_PER_CELL = 4
_DIFFUSE_RAYS = 1000


class Scene:
    """A row and its mirror, with sample points laid out as [substring, cell, point]."""

    def __init__(self, array: Array, mirror_tilt: float, random: np.random.Generator) -> None:
        self._array, self._random = array, random
        tilt, mirror_angle = np.radians([array.surface_tilt, mirror_tilt])
        self._normal = np.array([0, np.sin(tilt), np.cos(tilt)])
        self._upslope = np.array([0, -np.cos(tilt), np.sin(tilt)])
        self._mirror_normal = np.array([0, -np.sin(mirror_angle), np.cos(mirror_angle)])
        self._outwards = np.array([0, np.cos(mirror_angle), np.sin(mirror_angle)])
        self._points = self._sample_points()

    def beam(self, zenith: Floats, azimuth: Floats) -> Floats:
        """Irradiance after the glass for 1 W/m² of DNI, as [time, substring, cell]."""
        polar, relative_azimuth = (
            np.radians(zenith),
            np.radians(azimuth - self._array.surface_azimuth),
        )
        sun = np.stack(
            [
                np.sin(polar) * np.sin(relative_azimuth),
                np.sin(polar) * np.cos(relative_azimuth),
                np.cos(polar),
            ],
            axis=-1,
        )[:, None, None, None, :]
        cos_aoi_mirror = sun @ self._mirror_normal
        image = sun - 2 * cos_aoi_mirror[..., None] * self._mirror_normal
        direct = self._transmitted(sun) * ~self._meets_mirror(sun)
        mirrored = self._transmitted(image) * self._meets_mirror(image) * (cos_aoi_mirror > 0)
        light: Floats = (direct + self._reflectance * mirrored).mean(axis=-1)
        return light

    def diffuse(self) -> tuple[Floats, Floats]:
        """The same for 1 W/m² from an isotropic sky and from the ground, as [substring, cell]."""
        steps = np.arange(_DIFFUSE_RAYS) + 0.5  # directions on a spiral over each hemisphere
        zenith = np.degrees(np.arccos(steps / _DIFFUSE_RAYS))
        azimuth = steps * 180 * (3 - np.sqrt(5))
        sky, ground = (2 * self.beam(each, azimuth).mean(axis=0) for each in (zenith, 180 - zenith))
        return sky, ground

    @property
    def _reflectance(self) -> float:
        return self._array.mirror.reflectance if self._array.mirror else 0.0

    def _transmitted(self, rays: Floats) -> Floats:
        """The cosine of the angle of incidence, times the IAM of Martin and Ruiz (2001)."""
        cosine = np.clip(rays @ self._normal, 0, 1)
        passed: Floats = cosine * iam.martin_ruiz(np.degrees(np.arccos(cosine)))
        return passed

    def _meets_mirror(self, rays: Floats) -> NDArray[np.bool_]:
        mirror = self._array.mirror
        if mirror is None:
            return np.zeros(np.broadcast_shapes(rays.shape, self._points.shape)[:-1], bool)
        points = self._points - [0, mirror.gap, 0]
        distance = (points @ self._mirror_normal) / np.maximum(-rays @ self._mirror_normal, 1e-9)
        out = points @ self._outwards + distance * (rays @ self._outwards)
        across = points[..., 0] + distance * rays[..., 0]
        half_width = (mirror.width or self._array.row_width) / 2
        hit: NDArray[np.bool_] = (out >= 0) & (out <= mirror.length) & (abs(across) <= half_width)
        return hit

    def _sample_points(self) -> Floats:
        """The row is taken to be one portrait module high."""
        array, module = self._array, self._array.module
        modules = array.modules // array.tiers if array.mirror else 1
        columns, rows = modules * module.cell_columns, module.cells // module.cell_columns
        column, row, point = np.indices((columns, rows, _POINTS_PER_CELL))
        across = (column + self._random.random(column.shape)) / columns - 0.5
        up = (row + (point + 0.5) / _POINTS_PER_CELL) / rows
        points = up[..., None] * array.slope_length * self._upslope
        points[..., 0] = across * array.row_width
        grouped: Floats = points.reshape(modules * module.bypass_diodes, -1, _POINTS_PER_CELL, 3)
        return grouped
