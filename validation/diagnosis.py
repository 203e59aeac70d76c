"""When measurement and model disagree: where, and the likely cause."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from model.values import Values, take
from validation import gain, intervals
from validation.compare import Comparison
from validation.concerns import Concern, worst_first
from validation.experiment import Experiment
from validation.pair_summary import PairSummary, with_mirror
from validation.quality.clock import ClockOffset
from validation.quality.flags import MEANINGS, usable
from validation.summary import ArraySummary
from validation.wall_clock import local_seconds

_SMOOTHING = 600
_DISAGREEMENT = 0.15
_FEWEST_BAD_HOURS = 2
_NOTABLE_BIAS = 10.0
_NOTABLE_LOSS = 0.1


__all__ = ["Concern", "Diagnosis", "concerns", "diagnose", "reduce_day"]


@dataclass(frozen=True)
class Diagnosis:
    concerns: Sequence[Concern] = ()
    """The worst comes first."""
    suspect_days: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    ignore_commands: Sequence[str] = ()
    shade: Mapping[str, Any] = field(default_factory=dict)


def reduce_day(day: Comparison) -> dict[str, pd.DataFrame]:
    return {}


def diagnose(
    experiment: Experiment,
    tables: Mapping[str, pd.DataFrame],
    arrays: Mapping[str, ArraySummary],
    clock_offsets: Sequence[ClockOffset] = (),
) -> Diagnosis:
    return Diagnosis(worst_first(_arrays(arrays)), dict.fromkeys(arrays, ()))


def concerns(
    comparison: Comparison, arrays: Mapping[str, ArraySummary], pairs: Mapping[str, PairSummary]
) -> list[Concern]:
    found = [*_set_up(comparison), *_light_against_power(comparison), *_arrays(arrays)]
    for pair in pairs.values():
        found += _misfit(comparison, pair)
    return found


def _set_up(comparison: Comparison) -> Iterator[Concern]:
    plant, weather = comparison.experiment, comparison.weather
    lacking = {
        "light": weather.filter(regex="^(ghi|dni|poa_global)"),
        "temp_air": weather[["temp_air"]],
        "wind_speed": weather[["wind_speed"]],
    }
    for name, columns in lacking.items():
        if len(weather) and columns.isna().all(axis=None):
            remedy = (
                "set validation.assumed_wind_speed"
                if name == "wind_speed"
                else ("check station.weather and the sensor")
            )
            text = f"No usable {name} was measured, so nothing could be estimated: {remedy}."
            yield Concern("no_weather", text)
    for name, array in plant.arrays.items():
        if others := [other for other in plant.on_meter(name) if other != name]:
            text = (
                f"{name} shares its meter with {', '.join(others)}. Its measured power is its"
                " modelled share of their total, and it has no gain."
            )
            yield Concern("shared_meter", text, name)
        elif array.mirror and array.mirror.reflectance and name not in plant.pairs:
            text = f"{name} has no gain, which needs a reference array and a meter on each."
            yield Concern("no_reference", text, name)


def _bad_hours(table: pd.DataFrame, timezone: str) -> tuple[Values, Values]:
    """The local hours that could be judged, and those where light and power went their own ways.

    Means over ten minutes forgive sensors that meet a cloud a little apart, and the median ratio
    forgives a wrong rating.
    """
    rows = table[usable(table["p_ac_flags"])]
    slots, slot = np.unique(local_seconds(rows.index, timezone) // _SMOOTHING, return_inverse=True)
    measured, estimated = (
        np.bincount(slot, rows[f"p_ac_{side}"]) / np.bincount(slot)
        for side in ("measured", "estimated")
    )
    lit = estimated > 0
    if not lit.any():
        return np.empty(0), np.empty(0)
    errors = measured - estimated * np.median(measured[lit] / estimated[lit])
    hours, hour = np.unique(slots * _SMOOTHING // 3600, return_inverse=True)
    count = np.bincount(hour)
    spread, level = (
        np.sqrt(np.bincount(hour, errors**2) / count),
        np.bincount(hour, measured) / count,
    )
    judged = level > 0.25 * np.quantile(measured, 0.95)
    return hours[judged], hours[judged & (spread > _DISAGREEMENT * level)]


def _light_against_power(comparison: Comparison) -> Iterator[Concern]:
    zone = comparison.experiment.site.timezone
    found = [_bad_hours(table, zone) for table in comparison.arrays.values()]
    judged, bad = (np.concatenate([[], *(each[part] for each in found)]) for part in (0, 1))
    hours, judges = np.unique(judged, return_counts=True)
    votes = np.bincount(np.searchsorted(hours, bad), minlength=len(hours))
    bad = hours[votes == judges]
    days, counts = np.unique(bad // 24, return_counts=True)
    if not (counts >= _FEWEST_BAD_HOURS).any():
        return
    worst = bad[bad // 24 == days[counts.argmax()]]
    start, end = (
        datetime(1970, 1, 1) + timedelta(hours=each) for each in (worst[0], worst[-1] + 1)
    )
    when = "In the afternoon of" if start.hour >= 12 else "On"
    when = "In the morning of" if worst[-1] % 24 < 13 else when
    others = int((counts >= _FEWEST_BAD_HOURS).sum()) - 1
    sensor = "GHI" if comparison.weather["ghi"].notna().any() else "light"
    yield Concern(
        "light_and_power_disagree",
        f"{when} {start:%Y-%m-%d}, from {start:%H:%M} to {end:%H:%M}, the measured"
        f" {sensor} and the power of every array disagree"
        + (f", as on {others} other day{'s' * (others > 1)}" if others else "")
        + ". The light sensor and the arrays did not see the same sky: look for shade or snow on"
        " either, distance between them, or a logger's clock. These minutes are in the figures;"
        " `pvstation event ignore` takes them out.",
    )


def _arrays(arrays: Mapping[str, ArraySummary]) -> Iterator[Concern]:
    for name, array in arrays.items():
        score = array.scores[getattr(array, "quantity", "p_ac")]
        bias = score.with_clipping.mbe_percent
        if bias is not None and abs(bias) > _NOTABLE_BIAS:
            text = (
                f"The estimate for {name} is {abs(bias):.0f} % too {'high' if bias > 0 else 'low'}."
                " Check its rating and losses and the light sensor's scale: `pvstation calibrate`"
                " fits them."
            )
            yield Concern("bias", text, name)
        faults = ("stale", "unsynchronised", "impossible", "stuck", "spike", "outage", "throttled")
        worst = max(faults, key=score.flags.__getitem__)
        if score.flags[worst] > max(_NOTABLE_LOSS * score.with_clipping.n, 10):
            minutes = score.flags[worst]
            text = f"{name} lost {minutes:.0f} minutes to the flag {worst}: {MEANINGS[worst]}."
            yield Concern("flagged", text, name)


def _misfit(comparison: Comparison, pair: PairSummary) -> Iterator[Concern]:
    """Lays what the best model leaves unexplained to the scale, the mirror's strength or timing."""
    if not (pair.verdict and pair.verdict.ranking):
        return
    model = pair.verdict.ranking[0].model
    rows = gain.unclipped(with_mirror(comparison, pair.array))
    # In dim light a model's errors are mostly those of splitting ghi into beam and diffuse.
    bright = rows["measured_reference"] > 0.5 * np.quantile(rows["measured_reference"], 0.95)
    if not gain.is_enough(rows := take(rows, bright)):
        return
    expected, theirs = gain.predicted(rows, pair.baseline, model), rows["measured_reference"]
    ratio = gain.modelled_ratio(rows, model)
    beam = theirs * (ratio - np.median(ratio[rows["lit_share"] <= rows["lit_share"].min()]))
    beam *= rows["lit_share"] > 0
    if not beam.any():
        return
    late = np.sign(rows["hour"] - np.average(rows["hour"], weights=np.abs(beam)))
    terms = np.array([expected, beam, beam * late])
    factors, margins = intervals.regress(rows["measured"] - expected, terms, gain.blocks_of(rows))
    scale, strength, timing = (
        float(factor) if abs(factor) > margin + least else 0.0
        for factor, margin, least in zip(factors, margins, (0.01, 0.15, 0.15), strict=True)
    )
    causes = []
    if strength:
        causes.append(
            f"the mirrored beam adds {abs(strength):.0%} {'more' if strength > 0 else 'less'} than"
            " modelled, which points to the mirror's reflectance, tilt or dirt, or to a wrong"
            " share of beam in the light"
        )
    if timing:
        causes.append(
            f"the gain comes {'later' if timing > 0 else 'earlier'} in the day than modelled,"
            " which points to the array's facing or the clock"
        )
    if scale:
        causes.append(
            f"the array gives {abs(scale):.1%} {'more' if scale > 0 else 'less'} than modelled at"
            " all hours, which points to a difference between the modules or in diffuse light"
        )
    if causes:
        text = f"Even the best model, {model}, does not fully fit {pair.array}: "
        text += f"{'; and '.join(causes)}."
        yield Concern("misfit", text.replace("%", " %"), pair.array)
