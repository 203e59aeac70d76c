"""Where measurement and model disagree, and the possible causes.

A cause is named as a finding only if the ordinary other causes cannot explain what was seen.
Otherwise the concern says what was seen and lists the possible causes.

There are two stages, so that years of data fit in memory. `reduce_day` turns one day's comparison
into small tables, and `diagnose` works on those tables for all days.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd

from validation.compare import Comparison
from validation.concerns import (
    INFORMATION,
    NO_RESULT,
    Concern,
    day_ranges,
    listed,
    percent,
    severity_of,
    worst_first,
)
from validation.experiment import Experiment
from validation.quality import performance, setup, suspect_days
from validation.quality.clock import ClockOffset
from validation.quality.flags import FAULTS, MEANINGS
from validation.quality.ignore_commands import ignore_commands
from validation.quality.shade import Shade, SunPattern, sun_pattern
from validation.quality.suspect_days import SuspectDay
from validation.reduced import Tables, day_number
from validation.summary import ArraySummary

__all__ = ["Concern", "Diagnosis", "diagnose", "reduce_day"]

_NOTABLE_BIAS = 0.1
_NOTABLE_FLAGGED = 0.1
_NOTABLE_PATTERN = 0.02
_NOTABLE_SCATTER = 0.2


@dataclass(frozen=True)
class Diagnosis:
    concerns: Sequence[Concern] = ()
    """The worst comes first."""
    suspect_days: Mapping[str, Sequence[SuspectDay]] = field(default_factory=dict)
    """For every array."""
    ignore_commands: Sequence[str] = ()
    """The command lines that take the suspect readings out of the figures."""
    shade: Mapping[str, Shade] = field(default_factory=dict)
    """For the arrays on which shade was found."""


def reduce_day(day: Comparison) -> dict[str, pd.DataFrame]:
    """The small tables that `diagnose` needs of one day's daytime comparison."""
    plant = day.experiment
    return {"weather": setup.reduce_weather(day.weather)} | {
        f"power {name}": performance.reduce_array(
            table, plant.power_quantity(name), plant.arrays[name].rating
        )
        for name, table in day.arrays.items()
    }


def diagnose(
    experiment: Experiment,
    tables: Tables,
    arrays: Mapping[str, ArraySummary],
    clock_offsets: Sequence[ClockOffset] = (),
) -> Diagnosis:
    """`tables` are those of `reduce_day`, joined over all days, with a column `day` added.

    Each array's table is removed from `tables` when it has been used, to free its memory.
    """
    found = list(setup.meter_concerns(experiment))
    weather = tables.get("weather")
    if weather is None or weather.empty:
        return Diagnosis(worst_first(found), dict.fromkeys(experiment.arrays, ()))
    found += setup.weather_concerns(experiment, weather)
    coldest = weather.groupby("day")["coldest"].min()

    records, shade, minutes = {}, {}, dict.fromkeys(experiment.arrays, 0.0)
    for name, array in experiment.arrays.items():
        if (reduced := tables.pop(f"power {name}", None)) is None or reduced.empty:
            continue
        devices = {*experiment.weather, *experiment.devices_of(name)}
        wrong_clock = [
            (each.first, each.last) for each in clock_offsets if devices & {*each.devices}
        ]
        rows = performance.performance(reduced, experiment.site, array, coldest, wrong_clock)
        minutes[name] = 60 * rows["hours"] @ (1 - rows["outage"])
        pattern = sun_pattern(rows, experiment.site, array)
        found += _pattern_concerns(experiment, name, pattern)
        if pattern.shade:
            shade[name] = pattern.shade
        rows = rows.drop(columns=performance.SUN_COLUMNS)
        records[name] = rows[~pattern.recurring].reset_index(drop=True)

    suspects = suspect_days.find(experiment, records)
    days = {name: suspects.days.get(name, []) for name in experiment.arrays}
    found += _suspect_concerns(days, experiment.site.timezone)
    if suspects.scattered_share > _NOTABLE_SCATTER:
        found.append(_common_scatter(suspects.scattered_share))
    found += _bias(records, days)
    found += _flagged(experiment, arrays, minutes, setup.flagged_minutes(weather))
    if all(each.kind != "no_weather" for each in found):
        found += _no_power(experiment, arrays, minutes)
    commands = ignore_commands(days, experiment.site.timezone)
    return Diagnosis(worst_first(found), days, commands, shade)


