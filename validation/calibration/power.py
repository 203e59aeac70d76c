"""Fit ratings, azimuths, mirrors and the GHI sensor to the arrays' power, all in one fit.

An array with a reference is fitted on the ratio of their powers, in which the errors of the
irradiance sensor cancel. Any other array is fitted on its power alone. The fit also has nuisance
parameters (`validation.calibration.nuisance`), which the settings cannot hold.

Every reported value is computed from the parameters of that one fit, and their uncertainty is
propagated to its confidence interval (see `_Reported`). The quantity "rating" is the setting
`power_scale`, and "facing" is `surface_azimuth`; these are their names in `--fit` and in JSON.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import product

import numpy as np

from model.values import Values
from validation.calibration.blocks import Blocks
from validation.calibration.fitting import Fit, Parameter, Problem, Sample
from validation.calibration.nuisance import NUISANCES, PowerModel
from validation.calibration.plant import Plant, has
from validation.calibration.quantities import (
    QUANTITIES,
    Fitted,
    Refused,
    Target,
    at_limit,
    current_value,
    fitted,
    too_wide,
)

_MIN_RESIDUAL_SD = 0.001  # of ln(power)
_MAX_RATIO_HALF_WIDTH = 0.02  # for the ratio of a pair's ratings, which sets the estimated gain
_MAX_AZIMUTH_DIFFERENCE = 3.0  # degrees by which the fitted azimuths of parallel arrays may differ
_CORRELATED = ("rating", "facing")  # errors in these are correlated across arrays
_TILT_MINIMA_SPACING = 2.0  # degrees of mirror tilt that move the reflection by one row of cells
_TILT_BY_HAND = 2.0  # degrees; the usual error of a tilt that is set by hand


def sample_of(series: Sequence[Blocks]) -> Sample:
    numbers = [np.full(len(blocks.day), number) for number, blocks in enumerate(series)]
    return Sample(
        np.concatenate([blocks.seconds for blocks in series]),
        np.concatenate([blocks.day for blocks in series]),
        np.concatenate(numbers),
        np.concatenate([blocks.kind for blocks in series]),
    )


def fit_power(
    plant: Plant, series: Sequence[Blocks], targets: Sequence[Target]
) -> list[Fitted | Refused]:
    """One answer for each target, which is an array (None for the site) and a quantity.

    The confidence intervals include the uncertainty of the targets whose fitted value is refused.
    """
    before = [current_value(plant.arrays[of] if of else plant.site, what) for of, what in targets]
    parameters = [_parameter(plant, *each) for each in zip(targets, before, strict=True)]
    everything = parameters + [parameter for _, parameter in NUISANCES]
    model = PowerModel(plant, series, targets)
    fit = Problem(model.residuals, everything, sample_of(series), _MIN_RESIDUAL_SD).solve()
    refused = {
        index: refusal
        for index, parameter in enumerate(parameters)
        if (refusal := _refusal(index, parameter, fit, targets, plant))
    }
    _refuse_in_pairs(refused, fit, series, targets, plant)

    accepted = {target: index for index, target in enumerate(targets) if index not in refused}
    reported = _Reported(fit, np.array([each.start for each in everything]), accepted.values())
    for names in _parallel_groups(plant, series):
        reported.share([accepted[key] for name in names if (key := (name, "facing")) in accepted])
    for indexes, weights in _scale_factors(series, accepted):
        reported.keep_energy(indexes, weights, model)

    answers: list[Fitted | Refused] = []
    for index, (of, what) in enumerate(targets):
        value, margin = reported.values[index], fit.margin(reported.gradients[index])
        if what == "ghi_scale":  # users take this for the sensor's true error, which is less sure
            margin = max(margin, fit.margins[index])
        answers.append(refused.get(index) or fitted(of, what, before[index], value, margin))
    return answers


class _Reported:
    """The values for the settings file, and their gradients by the fit's own parameters.

    A parameter that the file will not hold, a nuisance or a refused one, gets its initial value.
    """

    def __init__(self, fit: Fit, start: Values, accepted: Collection[int]) -> None:
        kept = np.isin(np.arange(len(start)), list(accepted))
        self._fit = fit
        self.values, self.gradients = np.where(kept, fit.values, start), np.diag(kept * 1.0)

    def share(self, indexes: list[int]) -> None:
        """Give several parameters their mean."""
        if indexes:
            self.values[indexes] = self.values[indexes].mean()
            self.gradients[indexes] = self.gradients[indexes].mean(axis=0)

    def keep_energy(self, indexes: list[int], weights: Values, model: PowerModel) -> None:
        """Scale some factors alike, so that the settings give the energy that the whole fit does.

        `weights` are each residual's fraction of that energy.
        """
        slopes = weights @ self._fit.jacobian
        scaling = self.values[indexes] / (slopes[indexes] @ self.values[indexes])
        self.gradients[indexes] += np.outer(scaling, slopes - slopes @ self.gradients)
        wanted = weights @ np.exp(model.residuals(self._fit.values))
        for _ in range(2):  # power is not exactly proportional to these factors
            self.values[indexes] *= wanted / (weights @ np.exp(model.residuals(self.values)))


def _families(series: Sequence[Blocks]) -> dict[str, list[str]]:
    """Each array that is fitted alone, with itself and all that are fitted against it."""
    families: dict[str, list[str]] = {}
    for blocks in series:  # a reference comes before its arrays
        name, reference = blocks.names[0], blocks.names[-1]
        root = next((key for key, names in families.items() if reference in names), name)
        families.setdefault(root, []).append(name)
    return families


def _parallel_groups(plant: Plant, series: Sequence[Blocks]) -> Iterator[list[str]]:
    """Compared arrays that the settings give one azimuth.

    They keep one common azimuth, so that validation still takes them as lying in one plane.
    """
    for names in _families(series).values():
        for azimuth in {plant.arrays[name].surface_azimuth for name in names}:
            yield [name for name in names if plant.arrays[name].surface_azimuth == azimuth]


def _scale_factors(
    series: Sequence[Blocks], accepted: dict[Target, int]
) -> Iterator[tuple[list[int], Values]]:
    """The arguments of each `keep_energy`: first for the GHI sensor, then for the ratings.

    The ratings of a family are scaled alike, because their ratio sets the estimated gain.
    """
    number, families = sample_of(series).series, _families(series)
    power = np.concatenate([blocks.arrays[0].power for blocks in series])
    for_ghi, for_ratings = [], []
    for place, blocks in enumerate(series):
        if len(blocks.arrays) == 1:
            weights = np.where(number == place, power, 0) / power[number == place].sum()
            ratings = [(name, "rating") for name in families[blocks.names[0]]]
            if all(target in accepted for target in ratings):
                for_ratings.append(([accepted[target] for target in ratings], weights))
            elif not has(blocks.arrays[0].weather, "poa_global"):
                for_ghi.append(weights)
    if for_ghi and (None, "ghi_scale") in accepted:
        yield [accepted[None, "ghi_scale"]], np.mean(for_ghi, axis=0)
    yield from for_ratings


def _parameter(plant: Plant, target: Target, before: float) -> Parameter:
    of, what = target
    parameter = QUANTITIES[what].parameter(before)
    if of is None or what != "tilt":
        return parameter
    if not current_value(plant.arrays[of], "reflectance"):
        # A black sheet has little effect. If its tilt were free, it would widen all the intervals.
        return parameter._replace(prior_sd=_TILT_BY_HAND)
    # With cells in series, the fit has a local minimum for each row of cells that the edge of the
    # reflected light crosses.
    return parameter._replace(
        minima_spacing=_TILT_MINIMA_SPACING if plant.models.mirror == "cells" else 0.0
    )


def _refusal(
    index: int, parameter: Parameter, fit: Fit, targets: Sequence[Target], plant: Plant
) -> Refused | None:
    of, what = targets[index]
    kind, value, margin = QUANTITIES[what], fit.values[index], fit.margins[index]
    if margin > kind.widest * kind.unit(parameter.start):
        names = [f"the {quantity} of {array or 'the site'}" for array, quantity in targets]
        names += [name for name, _ in NUISANCES]
        others = [
            other
            for other in range(len(names))
            if not (what in _CORRELATED and other < len(targets) and targets[other][1] == what)
        ]
        other = fit.most_correlated(index, others)
        correlated = None if other is None else names[other]
        return Refused(of, what, too_wide(what, parameter.start, margin, correlated), kind.remedy)
    if parameter.at_limit(value):
        remedy = "check the array's other settings and the units of its readings"
        if kind.setting.startswith("mirror."):
            remedy = (
                "check the mirror's tilts in `pvstation event list`, and whether the"
                f" {plant.models.mirror} model suits it"
            )
        return Refused(of, what, at_limit(value), remedy)
    return None


def _refuse_in_pairs(
    refused: dict[int, Refused],
    fit: Fit,
    series: Sequence[Blocks],
    targets: Sequence[Target],
    plant: Plant,
) -> None:
    """A pair gets both its ratings or neither, and likewise its azimuths.

    One alone would put a gain into the estimate that is not there.
    """
    pairs = [each.names for each in series if len(each.names) == 2]
    # Twice, because a refusal must reach every array that shares the reference.
    for names, what in product(2 * pairs, _CORRELATED):
        if not all((name, what) in targets for name in names):
            continue
        indexes = [targets.index((name, what)) for name in names]
        if any(index in refused for index in indexes):
            reason = f"a pair gets both its {what}s or neither, and the other one is refused"
            why: tuple[str, str] | None = reason, QUANTITIES[what].remedy
        else:
            why = (_unsure_ratio if what == "rating" else _not_parallel)(fit, indexes, names, plant)
        for name, index in zip(names, indexes, strict=True):
            if why:
                refused.setdefault(index, Refused(name, what, *why))


def _unsure_ratio(
    fit: Fit, indexes: list[int], names: Sequence[str], plant: Plant
) -> tuple[str, str] | None:
    """The reason and the remedy, if the ratio of a pair's ratings is not known well enough."""
    coefficients = np.zeros(len(fit.values))
    coefficients[indexes] = [1, -1] / fit.values[indexes]
    if (margin := fit.margin(coefficients)) <= _MAX_RATIO_HALF_WIDTH:
        return None
    width = (
        f"the 95 % confidence interval of the ratio of the pair's ratings is ±{100 * margin:.1f} %,"
        f" and ±{100 * _MAX_RATIO_HALF_WIDTH:g} % is needed"
    )
    if any(plant.arrays[name].mirror for name in names):
        return width, "log a sunny day without the mirror"
    return width, "if one of them is shaded, set its horizon; otherwise use more clear days"


def _not_parallel(
    fit: Fit, indexes: list[int], names: Sequence[str], plant: Plant
) -> tuple[str, str] | None:
    """The reason and the remedy, if arrays that should face one way do not seem to."""
    turn = abs(float(np.subtract(*fit.values[indexes])))
    if (
        turn <= _MAX_AZIMUTH_DIFFERENCE
        or len({plant.arrays[name].surface_azimuth for name in names}) > 1
    ):
        return None
    reason = f"the settings give the pair one azimuth, but the fitted ones differ by {turn:.1f}°"
    return reason, "look for shade on one of them, or measure each surface_azimuth"
