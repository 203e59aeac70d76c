"""The gain of a treatment: how much more energy an array gave than it would have given without it.

Goal. A gain of 2 % is smaller than the usual difference between two arrays of the same build. The
estimate must remove that difference, and its confidence interval must hold on a real roof.

Method. The input is the `hours` table of `validation.pair_sums`.

- With untreated time, `validation.own_ratio` predicts the ratio that the array would have had to
  its reference in each treated hour. The gain is the measured energy over the predicted energy,
  less 1. The prediction is scaled first and clipped afterwards, as an inverter would do it. The
  mirror model does not enter the measured gain. It only keeps the expected difference between
  sunny and cloudy treated days from being counted as scatter.
- Without untreated time, the gain is the plain ratio of the two energies for equal ratings, less
  1. It then includes the arrays' own difference. Its interval is from `validation.intervals`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from model.values import Columns, Values, take
from validation import intervals, own_ratio
from validation.estimates import CAUSES, CONTENDERS, MIRROR_MODELS
from validation.pair_sums import CLIP_FACTORS
from validation.statistics import NOT_ENOUGH

FEWEST_MINUTES = 30
_FEWEST_TIME_STEPS = 6
_FEWEST_ROWS_FOR_BLOCKS = 4
_STRONGEST_SWING = 2.0

DayMargins = Mapping[tuple[float, float], float]
"""The `margins` table of `validation.pair_sums`, by day and number of time steps."""


@dataclass(frozen=True)
class Gain:
    """A gain as a fraction: the energy with the treatment over that without it, less 1."""

    n: int
    """The number of treated time steps."""
    measured: float | None = None
    estimated: float | None = None
    """What the model expects for the same time steps."""
    interval: tuple[float, float] | None = None
    """The 95 % confidence interval of `measured`."""
    note: str | None = None
    """Why a figure is missing."""
    by_model: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)
    """`estimated` under each mirror model."""


@dataclass(frozen=True)
class Baseline:
    """The arrays' own difference, as the untreated time shows it."""

    n: int
    days: int
    factor: float
    """The measured over the modelled ratio, as predicted for the treated time."""
    interval: tuple[float, float]
    modelled: float
    """The modelled ratio of the untreated time. It is 1 for equal arrays in equal surroundings."""
    scatter_assumed: bool
    """True if there are too few days to measure how much the ratio scatters from day to day."""


def unclipped(rows: Columns) -> dict[str, Values]:
    return take(rows, rows["clipped"] == 0)


def grouped(rows: Columns, keys: Values) -> Iterator[tuple[float, dict[str, Values]]]:
    """Each value of `keys` in rising order, with its rows."""
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    for value, members in zip(values, np.split(order, firsts[1:]), strict=False):
        yield float(value), take(rows, members)


def is_enough(rows: Columns) -> bool:
    enough_time = rows["period"].sum() >= 60 * FEWEST_MINUTES
    return bool(enough_time and rows["n"].sum() >= _FEWEST_TIME_STEPS)


def expected_energy(rows: Columns, model: str) -> Values:
    """Wh that a contender expects in each row, allowing for the own ratio if that is known."""
    return _after_clipping(rows, f"{model}_free") if "own" in rows else rows[model]


def untreated_energy(rows: Columns) -> Values:
    """Wh that the array would have given in each row without the treatment."""
    return _after_clipping(rows, "base") if "own" in rows else rows["reference"]


def _after_clipping(rows: Columns, column: str) -> Values:
    own, factors = rows["own"], np.array(CLIP_FACTORS)
    if f"{column}_excess_0" not in rows:
        return own * rows[column]
    excess = np.array([rows[f"{column}_excess_{number}"] for number in range(len(factors))])
    upper, each = np.clip(np.searchsorted(factors, own), 1, len(factors) - 1), np.arange(len(own))
    low, high = excess[upper - 1, each], excess[upper, each]
    share = (own - factors[upper - 1]) / (factors[upper] - factors[upper - 1])
    return np.asarray(own * rows[column] - np.maximum(low + share * (high - low), 0))


