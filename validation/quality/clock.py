"""Finds wrong clocks and time zones, from the sun and from passing clouds.

Two tests are made on each day. Clouds, shade, orientation and outages can only shorten the time
in which a device sees light, so clear irradiance or power while the sun is down points to a wrong
clock. Smaller offsets show as a delay between the clouds that two devices see.

One day of one device proves little: a meter can show a small power at dusk, and a correlation
can be chance. An offset is reported only if several days or devices agree on it, and not for a
device that sees the clouds at the same time as one whose clock is right.

All times in this module are in minutes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib import solarposition
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from model.plant import Site
from model.values import Values, unix_seconds

SUN = ""
"""In the column `against`: the device was compared with the sun."""

_DAY = 1440.0
_LIT = 0.01  # share of full scale from which a device sees light
_TWILIGHT = np.radians(-2.0)  # no sky gives 10 W/m² with the sun lower than this
# Shares of full scale while the sun is down. At dusk the DC strings at Aarhus read up to 0.015.
_CLEAR_LIGHT, _BRIGHT_LIGHT = 0.018, 0.1
_PROOFS_NEEDED = 3  # days of one device, or of several; a bright night is proof enough alone
# By how much the lit time usually falls short of the day, and at most if dawn and dusk were seen.
_USUAL_SHORTFALL, _LARGEST_SHORTFALL = 50.0, 180.0
_SMALLEST_BY_SUN = 15.0  # less is a long twilight
_TOLERANCE = 20.0  # within which two estimates from the sun agree
_LONGEST_LAG, _SHORTEST_LAG, _COARSEST_STEP = 150.0, 3.0, 15.0
_FEWEST_CLOUD_EDGES, _LEAST_CORRELATION, _CLOSE_CORRELATION = 20, 0.6, 0.8


class _Estimate(NamedTuple):
    """What one day says of the offset of one device's clock."""

    minutes: float
    low: float
    high: float
    """The offsets that the day allows."""
    proofs: int
    """How strongly it rules out an offset of 0; see `_PROOFS_NEEDED`."""
    precise: bool = True
    """False if dawn or dusk was not seen, so that `minutes` is only the least offset."""


EVIDENCE_COLUMNS = ["date", "device", "against", *_Estimate._fields]


