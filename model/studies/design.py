"""Which mirror design gives the most energy for its area.

Goal: among the layouts, mirror sizes, panel tilts and inverters that fit a roof, find the designs
that no other beats in both gain and mirror area (the Pareto front), and the best of each layout.

Method: `design_search` ranks a few hundred designs with a fast, approximate model, and chooses
their mirror tilts. The designs that it puts on the front, or first in their layout, are then solved
with the full `cells` model on the reduced year. All reported figures come from that solution.

Each gain is against the array as it is built, without its mirror. An array that has a row in
front also gets a like row behind it, so that a design pays for the shade that its mirror casts.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

import numpy as np
from pydantic import Field

from model import chain
from model.plant import Array, Description, Models
from model.studies.angles import mirror_of
from model.studies.design_search import Candidate, DesignSearch
from model.studies.design_space import (
    MOST_SHAPES,
    Choices,
    Footprint,
    Layout,
    Roof,
    Shape,
    footprint,
    layouts,
    shape_of,
    with_defaults,
)
from model.studies.economics import MOST_MONEY, Finance, cash_flow, present_value
from model.studies.investment import mirror_area
from model.studies.screening import Mppt
from model.studies.search import Progress, no_progress, part_of, varied, with_progress
from model.studies.year import ReducedYear
from model.values import Values

_Item = TypeVar("_Item")
# The best designs are solved in more bins than the others. benchmarks/studies.py gives the errors.
_BEST, _BINS_FOR_BEST, _BINS_FOR_OTHERS = 5, 2000, 900
_MOST_ON_THE_FRONT = 10
_SEARCHING = 0.4  # of the time, for the progress bar


class UnitPrices(Description):
    """Installed costs, in any one currency."""

    mirror_cost_per_m2: float = Field(ge=0, le=MOST_MONEY)
    module_cost: float = Field(ge=0.01, le=MOST_MONEY, description="of one more module")
    inverter_cost: float = Field(
        0.0, ge=0, le=MOST_MONEY, description="for each module, to change the kind of inverter"
    )


@dataclass(frozen=True)
class Yield:
    """A design's energy with one schedule. Gains are fractions over the array as it is built."""

    tilts: Values
    """The mirror's tilt in each month, in degrees."""
    energy: float
    """Wh of AC."""
    gain: float
    gain_dc: float
    """In DC energy, before any clipping."""


@dataclass(frozen=True)
class Peaks:
    """The highest values at the brightest cell, at any time in the weather."""

    cell_irradiance: float
    """W/m² on the glass."""
    temp_module: float
    """°C at the back of the module, in steady state."""


@dataclass(frozen=True)
class Value:
    """What a design adds to the array as it is built, in money."""

    cost: float
    npv: float
    npv_against_modules: float
    """`npv` less the NPV of spending `cost` on more modules."""


@dataclass(frozen=True)
class Design:
    shape: Shape
    array: Array
    """As it was solved, with the mirror on the schedule that ranks the designs."""
    schedules: Mapping[str, Yield]
    chosen: Yield
    """That of the schedule that ranks the designs."""
    gain_from_mirror: float
    """The gain over this same design without its mirror."""
    footprint: Footprint
    needs_more_roof: bool
    """Whether it is wider or deeper than the array and mirror in the settings."""
    peaks: Peaks
    value: Value | None
    pareto: bool = False
    """Whether it has a gain, and no other design has more with the same mirror area or less."""
    best_of_layout: bool = False
    """Whether it has the most gain for its layout, tiers and kind of inverter."""

    @property
    def mirror_area(self) -> float:
        """m²."""
        return mirror_area(self.array)

    @property
    def gain_per_m2(self) -> float:
        return self.chosen.gain / self.mirror_area


@dataclass(frozen=True)
class LeftOut:
    """A layout that does not fit, and the least room that its modules alone take."""

    layout: Layout
    tiers: int
    width: float
    slope_length: float


@dataclass(frozen=True)
class DesignResult:
    array: Array
    """As it is built."""
    choices: Choices
    roof: Roof
    energy_without_mirror: float
    peaks_without_mirror: Peaks
    footprint: Footprint
    """Of the array in the settings, with its mirror at any tilt down to `min_tilt`."""
    designs: Sequence[Design]
    """The highest gain first."""
    tried: int
    left_out: Sequence[LeftOut]