def split(rows: Columns, model: str) -> dict[str, float] | None:
    """The estimated gain by cause, as fractions that add up to it."""
    if not is_enough(rows):
        return None
    parts = {cause: float(rows[cause].sum() / rows["reference"].sum()) for cause in CAUSES}
    if "own" in rows:
        # The arrays' own difference is no part of this gain, and it changes what is clipped.
        free = (rows["own"] @ rows[f"{model}_free"]) / (rows["own"] @ rows["base"]) - 1
        estimated = expected_energy(rows, model).sum() / untreated_energy(rows).sum() - 1
        parts = {cause: part / (1 + parts["other"]) for cause, part in parts.items()}
        parts |= {"clipping": float(estimated - free), "other": 0.0}
        parts["other"] = float(estimated - sum(parts.values()))
    return parts


class Estimator:
    """Gives the gain of a pair's treated hours, or of any part of them.

    `treated` and `untreated` are rows of the `hours` table, with `day`. `model` names the column
    for `Gain.estimated`, if there is one.
    """

    def __init__(
        self,
        treated: Columns,
        untreated: Columns | None = None,
        model: str | None = None,
        day_margins: DayMargins | None = None,
    ) -> None:
        self.rows = dict(treated)
        """The treated rows. If there is a baseline, they also have the predicted ratio `own`."""
        self.baseline: Baseline | None = None
        self._model, self._day_margins = model, day_margins or {}
        self._days: own_ratio.DayModel | None = None
        # Clipping hides the arrays' own difference.
        self._untreated = unclipped(untreated) if untreated else {}
        if self._untreated and is_enough(self._untreated) and self._untreated["measured"].sum() > 0:
            self._fit()

    def gain(self, rows: Columns | None = None) -> Gain:
        """The gain of some of `self.rows`; by default, of all."""
        rows = self.rows if rows is None else rows
        count = int(rows["n"].sum())
        if not is_enough(rows):
            return Gain(count, note=NOT_ENOUGH)
        without = untreated_energy(rows).sum()
        ratio = float(rows["measured"].sum() / without)
        if self._days is None:
            margin = self._block_margin(rows)
        else:
            margin = abs(ratio) * self._days.margin(self._by_day(rows))
            if self.baseline and self.baseline.scatter_assumed:
                ours = self._block_margin(rows) * rows["reference"].sum() / without
                margin = max(margin, float(np.hypot(ours, ratio * self._untreated_margin)))
        expected: dict[str, float] = {
            model: float(expected_energy(rows, model).sum() / without - 1)
            for model in CONTENDERS
            if model in rows
        }
        gain = Gain(count, ratio - 1, expected.get(self._model or ""), by_model=expected)
        if not np.isfinite(margin):
            return replace(gain, note="too few independent readings for a confidence interval")
        lowest = min(ratio, 0)  # an array cannot lose more than all of its energy
        return replace(gain, interval=(max(ratio - margin, lowest) - 1, ratio + margin - 1))

    def by_hour(self) -> dict[int, Gain]:
        """The gain in each local hour, against the same hour of the untreated days."""
        found = {}
        for hour, rows in grouped(self.rows, self.rows["hour"]):
            estimator = self
            if self.baseline:
                untreated = take(self._untreated, self._untreated["hour"] == hour)
                # Within one hour of the day there is no shape to allow for.
                rows, untreated = (of | {"shape": 1 + 0 * of["n"]} for of in (rows, untreated))
                estimator = Estimator(rows, untreated, self._model)
                rows = estimator.rows
            if self.baseline and not estimator.baseline:
                note = "not enough untreated data without clipping at this hour"
                found[int(hour)] = Gain(int(rows["n"].sum()), note=note)
            else:
                found[int(hour)] = estimator.gain(rows)
        return found

    def _fit(self) -> None:
        if "shape" not in self.rows:
            self.rows, self._untreated = _with_shape(self.rows, self._untreated)
        untreated, clean = self._untreated, unclipped(self.rows)
        energies, days = (np.append(self.rows[key], untreated[key]) for key in ("base", "day"))
        self._typical_day = energies.sum() / len(np.unique(days))
        known = self._by_day(untreated)
        scatter = _without_swing(self._by_day(clean), clean) if len(clean["n"]) else None
        self._days = own_ratio.DayModel(known, scatter)
        days_of_rows = np.unique(self.rows["day"], return_inverse=True)[1]
        target = self._by_day(self.rows) if len(days_of_rows) else known
        own = np.maximum(self._days.predict(target), 1e-3)
        self.rows["own"] = own[days_of_rows] * self.rows["shape"]
        if len(days_of_rows):
            factor = float(np.average(self.rows["own"], weights=self.rows["base"]))
        else:
            factor = float(untreated["measured"].sum() / untreated["base"].sum())
        margin = self._days.margin(target, noise=False)
        assumed = self._days.degrees_of_freedom < own_ratio.FEWEST_DEGREES_OF_FREEDOM
        if assumed:
            plain = untreated["measured"].sum() / untreated["reference"].sum()
            self._untreated_margin = self._block_margin(untreated) / plain
            if np.isfinite(self._untreated_margin):
                margin = max(margin, self._untreated_margin)
        self.baseline = Baseline(
            int(untreated["n"].sum()),
            len(known.time),
            factor,
            (factor * (1 - margin), factor * (1 + margin)),
            float(untreated["base"].sum() / untreated["reference"].sum()),
            assumed,
        )

    def _by_day(self, rows: Columns) -> own_ratio.Days:
        time, day = np.unique(rows["day"], return_inverse=True)
        weights = rows["base"] * rows["shape"]
        energy = np.bincount(day, weights).astype(float)
        level = np.bincount(day, weights * rows["level"]) / energy
        ratio = np.bincount(day, rows["measured"]) / energy
        ones = np.ones(len(time))
        return own_ratio.Days(time, energy / self._typical_day, level, ratio, 0 * ones, ones)

    def _block_margin(self, rows: Columns) -> float:
        """Half the confidence interval of the plain ratio of energies."""
        first, last = rows["day"][[0, -1]]
        key = first, rows["n"].sum()
        if first == last and key in self._day_margins and rows is not self._untreated:
            return self._day_margins[key]
        if len(rows["n"]) < _FEWEST_ROWS_FOR_BLOCKS:
            return intervals.ratio_margin(_halves(rows))
        models = [model for model in MIRROR_MODELS if model in rows]
        return intervals.ratio_margin(rows, models or ["none"] * ("none" in rows))


