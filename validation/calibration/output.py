"""Fit ratings, facings, mirrors and the light sensor to the arrays' power, all at once.

An array with a reference is fitted on the ratio of the two, in which the light sensor's errors
cancel. The others are fitted on the light sensor. What the model is unsure of is fitted along
with them and then discarded, so that it widens the intervals instead of biasing the settings.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd

from model import chain, diode
from model import sky as skies
from model.plant import Models, Module
from model.values import Values
from validation.calibration.blocks import Blocks
from validation.calibration.fitting import Fit, Problem, Sample, Unknown
from validation.calibration.plant import Plant, has
from validation.calibration.quantities import (
    QUANTITIES,
    Fitted,
    Refused,
    at_limit,
    changed,
    fitted,
    present,
    too_wide,
)

Target = tuple[str | None, str]
"""An array, or None for the site, and a quantity."""

_LEAST_NOISE = 0.001
_WIDEST_RATIO = 0.02  # of a pair's ratings, which goes straight into the gain
_SHARED = ("rating", "facing")  # whose errors all arrays have in common
_RIPPLE, _SET_BY_HAND = 2.0, 2.0  # degrees of tilt
_FAULTY = 0.25  # share by which power strays from the estimate under snow, shade or a fault
_BEAM = "the share of direct light"
_UNEVEN = "the loss to uneven light"
# The first six need a run of the model; the rest are factors on its result.
_DOUBTS = (
    (_BEAM, Unknown(0, 0.06, 0.02, scatter=0.04)),  # under a clear sky
    (_BEAM, Unknown(0, 0.15, 0.03, scatter=0.2)),  # under broken cloud
    (_BEAM, Unknown(0, 0.05, 0.02, scatter=0.04)),  # under an overcast
    ("the ground's albedo", Unknown(0, 0.1, 0.05)),
    (_UNEVEN, Unknown(0, 0.02, 0.01, -0.02, 0.1)),  # the knee of the cells' curve
    (_UNEVEN, Unknown(0, 0.05, 0.02, 0, 1)),  # their shunt
    (_UNEVEN, Unknown(0, 0.05, 0.1, scatter=0.05)),
    ("the loss in the glass", Unknown(0, 0.3, 0.1)),
    ("the efficiency in dim light", Unknown(0, 0.04, 0.02)),
    ("the efficiency in dim light", Unknown(0, 0.02, 0.02)),
    ("the loss to heat", Unknown(0, 0.0005, 0.0005)),  # for each K above 25 °C
    ("the loss to heat", Unknown(0, 0.001, 0.0005)),  # for each K above the air
)
_IN_THE_MODEL = 6


@lru_cache(maxsize=16)
def _softer(module: Module, knee: float, leak: float) -> Module:
    """With a share more current at short circuit, and more siemens across each cell."""
    if not (knee or leak):
        return module
    v_mp, i_mp, v_oc, i_sc = module.datasheet
    shunt = diode.fit(module)[1] / module.cells_in_series
    points = {"v_mp": v_mp, "i_mp": i_mp, "v_oc": v_oc, "i_sc": i_sc * (1 + knee)}
    return module.model_copy(update=points | {"cell_shunt_resistance": 1 / (1 / shunt + leak)})


def _with_more_beam(
    sky: pd.DataFrame, diffuse: Values, more: Sequence[float], models: Models
) -> pd.DataFrame:
    """The same ghi with a greater share of it direct, under clear, broken and overcast skies."""
    given, share = chain.columns_of(sky), 1 - diffuse
    share += np.array(more) @ [share**2, 4 * share * (1 - share), (1 - share) ** 4]
    beam = given["ghi"] * np.clip(share, 0, 0.98)
    given |= {"dhi": given["ghi"] - beam, "dni": beam / np.cos(np.radians(given["solar_zenith"]))}
    return pd.DataFrame(given | skies.diffuse_components(given, models), sky.index)


class _Model:
    """The logarithm of each array's power at any values of the targets and the doubts."""

    def __init__(self, plant: Plant, series: Sequence[Blocks], targets: Sequence[Target]) -> None:
        self._plant, self._series, self._targets = plant, series, targets
        # A slope moves one unknown, and most arrays do not depend on it.
        size = 16 * len(series)
        self._sky = lru_cache(size)(self._new_sky)
        self._terms = lru_cache(size)(self._new_terms)

    def _new_sky(self, number: int, side: int, scale: float) -> pd.DataFrame:
        site = changed(self._plant.site, "ghi_scale", scale)
        return chain.sky(self._series[number].sides[side].weather, site, self._plant.models)

    def _new_terms(
        self,
        number: int,
        side: int,
        own: tuple[tuple[str, float], ...],
        scale: float,
        doubts: tuple[float, ...],
    ) -> Values:
        """The logarithm of power, then its slope by each doubt that is a mere factor."""
        plant, part = self._plant, self._series[number].sides[side]
        array = plant.arrays[part.name]
        for quantity, value in own:
            array = changed(array, QUANTITIES[quantity].setting, value)
        if doubts[4:]:
            array = array.model_copy(update={"module": _softer(array.module, *doubts[4:])})
        site = changed(plant.site, "albedo", max(plant.site.albedo + doubts[3], 0))
        sky = self._sky(number, side, scale)
        if part.diffuse is not None:
            sky = _with_more_beam(sky, part.diffuse, doubts[:3], plant.models)
        estimate = chain.array_estimate(sky, site, array, plant.models)
        found = dict(zip(estimate.columns, estimate.to_numpy().T, strict=True))
        through, on_glass = found["poa_transmitted"], found["poa_global"]
        if plant.models.mirror == "cells":
            # They follow the dimmest, so mirrored light counts only as it covers them all.
            wasted = 1 - found["lit_share"] ** 4
            through = through - wasted * found["effective_mirror"]
            on_glass = on_glass - wasted * found["poa_mirror"]
        factors = [
            found[f"{part.column}_unclipped"],
            found["mismatch_factor"],
            through / np.maximum(on_glass, 1),
            found["effective_irradiance"] / 1000,
        ]
        logs = np.log(np.maximum(factors, 1e-3))
        warmth = found["temp_cell"] - 25, found["temp_cell"] - sky["temp_air"].to_numpy()
        return np.array([*logs, logs[-1] ** 2, *warmth])

    def _log_power(self, values: Values, number: int, side: int) -> Values:
        plant, name = self._plant, self._series[number].names[side]
        given, doubts = dict(zip(self._targets, values, strict=False)), values[len(self._targets) :]
        rated = plant.arrays[name].module.power
        size = given.pop((name, "rating"), rated) / rated
        own = tuple((quantity, value) for (of, quantity), value in given.items() if of == name)
        scale = given.get((None, "ghi_scale"), plant.site.ghi_scale)
        uneven = plant.models.mirror == "cells" and plant.arrays[name].mirror is not None
        matter = _IN_THE_MODEL if uneven else _IN_THE_MODEL - 2
        terms = self._terms(number, side, own, scale, tuple(doubts[:matter]))
        return np.asarray(np.log(size) + terms[0] + doubts[_IN_THE_MODEL:] @ terms[1:])

    def misses(self, values: Values) -> Values:
        parts = []
        for number, blocks in enumerate(self._series):
            own, *reference = (
                self._log_power(values, number, side) - np.log(part.power)
                for side, part in enumerate(blocks.sides)
            )
            parts.append(own - sum(reference))
        return np.nan_to_num(np.concatenate(parts))


