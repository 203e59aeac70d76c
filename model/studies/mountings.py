"""One row of modules on each kind of mounting: its spacing, its yield and its losses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from model import power
from model.plant import Array, Description, Losses, Models, Mounting, Site
from model.studies.search import Angles, Progress, best_angles, no_progress, varied, with_progress
from model.studies.year import ReducedYear
from model.values import Values

MOUNTINGS: tuple[Mounting, ...] = get_args(Mounting)
_HIGHEST_LATITUDE = 58.0  # for `row_gap`, which gives 19 row heights there and infinity at 61°
_ON_A_POLE = "azimuth", "two_axis"
_POLE_SHAPE = 1.5  # a tracker's width over its slope length
_WIDEST = 30.0  # the widest pitch that is tried, as a multiple of the least possible one


class Spacing(Description):
    """How far apart the rows stand: by the loss from shading, or at pitches in m."""

    shading: float = Field(0.02, ge=0.001, le=0.5, description="fraction of the irradiation")
    row_pitch: float | None = Field(None, gt=0, le=10_000)
    column_pitch: float | None = Field(None, gt=0, le=10_000)


@dataclass(frozen=True)
class Outcome:
    """The yield of an array on one mounting."""

    array: Array
    monthly_energy: Values
    """Wh of AC."""
    irradiation: float
    """Wh/m² on the modules' plane, with no neighbours."""
    losses: dict[str, float]
    """Each is a fraction of what the losses before it left. A gain is negative."""

    @property
    def energy(self) -> float:
        return float(self.monthly_energy.sum())

    @property
    def specific_yield(self) -> float:
        """Wh for each W of the rating."""
        return self.energy / self.array.rating

    @property
    def surface_tilt(self) -> float | None:
        """Degrees, or None if the tilt follows the sun."""
        return self.array.surface_tilt if self.array.mounting in ("fixed", "azimuth") else None

    @property
    def performance_ratio(self) -> float:
        return 1000 * self.energy / (self.array.rating * self.irradiation)

    @property
    def row_gap(self) -> float | None:
        """The horizontal gap between fixed rows in m."""
        array = self.array
        if array.mounting != "fixed" or array.row_pitch is None:
            return None
        return array.row_pitch - array.slope_length * float(np.cos(np.radians(array.surface_tilt)))

    @property
    def land_ratio(self) -> float:
        """m² of ground for each m² of module."""
        array = self.array
        across = (array.tracker.column_pitch or array.row_width) / array.row_width
        return across * (array.row_pitch or np.nan) / array.slope_length


@dataclass(frozen=True)
class MountingsResult:
    outcomes: Mapping[Mounting, Outcome]
    spacing: Spacing
    days: float
    """The number of days that the energies are for."""

    def gain(self, mounting: Mounting) -> float:
        """The gain in AC energy over the fixed rows, as a fraction."""
        return self.outcomes[mounting].energy / self.outcomes["fixed"].energy - 1

    def capacity_factor(self, mounting: Mounting) -> float:
        """The mean AC power as a fraction of the DC rating."""
        return self.outcomes[mounting].specific_yield / (24 * self.days)

    @property
    def too_shaded(self) -> list[Mounting]:
        """The trackers that lose more than `spacing.shading` even at the widest pitch."""
        return [
            mounting
            for mounting, each in self.outcomes.items()
            if each.losses["shading"] > 1.01 * self.spacing.shading
            and not (self.spacing.row_pitch or mounting == "fixed")
        ]


def row_gap(latitude: float, height: float) -> float:
    """The gap in m between fixed rows of `height` m, at a latitude in degrees.

    It leaves four hours without shade around noon at midwinter (Oroño and Hermida 2024).
    """
    return float(height / np.tan(np.radians(61 - abs(latitude))))


def towards_equator(array: Array, site: Site) -> Array:
    """The array, turned to face the equator."""
    return varied(array, surface_azimuth=0.0 if site.latitude < 0 else 180.0)


def stacked(array: Array) -> Array:
    """The array with its modules in as many tiers as suit a tracker on a pole."""
    counts = (tiers for tiers in range(1, min(array.modules, 100) + 1) if not array.modules % tiers)
    shapes = (varied(array, tiers=tiers) for tiers in counts)
    return min(shapes, key=lambda one: abs(np.log(one.row_width / one.slope_length / _POLE_SHAPE)))


def alone(array: Array) -> Array:
    """The array without neighbouring rows."""
    tracker = varied(array.tracker, column_pitch=None, backtrack=False)
    return varied(array, row_pitch=None, row_behind=None, tracker=tracker)


def _irradiation(year: ReducedYear, array: Array, models: Models) -> float:
    return year.total(year.solve(array, models)["poa_global"])


def _spaced(array: Array, row_pitch: float, column_pitch: float | None = None) -> Array:
    in_grid = array.mounting in _ON_A_POLE
    tracker = varied(array.tracker, column_pitch=column_pitch if in_grid else None)
    return varied(array, row_pitch=row_pitch, tracker=tracker)


