"""A fast, approximate form of the `cells` model, for ranking thousands of mirror designs.

No figure from here is shown to the user: `design` solves the designs that it keeps with the
full model. The geometry is the model's own, with the rows in front and behind. It is faster
in three ways:

- Neighbouring cells along the hinge are merged, and the sky is cut into few directions.
- The cell temperature is Faiman's, and the DC power is that of PVWatts, with no MPPT window.
- No current-voltage curve is solved. A substring carries a little more current than its dimmest
  cell generates, and the string bypasses as many substrings as gives the most power.
"""

from typing import Literal, get_args

import numpy as np
from pvlib import temperature

from model import cells, geometry, light, power, reflector
from model.plant import Array, Inverter, Models
from model.studies.angles import mirror_of
from model.studies.search import varied
from model.studies.year import ReducedYear
from model.values import Values

Mppt = Literal["string", "module"]
MPPTS: tuple[Mppt, ...] = get_args(Mppt)

_BYPASS_LOSS = 0.04  # a bypass diode's 0.5 V over a substring's 12 V
_BLOCKS = 4  # into which the long side of a module in landscape is cut


def _directions(around: int = 24, sideways: int = 3) -> tuple[Values, Values]:
    """Directions on one side of the array (3 by n), and their weights for the sky and the ground.

    With the cosine of incidence, the weights sum a whole hemisphere's irradiance to 1.
    """
    nodes, weights = np.polynomial.legendre.leggauss(sideways)
    side = np.tile((nodes + 1) * np.pi / 4, 2 * around)
    turn = np.repeat((np.arange(2 * around) + 0.5) * np.pi / around, sideways)
    vectors = np.array([np.sin(side), np.cos(side) * np.cos(turn), np.cos(side) * np.sin(turn)])
    weight = np.cos(side) * np.tile(weights, 2 * around) * np.pi / (2 * around)
    return vectors, weight * np.array([vectors[2] > 0, vectors[2] < 0])


_DIRECTIONS, _WEIGHTS = _directions()
_COSINES = np.linspace(0, 1, 101)
_TRANSMITTED = reflector.projected(_COSINES)[1]


def _through_glass(cos_incidence: Values) -> Values:
    """The fraction of a beam's normal irradiance that enters the module."""
    return np.asarray(np.interp(cos_incidence, _COSINES, _TRANSMITTED))


def _with_merged_cells(array: Array) -> Array:
    """The array with module-level inverters, and with fewer and wider cells along the hinge."""
    module = array.module
    short, long = module.cell_columns, module.cells // module.cell_columns
    if array.modules > 2 * array.tiers:  # in a narrow row, the ends matter too much
        short, long = (
            (module.bypass_diodes, long) if array.layout == "portrait" else (short, _BLOCKS)
        )
    module = varied(module, cells=short * long, cell_columns=short)
    return varied(array, module=module, inverter=Inverter(mppt="module"))


def _series_power(dimmest: Values, mean: Values, reserve: float) -> Values:
    """The uniform irradiance that gives the power of some substrings in series.

    `dimmest` and `mean` are W/m², with the substrings along the last axis. The brighter cells
    drive a dim one beyond its maximum-power current, by at most the fraction `reserve`.
    """
    count = dimmest.shape[-1]
    order = np.argsort(-dimmest, axis=-1)
    active = np.arange(1, count + 1)
    least = np.take_along_axis(dimmest, order, -1) + 1e-3
    surplus = np.cumsum(np.take_along_axis(mean, order, -1), axis=-1) / active / least - 1
    current = least * (1 + reserve * np.tanh(surplus / reserve))
    return np.asarray((current * (active - _BYPASS_LOSS * (count - active))).max(axis=-1) / count)


class Screening:
    """One geometry in one reduced year, for any tilt of its mirror."""

    def __init__(self, year: ReducedYear, array: Array) -> None:
        self._year, self._merged = year, _with_merged_cells(array)
        self._sky, self._array, _ = year.inputs(year.sky, array, np.nan)
        self._incoming = light.incoming(self._sky, year.site, self._array, year.models)
        self._vectors = np.hstack([self._incoming.sun, _DIRECTIONS])
        normal = reflector.scene_of(array, np.nan).panel_normal
        self._direct = _through_glass(geometry.along(normal, self._vectors))
        self._in_months = year.hours[:, None] * (year.month[:, None] == np.arange(12))

    def _on_cells(self, tilt: float) -> Values:
        """The effective irradiance in W/m²: bins by cells across by cells up the slope."""
        array, incoming, bins = self._array, self._incoming, len(self._year.hours)
        mirror = mirror_of(array)
        scene = reflector.scene_of(array, float(np.clip(tilt + mirror.tilt_offset, 0, 90)))
        images = geometry.along(scene.panel_normal, scene.mirrored(self._vectors))
        direct, mirrored = self._direct, _through_glass(images)
        found = np.zeros((len(direct), *cells.grid_of(self._merged)), np.float32)
        found[:bins] += direct[:bins, None, None]
        geometry.paint(found, geometry.shade(scene, self._vectors), scene, -direct)
        lit = geometry.mirror_light(scene, self._vectors)
        geometry.paint(found, lit, scene, mirror.reflectance * mirrored)
        # The few directions give only the change from the bare array, and only for one side.
        change = np.tensordot(_WEIGHTS, found[bins:], 1)
        diffuse = reflector.bare_view(array.surface_tilt)[:, 1, None, None]
        diffuse = diffuse + (change + change[:, ::-1]) / 2
        total = np.tensordot(np.transpose([incoming.sky, incoming.ground]), diffuse, 1)
        total += found[:bins] * incoming.beam[:, None, None]
        rear = array.module.bifaciality * incoming.rear[:, None, None]
        return np.asarray(light.soiling_ratio(array) * np.maximum(total, 0) + rear)

    def monthly_energy(self, tilt: float) -> Values:
        """Wh of AC for each of `MPPTS` and each month, with the mirror set to a tilt in degrees."""
        array, sky = self._array, self._sky
        wired = cells.wire(self._on_cells(tilt), self._merged)
        by_module = [
            each.mean(axis=2).reshape(len(self._year.hours), array.modules, -1)
            for each in (wired.min(axis=3), wired.mean(axis=3))
        ]
        dimmest, mean = (each.reshape(len(each), -1) for each in by_module)
        _, i_mp, _, i_sc = array.module.datasheet
        powers = [_series_power(a, b, i_sc / i_mp - 1) for a, b in ((dimmest, mean), by_module)]
        equivalent = np.column_stack(powers).T
        # Modules at their own maximum power points never give less than they do in a string.
        equivalent[1:] *= np.maximum(1.0001 * equivalent[0] / equivalent[1:].mean(axis=0), 1)
        temp_cell = temperature.faiman(
            mean.mean(axis=1),
            sky["temp_air"],
            sky["wind_speed"],
            array.thermal.u0,
            array.thermal.u1,
        )
        p_dc = power.dc_power_uniform(equivalent, temp_cell, self._merged, Models())["p_even"]
        p_ac = power.apply_losses_and_inverter(p_dc, array)["p_ac"]
        return np.asarray(np.array([p_ac[0], p_ac[1:].mean(axis=0)]) @ self._in_months)
