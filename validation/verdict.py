"""Which mirror model the data favours, if any.

The contenders are the three mirror models and "none", which says that the mirror has no effect.
Each predicts the array's power from the reference's, and its overall scale is fitted so that a
difference between the modules cannot decide. A contender wins only if

1. the measurements are nearer to it than to each other contender, beyond the 95 % confidence
   interval (an encompassing test: Davidson and MacKinnon, Econometrica 49, 1981), and
2. it fits. The best of several wrong models is still wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from model.values import Columns, Values, take
from validation import gain, intervals, paired_tests
from validation.estimates import CONTENDERS, MIRROR_MODELS, Contender
from validation.statistics import NOT_ENOUGH

NO_MODEL_FITS = "no model fits"
SMALLEST_DIFFERENCE = 0.001
"""No meter can separate two models that differ by less than this share of the power."""
_FEWEST_MINUTES = 120
_TOLERANCE = 0.3
"""The share by which the size of a model's effect may be wrong. A mirror's reflectance and the
beam share of the irradiance are each uncertain by 10 to 20 %."""
_GAIN_TOLERANCE = 0.005
_MOST_UNEXPLAINED = 0.5
"""The share of the variance of the mean daily pattern that a fitting model may leave."""


@dataclass(frozen=True)
class Ranked:
    model: Contender
    rmse_percent: float
    """The RMSE of its estimate at the scale that suits it best, in % of the mean power."""
    estimated: float | None
    """The gain that it expects."""
    paired: paired_tests.PairedTest
    paired_without_clipping: paired_tests.PairedTest
    stepped: paired_tests.PairedTest


@dataclass(frozen=True)
class NextTest:
    day: date
    tilt: float
    separation_percent: float
    """The RMS difference between the two closest contenders under a clear sky, in % of power."""


@dataclass(frozen=True)
class Misfit:
    """How the measurements differ from the best mirror model. 0 means no significant difference."""

    scale: float = 0.0
    """The share by which the array gives more at all hours."""
    strength: float = 0.0
    """The share by which the reflected beam adds more."""
    timing: float = 0.0
    """Above 0 if the gain comes later in the day."""


@dataclass(frozen=True)
class Verdict:
    ranking: Sequence[Ranked] = ()
    """The mirror models, best first."""
    no_effect: Ranked | None = None
    """The same figures for the contender "none"."""
    best: Contender | None = None
    """Named only if it beats every other contender and fits."""
    contenders: Sequence[Contender] = ()
    """The one with the smallest error, and those that the data cannot separate from it."""
    next_test: NextTest | None = None
    note: str | None = None
    misfit: Misfit = Misfit()


def verdict(estimator: gain.Estimator) -> Verdict:
    """Judge the contenders on the treated rows. Clipped rows are left out."""
    rows, clean = estimator.rows, gain.unclipped(estimator.rows)
    if not gain.is_enough(clean) or clean["measured"].sum() <= 0:
        return Verdict(note=NOT_ENOUGH)
    whole = estimator.gain()
    ranked = {
        model: Ranked(
            model,
            _rmse_percent(clean, model),
            whole.by_model.get(model),
            paired_tests.paired_test(rows, model),
            paired_tests.paired_test(clean, model),
            paired_tests.stepped_test(paired_tests.steps(rows, model)),
        )
        for model in CONTENDERS
    }
    first, *others = sorted(CONTENDERS, key=lambda model: ranked[model].rmse_percent)
    ranking = sorted((ranked[model] for model in MIRROR_MODELS), key=lambda of: of.rmse_percent)
    evidence = _Evidence(clean)
    contenders = [first, *(other for other in others if not evidence.beats(first, other))]
    fitting = [
        model
        for model in contenders
        if evidence.fits(model) and (estimator.baseline is None or _gain_agrees(rows, whole, model))
    ]
    return Verdict(
        ranking,
        ranked["none"],
        first if contenders == fitting == [first] else None,
        contenders,
        note=None if fitting else NO_MODEL_FITS,
        misfit=_misfit(clean, first) if evidence.shows_effect(first) else Misfit(),
    )


def _rmse_percent(rows: Columns, model: str) -> float:
    """The error of single time steps, from their sums of squares and products."""
    expected = rows[model]
    own = np.divide(
        gain.expected_energy(rows, model), expected, out=0 * expected, where=expected > 0
    )
    products, squares = own @ rows[f"{model}_products"], own**2 @ rows[f"{model}_squares"]
    errors = rows["measured_squares"].sum() - (products**2 / squares if squares > 0 else 0)
    hours = rows["period"].sum() / 3600
    return float(100 * np.sqrt(max(errors, 0) / hours) / (rows["measured"].sum() / hours))


def scaled_to(prediction: Values, measured: Values) -> Values:
    """The prediction times the factor that fits the measurements best."""
    size = float(prediction @ prediction)
    return prediction * (float(prediction @ measured) / size if size else 0.0)


class _Evidence:
    """The measurements and each contender's prediction, as hourly means weighted by their time."""

    def __init__(self, rows: Columns) -> None:
        self._rows, self._root = rows, np.sqrt(rows["period"])
        self._measured = rows["measured"] / self._root
        self._fits = {
            model: scaled_to(gain.expected_energy(rows, model) / self._root, self._measured)
            for model in CONTENDERS
        }
        self._blocks = intervals.blocks_of(rows)

    def _position(self, start: Contender, end: Contender) -> tuple[float, float]:
        """Where the measurements lie between `start` (0) and `end` (1), and the margin of that."""
        origin, apart = self._fits[start], self._fits[end] - self._fits[start]
        too_close = np.linalg.norm(apart) < SMALLEST_DIFFERENCE * np.linalg.norm(self._measured)
        if too_close or self._rows["period"].sum() < 60 * _FEWEST_MINUTES:
            return 0.5, np.inf
        terms = [apart, origin]
        if "own" not in self._rows and "none" in (start, end):
            # Real twins often differ more in dim light, which can look like a mirror's swing.
            terms.append(origin * gain.power_level(self._rows))
        factors, margins = intervals.regress(self._measured - origin, np.array(terms), self._blocks)
        return float(factors[0]), float(margins[0])

    def _pattern(self, difference: Values) -> float:
        """The sum of squares of the part of a difference that repeats at each hour and tilt."""
        settings = np.round(self._rows["reflector_tilt"]) * 24 + self._rows["hour"]
        group = np.unique(settings, return_inverse=True)[1]
        sums = np.bincount(group, difference * self._root)
        return float(sums**2 @ (1 / np.bincount(group, self._rows["period"])))

    def beats(self, first: Contender, second: Contender) -> bool:
        """Whether the measurements lie less than halfway to `second`, beyond the margin."""
        position, margin = self._position(first, second)
        if position + margin >= 0.5:
            return False
        # Shade on one array repeats each day, so no number of days averages it out. Unless
        # untreated days show it, it may have decided between two models that differ by less.
        unexplained = self._pattern(self._measured - self._fits[first])
        apart = self._pattern(self._fits[second] - self._fits[first])
        return "own" in self._rows or unexplained <= apart

    def shows_effect(self, model: Contender) -> bool:
        """Whether a clear part of a mirror model's effect is in the measurements."""
        strength, margin = self._position("none", model)
        return strength - margin > _TOLERANCE

    def fits(self, model: Contender) -> bool:
        """Whether a mirror model has the size and the daily pattern of what was measured."""
        if model == "none":
            return True
        strength, margin = self._position("none", model)
        left, whole = (self._pattern(self._measured - self._fits[each]) for each in (model, "none"))
        right_size = abs(strength - 1) <= margin + _TOLERANCE
        return right_size and (left <= _MOST_UNEXPLAINED * whole or not self.beats(model, "none"))


