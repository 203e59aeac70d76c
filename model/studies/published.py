"""The five mirror cases of A. E. Sánchez (2020), Universidad Nacional de Mar del Plata.

They are for the three rows of the `main-array` example, on that roof's weather of 2016 to 2019.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from model.plant import Array, MirrorModel, Models
from model.studies.angles import sweep
from model.studies.economics import Appraisal, Finance, appraise
from model.studies.search import Progress, no_progress, part_of, varied, with_progress
from model.studies.year import ReducedYear
from model.values import Values


@dataclass(frozen=True)
class Case:
    """A case as it was published. Tilts are in degrees."""

    name: str
    surface_tilt: float
    reflector_tilt: float | tuple[float, ...]
    energy: float  # Wh
    investment: float  # USD
    npv: float
    irr: float
    payback: int  # years

    @property
    def tilts(self) -> Values:
        """The mirror's tilt in each month."""
        return np.full(12, self.reflector_tilt)

    @property
    def gain(self) -> float:
        return self.energy / NO_MIRROR.energy - 1


@dataclass(frozen=True)
class Gains:
    """Fractions over the array as it is built, without a mirror."""

    gain: float
    """In AC energy."""
    gain_light: float
    """In effective irradiation."""


@dataclass(frozen=True)
class Reproduced:
    case: Case
    appraisal: Appraisal
    """Our appraisal of the published energy."""
    models: Mapping[MirrorModel, Gains]
    """Empty for the case without a mirror."""


@dataclass(frozen=True)
class PublishedResult:
    cases: Sequence[Reproduced]
    monthly_best_tilt: Values
    """By the `sanchez` model."""


MONTHLY_BEST_TILT = (43, 37, 28, 19, 12, 9, 11, 16, 25, 34, 42, 44)
FINANCE = Finance(price=3.049 / 63.5, years=25, discount_rate=0.02, degradation=0.005)
_SEASONS = (42,) * 3 + (21,) * 6 + (42,) * 3
_MONTHLY = tuple(max(tilt, 21) for tilt in MONTHLY_BEST_TILT)
NO_MIRROR = Case("no mirror", 30, np.nan, 8067.8e3, 5920.22, 1242.61, 0.0374, 16)
CASES = (
    Case("1 edge to edge", 30, 21, 8236.8e3, 7332.66, -19.79, 0.0198, 20),
    Case("2 best fixed", 30, 33, 8403.4e3, 7332.66, 128.13, 0.0215, 20),
    Case("3 two seasons", 30, _SEASONS, 8661.2e3, 7332.66, 357.01, 0.0242, 19),
    Case("4 both tilts free", 47, 30, 8623.2e3, 7332.66, 323.27, 0.0238, 20),
    Case("5 monthly", 30, _MONTHLY, 8748.5e3, 7332.66, 434.52, 0.0251, 19),
)


def _gains(case: Case, year: ReducedYear, array: Array, models: Models) -> Gains:
    bare = year.solve(array, models)
    design = varied(array, surface_tilt=case.surface_tilt)
    solved = year.solve(design, models, case.tilts[year.month])
    names = "p_ac", "effective_irradiance"
    return Gains(*(year.total(solved[name]) / year.total(bare[name]) - 1 for name in names))


def study_published(
    year: ReducedYear, array: Array, models: Models, progress: Progress = no_progress
) -> PublishedResult:
    """Each published case beside what our mirror models give for a row of `main-array`."""
    variants = {name: varied(models, mirror=name) for name in get_args(MirrorModel)}
    swept = sweep(year, array, variants["sanchez"], part_of(progress, 0, 0.3))
    cases = []
    for case in with_progress((NO_MIRROR, *CASES), part_of(progress, 0.3, 1)):
        tried = {} if case is NO_MIRROR else variants
        gains = {name: _gains(case, year, array, each) for name, each in tried.items()}
        cases.append(Reproduced(case, appraise(case.energy, case.investment, FINANCE), gains))
    return PublishedResult(cases, swept.monthly_best_tilt())
