"""What a mirror gives: an array's energy over its reference's, on the intervals that both have."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from model.values import Columns, Values, take
from validation import intervals
from validation.estimates import CAUSES, MIRROR_MODELS
from validation.quality.flags import usable
from validation.statistics import FEWEST, NOT_ENOUGH
from validation.wall_clock import local_seconds

FEWEST_MINUTES = 30
_FEWEST_ROWS = 6
_SHORTEST_BLOCK = 75 * 60
_FEWEST_BLOCKS_TO_FIT = 5


@dataclass(frozen=True)
class Gain:
    """Fractions: with mirror / without - 1, for equal ratings."""

    n: int
    measured: float | None = None
    estimated: float | None = None
    interval: tuple[float, float] | None = None
    """95 %, around `measured`."""
    note: str | None = None


@dataclass(frozen=True)
class Baseline:
    """The pair's own difference: its measured over its modelled ratio, without the mirror."""

    n: int
    factor: float
    interval: tuple[float, float]
    modelled: float
    """The modelled ratio. It is 1 between twins in like surroundings."""


@dataclass(frozen=True)
class PairedTest:
    """Percentage errors of the reference's measured power times the modelled ratio."""

    n: int
    mean_percent: float | None = None
    std_percent: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class Step:
    """One stand of the mirror in a stepped-angle test."""

    start: int
    tilt: float
    n: int
    measured: float
    estimated: float
    error_percent: float


