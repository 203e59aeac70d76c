"""Finds, with the fast model of `screening`, the mirror designs that are worth solving in full.

Every layout, mirror length, overhang and kind of inverter is tried, since these decide the cost.
The panel's tilt and the gap cost nothing, so each gets its best value by a local search. That
search is made at the widest overhang, once for each layout and length.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from model.plant import Array
from model.studies import angles
from model.studies.design_space import Choices, Roof, Shape, allowed_tilts, shape_of
from model.studies.screening import MPPTS, Mppt, Screening
from model.studies.search import varied
from model.studies.year import ReducedYear
from model.values import Values

_FEW_BINS, _MORE_BINS = 150, 400
_COARSE_STEP, _FINE_STEP = 7.5, 3.0  # degrees of mirror tilt
_PAST_THE_PEAK = 0.96  # of each month's best energy; a steeper mirror only adds shade


@dataclass(frozen=True)
class Candidate:
    shape: Shape
    mppt: Mppt
    gain: float
    """Over the array as it is built, by the fast model. It serves only to compare candidates."""


class DesignSearch:
    """The search for one array. `choices` must have their defaults filled in."""

    def __init__(self, year: ReducedYear, array: Array, choices: Choices, roof: Roof) -> None:
        self._array, self._choices, self._roof = array, choices, roof
        self._coarse, self._fine = (
            year.coarse(bins, by_month=True) for bins in (_FEW_BINS, _MORE_BINS)
        )
        self._known = np.isin(range(12), year.month)
        self._limits = cache(lambda shape: allowed_tilts(shape.built(array), roof))
        self._sweep, self._fine_sweep = cache(self._swept), cache(self._swept_finely)
        self._as_built = self._bare_energy(shape_of(array), array.inverter.mppt)

    def _bare_energy(self, shape: Shape, mppt: Mppt) -> float:
        bare = replace(shape, length=0.0).built(self._array)
        return float(Screening(self._coarse, bare).monthly_energy(0)[MPPTS.index(mppt)].sum())

    def _fits(self, shape: Shape) -> bool:
        return self._limits(shape) is not None

    def _tilts(self, shape: Shape, step: float) -> Values:
        low, high = self._limits(shape) or (np.nan, np.nan)
        return np.unique(np.clip(np.arange(0, 90 + step, step), low, high))

    def _swept(self, shape: Shape) -> tuple[Values, Values]:
        """Rising mirror tilts, and the energy for each of them, each of `MPPTS` and each month."""
        screening = Screening(self._coarse, shape.built(self._array))
        tilts, energies = self._tilts(shape, _COARSE_STEP), []
        for tilt in tilts:
            energies.append(screening.monthly_energy(tilt))
            if (energies[-1] <= _PAST_THE_PEAK * np.max(energies, axis=0)).all():
                break
        return tilts[: len(energies)], np.array(energies)

    def _swept_finely(self, shape: Shape) -> tuple[Values, Values]:
        """The same with more bins, and in finer steps around the months' best tilts."""
        tilts, energies = self._sweep(shape)
        best = tilts[energies[..., self._known].argmax(axis=0)]
        tilts = self._tilts(shape, _FINE_STEP)
        tilts = tilts[(tilts > best.min() - _COARSE_STEP) & (tilts < best.max() + _COARSE_STEP)]
        screening = Screening(self._fine, shape.built(self._array))
        return tilts, np.array([screening.monthly_energy(tilt) for tilt in tilts])

    def _schedules(self, tilts: Values, energies: Values) -> dict[str, Values]:
        as_set = np.full(12, angles.mirror_of(self._array).tilt, float)
        return angles.best_schedules(tilts, energies, self._known, as_set)

    def schedules(self, shape: Shape, mppt: Mppt) -> dict[str, Values]:
        """Twelve tilts for each kind of schedule; see `angles.best_schedules`."""
        tilts, energies = self._fine_sweep(shape)
        return self._schedules(tilts, energies[:, MPPTS.index(mppt)])

    def _energy(self, shape: Shape, mppt: Mppt) -> float:
        if not self._fits(shape):
            return -np.inf
        tilts, energies = self._sweep(shape)
        monthly = energies[:, MPPTS.index(mppt)]
        schedule = self._schedules(tilts, monthly)[self._choices.schedule]
        return float(monthly[np.searchsorted(tilts, schedule), range(12)].sum())

    def _score(self, shape: Shape) -> float:
        return sum(self._energy(shape, mppt) for mppt in self._choices.inverter)

    def _tuned(self, shape: Shape) -> Shape | None:
        """The shape with its best panel tilt and gap, or None if it fits with none of them."""
        axes = self._choices.panel_tilt, self._choices.gap
        nearest = sorted(
            (replace(shape, panel_tilt=tilt, gap=gap) for tilt, gap in product(*axes)),
            key=lambda other: (
                abs(other.gap - shape.gap),
                abs(other.panel_tilt - shape.panel_tilt),
            ),
        )
        best, last = next(filter(self._fits, nearest), None), None
        while best is not None and best != last:
            last = best
            around = [replace(last, panel_tilt=each) for each in _beside(last.panel_tilt, axes[0])]
            best = max([last, *around], key=self._score)
            if best == last:
                around = [replace(last, gap=each) for each in _beside(last.gap, axes[1])]
                best = max([last, *around], key=self._score)
        return best

    def candidates(self, start: Shape, overhangs: Sequence[float]) -> Iterator[list[Candidate]]:
        """For each length in turn, the candidates that have the layout of `start`."""
        # Between rows, energy can have two peaks in panel tilt. The bare array shows the higher.
        tilted = (replace(start, panel_tilt=tilt) for tilt in self._choices.panel_tilt[::2])
        start = max(tilted, key=lambda shape: self._bare_energy(shape, self._choices.inverter[0]))
        for length in self._choices.length:
            tuned = self._tuned(replace(start, length=length, overhang=max(overhangs)))
            shapes = [replace(tuned, overhang=overhang) for overhang in overhangs] if tuned else []
            start = tuned or start
            yield [
                Candidate(shape, mppt, self._energy(shape, mppt) / self._as_built - 1)
                for shape, mppt in product(shapes, self._choices.inverter)
            ]

    def overhangs(self, start: Shape, *, held: bool) -> list[float]:
        """The overhangs that fit the roof's width. Unless they are `held`, wider ones are cut."""
        row = varied(self._array, layout=start.layout, tiers=start.tiers)
        room = round(((self._roof.roof_width or np.inf) - row.row_width) / 2, 6)
        given = self._choices.overhang
        cut = {each if held else min(each, room) for each in given}
        return sorted(each for each in cut if 0 <= each <= room)


def _beside(value: float, values: Sequence[float]) -> list[float]:
    """The neighbours of a value in a sorted list."""
    at = values.index(value)
    return [values[each] for each in (at - 1, at + 1) if 0 <= each < len(values)]
