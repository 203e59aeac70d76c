"""Why an averaging interval is left out of the figures. The readings are never changed."""

from enum import IntFlag
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Flags = NDArray[np.int32]
Mask = NDArray[np.bool]
STALE_MARKS = ("stale", "sensors_silent")
"""The marks by which a driver says that a reading holds old values."""


class Flag(IntFlag):
    """An interval with several flags is counted under the first."""

    night = 1 << 0
    low_sun = 1 << 1
    ignored = 1 << 2
    disturbed = 1 << 3
    battery = 1 << 4
    stale = 1 << 5
    unsynchronised = 1 << 6
    impossible = 1 << 7
    stuck = 1 << 8
    spike = 1 << 9
    missing = 1 << 10
    low_light = 1 << 11
    outage = 1 << 12
    throttled = 1 << 13
    pair_apart = 1 << 14
    clipping = 1 << 15


FAULTS = (
    Flag.stale
    | Flag.unsynchronised
    | Flag.impossible
    | Flag.stuck
    | Flag.spike
    | Flag.outage
    | Flag.throttled
)
"""The flags that show a fault of a device."""
MEANINGS = {
    "night": "the sun is below the horizon",
    "low_sun": "the sun is below min_sun_elevation",
    "ignored": "the event log says to ignore it",
    "disturbed": "the array was being cleaned, or its mirror or treatment changed",
    "battery": "the power includes a battery's charge or discharge",
    "stale": "the device repeated an old value",
    "unsynchronised": "read before the clock was set, or long after its time stamp",
    "impossible": "a value outside physical limits",
    "stuck": "a value stayed the same while it should have changed",
    "spike": "one sample jumped, and no other sensor saw it",
    "missing": "no reading, or no weather to estimate from",
    "low_light": "the in-plane irradiance is below min_irradiance",
    "outage": "the inverter gave no power in good light, or reported a fault",
    "throttled": "the inverter held its power below the available power",
    "pair_apart": "the pair was read too far apart under moving cloud",
    "clipping": "at the inverter's limit; left out only of the figures without clipping",
}


def flag_where(condition: Any, flag: Flag) -> Flags:
    return np.where(condition, np.int32(flag), np.int32(0))


def has(flags: ArrayLike, flag: Flag) -> Mask:
    return np.asarray(np.asarray(flags) & int(flag) != 0)


def usable(flags: ArrayLike, *, clipped: bool = True) -> Mask:
    """Which intervals count. Clipped ones do, unless `clipped` is false."""
    return ~has(flags, ~Flag.clipping if clipped else ~Flag(0))


@cache
def names(flags: int) -> str:
    return " ".join(str(flag.name) for flag in Flag(flags))


def minutes_by_flag(flags: ArrayLike, periods: ArrayLike) -> dict[str, float]:
    """The minutes that each flag took out, from each interval's flags and seconds."""
    bits, seconds = np.asarray(flags), np.asarray(periods)
    first = bits & -bits
    return {str(flag.name): float(seconds[first == int(flag)].sum() / 60) for flag in Flag}
