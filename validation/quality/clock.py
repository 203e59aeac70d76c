"""Clock and time-zone errors, from the sun and from passing cloud.

Cloud, shade, facing and outages can only shorten the lit part of a day. So light or power while
the sun is down proves a wrong clock, whatever the weather. Smaller errors between two devices
show as a lag between the clouds that they see.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib import solarposition
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from model.plant import Site
from model.values import Values, unix_seconds

_DAY = 1440.0  # minutes, like every time here
_LIT = 0.01  # share of full scale
_TWILIGHT = np.radians(-2.0)  # no sky gives 10 W/m² with the sun lower than this
_USUAL_SLACK, _MOST_SLACK = 50.0, 180.0  # by which the lit part falls short of the day
_LEAST_BY_SUN, _SUSPECT = 15.0, 25.0  # less than the first is a long twilight, not a clock
_LONGEST_LAG, _SHORTEST_LAG, _COARSEST_STEP = 150.0, 3.0, 15.0
_FEWEST_CLOUD_EDGES, _LEAST_CORRELATION = 20, 0.6
_COLUMNS = ["day", "device", "against", "minutes", "proven", "whole"]


class Signal(NamedTuple):
    """A device's light or power as it was logged, night included."""

    values: pd.Series
    full_scale: float  # 1000 for W/m², or an array's rating
    period: float = 0.0  # s of the mean that ends at each time


@dataclass(frozen=True)
class ClockOffset:
    """From `first` to `last`, the devices' times are `minutes` ahead; behind, if negative."""

    devices: tuple[str, ...]
    against: str | None  # another device, or None for the sun
    minutes: int
    first: date
    last: date

    @property
    def text(self) -> str:
        days = f"from {self.first} to {self.last}" if self.first < self.last else f"on {self.last}"
        finding = (
            f"The times of {', '.join(self.devices)} are about {abs(self.minutes)} minutes "
            f"{'ahead of' if self.minutes > 0 else 'behind'} "
            f"{'the sun' if self.against is None else f'those of {self.against}'} {days}."
        )
        if self.against is not None:
            return f"{finding} Check both clocks."
        if self.minutes % 60:
            return f"{finding} Check the clock and site.longitude."
        return f"{finding} Check the time zone, summer time and site.longitude."


def clock_evidence(signals: Mapping[str, Signal], site: Site) -> pd.DataFrame:
    """What each local day says of each device's clock. Tables of several calls may be joined.

    Each signal is held against the sun, and against the first, which should be the light sensor.
    """
    by_device = {device: _by_day(signal, site) for device, signal in signals.items()}
    first = next(iter(signals), "")
    rows = []
    for device, days in by_device.items():
        for day, samples in days.items():
            if found := _against_sun(samples, signals[device].period / 60, day, site):
                rows.append((day, device, "", *found))
            if device != first and day in by_device[first]:
                lag = _lag(samples, by_device[first][day])
                if lag is not None:
                    rows.append((day, device, first, lag, lag != 0, True))
    return pd.DataFrame(rows, columns=_COLUMNS)


def clock_offsets(evidence: pd.DataFrame) -> list[ClockOffset]:
    """The errors that the evidence proves, earliest first; none if the clocks are right."""
    found = [
        offset
        for _, days in evidence.sort_values("day").groupby(["device", "against"])
        for offset in _spells(days)
    ]
    by_sun = [offset for offset in found if offset.against is None]
    merged: list[ClockOffset] = []
    for offset in sorted(found, key=lambda offset: offset.first):
        pair = {*offset.devices, offset.against}
        if offset.against and any(
            _overlap(offset, other) and other.devices[0] in pair for other in by_sun
        ):
            continue
        for place, other in enumerate(merged):
            alike = (other.against, other.minutes) == (offset.against, offset.minutes)
            if alike and _overlap(offset, other):
                devices = tuple(sorted({*other.devices, *offset.devices}))
                merged[place] = replace(other, devices=devices, last=max(other.last, offset.last))
                break
        else:
            merged.append(offset)
    return merged


def _overlap(one: ClockOffset, other: ClockOffset) -> bool:
    return one.first <= other.last and other.first <= one.last