def sample_of(series: Sequence[Blocks]) -> Sample:
    numbers = [np.full(len(blocks.day), number) for number, blocks in enumerate(series)]
    return Sample(
        np.concatenate([blocks.seconds for blocks in series]),
        np.concatenate([blocks.day for blocks in series]),
        np.concatenate(numbers),
        np.concatenate([blocks.kind for blocks in series]),
    )


def fit_output(
    plant: Plant, series: Sequence[Blocks], targets: Sequence[Target]
) -> list[Fitted | Refused]:
    """One answer for each target. An interval allows for the refused ones being unknown."""
    before = [present(plant.arrays[of] if of else plant.site, what) for of, what in targets]
    unknowns = [_unknown(plant, *each) for each in zip(targets, before, strict=True)]
    model = _Model(plant, series, targets)
    doubts = [unknown for _, unknown in _DOUBTS]
    problem = Problem(model.misses, unknowns + doubts, sample_of(series), _LEAST_NOISE)
    joint = problem.solve()
    refused = {
        place: refusal
        for place, unknown in enumerate(unknowns)
        if (refusal := _refusal(place, unknown, joint, targets, plant))
    }
    _refuse_in_pairs(refused, joint, series, targets)
    accepted = {
        target: joint.values[place] for place, target in enumerate(targets) if place not in refused
    }
    for _ in range(2):  # power is not quite proportional to either
        accepted = _levelled(plant, series, accepted)

    answers: list[Fitted | Refused] = []
    for place, (of, what) in enumerate(targets):
        centre, margin = joint.values[place], joint.margins[place]
        value = accepted.get((of, what), centre)
        low, high = min(centre - margin, value), max(centre + margin, value)
        answers.append(refused.get(place) or fitted(of, what, before[place], value, low, high))
    return answers