def _gain_agrees(rows: Columns, whole: gain.Gain, model: Contender) -> bool:
    if whole.interval is None:
        return True
    expected = whole.by_model[model]
    # A small net gain can be the difference of a large addition and a large loss.
    added = 0.0 if model == "none" else rows["light"].sum() / rows["reference"].sum()
    slack = _TOLERANCE * max(abs(expected), added) + _GAIN_TOLERANCE
    return whole.interval[0] - slack <= expected <= whole.interval[1] + slack


def _misfit(rows: Columns, model: Contender) -> Misfit:
    """Explain the residuals of a model by its scale, its reflected beam and that beam's timing."""
    # In dim light a model's errors are mostly those of splitting GHI into beam and diffuse.
    watts = rows["reference"] / rows["period"]
    rows = take(rows, watts > 0.5 * np.quantile(watts, 0.95))
    expected, lit = gain.expected_energy(rows, model), rows["lit"] / rows["reference"]
    ratio = expected / rows["reference"]
    beam = rows["reference"] * (ratio - np.median(ratio[lit <= lit.min()])) * (lit > 0)
    if not (gain.is_enough(rows) and beam.any()):
        return Misfit()
    late = np.sign(rows["hour"] - np.average(rows["hour"], weights=np.abs(beam)))
    root = np.sqrt(rows["period"])
    terms = np.array([expected, beam, beam * late]) / root
    residuals = (rows["measured"] - expected) / root
    factors, margins = intervals.regress(residuals, terms, intervals.blocks_of(rows))
    smallest = np.array([0.01, 0.15, 0.15])
    return Misfit(*np.where(np.abs(factors) > margins + smallest, factors, 0.0).tolist())