def _spells(days: pd.DataFrame) -> Iterator[ClockOffset]:
    """Runs of days that lean the same way, if one of them is proof."""
    device, against = days["device"].iloc[0], days["against"].iloc[0]
    if days["whole"].any():
        days = days[days["whole"].astype(bool)]

    def leaning(row: tuple[date, float, bool]) -> float:
        return float(np.sign(row[1])) if row[2] or abs(row[1]) >= _SUSPECT else 0.0

    for _, run in groupby(zip(days["day"], days["minutes"], days["proven"], strict=True), leaning):
        dates, estimates, proven = zip(*run, strict=True)
        if any(proven):
            minutes = float(np.median(estimates))
            hours = 60 * round(minutes / 60)
            if not against:
                if abs(minutes) < _LEAST_BY_SUN:
                    continue
                minutes = hours if hours and abs(minutes - hours) < 20 else 5 * round(minutes / 5)
            yield ClockOffset((device,), against or None, round(minutes), dates[0], dates[-1])


def _by_day(signal: Signal, site: Site) -> dict[date, Values]:
    """For each local day: minutes since 1970 at the middle of each reading, and its share."""
    values = signal.values[np.isfinite(signal.values.to_numpy(float))]
    if values.empty:
        return {}
    minutes = (unix_seconds(values.index) - signal.period / 2) / 60
    samples = np.array([minutes, values.to_numpy(float) / signal.full_scale])
    local = pd.DatetimeIndex(values.index).tz_convert(site.timezone).tz_localize(None)
    days, starts = np.unique(local.to_numpy().astype("datetime64[D]"), return_index=True)
    return dict(zip(days.tolist(), np.split(samples, starts[1:], axis=1), strict=True))


def _against_sun(
    samples: Values, period: float, day: date, site: Site
) -> tuple[float, bool, bool] | None:
    """The likeliest offset, whether 0 is impossible, and whether dawn and dusk were both seen."""
    minutes, shares = samples
    if len(minutes) > 3 and np.median(np.diff(minutes)) <= 2:
        shares = minimum_filter1d(shares, 3)  # a spike is not daylight
    day_of_year, latitude = day.timetuple().tm_yday, np.radians(site.latitude)
    declination = solarposition.declination_spencer71(day_of_year)
    cos_half_day = (np.sin(_TWILIGHT) - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    noon = _DAY / 2 - 4 * site.longitude - solarposition.equation_of_time_spencer71(day_of_year)
    lit = np.sort((minutes[shares > _LIT] - noon) % _DAY)
    if len(lit) < 4 or abs(cos_half_day) > 0.9:
        return None
    # On the dial of a day, so that an error of many hours does not cut the daylight in two.
    gaps = np.diff(lit, append=lit[0] + _DAY)
    length = _DAY - gaps.max()
    middle = (lit[gaps.argmax()] - length / 2 + _DAY / 2) % _DAY - _DAY / 2
    slack = 8 * np.degrees(np.arccos(cos_half_day)) - length + period
    if slack < 0:
        return None  # longer than the day: a stuck or offset sensor, or a battery
    proven = bool(abs(middle) > slack / 2)
    if slack - period <= _MOST_SLACK:
        return float(middle), proven, True
    least = float(middle - np.sign(middle) * (slack - _USUAL_SLACK) / 2)
    return (least, True, False) if proven else None


def _lag(samples: Values, reference: Values) -> float | None:
    """Minutes by which cloud comes later than in the reference; None without enough cloud."""
    start, end = max(samples[0, 0], reference[0, 0]), min(samples[0, -1], reference[0, -1])
    if min(samples.shape[1], reference.shape[1]) < _FEWEST_CLOUD_EDGES:
        return None
    step = max(1.0, *(float(np.median(np.diff(each[0]))) for each in (samples, reference)))
    if step > _COARSEST_STEP or end - start < 2 * _LONGEST_LAG:
        return None
    grid, edges = np.arange(start, end, step), []
    for minutes, shares in (samples, reference):
        change = np.diff(np.interp(grid, minutes, shares))
        change -= uniform_filter1d(change, 15)  # the sun's own course
        if np.count_nonzero(np.abs(change) > _LIT) < _FEWEST_CLOUD_EDGES:
            return None
        # The root keeps one large step, such as an outage, from deciding alone.
        change = np.sign(change) * np.sqrt(np.abs(change))
        edges.append(change / np.linalg.norm(change))
    reach = int(_LONGEST_LAG / step)
    correlation = np.correlate(np.pad(edges[0], reach), edges[1])
    best = int(correlation.argmax())
    if correlation[best] < _LEAST_CORRELATION:
        return None
    lag = (best - reach) * step
    clear = abs(lag) >= max(_SHORTEST_LAG, 2 * step) and correlation[reach] < correlation[best] / 2
    return lag if clear else 0.0
