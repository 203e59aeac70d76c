"""The first stage of an array's figures: one day's time steps, reduced to a few sums.

`validation.summary` works out the published figures from these tables alone. Their `quantity`
column is a position in `SCORED`. `poa_open` is the in-plane irradiance without a mirror or shade.
"""

from typing import Any

import numpy as np

from model.plant import Array
from model.values import Columns, Values, take
from validation.compare import Comparison
from validation.experiment import QUANTITIES
from validation.quality.flags import Flag, Mask, has, usable
from validation.reduced import plain
from validation.statistics import ErrorSums, error_terms
from validation.wall_clock import local_seconds

SCORED = (*QUANTITIES, "poa_global")
IRRADIANCE_CLASSES = (0, 200, 400, 600, 800, 1000)
"""The lower limit of each class of in-plane irradiance, W/m². The last has no upper limit."""

_HOUR = 3600
_STC_IRRADIANCE = 1000.0
_STC_TEMPERATURE = 25.0
_NOT_DAYLIGHT = Flag.night | Flag.low_sun


def reduce_day(day: Comparison, name: str) -> dict[str, Columns]:
    """One array's sums over the time steps of one day.

    `errors` has the `ErrorSums` by quantity, irradiance class and clipping. `flags` has the seconds
    under each combination of flags. `energy` is one row. `hours` has hourly means, for plots.
    """
    plant, table = day.experiment, day.arrays[name]
    rows, power = plain(table), plant.power_quantity(name)
    rows |= _in_plane_irradiance(rows, power)
    # A time step is stamped at its end, so one that ends on the hour belongs to the hour before.
    rows["hour"] = (local_seconds(table.index, plant.site.timezone) - 1) % 86400 // _HOUR
    numbers = [number for number, each in enumerate(SCORED) if f"{each}_flags" in rows]
    parts = {"errors": _errors, "flags": _flags, "hours": _hourly_means}
    tables = {
        key: _stacked({number: part(rows, SCORED[number]) for number in numbers})
        for key, part in parts.items()
    }
    energy = _energy(rows, power, plant.arrays[name]) | _availability(rows, power)
    one_row = {key: np.array([value], float)[: len(table)] for key, value in energy.items()}
    return tables | {"energy": one_row}


def time_steps(comparison: Comparison, name: str, quantity: str) -> tuple[Values, Values]:
    """The measurements and estimates of one of `SCORED`, at the time steps that count."""
    rows = plain(comparison.arrays[name])
    rows |= _in_plane_irradiance(rows, comparison.experiment.power_quantity(name))
    return _scored(rows, quantity)[1:]


def _in_plane_irradiance(rows: Columns, power: str) -> dict[str, Values]:
    """The array's irradiance sensor and its estimate from the horizontal, as one more quantity."""
    if "poa_sensor_measured" not in rows:
        return {}
    left_out = _NOT_DAYLIGHT | Flag.ignored | Flag.low_light
    return {
        "poa_global_measured": rows["poa_sensor_measured"],
        "poa_global_estimated": rows["poa_sensor_estimated"],
        "poa_global_flags": np.bitwise_and(rows[f"{power}_flags"], int(left_out)),
    }


def _stacked(by_quantity: dict[int, dict[str, Values]]) -> Columns:
    parts = list(by_quantity.values())
    lengths = [len(next(iter(part.values()))) for part in parts]
    columns: dict[str, Any] = {"quantity": np.repeat(np.array(list(by_quantity), np.int8), lengths)}
    return columns | {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _scored(rows: Columns, quantity: str) -> tuple[Mask, Values, Values]:
    """Which time steps count for a quantity, and their measurements and estimates."""
    measured, estimated = rows[f"{quantity}_measured"], rows[f"{quantity}_estimated"]
    kept = usable(rows[f"{quantity}_flags"]) & np.isfinite(measured + estimated)
    return kept, measured[kept], estimated[kept]


def _errors(rows: Columns, quantity: str) -> dict[str, Values]:
    kept, measured, estimated = _scored(rows, quantity)
    level = np.searchsorted(IRRADIANCE_CLASSES[1:], rows["poa_open"][kept], "right")
    clipped = has(rows[f"{quantity}_flags"][kept], Flag.clipping)
    keys, group = np.unique(2 * level + clipped, return_inverse=True)
    terms = error_terms(measured, estimated, rows["period"][kept])
    sums = {
        field: np.bincount(group, term).astype(float)
        for field, term in zip(ErrorSums._fields, terms, strict=True)
    }
    return {"irradiance_class": (keys // 2).astype(np.int8), "clipped": keys % 2 == 1} | sums


def _flags(rows: Columns, quantity: str) -> dict[str, Values]:
    flags, group = np.unique(rows[f"{quantity}_flags"], return_inverse=True)
    measured = np.isfinite(rows[f"{quantity}_measured"])
    return {
        "flags": flags.astype(np.int32),
        "seconds": np.bincount(group, rows["period"]).astype(np.int32),
        "any_measured": np.bincount(group, measured) > 0,
    }


def _hourly_means(rows: Columns, quantity: str) -> dict[str, Values]:
    kept, measured, estimated = _scored(rows, quantity)
    hours, group = np.unique(rows["hour"][kept], return_inverse=True)
    period = rows["period"][kept]
    seconds = np.bincount(group, period)
    return {
        "hour": hours.astype(np.int8),
        "seconds": seconds.astype(np.int16),
        "measured": (np.bincount(group, measured * period) / seconds).astype(np.float32),
        "estimated": (np.bincount(group, estimated * period) / seconds).astype(np.float32),
    }


def _energy(rows: Columns, power: str, array: Array) -> dict[str, float]:
    """Energies in Wh, over the time steps with usable power."""
    kept, measured, estimated = _scored(rows, power)
    steps = take({key: rows[key] for key in ("period", "poa_open", "temp_cell")}, kept)
    hours = steps["period"] / _HOUR
    at_rating = array.rating * steps["poa_open"] / _STC_IRRADIANCE * hours
    temperature_factor = 1 + array.module.gamma_pdc * (steps["temp_cell"] - _STC_TEMPERATURE)
    return {
        "n": len(hours),
        "measured": measured @ hours,
        "estimated": estimated @ hours,
        "at_rating": at_rating.sum(),
        "at_rating_and_temperature": at_rating @ temperature_factor,
    }


def _availability(rows: Columns, power: str) -> dict[str, float]:
    """The daylight time steps, their seconds, and the seconds in which the array was working."""
    flags, period = rows[f"{power}_flags"], rows["period"]
    daylight = ~has(flags, _NOT_DAYLIGHT | Flag.ignored)
    working = daylight & np.isfinite(rows[f"{power}_measured"]) & ~has(flags, Flag.outage)
    dim = daylight & has(flags, Flag.low_light)
    # An inverter may sleep in dim light. That is no excuse if it never woke in good light.
    good_light = daylight & ~dim
    never_woke = good_light.any() and not working[good_light].any()
    return {
        "n_daylight": daylight.sum(),
        "seconds_daylight": period[daylight].sum(),
        "seconds_available": 0 if never_woke else period[working | dim].sum(),
    }