class Signal(NamedTuple):
    """A device's irradiance or power as it was logged, night included."""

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

    Each signal is compared with the sun, and with the first signal, which should be an irradiance
    sensor. `date` is the day's ordinal number.
    """
    by_device = {device: _by_day(signal, site) for device, signal in signals.items()}
    first = next(iter(signals), "")
    rows = []
    for device, days in by_device.items():
        for day, samples in days.items():
            if found := _against_sun(samples, signals[device].period / 60, day, site):
                rows.append((day.toordinal(), device, SUN, *found))
            other = by_device[first].get(day) if device != first else None
            if other is not None and (found := _cloud_lag(samples, other)):
                rows.append((day.toordinal(), device, first, *found))
    return pd.DataFrame(rows, columns=EVIDENCE_COLUMNS)


def clock_offsets(evidence: pd.DataFrame) -> list[ClockOffset]:
    """The offsets that the evidence proves, earliest first; none if the clocks are right."""
    candidates = [
        candidate
        for _, days in evidence.sort_values("date").groupby(["device", "against"])
        for candidate in _candidates(days)
    ]
    proven = [
        offset
        for offset, _ in candidates
        if sum(proofs for other, proofs in candidates if _supports(other, offset)) >= _PROOFS_NEEDED
    ]
    by_sun = _merged([offset for offset in proven if offset.against is None])
    by_sun = [found for each in by_sun if (found := _with_shared_clocks(each, evidence))]
    by_cloud = [
        offset
        for offset in proven
        if offset.against is not None
        and not any(
            _overlap(offset, other) and {*offset.devices, offset.against} & set(other.devices)
            for other in by_sun
        )
    ]
    return sorted(by_sun + _merged(by_cloud), key=lambda offset: offset.first)


def _candidates(days: pd.DataFrame) -> Iterator[tuple[ClockOffset, int]]:
    """Each stretch of days that one offset fits better than none, with its number of proofs."""
    device, against = days["device"].iloc[0], days["against"].iloc[0]
    dates, minutes, low, high, proofs, precise = (
        days[column].to_numpy(float) for column in ("date", *_Estimate._fields)
    )
    unexplained = proofs > 0
    while unexplained.any():
        # The middle estimate of those that point the same way as the first.
        seed = np.flatnonzero(unexplained)[0]
        alike = unexplained & (low <= high[seed]) & (high >= low[seed])
        alike &= np.sign(minutes) == np.sign(minutes[seed])
        best = alike & (precise > 0) if (alike & (precise > 0)).any() else alike
        offset = float(np.median(minutes[best]))
        margin = 0 if against else _TOLERANCE / 2
        fits = alike | ((low - margin <= offset) & (offset <= high + margin))
        # One odd day does not end a stretch; two in a row do.
        ends = ~fits & (np.append(~fits[1:], True) | np.append(True, ~fits[:-1]))
        stretch = fits & (np.cumsum(ends) == np.cumsum(ends)[seed])
        closer = np.abs(minutes - offset) < np.abs(minutes)
        first, last = _best_run(np.where(closer & (precise > 0) | alike, 1, -precise) * stretch)
        inside = stretch & (dates >= dates[first]) & (dates <= dates[last])
        counted, unexplained = inside & alike, unexplained & ~inside
        if not counted.any():
            unexplained[seed] = False
            continue
        if (inside & (precise > 0)).any():
            offset = float(np.median(minutes[inside & (precise > 0)]))
        if against or abs(offset) >= _SMALLEST_BY_SUN:
            rounded = round(offset) if against else _rounded(offset)
            span = (date.fromordinal(int(dates[each])) for each in (first, last))
            found = ClockOffset((device,), against or None, rounded, *span)
            yield found, int(proofs[counted].sum())


def _best_run(votes: Values) -> tuple[int, int]:
    """The first and last index of the shortest run with the largest sum."""
    totals = np.append(0, np.cumsum(votes))
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return end - int(np.argmin(totals[end::-1])), end - 1


def _rounded(minutes: float) -> int:
    hours = 60 * round(minutes / 60)
    return hours if hours and abs(minutes - hours) < _TOLERANCE else 5 * round(minutes / 5)


def _overlap(one: ClockOffset, other: ClockOffset) -> bool:
    return one.first <= other.last and other.first <= one.last


def _supports(other: ClockOffset, offset: ClockOffset) -> bool:
    """Whether two candidates are the same offset, seen by the same or by another test."""
    minutes = other.minutes
    if (other.against is None) != (offset.against is None):
        if other.against in offset.devices or offset.against in other.devices:
            minutes = -minutes
        elif other.devices != offset.devices:
            return False
    both_by_cloud = other.against is not None and offset.against is not None
    tolerance = _SHORTEST_LAG if both_by_cloud else _TOLERANCE
    return _overlap(other, offset) and abs(minutes - offset.minutes) <= tolerance


def _merged(offsets: list[ClockOffset]) -> list[ClockOffset]:
    """One finding for all the devices that have the same offset at the same time."""
    merged: list[ClockOffset] = []
    for offset in sorted(offsets, key=lambda offset: offset.first):
        for place, other in enumerate(merged):
            if other.against == offset.against and _supports(other, offset):
                devices = tuple(sorted({*other.devices, *offset.devices}))
                merged[place] = replace(other, devices=devices, last=max(other.last, offset.last))
                break
        else:
            merged.append(offset)
    return merged


def _with_shared_clocks(offset: ClockOffset, evidence: pd.DataFrame) -> ClockOffset | None:
    """Devices that see the clouds at the same time share a clock: all are wrong, or none is."""
    days = evidence[evidence["date"].between(offset.first.toordinal(), offset.last.toordinal())]
    lags, by_sun = days[days["against"] != SUN], days[days["against"] == SUN]
    in_step = (lags["minutes"] == 0).groupby(lags["device"]).mean()
    together = {*in_step.index[in_step > 0.5], *lags["against"]}
    others = by_sun[by_sun["device"].isin(together - set(offset.devices))]
    others = others[others["precise"].astype(bool)]
    if not together & set(offset.devices) or others.empty:
        return offset
    if abs(others["minutes"].median() - offset.minutes) < abs(others["minutes"].median()):
        return replace(offset, devices=tuple(sorted({*offset.devices, *together})))
    rest = tuple(device for device in offset.devices if device not in together)
    return replace(offset, devices=rest) if rest else None


def _by_day(signal: Signal, site: Site) -> dict[date, Values]:
    """For each local day: the time at the middle of each reading, and its share of full scale."""
    values = signal.values[np.isfinite(signal.values.to_numpy(float))]
    if values.empty:
        return {}
    minutes = (unix_seconds(values.index) - signal.period / 2) / 60
    samples = np.array([minutes, values.to_numpy(float) / signal.full_scale])
    local = pd.DatetimeIndex(values.index).tz_convert(site.timezone).tz_localize(None)
    days, starts = np.unique(local.to_numpy().astype("datetime64[D]"), return_index=True)
    return dict(zip(days.tolist(), np.split(samples, starts[1:], axis=1), strict=True))


def _against_sun(samples: Values, period: float, day: date, site: Site) -> _Estimate | None:
    """The offset from the times at which the device first and last saw light."""
    minutes, shares = samples
    if len(minutes) > 3 and np.median(np.diff(minutes)) <= 2:
        shares = minimum_filter1d(shares, 3)  # a spike is not daylight
    day_of_year, latitude = day.timetuple().tm_yday, np.radians(site.latitude)
    declination = solarposition.declination_spencer71(day_of_year)
    cos_half_day = (np.sin(_TWILIGHT) - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    noon = _DAY / 2 - 4 * site.longitude - solarposition.equation_of_time_spencer71(day_of_year)
    after_noon = (minutes - noon) % _DAY
    lit = np.sort(after_noon[shares > _LIT])
    if len(lit) < 4 or abs(cos_half_day) > 0.9:
        return None
    # On a circle of 24 hours, so that an offset of many hours does not cut the daylight in two.
    gaps = np.diff(lit, append=lit[0] + _DAY)
    length = _DAY - gaps.max()
    middle = float((lit[gaps.argmax()] - length / 2 + _DAY / 2) % _DAY - _DAY / 2)
    day_length = 8 * np.degrees(np.arccos(cos_half_day)) + period
    shortfall = float(day_length - length)
    if shortfall < 0:
        return None  # lit for longer than the day: a stuck or offset sensor, or a battery
    dark = np.sort(shares[np.minimum(after_noon, _DAY - after_noon) > day_length / 2])[::-1]
    proofs = int(len(dark) > 0 and dark[0] > _CLEAR_LIGHT)
    if len(dark) > 1 and dark[1] > _BRIGHT_LIGHT:
        proofs = _PROOFS_NEEDED
    low, high = middle - shortfall / 2, middle + shortfall / 2
    if shortfall - period <= _LARGEST_SHORTFALL:
        return _Estimate(middle, low, high, proofs)
    least = float(middle - np.sign(middle) * (shortfall - _USUAL_SHORTFALL) / 2)
    return _Estimate(least, low, high, proofs, precise=False) if proofs else None


def _cloud_lag(samples: Values, reference: Values) -> _Estimate | None:
    """By how much the clouds come later than in the reference; None without enough cloud."""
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
        # The square root keeps one large step, such as an outage, from deciding alone.
        change = np.sign(change) * np.sqrt(np.abs(change))
        edges.append(change / np.linalg.norm(change))
    reach = int(_LONGEST_LAG / step)
    correlation = np.correlate(np.pad(edges[0], reach), edges[1])
    best = int(correlation.argmax())
    if correlation[best] < _LEAST_CORRELATION:
        return None
    lag = (best - reach) * step
    clear = abs(lag) >= max(_SHORTEST_LAG, 2 * step) and correlation[reach] < correlation[best] / 2
    lag = lag if clear else 0.0
    proofs = 1 if correlation[best] < _CLOSE_CORRELATION else 2
    return _Estimate(lag, lag - step, lag + step, proofs if clear else 0)
