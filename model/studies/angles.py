"""Which mirror tilt, panel tilt and mirror length give the most energy.

Angles are in degrees and lengths in metres. A mirror tilt is the one that is set: the mirror's
`tilt_offset` is added to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from model.plant import Array, Mirror, MirrorModel, Models
from model.studies.search import (
    Angles,
    Progress,
    best_angles,
    no_progress,
    part_of,
    varied,
    with_progress,
)
from model.studies.year import ReducedYear
from model.values import Values

Quantity = Literal["p_ac", "p_ac_unclipped", "effective_irradiance"]
QUANTITIES: tuple[Quantity, ...] = ("p_ac", "p_ac_unclipped", "effective_irradiance")
TILTS = np.arange(91.0)
LENGTHS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # as multiples of the panel's slope length
PANEL_GRID = np.arange(0.0, 91, 10)
_ABOVE_LOWEST = range(0, 43, 7)  # degrees above the lowest mirror tilt, where a search starts
_SEASONS = np.array([np.isin(range(12), range(*ends)) for ends in combinations(range(12), 2)])
_RELATIVE_TIME = {"sanchez": 1, "optical": 2, "cells": 12}  # for the progress bar


@dataclass(frozen=True)
class Sweep:
    """Each month's total of each quantity at each mirror tilt: Wh, or Wh/m² of irradiation."""

    bare: dict[Quantity, Values]
    """Twelve months without the mirror."""
    mirrored: dict[Quantity, Values]
    """`TILTS` by twelve months."""

    def gain(self, quantity: Quantity = "p_ac") -> Values:
        """The gain over all months, as a fraction, for each of `TILTS`."""
        return np.asarray(self.mirrored[quantity].sum(axis=1) / self.bare[quantity].sum() - 1)

    def monthly_gain(self, quantity: Quantity = "p_ac") -> Values:
        """The gain for each of `TILTS` and each month. It is NaN in a month without output."""
        bare = self.bare[quantity]
        return self.mirrored[quantity] / np.where(bare > 0, bare, np.nan) - 1

    def monthly_best_tilt(self, quantity: Quantity = "p_ac_unclipped") -> Values:
        """The best tilts without limits from hinge, next row or inverter. NaN means no output."""
        best = TILTS[self.mirrored[quantity].argmax(axis=0)]
        return np.where(self.bare[quantity] > 0, best, np.nan)

    def at(self, tilts: Values | float, quantity: Quantity = "p_ac") -> Values:
        """Each month's total with one tilt, or twelve."""
        months = zip(np.broadcast_to(tilts, 12), self.mirrored[quantity].T, strict=True)
        return np.array([np.interp(tilt, TILTS, totals) for tilt, totals in months])

    def gain_at(self, tilts: Values | float, quantity: Quantity = "p_ac") -> float:
        """The gain over all months with one tilt, or twelve."""
        return float(self.at(tilts, quantity).sum() / self.bare[quantity].sum() - 1)


@dataclass(frozen=True)
class FixedDesign:
    """A panel and a mirror that do not move, and their AC energy in Wh."""

    surface_tilt: float
    reflector_tilt: float
    reflector_length: float
    energy: float


@dataclass(frozen=True)
class ModelAngles:
    """What one mirror model finds."""

    sweep: Sweep
    schedules: Mapping[str, Values]
    """Twelve tilts for each kind of schedule; see `schedules`."""
    both_tilts: FixedDesign
    panel_alone: FixedDesign
    tilt_map: Values
    """The gain for each of `PANEL_GRID` and `mirror_grid`, or NaN where the mirror does not fit."""
    lengths: Sequence[FixedDesign]

    @property
    def energy_without_mirror(self) -> float:
        """Wh of AC from the array as it is built."""
        return float(self.sweep.bare["p_ac"].sum())

    def gain_of(self, design: FixedDesign) -> float:
        """A design's gain over the array as it is built, without its mirror."""
        return design.energy / self.energy_without_mirror - 1


@dataclass(frozen=True)
class AnglesResult:
    array: Array
    min_tilt: float
    max_tilt: float
    model: MirrorModel
    """The one of `models` whose schedule is proposed."""
    models: Mapping[MirrorModel, ModelAngles]