def _halves(rows: Columns) -> dict[str, Values]:
    halves = {"day": np.repeat(rows["day"], 2), "period": np.repeat(rows["period"] / 2, 2)}
    for column in ("measured", "reference"):
        early = rows[f"{column}_early"]
        halves[column] = np.column_stack([early, rows[column] - early]).ravel()
    return take(halves, halves["reference"] > 0)


def power_level(rows: Columns) -> Values:
    """The logarithm of the reference's mean power in each row, over its typical power."""
    watts = rows["reference"] / rows["period"]
    return np.asarray(np.log(watts / np.average(watts, weights=rows["reference"])))


def _with_shape(
    treated: Columns, untreated: Columns
) -> tuple[dict[str, Values], dict[str, Values]]:
    """Both sets of rows, with their power `level` and the `shape` of the own ratio."""
    keys = ("day", "hour", "period", "measured", "reference", "base")
    both = {key: np.append(treated[key], untreated[key]) for key in keys}
    count = len(treated["day"])
    level = both["level"] = power_level(both)
    shape = own_ratio.daily_shape(both, np.arange(len(level)) >= count)
    return (
        {**treated, "level": level[:count], "shape": shape[:count]},
        {**untreated, "level": level[count:], "shape": shape[count:]},
    )


def _without_swing(days: own_ratio.Days, rows: Columns) -> own_ratio.Days:
    """Treated days, less the part of their ratio that the best mirror model explains.

    The strength of the model's swing is fitted within the days. A mirror that is duller than its
    settings say, or absent, therefore adds no scatter from one day to the next.
    """
    day = np.unique(rows["day"], return_inverse=True)[1]
    weights = rows["base"] * rows["shape"]
    measured = rows["measured"] / weights - days.ratio[day]
    best, least = days, weights @ measured**2
    for model in (each for each in MIRROR_MODELS if each in rows):
        gains = rows[f"{model}_free"] / rows["base"] - 1
        daily = np.bincount(day, weights * gains) / np.bincount(day, weights)
        swing = gains - daily[day]
        if weights @ swing**2 <= 1e-12 * weights.sum():
            continue
        slope = max(float(weights @ (swing * measured) / (weights @ swing**2)), 0)
        slope = min(slope, _STRONGEST_SWING * float(days.weights @ days.ratio))
        if (squares := weights @ (measured - slope * swing) ** 2) < least:
            ratio = days.ratio - slope * (daily - days.weights @ daily)
            best, least = replace(days, ratio=ratio, swing=daily), squares
    return best
