"""The mirror tilts at which the contenders differ most, so that a test there can decide."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd

from model import chain, reflector, sky
from model.plant import Array
from model.values import Values
from validation.estimates import CONTENDERS, Contender
from validation.experiment import Experiment
from validation.verdict import SMALLEST_DIFFERENCE, NextTest, scaled_to

_TILT_STEP = 5
_TIME_STEP = 1200
_WORTH_A_SECOND_TILT = 1.1


def separations(
    experiment: Experiment, name: str, models: Sequence[Contender], day: date
) -> dict[float, Values]:
    """For each tilt within the mirror's limits, how much each two `models` differ on a clear day.

    The values are RMS differences in % of the power, after the best scaling and without the
    clipped time steps, which is how the verdict compares the models.
    """
    site, array = experiment.site, experiment.arrays[name]
    reference, mirror = experiment.arrays[experiment.pairs[name]], array.mirror
    times = pd.to_datetime(np.arange(*experiment.bounds(day), _TIME_STEP), unit="s", utc=True)
    weather = pd.DataFrame({"ghi": sky.clear_ghi(times, site), "temp_air": 20.0}, times)
    above = chain.sky(weather.assign(wind_speed=2.0), site, experiment.models)
    above = above[above["solar_zenith"] < 90 - max(experiment.options.min_sun_elevation, 5)]
    if mirror is None or above.empty or len(models) < 2:
        return {}
    columns, quantity = chain.columns_of(above), experiment.pair_quantity(name)

    def solve(unit: Array, model: Contender, tilt: Values | float) -> dict[str, Values]:
        chosen = experiment.models.model_copy(update={} if model == "none" else {"mirror": model})
        return chain.solve(columns, site, unit, chosen, tilt)

    sheet = reflector.tilt_at(reference.mirror, pd.DatetimeIndex(above.index), site.timezone)
    bases = [solve(reference, model, sheet)[quantity] for model in models]
    size = np.linalg.norm(bases[0]) * array.rating / reference.rating
    without_mirror, found = solve(array, "none", np.nan), {}
    for tilt in np.arange(mirror.min_tilt, mirror.max_tilt + 0.01, _TILT_STEP):
        real = float(np.clip(tilt + mirror.tilt_offset, 0, 90))
        solved = [without_mirror if each == "none" else solve(array, each, real) for each in models]
        free = np.all([each[quantity] >= each[f"{quantity}_unclipped"] for each in solved], axis=0)
        free &= np.all(np.array(bases) > 0, axis=0)
        powers = [
            (each[quantity] * bases[0])[free] / base[free]
            for each, base in zip(solved, bases, strict=True)
        ]
        if all(each.any() for each in powers):
            gaps = [np.linalg.norm(a - scaled_to(b, a)) for a, b in combinations(powers, 2)]
            found[float(tilt)] = 100 * np.array(gaps) / size
    return found


def next_test(
    experiment: Experiment, name: str, models: Sequence[Contender], day: date
) -> NextTest | None:
    """The tilt that best separates the two closest `models` on a clear day; None if none does."""
    gaps = separations(experiment, name, models, day)
    best = max(gaps, key=lambda tilt: gaps[tilt].min(), default=None)
    if best is None or gaps[best].min() < 100 * SMALLEST_DIFFERENCE:
        return None
    return NextTest(day, best, float(gaps[best].min()))


def campaign_tilts(experiment: Experiment, name: str, day: date) -> tuple[list[float], float]:
    """One or two tilts for a campaign around `day`, and how far they separate the closest models.

    A second tilt is added only if taking the two in turn separates them clearly better. The list
    is empty if no tilt separates the models.
    """
    gaps = separations(experiment, name, CONTENDERS, day)

    def separation(tilts: Sequence[float]) -> float:
        return float(np.sqrt(np.mean([gaps[tilt] ** 2 for tilt in tilts], axis=0)).min())

    choices: list[Sequence[float]] = [*combinations(gaps, 1), *combinations(gaps, 2)]
    best = max(
        choices,
        key=lambda tilts: separation(tilts) / _WORTH_A_SECOND_TILT ** len(tilts),
        default=(),
    )
    if not best or separation(best) < 100 * SMALLEST_DIFFERENCE:
        return [], 0.0
    return list(best), separation(best)
