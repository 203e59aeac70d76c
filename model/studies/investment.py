"""Whether mirrors pay: each schedule against no mirror, and against more modules instead."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from model.plant import Array, Description, MirrorModel, Models
from model.studies import angles
from model.studies.economics import MOST_MONEY, Appraisal, Finance, appraise, break_even
from model.studies.search import Progress, no_progress, part_of, varied
from model.studies.year import ReducedYear

NO_MIRROR, MORE_MODULES = "no_mirror", "more_modules"


class Prices(Description):
    """Totals for the arrays that are studied, in any one currency."""

    investment: float = Field(ge=0.01, le=MOST_MONEY, description="without mirrors")
    mirror_cost: float = Field(ge=0, le=MOST_MONEY)
    mirror_running_cost: float = Field(0.0, ge=0, le=MOST_MONEY, description="a year")
    module_cost: float | None = Field(None, ge=0.01, le=MOST_MONEY, description="of one more")
    extra_modules: int | None = Field(None, ge=1, le=10**9)


@dataclass(frozen=True)
class Yields:
    """A year's AC energy in Wh."""

    without_mirror: float
    cases: Mapping[str, float]
    modules: int | None = None
    mirror_area: float | None = None
    """m²."""
    model: MirrorModel | None = None
    """The mirror model that gave the energies, or None if the user gave them."""


@dataclass(frozen=True)
class Advantage:
    """A mirror case against an alternative."""

    npv: float
    """The case's NPV less that of the alternative."""
    break_even_cost: float | None
    """The mirrors' cost at which the two NPVs are equal. None if even free mirrors lose."""
    break_even_cost_per_m2: float | None


@dataclass(frozen=True)
class Case:
    name: str
    energy: float
    """Wh of AC in the first year."""
    gain: float
    investment: float
    appraisal: Appraisal
    against: Mapping[str, Advantage] = field(default_factory=dict)
    """By the alternative's name. It is empty for the alternatives themselves."""


@dataclass(frozen=True)
class EconomicsResult:
    yields: Yields
    prices: Prices
    finance: Finance
    extra_modules: int | None
    cases: Sequence[Case]
    """The alternatives first, then the mirror cases."""


def mirror_area(array: Array) -> float:
    """m² of mirror for all of an array's parallel rows."""
    mirror = angles.mirror_of(array)
    return array.strings * mirror.length * (mirror.width or array.row_width)


def modelled_yields(
    year_for: Callable[[Array], ReducedYear],
    arrays: Sequence[Array],
    models: Models,
    progress: Progress = no_progress,
) -> Yields:
    """The arrays together, each with its own best tilts. Identical arrays are solved once."""
    counts, bare = Counter(arrays), 0.0
    cases: dict[str, float] = {}
    for at, (array, count) in enumerate(counts.items()):
        part, year = part_of(progress, at / len(counts), (at + 1) / len(counts)), year_for(array)
        swept = angles.sweep(year, array, models, part_of(part, 0, 0.8))
        own = {kind: swept.at(plan).sum() for kind, plan in angles.schedules(swept, array).items()}
        own["both_tilts"] = angles.both_tilts(year, array, models, part_of(part, 0.8, 1))[0].energy
        cases = {kind: cases.get(kind, 0.0) + count * energy for kind, energy in own.items()}
        bare += count * swept.bare["p_ac"].sum()
    modules = sum(array.modules * array.strings for array in arrays)
    return Yields(bare, cases, modules, sum(map(mirror_area, arrays)), models.mirror)


def study_economics(yields: Yields, prices: Prices, finance: Finance) -> EconomicsResult:
    """Appraise each case. Extra modules are taken to yield as much as the others do."""
    bare = yields.without_mirror

    def alternative(name: str, energy: float, extra: float) -> Case:
        cost = prices.investment + extra
        return Case(name, energy, energy / bare - 1, cost, appraise(energy, cost, finance))

    alternatives, added = [alternative(NO_MIRROR, bare, 0)], None
    if yields.modules:
        each = prices.module_cost or prices.investment / yields.modules
        added = prices.extra_modules or max(round(prices.mirror_cost / each), 1)
        energy = bare * (1 + added / yields.modules)
        alternatives.append(alternative(MORE_MODULES, energy, added * each))

    terms = varied(finance, running_cost=finance.running_cost + prices.mirror_running_cost)
    cases, cost = list(alternatives), prices.investment + prices.mirror_cost
    for name, energy in yields.cases.items():
        appraisal, against = appraise(energy, cost, terms), {}
        for other in alternatives:
            limit = break_even(energy, prices.investment, other.appraisal.npv, terms)
            per_m2 = limit and yields.mirror_area and limit / yields.mirror_area
            against[other.name] = Advantage(appraisal.npv - other.appraisal.npv, limit, per_m2)
        cases.append(Case(name, energy, energy / bare - 1, cost, appraisal, against))
    return EconomicsResult(yields, prices, finance, added, cases)
