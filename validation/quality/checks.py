"""The tests that find bad values in series with even time steps. Each returns a mask."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from model.limits import SOLAR_CONSTANT_MAX
from model.values import Values
from validation.quality.flags import Mask
from validation.quality.grid import Channel, IntArray

_STEADY = 0.15
"""A second sensor is steady if it moves by less than this share of a spike."""
_NO_POWER = 0.005
_ENOUGH_TO_RUN = 0.03
_DIFFUSE_POWER = 0.08
_BRIGHT_SUN = 0.5
"""Shares of the rating. The shaded string of the Aarhus record gives 2 to 5 % when it leaves zero,
and its estimate is at most 37 % while it is at zero. The last two limits lie a little above."""


def impossible_irradiance(name: str, values: Values, solar_zenith: Values) -> Mask:
    """Beyond the physically possible limits of QCRad, or dark while the sun is high.

    `name` is `ghi`, `dni`, `dhi` or `poa_global`. `values` are in W/m², the zenith in degrees.
    Reference: Long and Shi (2008), doi:10.2174/1874282300802010023.
    """
    cos_zenith = np.maximum(np.cos(np.radians(solar_zenith)), 0)
    limits: dict[str, Values | float] = {
        "ghi": 1.5 * SOLAR_CONSTANT_MAX * cos_zenith**1.2 + 100,
        "dhi": 0.95 * SOLAR_CONSTANT_MAX * cos_zenith**1.2 + 50,
        "dni": SOLAR_CONSTANT_MAX,
        "poa_global": 1.5 * SOLAR_CONSTANT_MAX,
    }
    least = np.where((solar_zenith < 75) & (name != "dni"), 1.0, -50.0)
    return np.asarray((values > limits[name]) | (values < least))


def inconsistent_components(ghi: Values, dni: Values, dhi: Values, solar_zenith: Values) -> Mask:
    """Where DNI or DHI contradicts GHI. Irradiance is in W/m², and may be NaN.

    These are QCRad's comparison tests (Long and Shi 2008, doi:10.2174/1874282300802010023). GHI
    must equal DNI x cos(zenith) + DHI within 8 %, and DHI may exceed GHI by 5 %; at a zenith angle
    over 75° the limits are 15 % and 10 %. A sun tracker that has stopped can pass both, since its
    DHI sensor is then unshaded. It shows as no beam while GHI is over 85 % of that of Haurwitz's
    (1945) clear sky.
    """
    cos_zenith, high_sun = np.maximum(np.cos(np.radians(solar_zenith)), 0), solar_zenith < 75
    tolerance = np.where(high_sun, 0.08, 0.15)
    beam = dni * cos_zenith
    total = beam + dhi
    closure = (np.maximum(total, ghi) > 50) & (np.abs(ghi - total) > tolerance * total)
    too_diffuse = (ghi > 50) & (dhi > np.where(high_sun, 1.05, 1.10) * ghi)
    too_direct = (beam > 50) & (beam > (1 + tolerance) * ghi)
    clear_sky = 1098 * cos_zenith * np.exp(-0.059 / np.maximum(cos_zenith, 0.01))
    clear = high_sun & (ghi > 0.85 * clear_sky)
    tracker_off = clear & ((dhi > 0.9 * ghi) | (beam < 0.03 * ghi))
    return np.asarray(closure | too_diffuse | too_direct | tracker_off)


def _range_of_runs(values: Values, firsts: IntArray) -> Values:
    return np.asarray(np.fmax.reduceat(values, firsts) - np.fmin.reduceat(values, firsts))


def stuck(
    channel: Channel,
    step: int,
    seconds: float,
    expected: Values | None = None,
    change: Values | float = 0.0,
) -> Mask:
    """One value for `seconds` and four readings, while `expected` moved by more than `change`.

    With a `change` well above the resolution, readings in whole numbers do not count as stuck.
    """
    mask = np.zeros(len(channel.values), bool)
    known = np.flatnonzero(np.isfinite(channel.values))
    if not known.size:
        return mask
    firsts = np.flatnonzero(np.diff(channel.values[known], prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(known))
    frozen = lengths * step >= np.maximum(seconds, 4 * channel.span[known[firsts]])
    if expected is not None:
        least = np.broadcast_to(change, mask.shape)[known[firsts]]
        frozen &= _range_of_runs(expected[known], firsts) > least
    mask[known] = np.repeat(frozen, lengths)
    return mask


def resolution(values: Values) -> float:
    """The smallest difference between two values; infinite if they are all the same."""
    return float(np.diff(np.unique(values[np.isfinite(values)])).min(initial=np.inf))


def spike(values: Values, jump: float, second_sensor: Values | None = None) -> Mask:
    """One sample lies `jump` beyond both neighbours, which agree, and a second sensor is steady.

    A cloud makes such a jump too, but in both irradiance and power. So each of them serves as the
    second sensor for the other, converted to the same unit.
    """
    padded = np.pad(values, 1, constant_values=np.nan)
    rise, fall = values - padded[:-2], values - padded[2:]
    size = np.minimum(np.abs(rise), np.abs(fall))
    lone = ((rise > 0) == (fall > 0)) & (size > jump) & (np.abs(rise - fall) < size / 3)
    if second_sensor is None or not lone.any():
        return np.asarray(lone)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(second_sensor, 2, mode="edge"), 5)
    return np.asarray(lone & (np.ptp(near, axis=1) < _STEADY * size))


def plateau(power: Channel, step: int, available: Values, rating: float) -> Mask:
    """Power held level for ten minutes or more, below an `available` power that kept changing."""
    values = np.nan_to_num(power.values)
    width = max(int(4 * power.span.max(initial=0) / step), 600 // step, 4) | 1
    level = maximum_filter1d(values, width) - minimum_filter1d(values, width) <= 0.005 * values
    level = maximum_filter1d(level & (values > 0.1 * rating), width)
    firsts = np.flatnonzero(np.diff(level, prepend=~level[0]))
    height = np.maximum.reduceat(values, firsts)
    least_change = np.maximum(0.05 * height, 5 * _range_of_runs(values, firsts))
    held = (
        level[firsts]
        & (_range_of_runs(available, firsts) > least_change)
        & (np.fmin.reduceat(available, firsts) > 0.85 * height)
        & (np.fmax.reduceat(available, firsts) > 1.05 * height)
    )
    return np.repeat(held, np.diff(firsts, append=len(values)))


def no_power(power: Values, rating: float) -> Mask:
    return power < _NO_POWER * rating


def outage(power: Values, estimated: Values, rating: float, step: int, sun_hidden: Mask) -> Mask:
    """No power while the estimate is enough to run on, unless shade explains it. Powers are in W.

    Shade can take an array below what its meter or inverter can register. The array then passes
    through the low power of diffuse light on its way to zero or from it, while an inverter that
    trips or restarts jumps between zero and normal power. A run of zeros is taken for shade if it
    has such a gradual edge and no abrupt one, and the sun was not bright. It is also no outage if
    the sun was behind the `horizon` throughout (`sun_hidden`).
    """
    mask = np.zeros(len(power), bool)
    lit = np.flatnonzero(np.isfinite(power) & (estimated > _ENOUGH_TO_RUN * rating))
    dead = no_power(power[lit], rating)
    edges = np.flatnonzero(np.diff(dead, prepend=False, append=False))
    # Five minutes outlast an inverter's soft start.
    width = max(300 // step, 1)
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        run = lit[first:last]
        sides = (lit[max(first - width, 0) : first], lit[last : last + width])
        gradual = [
            power[side].mean() < min(_DIFFUSE_POWER * rating, 0.7 * estimated[side].mean())
            for side in sides
            if side.size
        ]
        shade = bool(gradual) and all(gradual) and estimated[run].max() < _BRIGHT_SUN * rating
        mask[run] = not (shade or sun_hidden[run].all())
    return mask


def unsteady(values: Values, step: int) -> Mask:
    """Changing by more than 5 % a minute towards either neighbour, as under moving cloud."""
    padded = np.pad(values, 1, constant_values=np.nan)
    change = np.fmax(np.abs(values - padded[:-2]), np.abs(values - padded[2:]))
    return np.asarray(change > 0.05 * values * min(step / 60, 2))
