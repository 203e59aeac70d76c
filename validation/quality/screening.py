"""Applies the checks to the weather and to each array's own measurements."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import maximum_filter1d

from model.limits import physical_limits
from model.plant import Array
from model.values import Columns, Values
from validation.events import Event
from validation.quality import checks
from validation.quality.flags import Flag, Flags, Mask, flag_where
from validation.quality.grid import HOUR, Channel, Grid

LIGHT = ("ghi", "dni", "dhi")
AIR = ("temp_air", "wind_speed", "relative_humidity", "pressure")

_AT_THE_LIMIT = 0.985
_CLEANING = 900


def _outside(name: str, values: Values) -> Flags:
    low, high = physical_limits(name)
    return flag_where((values < low) | (values > high), Flag.impossible)


def light(name: str, channel: Channel, grid: Grid, zenith: Values, witness: Values) -> Channel:
    """`witness` is the arrays' power, as the W/m² that would give it."""
    values = channel.values
    # A slow mean is judged by the highest sun that it may have seen, and never as too dark.
    slack = channel.span / HOUR * 15
    impossible = checks.impossible_light(name, values, np.maximum(zenith - slack, 0))
    impossible &= (values > 1) | (values < -50) | (zenith + slack < 75)
    height = np.log(np.maximum(np.cos(np.radians(zenith)), 0.05))
    # Even under an unchanging sky, light follows the sun's height. The beam hardly does.
    by_sun = checks.stuck(channel, grid.step, 1800, height, 0.02 + 8 / np.maximum(values, 1))
    by_power = checks.stuck(channel, grid.step, 900, witness, 100 + 0.1 * values)
    for_hours = checks.stuck(channel, grid.step, 3 * HOUR)
    stuck = (values > 5) & (for_hours | by_power | (by_sun & (name != "dni")))
    return channel.flagged(
        flag_where(impossible, Flag.impossible)
        | flag_where(stuck, Flag.stuck)
        | flag_where(checks.spike(values, 250, witness), Flag.spike)
    )


def air(name: str, channel: Channel, grid: Grid) -> Channel:
    values = channel.values
    flags = _outside(name, values)
    if name == "temp_air":
        hours = 4 if checks.resolution(values) < 0.2 else 18
        flags |= flag_where(checks.stuck(channel, grid.step, hours * HOUR), Flag.stuck)
        flags |= flag_where(checks.spike(values, 6), Flag.spike)
    elif name == "wind_speed":
        # Calm can last for days, and a light air may never leave the first step of the scale.
        stuck = checks.stuck(channel, grid.step, 6 * HOUR) & (values > 1)
        flags |= flag_where(stuck, Flag.stuck)
    return channel.flagged(flags)


def module_temperature(channel: Channel, grid: Grid, estimated: Values) -> Channel:
    return channel.flagged(
        _outside("temp_module", channel.values)
        | flag_where(checks.stuck(channel, grid.step, 1800, estimated, 6.0), Flag.stuck)
        | flag_where(checks.spike(channel.values, 10), Flag.spike)
    )


def power(
    name: str, channel: Channel, grid: Grid, estimate: Columns, array: Array, sharp: Mask
) -> Channel:
    """`sharp` is where the weather was read often enough to show a single cell's cloud."""
    values, rating = channel.values, array.rating
    estimated, offered = estimate[name], estimate[f"{name}_unclipped"]
    clipping = offered > estimated * 1.0001
    if limit := array.inverter.ac_limit:
        if name == "p_dc":
            limit /= array.inverter.efficiency
        else:
            limit *= (1 - array.losses.transformer) * (1 - array.losses.ac_wiring * limit / rating)
        clipping |= values >= _AT_THE_LIMIT * limit
    else:
        limit = np.inf
    dead = values < 0.005 * rating
    below_limit = values < _AT_THE_LIMIT * limit
    held = checks.plateau(channel, grid.step, offered, rating) & below_limit
    change = np.where(below_limit, 3 + 0.03 * rating + 0.05 * values, 0.7 * values)
    # A cap is the top of its hours; a frozen value is left behind when it thaws.
    top = values >= 0.99 * maximum_filter1d(np.nan_to_num(values), 6 * HOUR // grid.step)
    stuck = checks.stuck(channel, grid.step, 900, estimated, change) & ~(held & top) & ~dead
    outage = dead & (estimated > 0.03 * rating)
    return channel.flagged(
        flag_where((values > 2.5 * rating) | (values < -0.1 * rating), Flag.impossible)
        | flag_where(stuck, Flag.stuck)
        | flag_where(checks.spike(values, 0.25 * rating, estimated) & sharp & ~outage, Flag.spike)
        | flag_where(outage, Flag.outage)
        | flag_where(held, Flag.throttled)
        | flag_where(clipping, Flag.clipping)
    )


def logged(name: str, array: Array, events: Iterable[Event], grid: Grid) -> Flags:
    """What the event log and the mirror's own list of moves say of each cell."""
    flags, times = np.zeros(grid.size, np.int32), grid.times

    def mark(start: float, end: float, flag: Flag) -> None:
        first, last = np.searchsorted(times, [start, end])
        flags[first:last] |= int(flag)

    for event in events:
        if event.concerns(name) and event.kind == "ignore":
            mark(event.time, event.end or event.time, Flag.ignored)
        elif event.concerns(name) and event.kind == "cleaned":
            mark(event.time, event.time + _CLEANING, Flag.disturbed)
    for change in array.mirror.changes if array.mirror else ():
        mark(change.time.timestamp(), change.time.timestamp() + grid.step, Flag.disturbed)
    return flags
