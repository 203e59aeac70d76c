"""Concerns about the plant's set-up and its weather sensors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from validation.concerns import (
    INFORMATION,
    NO_RESULT,
    NOTABLE,
    Concern,
    day_ranges,
    percent,
    severity_of,
)
from validation.experiment import Experiment
from validation.quality.flags import MEANINGS, Flag, has, minutes_by_flag
from validation.reduced import day_from_number

_SENSORS = {"irradiance": "irradiance", "temp_air": "air temperature", "wind_speed": "wind speed"}
_NOTABLE_FLAGGED = 0.1
_LONGEST_CALM = 5
"""Days. Real calm can last a few days at a sheltered anemometer."""
_NOTABLE_INCONSISTENCY = 60
"""Minutes in a day. Under moving cloud, sensors of unlike speed disagree for single minutes."""


def reduce_weather(weather: pd.DataFrame) -> pd.DataFrame:
    """One row for a day's `Comparison.weather`: what was measured, and how well."""
    columns = dict(zip(map(str, weather), weather.to_numpy(float).T, strict=True))
    known = {name: np.isfinite(values) for name, values in columns.items()}
    irradiance = [name for name in known if name.startswith(("ghi", "dni", "poa_global"))]
    wind = columns["wind_measured"][known["wind_measured"]]
    seconds = np.diff(weather.index.to_numpy("datetime64[s]").astype(np.int64), prepend=0)
    minutes = np.where(seconds > 3600, 0, seconds) / 60
    inconsistent = columns["inconsistent"] > 0
    row: dict[str, float] = {
        "irradiance": any(known[name].any() for name in irradiance),
        "temp_air": known["temp_air"].any(),
        "wind_speed": known["wind_speed"].any(),
        "highest_wind": wind.max() if wind.size else np.nan,
        "coldest": np.fmin.reduce(columns["temp_air"], initial=np.nan),
        "inconsistent_minutes": minutes[inconsistent].sum(),
        "component_minutes": minutes[inconsistent | known["dni"] | known["dhi"]].sum(),
    }
    high_sun = ~has(columns["flags"].astype(np.int32), Flag.low_sun)
    row["minutes"] = minutes[high_sun].sum()
    for sensor in _SENSORS:
        lost = minutes_by_flag(columns[f"{sensor}_flags"].astype(np.int32), 60 * minutes * high_sun)
        worst = max(lost, key=lost.__getitem__)
        row |= {f"{sensor}_flag": Flag[worst], f"{sensor}_minutes": lost[worst]}
    return pd.DataFrame(np.array([list(row.values())], np.float32), columns=list(row))


def weather_concerns(experiment: Experiment, days: pd.DataFrame) -> Iterator[Concern]:
    """`days` has the rows of `reduce_weather`, with `day` added."""
    for sensor, words in _SENSORS.items():
        if days[sensor].any():
            yield from _flagged_sensor(days, sensor)
        else:
            remedy = "check station.weather and the sensor"
            remedy = "set validation.assumed_wind_speed" if sensor == "wind_speed" else remedy
            text = f"No usable {words} was measured, so nothing could be estimated: {remedy}."
            yield Concern("no_weather", text, severity=NO_RESULT)
    yield from _dead_anemometer(experiment, days.dropna(subset="highest_wind"))
    yield from _inconsistent_irradiance(days)


def flagged_minutes(days: pd.DataFrame) -> dict[str, float]:
    """The daytime minutes that the weather sensors lost to each flag."""
    lost: dict[str, float] = {}
    for sensor in _SENSORS:
        for flag, minutes in _minutes_of(days, sensor).items():
            lost[flag] = lost.get(flag, 0) + minutes
    return lost


def _minutes_of(days: pd.DataFrame, sensor: str) -> dict[str, float]:
    flags = days[f"{sensor}_flag"].astype(np.int32)
    return minutes_by_flag(flags, 60 * days[f"{sensor}_minutes"])


def _flagged_sensor(days: pd.DataFrame, sensor: str) -> Iterator[Concern]:
    lost = _minutes_of(days, sensor)
    worst = max(lost, key=lost.__getitem__)
    share = lost[worst] / max(days["minutes"].sum(), 1)
    if share > _NOTABLE_FLAGGED and lost[worst] > 10:
        affected = (days[f"{sensor}_flag"] == int(Flag[worst])) & (days[f"{sensor}_minutes"] > 0)
        dates = day_ranges(map(day_from_number, days["day"][affected]))
        text = (
            f"The {_SENSORS[sensor]} has the flag {worst} in {percent(share)} of the daytime, on"
            f" {dates}: {MEANINGS[worst]}. That time is left out of the figures."
        )
        yield Concern("flagged", text, severity=severity_of(share / 2))


def _dead_anemometer(experiment: Experiment, days: pd.DataFrame) -> Iterator[Concern]:
    calm = days["highest_wind"] == 0
    spells = days["day"][calm].groupby((~calm).cumsum()[calm]).agg(["min", "max", "size"])
    spells = spells[spells["size"] >= _LONGEST_CALM]
    if spells.empty:
        return
    dates = [
        day_from_number(n)
        for _, row in spells.iterrows()
        for n in range(row["min"], row["max"] + 1)
    ]
    text = (
        f"The wind speed was exactly 0 in every daytime reading on {spells['size'].sum()} days"
        f" ({day_ranges(dates)}). The anemometer is probably stuck, iced or disconnected."
    )
    if (assumed := experiment.options.assumed_wind_speed) is None:
        text += (
            " Without wind, the modelled modules are too warm and the estimated power is too low."
            " If you set validation.assumed_wind_speed, it is used on such days."
        )
        yield Concern("dead_anemometer", text, severity=NOTABLE)
    else:
        text += f" The assumed wind speed of {assumed:g} m/s was used instead."
        yield Concern("dead_anemometer", text, severity=INFORMATION)


def _inconsistent_irradiance(days: pd.DataFrame) -> Iterator[Concern]:
    bad = days[days["inconsistent_minutes"] >= _NOTABLE_INCONSISTENCY]
    if bad.empty:
        return
    share = days["inconsistent_minutes"].sum() / days["component_minutes"].sum()
    text = (
        f"DNI or DHI contradicts GHI in {percent(share)} of the daytime readings (QCRad's closure"
        f" tests), and for an hour or more on {day_ranges(map(day_from_number, bad['day']))}."
        " There the estimate uses GHI alone. Possible causes are a sun tracker that stopped, a"
        " misplaced shadow band, and dirt, snow or a wrong calibration on any of the sensors."
    )
    yield Concern("closure", text, severity=severity_of(share / 10))


def meter_concerns(experiment: Experiment) -> Iterator[Concern]:
    """What follows from the way in which the arrays are metered."""
    for name, array in experiment.arrays.items():
        if name in experiment.with_battery:
            text = f"The AC power of {name} includes a battery, so it is not scored."
            if experiment.power_quantity(name) == "p_dc":
                text += " The figures use the DC power instead."
            yield Concern("battery", text, name, INFORMATION)
        if others := [other for other in experiment.on_meter(name) if other != name]:
            text = (
                f"{name} shares its meter with {', '.join(others)}. Its measured power is its"
                " modelled share of their total, and it has no gain."
            )
            yield Concern("shared_meter", text, name)
        elif name not in experiment.pairs and (
            array.reference or (array.mirror and array.mirror.reflectance)
        ):
            text = (
                f"{name} has no gain. A gain needs a reference array, and each of the two needs its"
                " own meter for the same kind of power, AC or DC."
            )
            yield Concern("no_reference", text, name)