def spaced_for_shade(year: ReducedYear, array: Array, models: Models, shading: float) -> Array:
    """The array on the least land where shade costs at most `shading` of the irradiation."""
    wanted = (1 - shading) * _irradiation(year, alone(array), models)
    in_grid = array.mounting in _ON_A_POLE
    # A tracker that turns about a pole must clear its neighbours at every angle.
    least = float(np.hypot(array.row_width, array.slope_length)) if in_grid else array.slope_length

    def fitted(aspect: float) -> Array:
        def surplus(pitch: float) -> float:
            return _irradiation(year, _spaced(array, pitch, pitch * aspect), models) - wanted

        if surplus(least) >= 0:
            pitch = least
        elif surplus(_WIDEST * least) < 0:
            pitch = _WIDEST * least
        else:
            pitch = brentq(surplus, least, _WIDEST * least, xtol=0.002)
        pitch = float(np.ceil(100 * pitch) / 100)
        return _spaced(array, pitch, round(pitch * aspect, 2))

    grids = [fitted(aspect) for aspect in ((1, 1.2, 1.4, 1.7, 2, 2.5) if in_grid else (1,))]
    return min(grids, key=lambda grid: (grid.row_pitch or 0) * (grid.tracker.column_pitch or 1))


def _with_winter_gap(array: Array, latitude: float) -> Array:
    slope = np.radians(array.surface_tilt)
    gap = row_gap(latitude, array.slope_length * np.sin(slope))
    return _spaced(array, round(float(array.slope_length * np.cos(slope) + gap), 2))


def outcome(year: ReducedYear, array: Array, models: Models) -> Outcome:
    """The yield of an array, with each loss on the way from irradiation to AC energy."""
    solved, irradiation = year.solve(array, models), _irradiation(year, alone(array), models)
    effective, dc = solved["effective_irradiance"], solved["p_even"] * solved["mismatch_factor"]
    front = effective - array.module.bifaciality * solved["poa_rear"]
    at_25 = power.dc_power_uniform(effective, np.full(len(effective), 25.0), array, models)[
        "p_even"
    ]

    def delivered(column: str, *counted: str) -> Values:
        losses = Losses(**{name: getattr(array.losses, name) for name in counted})
        return power.apply_losses_and_inverter(dc, varied(array, losses=losses))[column]

    per_irradiance, dc_side = array.rating / 1000, ("mismatch", "initial", "dc_wiring")
    steps = {
        "shading": per_irradiance * solved["poa_global"],
        "angular": per_irradiance * solved["poa_transmitted"],
        "soiling": per_irradiance * front,
        "rear": per_irradiance * effective,
        "low_light": at_25,
        "temperature": solved["p_even"],
        "power_scale": delivered("p_dc_unclipped"),
        "mismatch": delivered("p_dc_unclipped", *dc_side[:1]),
        "initial": delivered("p_dc_unclipped", *dc_side[:2]),
        "dc_wiring": solved["p_dc_unclipped"],
        "inverter": delivered("p_ac_unclipped", *dc_side),
        "clipping": delivered("p_ac", *dc_side),
        "transformer": delivered("p_ac", *dc_side, "transformer"),
        "ac_wiring": solved["p_ac"],
    }
    left = np.array([per_irradiance * irradiation, *map(year.total, steps.values())])
    losses = dict(zip(steps, (1 - left[1:] / left[:-1]).tolist(), strict=True))
    return Outcome(array, year.monthly(solved["p_ac"]), irradiation, losses)


def study_mountings(
    year: ReducedYear,
    array: Array,
    models: Models,
    spacing: Spacing,
    progress: Progress = no_progress,
) -> MountingsResult:
    """The array, without a mirror, on each mounting. It should face `towards_equator`.

    Fixed rows and azimuth trackers get their best tilt. Unless `spacing` gives pitches, fixed
    rows get the `row_gap`, and trackers get the least land that keeps to `spacing.shading`. So do
    fixed rows at high latitudes. Shade costs only its fraction of the irradiance: electrical
    mismatch is left out for all five mountings.
    """
    models, coarse, latitude = varied(models, mirror="optical"), year.coarse(), year.site.latitude

    row_pitch, column_pitch = spacing.row_pitch, spacing.column_pitch

    def laid_out(design: Array) -> Array:
        if row_pitch:
            return _spaced(design, row_pitch, column_pitch or max(row_pitch, design.row_width))
        if design.mounting == "fixed" and abs(latitude) <= _HIGHEST_LATITUDE:
            return _with_winter_gap(design, latitude)
        return spaced_for_shade(year, design, models, spacing.shading)

    def at_best_tilt(design: Array) -> Array:
        by_rule = design.mounting == "fixed" and abs(latitude) <= _HIGHEST_LATITUDE

        def score(tilts: Angles) -> float:
            tilted = varied(design, surface_tilt=tilts[0])
            return coarse.energy((laid_out if by_rule or row_pitch else alone)(tilted), models)

        (tilt,) = best_angles(score, [(float(round(abs(latitude))),)])
        return varied(design, surface_tilt=tilt)

    found = {}
    for mounting in with_progress(MOUNTINGS, progress):
        design = varied(array, mirror=None, row_behind=None, mounting=mounting)
        if mounting != "fixed":
            design = varied(design, thermal=varied(array.thermal, mount="open_rack"))
        if mounting in _ON_A_POLE:
            design = stacked(design)
        if mounting in ("fixed", "azimuth"):
            design = at_best_tilt(design)
        found[mounting] = outcome(year, laid_out(design), models)
    return MountingsResult(found, spacing, float(year.coverage.days.sum()))