def _unknown(plant: Plant, target: Target, before: float) -> Unknown:
    of, what = target
    unknown = QUANTITIES[what].unknown(before)
    if of is None or what != "tilt":
        return unknown
    if not present(plant.arrays[of], "reflectance"):
        # A black sheet barely shows, and left quite free it would blur all the rest.
        return unknown._replace(spread=_SET_BY_HAND)
    # The power of cells ripples as an edge of light crosses their rows.
    return unknown._replace(ripple=_RIPPLE if plant.models.mirror == "cells" else 0.0)


def _refusal(
    place: int, unknown: Unknown, fit: Fit, targets: Sequence[Target], plant: Plant
) -> Refused | None:
    of, what = targets[place]
    kind, value, margin = QUANTITIES[what], fit.values[place], fit.margins[place]
    if margin > kind.widest * kind.unit(unknown.start):
        names = [f"the {quantity} of {array or 'the site'}" for array, quantity in targets]
        names += [name for name, _ in _DOUBTS]
        others = [
            other
            for other in range(len(names))
            if not (what in _SHARED and other < len(targets) and targets[other][1] == what)
        ]
        other = fit.rival(place, others)
        rival = None if other is None else names[other]
        return Refused(of, what, too_wide(what, unknown.start, margin, rival), kind.remedy)
    if unknown.at_limit(value):
        remedy = "check the array's other settings and the units of its readings"
        if kind.setting.startswith("mirror."):
            remedy = f"check the mirror's log, and whether the {plant.models.mirror} model suits it"
        return Refused(of, what, at_limit(value), remedy)
    return None


def _refuse_in_pairs(
    refused: dict[int, Refused], fit: Fit, series: Sequence[Blocks], targets: Sequence[Target]
) -> None:
    """A pair gets both its ratings or facings, or neither: one alone would make up a gain."""
    for names, what in product((each.names for each in series if len(each.names) == 2), _SHARED):
        if not all((name, what) in targets for name in names):
            continue
        places = [targets.index((name, what)) for name in names]
        reason = f"the {what}s of a pair change together, and the other one is refused"
        remedy = QUANTITIES[what].remedy
        failed = any(place in refused for place in places)
        if what == "rating" and not failed:
            mix = np.zeros(len(fit.values))
            mix[places] = [1, -1] / fit.values[places]
            failed, remedy = fit.margin(mix) > _WIDEST_RATIO, "log a sunny day without the mirror"
            reason = (
                "the difference between the pair's ratings cannot be told from the mirror's effect"
                f" (±{100 * fit.margin(mix):.1f} %, and ±{100 * _WIDEST_RATIO:g} % is needed)"
            )
        for name, place in zip(names, places, strict=True) if failed else ():
            refused.setdefault(place, Refused(name, what, reason, remedy))


def _levelled(
    plant: Plant, series: Sequence[Blocks], values: dict[Target, float]
) -> dict[Target, float]:
    """Scale the ratings or the light so that the energy agrees without the doubts too.

    Arrays that are compared are scaled alike, since the ratio of their ratings decides the gain.
    """
    for (of, what), value in values.items():
        plant = plant.with_value(of, QUANTITIES[what].setting, value)
    references = {blocks.names[0]: blocks.names[-1] for blocks in series}

    def root(name: str) -> str:
        return name if references[name] == name else root(references[name])

    values, of_known_rating = dict(values), []
    for side in (blocks.sides[0] for blocks in series if len(blocks.sides) == 1):
        measured = side.readings[side.column]
        estimated = plant.estimate(side.name, side.readings)[f"{side.column}_unclipped"]
        ratios = measured / estimated
        usual = (ratios / ratios.quantile(0.5, "lower") - 1).abs() < _FAULTY
        shortfall = measured[usual].sum() / estimated[usual].sum()
        family = [(name, "rating") for name in references if root(name) == side.name]
        if all(target in values for target in family):
            values |= {target: values[target] * shortfall for target in family}
        elif not has(side.weather, "poa_global"):
            of_known_rating.append(shortfall)
    if of_known_rating and (None, "ghi_scale") in values:
        values[None, "ghi_scale"] *= float(np.mean(of_known_rating))
    return values