def pareto_front(
    items: Iterable[_Item], area: Callable[[_Item], float], gain: Callable[[_Item], float]
) -> list[_Item]:
    """The items that have more gain than every other item of the same area or less.

    An item without a gain is left out, since having no mirror beats it.
    """
    front: list[_Item] = []
    for item in sorted(items, key=lambda item: (round(area(item), 6), -gain(item))):
        if gain(item) > (gain(front[-1]) if front else 0):
            front.append(item)
    return front


class _Solver:
    """Solves designs with the full model, and compares them with the array as it is built."""

    def __init__(
        self,
        year: ReducedYear,
        array: Array,
        models: Models,
        money: tuple[UnitPrices, Finance] | None,
        bins: int,
    ) -> None:
        self._year = year.coarse(bins, by_month=True) if len(year.hours) > bins else year
        self._built, self._models, self._money = array, varied(models, mirror="cells"), money
        self._extremes = year.few_extremes()
        self._bare_energy = cache(lambda bare: self._year.energy(bare, self._models))
        solved = self._year.solve(array, self._models)
        self.energy, self._dc = (
            self._year.total(solved[key]) for key in ("p_ac", "p_dc_unclipped")
        )
        mirror = mirror_of(array)
        self.footprint = footprint(array, [mirror.min_tilt, *np.ravel(mirror.tilt)])

    def peaks(self, array: Array, tilts: Values) -> Peaks:
        year, month = self._year, self._extremes["month"].astype(int)
        sky, array, tilts = year.inputs(self._extremes, array, tilts[month])
        found = chain.brightest_cell(sky, year.site, array, self._models, tilts)
        return Peaks(float(found["poa_global"].max()), float(found["temp_module"].max()))

    def value(self, array: Array, gain: float) -> Value | None:
        if self._money is None:
            return None
        prices, finance = self._money
        modules = array.modules * array.strings
        cost = prices.mirror_cost_per_m2 * mirror_area(array)
        cost += prices.inverter_cost * modules * (array.inverter.mppt != self._built.inverter.mppt)
        mirror, more_modules = (
            present_value(finance.discount_rate, cash_flow(each * self.energy, cost, finance))
            for each in (gain, cost / prices.module_cost / modules)
        )
        return Value(cost, mirror, mirror - more_modules)

    def _yields(self, array: Array, schedules: Mapping[str, Values]) -> dict[str, Yield]:
        year, table = self._year, []
        for tilts in schedules.values():
            solved = year.solve(array, self._models, tilts[year.month])
            table.append(
                [tilts, *(year.monthly(solved[key]) for key in ("p_ac", "p_dc_unclipped"))]
            )
        found = dict(zip(schedules, np.array(table), strict=True))
        # The fast model chose the tilts. Where a simpler schedule proves better, it is taken.
        if "two_season" in found and found["two_season"][1].sum() < found["fixed"][1].sum():
            found["two_season"] = found["fixed"]
        for simpler in list(found.values()):
            found["monthly"] = np.where(simpler[1] > found["monthly"][1], simpler, found["monthly"])
        return {
            kind: Yield(tilts, ac.sum(), ac.sum() / self.energy - 1, dc.sum() / self._dc - 1)
            for kind, (tilts, ac, dc) in found.items()
        }

    def design(self, shape: Shape, array: Array, tilts: Mapping[str, Values], kind: str) -> Design:
        schedules = self._yields(array, tilts)
        chosen = schedules[kind]
        array = varied(array, mirror=varied(mirror_of(array), tilt=tuple(chosen.tilts.tolist())))
        from_mirror = chosen.energy / self._bare_energy(varied(array, mirror=None)) - 1
        room = footprint(array, chosen.tilts.tolist())
        larger = room.covers_more_than(self.footprint)
        peaks, value = self.peaks(array, chosen.tilts), self.value(array, chosen.gain)
        return Design(shape, array, schedules, chosen, from_mirror, room, larger, peaks, value)


def _layout_of(shape: Shape, mppt: Mppt) -> tuple[Layout, int, Mppt]:
    return shape.layout, shape.tiers, mppt