def mirror_of(array: Array) -> Mirror:
    """The array's mirror. Raises `ValueError` if it has none."""
    if array.mirror is None:
        raise ValueError("the array has no mirror")
    return array.mirror


def sweep(
    year: ReducedYear, array: Array, models: Models, progress: Progress = no_progress
) -> Sweep:
    """The array without its mirror, and with it at every degree from 0 to 90."""
    mirror_of(array)
    totals = []
    for tilt in with_progress([np.nan, *TILTS], progress):
        solved = year.solve(array, models, tilt)
        totals.append([year.monthly(solved[quantity]) for quantity in QUANTITIES])
    table = np.array(totals)
    return Sweep(
        {quantity: table[0, at] for at, quantity in enumerate(QUANTITIES)},
        {quantity: table[1:, at] for at, quantity in enumerate(QUANTITIES)},
    )


def tilt_limits(array: Array) -> tuple[float, float]:
    """`tilt_range`, but raises `ValueError` if the mirror fits at no tilt."""
    low, high = tilt_range(array)
    if low > high:
        raise ValueError(
            f"it clears the row in front only from {low:g}°, above its max_tilt;"
            " shorten it, or raise max_tilt or row_pitch"
        )
    return low, high


def tilt_range(array: Array) -> tuple[float, float]:
    """The lowest and highest tilt. A mirror that can reach the row in front must clear its top."""
    mirror = mirror_of(array)
    if array.row_pitch is None:
        return mirror.min_tilt, mirror.max_tilt
    slope, foot = np.radians(array.surface_tilt), array.row_pitch - mirror.gap
    run, rise = np.cos(slope), np.sin(slope)
    nearest = np.clip(foot * run, 0, array.slope_length)
    if mirror.length <= np.hypot(foot - nearest * run, nearest * rise):
        return mirror.min_tilt, mirror.max_tilt
    top = np.degrees(np.arctan2(array.slope_length * rise, foot - array.slope_length * run))
    return max(mirror.min_tilt, float(np.ceil(top - mirror.tilt_offset))), mirror.max_tilt


def schedules(swept: Sweep, array: Array, quantity: Quantity = "p_ac") -> dict[str, Values]:
    """Twelve tilts for each of `as_set`, `lowest`, and the best `fixed`, `two_season`, `monthly`.

    All but the first are within `tilt_limits`. See `best_schedules` for the last three.
    """
    low, high = tilt_limits(array)
    allowed = np.unique(np.clip(TILTS, low, high))
    totals = np.array([swept.at(tilt, quantity) for tilt in allowed])
    as_set, known = np.full(12, mirror_of(array).tilt, float), swept.bare[quantity] > 0
    found = best_schedules(allowed, totals, known, as_set)
    return {"as_set": as_set, "lowest": np.full(12, low), **found}


def best_schedules(
    tilts: Values, totals: Values, known: NDArray[np.bool], as_set: Values
) -> dict[str, Values]:
    """Twelve tilts for each of the best `fixed`, `two_season` and `monthly` schedules.

    `totals` has the energy for each of some rising `tilts` and each month. The two seasons change
    in the months that give the most energy, and need at least nine `known` months. In `monthly`,
    a month that is not known keeps its tilt from `as_set`.
    """
    found = {"fixed": np.full(12, tilts[totals[:, known].sum(axis=1).argmax()])}
    if known.sum() >= 9:
        inner, outer = totals @ _SEASONS.T, totals @ ~_SEASONS.T
        best = (inner.max(axis=0) + outer.max(axis=0)).argmax()
        seasons = (tilts[each[:, best].argmax()] for each in (inner, outer))
        found["two_season"] = np.where(_SEASONS[best], *seasons)
    kept = np.clip(as_set, tilts[0], tilts[-1])
    return found | {"monthly": np.where(known, tilts[totals.argmax(axis=0)], kept)}


def rows_are_apart(array: Array) -> bool:
    """Whether the array, seen from above, stays clear of the rows beside it."""
    depth = array.slope_length * np.cos(np.radians(array.surface_tilt))
    return bool(depth <= min(array.row_pitch or np.inf, array.row_behind or np.inf))


def _energy_if_it_fits(year: ReducedYear, array: Array, models: Models, tilt: float) -> float:
    low, high = tilt_range(array)
    fits = low <= tilt <= high and rows_are_apart(array)
    return year.energy(array, models, tilt) if fits else -np.inf