def rows_of(table: pd.DataFrame, timezone: str) -> dict[str, Values]:
    """A pair's usable rows as plain arrays, with their `time`, local `day` and local `hour`."""
    kept = table[usable(table["flags"]) & (table["measured_reference"] > 0).to_numpy()]
    local = local_seconds(kept.index, timezone)
    rows = {str(name): kept[name].to_numpy() for name in kept}
    middle = local - np.where(rows["period"] > 60, rows["period"] / 2, 0)
    time = pd.DatetimeIndex(kept.index).as_unit("s").astype("int64").to_numpy()
    return rows | {"time": time, "day": local // 86400, "hour": middle % 86400 / 3600}


def unclipped(rows: Columns) -> dict[str, Values]:
    return take(rows, usable(rows["flags"], clipped=False))


def grouped(rows: Columns, keys: Values) -> Iterator[tuple[Any, dict[str, Values]]]:
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    for value, members in zip(values, np.split(order, firsts[1:]), strict=False):
        yield value, take(rows, members)


def is_enough(rows: Columns) -> bool:
    return len(rows["period"]) >= _FEWEST_ROWS and rows["period"].sum() >= 60 * FEWEST_MINUTES


def modelled_ratio(rows: Columns, model: str = "estimated") -> Values:
    below = rows[f"{model}_reference"]
    return np.asarray(np.divide(rows[model], below, out=np.ones(len(below)), where=below > 0))


def blocks_of(rows: Columns, parts: int = intervals.PARTS_OF_A_DAY) -> intervals.Blocks:
    weights = rows["measured_reference"] * rows["period"]
    return intervals.blocks_of(rows["day"].astype(np.int64), weights, parts)


def _ratio(rows: Columns) -> tuple[float, float]:
    """The measured ratio of energies, and half its interval.

    The ratio swings through the day by design, which is no error. So the interval is taken from
    what is left once the swings of the models, at the strengths that fit best, are taken out.
    """
    ours, theirs = (rows[name] * rows["period"] for name in ("measured", "measured_reference"))
    ratio = ours.sum() / theirs.sum()
    residuals, fitted = ours - ratio * theirs, 0
    parts = np.clip(rows["period"].sum() // _SHORTEST_BLOCK, 2, intervals.PARTS_OF_A_DAY)
    blocks = blocks_of(rows, int(parts))
    if blocks.whole_days or blocks.count >= _FEWEST_BLOCKS_TO_FIT:
        models: list[str] = [name for name in MIRROR_MODELS if name in rows]
        swings = np.array([theirs * modelled_ratio(rows, each) for each in models or ["estimated"]])
        swings -= np.outer(swings.sum(axis=1), theirs / theirs.sum())
        swings = swings[np.linalg.norm(swings, axis=1) > 1e-4 * np.linalg.norm(theirs)]
        residuals -= np.linalg.lstsq(swings.T, residuals, rcond=1e-6)[0] @ swings
        fitted = min(len(swings), 2)  # the three are so alike that they cost about two
    return float(ratio), intervals.ratio_margin(residuals, theirs, blocks, fitted)


def estimated_ratio(rows: Columns, model: str = "estimated") -> float:
    # Weighted by the measured reference, so that both gains rest on the same light.
    weights = rows["measured_reference"] * rows["period"]
    return float(np.average(modelled_ratio(rows, model), weights=weights))


def baseline(rows: Columns) -> Baseline | None:
    """From the rows without a mirror. Clipping would hide the difference, and is left out."""
    bare = unclipped(take(rows, np.isnan(rows["reflector_tilt"])))
    # Rows on which the two stand alike, as with the reference's sheet gone too, need no model.
    alike = take(bare, np.abs(modelled_ratio(bare) - 1) < 1e-6)
    bare = alike if is_enough(alike) else bare
    if not is_enough(bare):
        return None
    (ratio, margin), modelled = _ratio(bare), estimated_ratio(bare)
    if not ratio - margin > 0:
        return None
    low, factor, high = (each / modelled for each in (ratio - margin, ratio, ratio + margin))
    return Baseline(len(bare["period"]), factor, (low, high), modelled)


def gain(rows: Columns, own: Baseline | None = None, model: str = "estimated") -> Gain:
    """The energy-weighted gain of some rows, less the pair's `own` difference."""
    count = len(rows["period"])
    ratio, margin = _ratio(rows) if is_enough(rows) else (0.0, np.inf)
    if np.isinf(margin):
        return Gain(count, note=NOT_ENOUGH)
    if own:
        ratio, margin = ratio / own.factor, margin / own.factor
        margin = float(np.hypot(margin, ratio * (own.interval[1] / own.factor - 1)))
    estimated = estimated_ratio(rows, model) - 1
    return Gain(count, ratio - 1, estimated, (ratio - 1 - margin, ratio - 1 + margin))


def split(rows: Columns) -> dict[str, float] | None:
    """The estimated gain by cause. The parts add up to it."""
    if not is_enough(rows):
        return None
    weights, base = rows["measured_reference"] * rows["period"], rows["estimated_reference"]
    weights = np.divide(weights / weights.sum(), base, out=np.zeros(len(base)), where=base > 0)
    return {cause: float(weights @ rows[cause]) for cause in CAUSES}


def predicted(rows: Columns, own: Baseline | None, model: str) -> Values:
    """The array's power in W: the reference's measured power times the modelled ratio."""
    return rows["measured_reference"] * modelled_ratio(rows, model) * (own.factor if own else 1)


def _test(errors: Values) -> PairedTest:
    if len(errors) < FEWEST:
        return PairedTest(len(errors), note=NOT_ENOUGH)
    return PairedTest(len(errors), float(errors.mean()), float(errors.std(ddof=1)))


def paired_test(rows: Columns, own: Baseline | None = None, model: str = "estimated") -> PairedTest:
    """The test of Sánchez (2020): errors are percentages of the array's measured power."""
    rows = take(rows, rows["measured"] > 0)
    return _test(100 * (predicted(rows, own, model) / rows["measured"] - 1))


def steps(rows: Columns, own: Baseline | None = None, model: str = "estimated") -> list[Step]:
    """Each stand of the mirror on the days when it stood at three angles or more."""
    found = []
    moves = np.diff(rows["reflector_tilt"], prepend=np.nan) != 0
    days, counts = np.unique(rows["day"][moves], return_counts=True)
    stepped = take(rows, np.isin(rows["day"], days[counts >= 2]))
    for _, day in grouped(stepped, stepped["day"]):
        tilts = day["reflector_tilt"]
        if len(np.unique(tilts)) < 3:
            continue
        for _, stand in grouped(day, np.cumsum(np.diff(tilts, prepend=np.nan) != 0).astype(float)):
            base = stand["measured_reference"] @ stand["period"] * (own.factor if own else 1)
            measured = float(stand["measured"] @ stand["period"] / base)
            estimated = estimated_ratio(stand, model)
            start, tilt = int(stand["time"][0]), float(stand["reflector_tilt"][0])
            if measured > 0:
                error = 100 * (estimated / measured - 1)
                found.append(
                    Step(start, tilt, len(stand["time"]), measured - 1, estimated - 1, error)
                )
    return found


def stepped_test(stands: list[Step]) -> PairedTest:
    """The paired test on one mean for each step."""
    return _test(np.array([step.error_percent for step in stands]))