def _finalists(candidates: Sequence[Candidate], array: Array, solver: _Solver) -> list[Candidate]:
    """Some candidates along the front, the best of each layout, and those of the highest NPV."""
    ranked = sorted(candidates, key=lambda each: each.gain)
    built = {each: each.shape.built(array, each.mppt) for each in ranked}
    found = pareto_front(ranked, lambda each: mirror_area(built[each]), lambda each: each.gain)
    while len(found) > _MOST_ON_THE_FRONT:
        # Drop the design that adds the least to the next smaller one, but never the best.
        del found[int(np.diff([0, *(each.gain for each in found[:-1])]).argmin())]
    found += {_layout_of(each.shape, each.mppt): each for each in ranked}.values()
    values = {each: solver.value(built[each], each.gain) for each in ranked}
    npvs = {each: value.npv for each, value in values.items() if value}
    found += sorted(npvs, key=lambda each: npvs[each])[-2:]
    return sorted(dict.fromkeys(found), key=lambda each: -each.gain)


def _worth_showing(designs: Iterable[Design]) -> list[Design]:
    """The designs that are on the front, first in their layout or first in NPV, the best first."""
    ranked = sorted(designs, key=lambda each: each.chosen.gain)
    best_npv = max((each.value.npv for each in ranked if each.value), default=None)
    front = pareto_front(ranked, lambda each: each.mirror_area, lambda each: each.chosen.gain)
    best = {_layout_of(each.shape, each.array.inverter.mppt): id(each) for each in ranked}
    marked = [
        replace(each, pareto=id(each) in map(id, front), best_of_layout=id(each) in best.values())
        for each in reversed(ranked)
    ]
    return [
        each
        for each in marked
        if each.pareto or each.best_of_layout or (each.value and each.value.npv == best_npv)
    ]


def study_design(
    year: ReducedYear,
    array: Array,
    models: Models,
    choices: Choices,
    roof: Roof,
    money: tuple[UnitPrices, Finance] | None = None,
    progress: Progress = no_progress,
) -> DesignResult:
    """Search the variants of an array that has a mirror. The mirror model is always `cells`.

    Raises `ValueError` if the choices are too many or cannot be built, or if no design fits.
    """
    is_held, choices = bool(choices.overhang), with_defaults(choices, array)
    kinds = layouts(choices, array)
    if (count := len(kinds) * len(choices.length) * len(choices.overhang)) > MOST_SHAPES:
        raise ValueError(
            f"{count} combinations of layout, tiers, length and overhang are too many;"
            f" give at most {MOST_SHAPES}"
        )
    if choices.schedule == "two_season" and len(np.unique(year.month)) < 9:
        raise ValueError("a two_season schedule needs weather in nine months; choose another")
    in_rows = varied(array, row_behind=array.row_behind or array.row_pitch)
    search = DesignSearch(year, in_rows, choices, roof)
    candidates, left_out = [], []
    for at, (layout, tiers) in enumerate(kinds):
        start, found = replace(shape_of(array), layout=layout, tiers=tiers), []
        if overhangs := search.overhangs(start, held=is_held):
            for done, some in enumerate(search.candidates(start, overhangs), 1):
                found += some
                progress(_SEARCHING * (at + done / len(choices.length)) / len(kinds))
        candidates += found
        if not found:
            row = start.built(array)
            left_out.append(LeftOut(layout, tiers, row.row_width, row.slope_length))
    if not candidates:
        narrowest = min(each.width for each in left_out)
        raise ValueError(
            f"no design fits (the narrowest row is {narrowest:.2f} m wide); allow more roof or"
            " other sizes, or check row_pitch, mirror.min_tilt and mirror.max_tilt"
        )

    solver, quick = (
        _Solver(year, array, models, money, bins) for bins in (_BINS_FOR_BEST, _BINS_FOR_OTHERS)
    )

    def solved(shape: Shape, mppt: Mppt, by: _Solver) -> Design:
        tilts = search.schedules(shape, mppt)
        return by.design(shape, shape.built(in_rows, mppt), tilts, choices.schedule)

    keys = [(each.shape, each.mppt) for each in _finalists(candidates, in_rows, solver)]
    exact = set(keys[:_BEST])
    designs = {
        key: solved(*key, solver if key in exact else quick)
        for key in with_progress(keys, part_of(progress, _SEARCHING, 1))
    }
    # A design that was solved in few bins may turn out to be among the best.
    while True:
        kept = _worth_showing(designs.values())
        if not (risen := {(d.shape, d.array.inverter.mppt) for d in kept[:_BEST]} - exact):
            break
        designs |= {key: solved(*key, solver) for key in risen}
        exact |= risen
    bare = solver.energy, solver.peaks(array, np.full(12, np.nan)), solver.footprint
    return DesignResult(array, choices, roof, *bare, kept, len(candidates), left_out)