def mirror_grid(mirror: Mirror) -> list[float]:
    """The mirror tilts that a search starts from."""
    return sorted({min(mirror.min_tilt + more, mirror.max_tilt) for more in _ABOVE_LOWEST})


def both_tilts(
    year: ReducedYear, array: Array, models: Models, progress: Progress = no_progress
) -> tuple[FixedDesign, FixedDesign, Values]:
    """The best fixed panel and mirror tilts, and the best panel tilt without the mirror.

    The third result is the approximate energy in Wh for each of `PANEL_GRID` and `mirror_grid`.
    It is NaN where the mirror does not fit.
    """
    coarse, mirror = year.coarse(), mirror_of(array)
    tried: dict[Angles, float] = {}

    def score(tilts: Angles) -> float:
        if tilts not in tried:
            design = varied(array, surface_tilt=tilts[0])
            tried[tilts] = _energy_if_it_fits(coarse, design, models, tilts[1])
        return tried[tilts]

    def score_bare(tilts: Angles) -> float:
        design = varied(array, surface_tilt=tilts[0])
        return coarse.energy(design, models) if rows_are_apart(design) else -np.inf

    columns, rows = mirror_grid(mirror), with_progress(PANEL_GRID.tolist(), progress)
    grid = np.array([[score((panel, tilt)) for tilt in columns] for panel in rows])
    panel, tilt = best_angles(score, [*tried, (array.surface_tilt, tilt_limits(array)[0])])
    (alone,) = best_angles(score_bare, [(tilt,) for tilt in PANEL_GRID.tolist()])
    energy = year.energy(varied(array, surface_tilt=panel), models, tilt)
    return (
        FixedDesign(panel, tilt, mirror.length, energy),
        FixedDesign(alone, np.nan, 0.0, year.energy(varied(array, surface_tilt=alone), models)),
        np.where(np.isfinite(grid), grid, np.nan),
    )


def mirror_lengths(
    year: ReducedYear,
    array: Array,
    models: Models,
    lengths: Sequence[float] = (),
    progress: Progress = no_progress,
) -> list[FixedDesign]:
    """Each length in metres that fits, at its best fixed tilt. The default is `LENGTHS`."""
    coarse, mirror = year.coarse(), mirror_of(array)
    usual = [mirror.length, *(round(share * array.slope_length, 2) for share in LENGTHS)]
    found = []
    for length in with_progress(sorted(set(lengths or usual)), progress):
        design = varied(array, mirror=varied(mirror, length=length))
        low, high = tilt_range(design)
        if low <= high:

            def score(tilts: Angles, design: Array = design) -> float:
                return _energy_if_it_fits(coarse, design, models, tilts[0])

            starts = mirror_grid(varied(mirror, min_tilt=low))
            (tilt,) = best_angles(score, [(start,) for start in starts])
            found.append(
                FixedDesign(array.surface_tilt, tilt, length, year.energy(design, models, tilt))
            )
    return found


def study_angles(
    year: ReducedYear,
    array: Array,
    models: Models,
    mirror_models: Sequence[MirrorModel],
    lengths: Sequence[float] = (),
    progress: Progress = no_progress,
) -> AnglesResult:
    """All of the above for each mirror model. `models.mirror` leads, if it is among them."""
    spent = np.cumsum([0, *(_RELATIVE_TIME[each] for each in mirror_models)])
    found = {}
    for at, name in enumerate(mirror_models):
        part, chosen = (
            part_of(progress, *spent[at : at + 2] / spent[-1]),
            varied(models, mirror=name),
        )
        swept = sweep(year, array, chosen, part_of(part, 0, 0.6))
        both, alone, grid = both_tilts(year, array, chosen, part_of(part, 0.6, 0.8))
        by_length = mirror_lengths(year, array, chosen, lengths, part_of(part, 0.8, 1))
        gains = grid / swept.bare["p_ac"].sum() - 1
        found[name] = ModelAngles(swept, schedules(swept, array), both, alone, gains, by_length)
    leading = models.mirror if models.mirror in found else mirror_models[0]
    return AnglesResult(array, *tilt_limits(array), leading, found)
