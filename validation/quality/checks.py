"""The rules that find bad values in evenly spaced series. Each gives a mask."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from model.limits import SOLAR_CONSTANT_MAX
from model.values import Values
from validation.quality.flags import Mask
from validation.quality.grid import Channel, IntArray

_STEADY_WITNESS = 0.15


def impossible_light(name: str, values: Values, solar_zenith: Values) -> Mask:
    """Beyond the physically possible limits of the BSRN (Long and Shi 2008), or dark by day."""
    height = np.maximum(np.cos(np.radians(solar_zenith)), 0)
    limits: dict[str, Values | float] = {
        "ghi": 1.5 * SOLAR_CONSTANT_MAX * height**1.2 + 100,
        "dhi": 0.95 * SOLAR_CONSTANT_MAX * height**1.2 + 50,
        "dni": SOLAR_CONSTANT_MAX,
        "poa_global": 1.5 * SOLAR_CONSTANT_MAX,
    }
    least = np.where((solar_zenith < 75) & (name != "dni"), 1.0, -50.0)
    return np.asarray((values > limits[name]) | (values < least))


def _spread_in(values: Values, firsts: IntArray) -> Values:
    return np.asarray(np.fmax.reduceat(values, firsts) - np.fmin.reduceat(values, firsts))


def stuck(
    channel: Channel,
    step: int,
    seconds: float,
    expected: Values | None = None,
    change: Values | float = 0.0,
) -> Mask:
    """One value for `seconds` and four readings, while `expected` moved by more than `change`.

    Asking for a change that is well above the resolution spares whole-number readings.
    """
    mask = np.zeros(len(channel.values), bool)
    cells = np.flatnonzero(np.isfinite(channel.values))
    if not cells.size:
        return mask
    firsts = np.flatnonzero(np.diff(channel.values[cells], prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(cells))
    frozen = lengths * step >= np.maximum(seconds, 4 * channel.span[cells[firsts]])
    if expected is not None:
        least = np.broadcast_to(change, mask.shape)[cells[firsts]]
        frozen &= _spread_in(expected[cells], firsts) > least
    mask[cells] = np.repeat(frozen, lengths)
    return mask


def resolution(values: Values) -> float:
    """The smallest step that the values take; infinite if they take none."""
    return float(np.diff(np.unique(values[np.isfinite(values)])).min(initial=np.inf))


def spike(values: Values, jump: float, witness: Values | None = None) -> Mask:
    """One sample lies `jump` beyond both neighbours, which agree, and the witness saw nothing.

    A cloud does the same to light and power, but to both; the witness is the other, in the
    same unit.
    """
    padded = np.pad(values, 1, constant_values=np.nan)
    rise, fall = values - padded[:-2], values - padded[2:]
    size = np.minimum(np.abs(rise), np.abs(fall))
    lone = ((rise > 0) == (fall > 0)) & (size > jump) & (np.abs(rise - fall) < size / 3)
    if witness is None or not lone.any():
        return np.asarray(lone)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(witness, 2, mode="edge"), 5)
    return np.asarray(lone & (np.ptp(near, axis=1) < _STEADY_WITNESS * size))


def plateau(power: Channel, step: int, offered: Values, rating: float) -> Mask:
    """Power held level for ten minutes or more, below an offer that kept changing."""
    values = np.nan_to_num(power.values)
    width = max(int(4 * power.span.max(initial=0) / step), 600 // step, 4) | 1
    level = maximum_filter1d(values, width) - minimum_filter1d(values, width) <= 0.005 * values
    level = maximum_filter1d(level & (values > 0.1 * rating), width)
    firsts = np.flatnonzero(np.diff(level, prepend=~level[0]))
    height = np.maximum.reduceat(values, firsts)
    held = (
        level[firsts]
        & (_spread_in(offered, firsts) > np.maximum(0.05 * height, 5 * _spread_in(values, firsts)))
        & (np.fmin.reduceat(offered, firsts) > 0.85 * height)
        & (np.fmax.reduceat(offered, firsts) > 1.05 * height)
    )
    return np.repeat(held, np.diff(firsts, append=len(values)))


def unsteady(values: Values, step: int) -> Mask:
    """Changing by more than 5 % a minute towards either neighbour, as under moving cloud."""
    padded = np.pad(values, 1, constant_values=np.nan)
    change = np.fmax(np.abs(values - padded[:-2]), np.abs(values - padded[2:]))
    return np.asarray(change > 0.05 * values * min(step / 60, 2))