def _pattern_concerns(experiment: Experiment, name: str, pattern: SunPattern) -> Iterator[Concern]:
    if shade := pattern.shade:
        paired = name in {*experiment.pairs, *experiment.pairs.values()}
        yield Concern("shade", _shade_text(name, shade, paired), name, severity_of(shade.loss))
    elif (share := pattern.orientation + pattern.surplus) >= _NOTABLE_PATTERN:
        if pattern.orientation:
            text = (
                f"{name} gives too little with the sun on one side, and the change across the sky"
                " is gradual. Check its tilt and azimuth, the levelling of the irradiance sensor"
                " and the clocks. Shade is also possible."
            )
        else:
            text = (
                f"{name} gives much more than estimated whenever the sun is in one part of"
                f" the sky, which adds {percent(share)} to its energy. Possible causes are shade on"
                " the irradiance sensor, a reflection, a wrong tilt or azimuth, and a wrong clock."
            )
        yield Concern("sun_position", text, name, severity_of(share))


def _shade_text(name: str, shade: Shade, paired: bool) -> str:
    def clock(hours: float) -> str:
        return "{:02d}:{:02d}".format(*divmod(15 * round(4 * hours), 60))

    def part_of_day(first: float, last: float) -> str:
        return "in the morning, " if last < 12.5 else "in the afternoon, " if first > 12.5 else ""

    places = [
        f"{'partly ' * each.partial}{part_of_day(*each.hours)}"
        f"from about {clock(each.hours[0])} to {clock(each.hours[1])}"
        f" (solar azimuth {each.azimuth[0]}° to {each.azimuth[1]}°,"
        f" elevation up to {each.elevation}°)"
        for each in shade.sectors
    ]
    text = (
        f"{name} is shaded {', and '.join(places)}. With the sun there it gave"
        f" {percent(shade.depth)} less than expected, on {shade.days} days. That is"
        f" {percent(shade.loss)} of its energy. These minutes are in the"
        f" figures{' and in the gain' * paired}."
    )
    if any(each.partial for each in shade.sectors):
        text += " A partial loss can also come from shade on a string in parallel."
    if shade.only_cold_days:
        text += " All of these days were cold, so frost is also possible."
    if shade.horizon:
        text += f" To model the shade, add this to the array's settings: {shade.setting}"
    return text


def _suspect_concerns(days: Mapping[str, Sequence[SuspectDay]], timezone: str) -> Iterator[Concern]:
    """One concern for each cause, whatever the number of arrays and days."""
    by_cause: dict[str, dict[str, list[SuspectDay]]] = {}
    snow_is_likely = any(each.cause == suspect_days.SNOW for own in days.values() for each in own)
    for name, own in days.items():
        for each in own:
            merged = snow_is_likely and each.cause == suspect_days.SNOW_OR_OUTAGE
            cause = suspect_days.SNOW if merged else each.cause
            by_cause.setdefault(cause, {}).setdefault(name, []).append(each)
    for cause, arrays in by_cause.items():
        suspects = [each for own in arrays.values() for each in own]
        weight = max(sum(each.weight for each in own) for own in arrays.values())
        who = "every array" if 1 < len(arrays) == len(days) else listed(list(arrays))
        if len({tuple(each.day for each in own) for own in arrays.values()}) > 1:
            who = f"one or more of {'the arrays' if len(arrays) == len(days) else who}"
        when = _when(suspects, timezone)
        if cause == suspect_days.SCATTER:
            kind = "light_and_power_disagree"
            text = f"{when}, the measured irradiance and the power of {who} disagree."
        else:
            kind = "suspect_days"
            low, high = (
                f"{100 * pick(each.ratio for each in suspects):.0f}" for pick in (min, max)
            )
            share = low if low == high else f"{low} to {high}"
            text = f"{when}, {who} gave {share} % of the expected energy."
        text += f" {suspect_days.EXPLANATIONS[cause]}"
        if weight:
            text += " These readings are in the figures; `pvstation event ignore` takes them out."
        # Such days add far more to the RMSE than their share of the energy.
        severity = severity_of(5 * weight)
        yield Concern(kind, text, next(iter(arrays)) if len(arrays) == 1 else None, severity)


