"""Applies the tests of `checks` to the weather and to each array's own measurements."""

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

IRRADIANCE = ("ghi", "dni", "dhi")
AIR = ("temp_air", "wind_speed", "relative_humidity", "pressure")

_AT_THE_LIMIT = 0.985
"""A power above this share of the inverter's limit counts as clipped."""
_CLEANING = 900
"""Seconds for which a cleaning disturbs an array."""
_SUN_SPEED = 15 / HOUR
"""The most degrees by which the solar zenith angle changes in a second."""


def _outside_limits(name: str, values: Values) -> Flags:
    low, high = physical_limits(name)
    return flag_where((values < low) | (values > high), Flag.impossible)


def irradiance(
    name: str, channel: Channel, grid: Grid, zenith: Values, from_power: Values
) -> Channel:
    """`from_power` is the irradiance in W/m² that the arrays' power implies."""
    values = channel.values
    # A slow mean is too bright only for the highest sun in it, and too dark only for the lowest.
    sun_travel = channel.span * _SUN_SPEED
    impossible = checks.impossible_irradiance(name, values, np.maximum(zenith - sun_travel, 0))
    impossible &= (values > 1) | (values < -50) | (zenith + sun_travel < 75)
    # Even under an unchanging sky, irradiance follows the sun's elevation. DNI hardly does.
    log_cos = np.log(np.maximum(np.cos(np.radians(zenith)), 0.05))
    by_sun = checks.stuck(channel, grid.step, 1800, log_cos, 0.02 + 8 / np.maximum(values, 1))
    by_power = checks.stuck(channel, grid.step, 900, from_power, 100 + 0.1 * values)
    for_hours = checks.stuck(channel, grid.step, 3 * HOUR)
    stuck = (values > 5) & (for_hours | by_power | (by_sun & (name != "dni")))
    return channel.flagged(
        flag_where(impossible, Flag.impossible)
        | flag_where(stuck, Flag.stuck)
        | flag_where(checks.spike(values, 250, from_power), Flag.spike)
    )


def air(name: str, channel: Channel, grid: Grid) -> Channel:
    values = channel.values
    flags = _outside_limits(name, values)
    if name == "temp_air":
        hours = 4 if checks.resolution(values) < 0.2 else 18
        flags |= flag_where(checks.stuck(channel, grid.step, hours * HOUR), Flag.stuck)
        flags |= flag_where(checks.spike(values, 6), Flag.spike)
    elif name == "wind_speed":
        # Calm can last for days, and a very light wind may never leave the first step of the scale.
        stuck = checks.stuck(channel, grid.step, 6 * HOUR) & (values > 1)
        flags |= flag_where(stuck, Flag.stuck)
    return channel.flagged(flags)


def module_temperature(channel: Channel, grid: Grid, estimated: Values) -> Channel:
    return channel.flagged(
        _outside_limits("temp_module", channel.values)
        | flag_where(checks.stuck(channel, grid.step, 1800, estimated, 6.0), Flag.stuck)
        | flag_where(checks.spike(channel.values, 10), Flag.spike)
    )


def power(
    name: str,
    channel: Channel,
    grid: Grid,
    estimate: Columns,
    array: Array,
    *,
    fast_weather: Mask,
    sun_hidden: Mask,
) -> Channel:
    """Flag an array's `p_ac` or `p_dc`.

    `fast_weather` is where irradiance was read at every time step, so that a short cloud shows in
    it. `sun_hidden` is where the sun is behind the `horizon` setting.
    """
    values, rating = channel.values, array.rating
    estimated, available = estimate[name], estimate[f"{name}_unclipped"]
    limit = _AT_THE_LIMIT * _inverter_limit(name, array)
    clipping = (available > estimated * 1.0001) | (values >= limit)
    # Calibration must not change which minutes count, or it would change a measured gain.
    estimated, available = estimated / array.power_scale, available / array.power_scale
    below_limit = values < limit
    held = checks.plateau(channel, grid.step, available, rating) & below_limit
    # Power that is capped is the highest of its hours. A frozen value need not be.
    capped = held & (
        values >= 0.99 * maximum_filter1d(np.nan_to_num(values), 6 * HOUR // grid.step)
    )
    change = np.where(below_limit, 3 + 0.03 * rating + 0.05 * values, 0.7 * values)
    stuck = checks.stuck(channel, grid.step, 900, estimated, change)
    dead = checks.no_power(values, rating)
    outage = checks.outage(values, estimated, rating, grid.step, sun_hidden)
    spike = checks.spike(values, 0.25 * rating, estimated) & fast_weather & ~outage
    return channel.flagged(
        flag_where((values > 2.5 * rating) | (values < -0.1 * rating), Flag.impossible)
        | flag_where(stuck & ~capped & ~dead, Flag.stuck)
        | flag_where(spike, Flag.spike)
        | flag_where(outage, Flag.outage)
        | flag_where(held, Flag.throttled)
        | flag_where(clipping, Flag.clipping)
    )


def _inverter_limit(name: str, array: Array) -> float:
    """The inverter's AC limit, as the W that the meter of `p_ac` or `p_dc` would then read."""
    limit, losses = array.inverter.ac_limit, array.losses
    if not limit:
        return np.inf
    if name == "p_dc":
        return limit / array.inverter.efficiency
    return limit * (1 - losses.transformer) * (1 - losses.ac_wiring * limit / array.rating)


def logged(name: str, array: Array, events: Iterable[Event], grid: Grid, stamps: Values) -> Flags:
    """The flags that the event log and the mirror's `changes` give to each time step.

    `stamps` are the Unix times by which the time steps are in or out of a logged period.
    """
    flags = np.zeros(grid.size, np.int32)
    switches = [
        change.time.timestamp() for change in (array.mirror.changes if array.mirror else ())
    ]
    for event in events:
        if not event.concerns(name) or event.time > grid.times[-1] + grid.step:
            continue
        if event.kind in ("on", "off"):
            switches.append(event.time)
        elif event.kind == "ignore" and (end := event.end or event.time) > grid.start:
            flags |= flag_where((stamps >= event.time) & (stamps < end), Flag.ignored)
        elif event.kind == "cleaned" and (end := event.time + _CLEANING) > grid.start:
            flags |= flag_where((stamps >= event.time) & (stamps < end), Flag.disturbed)
    for time in switches:
        flags[slice(*np.searchsorted(grid.times, [time, time + grid.step]))] |= int(Flag.disturbed)
    return flags
