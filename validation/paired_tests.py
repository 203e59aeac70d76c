"""The paired test and the stepped-angle test of Sánchez (2020), from a pair's hourly sums.

Both estimate the array's power as the reference's measured power times the modelled ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model.values import Columns, take
from validation.gain import expected_energy, grouped, untreated_energy
from validation.statistics import FEWEST, NOT_ENOUGH

_FEWEST_TILTS = 3


@dataclass(frozen=True)
class PairedTest:
    """The mean and standard deviation of the estimate's error, in % of the measured power."""

    n: int
    mean_percent: float | None = None
    std_percent: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class Step:
    """One mirror tilt in a stepped-angle test. Gains are fractions."""

    start: int
    """Unix seconds."""
    tilt: float
    n: int
    measured: float
    estimated: float
    error_percent: float


def paired_test(rows: Columns, model: str) -> PairedTest:
    """The errors of single time steps in which the array produced power."""
    expected = rows[model]
    own = np.divide(expected_energy(rows, model), expected, out=0 * expected, where=expected > 0)
    total, squares = own @ rows[f"{model}_quotients"], own**2 @ rows[f"{model}_quotient_squares"]
    count = int(rows["producing"].sum())
    if count < FEWEST:
        return PairedTest(count, note=NOT_ENOUGH)
    variance = max(squares - total**2 / count, 0) / (count - 1)
    return PairedTest(count, float(100 * (total / count - 1)), float(100 * np.sqrt(variance)))


def steps(rows: Columns, model: str) -> list[Step]:
    """Each mirror tilt in turn, on the days on which the mirror had three tilts or more."""
    moves = np.diff(rows["reflector_tilt"], prepend=np.nan) != 0
    days, counts = np.unique(rows["day"][moves], return_counts=True)
    stepped = take(rows, np.isin(rows["day"], days[counts >= _FEWEST_TILTS - 1]))
    found = []
    for _, day in grouped(stepped, stepped["day"]):
        tilts = day["reflector_tilt"]
        if len(np.unique(tilts)) < _FEWEST_TILTS:
            continue
        for _, step in grouped(day, np.cumsum(np.diff(tilts, prepend=np.nan) != 0).astype(float)):
            without = untreated_energy(step).sum()
            measured = float(step["measured"].sum() / without)
            estimated = float(expected_energy(step, model).sum() / without)
            if measured > 0:
                start, tilt = int(step["time"].min()), float(step["reflector_tilt"][0])
                error = 100 * (estimated / measured - 1)
                count = int(step["n"].sum())
                found.append(Step(start, tilt, count, measured - 1, estimated - 1, error))
    return found


def stepped_test(found: Sequence[Step]) -> PairedTest:
    """The paired test on one mean for each step."""
    errors = np.array([step.error_percent for step in found])
    if len(errors) < FEWEST:
        return PairedTest(len(errors), note=NOT_ENOUGH)
    return PairedTest(len(errors), float(errors.mean()), float(errors.std(ddof=1)))