def _when(suspects: Sequence[SuspectDay], timezone: str) -> str:
    """The days, as the start of a sentence. One or two are given with their hours."""
    dates = sorted({each.day for each in suspects})
    if len(dates) > 2:
        return f"On {day_ranges(dates)}"
    texts = []
    for day in dates:
        own = [each for each in suspects if each.day == day]
        times = min(each.start for each in own), max(each.end for each in own)
        start, end = (
            datetime.fromtimestamp(each // 300 * 300, ZoneInfo(timezone)) for each in times
        )
        part = "in the afternoon of" if start.hour >= 12 else "on"
        part = "in the morning of" if (end.hour, end.minute) <= (13, 0) else part
        whole = any(each.whole_day for each in own)
        texts.append(f"on {day}" if whole else f"{part} {day}, from {start:%H:%M} to {end:%H:%M}")
    text = ", and ".join(texts)
    return text[0].upper() + text[1:]


def _common_scatter(share: float) -> Concern:
    text = (
        f"On {percent(share)} of the bright days, the power of every array scatters by more than"
        " 15 % about the estimate for two hours or more. The irradiance does not describe the"
        " arrays' sky from hour to hour. Possible causes are irradiance from a satellite or a"
        " distant station, spot samples taken at different moments, and a wrong clock."
    )
    return Concern("light_and_power_disagree", text, severity=INFORMATION + 0.3 * share)


def _bias(
    records: Mapping[str, pd.DataFrame], suspects: Mapping[str, Sequence[SuspectDay]]
) -> Iterator[Concern]:
    """Judged without shade, suspect days and outages, which a new rating would not mend."""
    biases = {}
    for name, rows in records.items():
        odd = [
            day_number(each.day) for each in suspects[name] if each.cause != suspect_days.SCATTER
        ]
        ordinary = rows[~rows["day"].isin(odd) & (rows["outage"] == 0)]
        if ordinary["hours"].sum() >= 1 and (measured := ordinary["measured"].sum()) > 0:
            biases[name] = ordinary["estimated"].sum() / measured - 1
    for sign, word in ((1, "high"), (-1, "low")):
        if off := {
            name: sign * each for name, each in biases.items() if sign * each > _NOTABLE_BIAS
        }:
            amounts = listed(
                [f"{percent(each)} too {word} for {name}" for name, each in off.items()]
            )
            text = (
                f"On ordinary days the estimate is {amounts}. Possible causes are the rating,"
                f" {'losses, dirt or partial shade, ' * (sign > 0)}the scale of the meter,"
                " and the scale or the kind of the irradiance sensor (see poa_sensor)."
                " `pvstation calibrate` fits a correction."
            )
            array = next(iter(off)) if len(off) == 1 else None
            yield Concern("bias", text, array, severity_of(max(off.values()) / 2))


def _flagged(
    experiment: Experiment,
    arrays: Mapping[str, ArraySummary],
    usable: Mapping[str, float],
    by_weather: Mapping[str, float],
) -> Iterator[Concern]:
    """`usable` has the minutes in each array's figures, and `by_weather` those of each flag that
    the weather sensors caused. The latter have a concern of their own.
    """
    for name, array in arrays.items():
        flags = array.scores[experiment.power_quantity(name)].flags
        lost = {str(flag.name): flags[str(flag.name)] for flag in FAULTS}
        worst = max(lost, key=lambda flag: lost[flag] - by_weather.get(flag, 0))
        own = lost[worst] - by_weather.get(worst, 0)
        total = usable[name] + sum(lost.values())
        if own > max(_NOTABLE_FLAGGED * total, 10):
            text = (
                f"{name} lost {lost[worst]:.0f} minutes, {percent(lost[worst] / total)} of its time"
                f" in good light, to the flag {worst}: {MEANINGS[worst]}."
            )
            yield Concern("flagged", text, name, severity_of(lost[worst] / total / 2))


def _no_power(
    experiment: Experiment, arrays: Mapping[str, ArraySummary], usable: Mapping[str, float]
) -> Iterator[Concern]:
    for name, array in arrays.items():
        quantity = experiment.power_quantity(name)
        lost, meter = array.scores[quantity].flags, experiment.meter(name, quantity)
        if meter is None or usable[name] or lost["low_light"] + lost["outage"]:
            continue
        if lost["battery"] > 60:
            text = (
                f"{name} has no figures, because its only measured power includes a battery. Set"
                " p_dc to an input that carries the modules' power alone."
            )
            yield Concern("no_power", text, name, NO_RESULT)
        elif lost["missing"] > 60:
            text = (
                f"{name} has no figures, because {meter.text} has no reading at a time with usable"
                " weather. Check the names of the device and its values, and the array's irradiance"
                " sensor."
            )
            yield Concern("no_power", text, name, NO_RESULT)
