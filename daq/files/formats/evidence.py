"""Works out the units that a WeatherLink file does not state, row by row, from its own physics.

A row may prove a unit, merely fit it, or rule it out. Rows that prove nothing take the unit of
their neighbours, so files that were joined after a change of units come out right.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from daq.errors import InputError
from daq.files.job import Array, Job, converted, counted
from daq.settings.units import MPH, UNITS, chosen_units

Clue = Callable[[str], Array]
"""A column by its name in `daq.files.formats.weatherlink`, all NaN if the file lacks it."""
OPEN = -1


class Evidence(NamedTuple):
    units: Sequence[str]
    proved: Array
    """For each row an index into `units`, or `OPEN`."""
    reason: str
    fits: Sequence[Array] | None = None
    """For each unit, the rows that do not rule it out."""


def _only(*claims: Array) -> Array:
    """For each row, which claim holds if exactly one does."""
    proved = np.full(len(claims[0]), OPEN, np.int8)
    for index, claim in enumerate(claims):
        proved[claim] = index
    proved[np.sum(claims, axis=0, dtype=np.int8) > 1] = OPEN
    return proved


def _first(*proofs: Array) -> Array:
    proved = proofs[0]
    for later in proofs[1:]:
        proved = np.where(proved == OPEN, later, proved)
    return proved


def _dew_point(celsius: Array, humidity: Array) -> Array:
    """°C, by the Magnus formula with Sonntag's constants."""
    gamma = np.log(humidity / 100) + 17.62 * celsius / (243.12 + celsius)
    return np.asarray(243.12 * gamma / (17.62 - gamma))


def _by_dew_point(temp: Array, humidity: Array, dew: Array) -> Array:
    as_celsius = np.abs(_dew_point(temp, humidity) - dew)
    as_fahrenheit = np.abs(_dew_point((temp - 32) / 1.8, humidity) * 1.8 + 32 - dew)
    return _only(
        (as_celsius < 0.25) & (as_fahrenheit > 0.7), (as_fahrenheit < 0.25) & (as_celsius > 0.7)
    )


def temperature(clue: Clue, period: Array) -> Evidence:
    temp = clue("temp_air")
    # Degree days count from 65 °F, which is 18.3 °C, unless the owner chose another base.
    base = temp + (clue("heating") - clue("cooling")) * (86400 / period).astype(np.float32)
    proved = _first(
        _by_dew_point(temp, clue("relative_humidity"), clue("dew")),
        _by_dew_point(clue("temp_in"), clue("humidity_in"), clue("dew_in")),
        _only(np.abs(base - 18.3) < 1, np.abs(base - 65) < 1),
    )
    if (proved != OPEN).any():
        return Evidence(("degC", "degF"), proved, "the dew point or the degree days")
    hot = np.nanmedian(np.append(np.fmax(temp, clue("temp_in")), 0)) > 55
    return Evidence(("degC", "degF"), proved + 2 * int(hot), "its size")


def pressure(values: Array, clue: Clue | None = None) -> Evidence:
    """Sea-level pressure in mmHg looks like hPa on a mountain; the air's density tells which."""
    hpa, mmhg = (values >= 815) & (values < 1100), (values >= 720) & (values < 800)
    if clue is not None:
        density = clue("density")
        density[density < 0.2] *= 16.0185  # lb/ft³
        implied = density * (287 * 295 / 100) / values  # indoors it is 295 K, within a tenth
        weighed = (values > 450) & (values < 815) & (implied > 0.85) & (implied < 1.5)
        hpa |= weighed & (implied < 1.15)
        mmhg = np.where(weighed, implied >= 1.15, mmhg)
    proved = _only(hpa, mmhg, (values > 15) & (values < 33), (values > 45_000) & (values < 110_000))
    return Evidence(("hPa", "mmHg", "inHg", "Pa"), proved, "its size")


def _on_steps(values: Array, step: float, resolution: float) -> Array:
    return ~(np.abs(values - np.round(values / step) * step) > 0.51 * resolution)


def _stretches(values: Array, fit: Array, enough: Callable[[Array, bool], bool]) -> Array:
    """The rows in those unbroken stretches of fitting values that are `enough` as proof."""
    rows = np.flatnonzero(values > 0)
    edges = np.flatnonzero(np.diff(fit[rows], prepend=False, append=False)).reshape(-1, 2)
    proved = np.zeros(len(values), bool)
    for start, end in edges[np.diff(edges)[:, 0] >= min(len(rows), 6)]:
        if enough(values[rows[start:end]], end - start == len(rows)):
            proved[rows[start:end]] = True
    return proved


def wind(clue: Clue, period: Array, doubted: bool) -> Evidence:
    """The console counts whole miles an hour, so each unit leaves its own steps in the values."""
    units = ("km/h", "mph", "m/s", "knots")
    steps = [MPH / UNITS[unit].scale for unit in units]

    def by_steps(values: Array) -> Array:
        claims = []
        for step in steps:

            def enough(run: Array, whole: bool, step: float = step) -> bool:
                luck = len(np.unique(run)) * math.log10(0.1 / step)
                return luck <= (-1.99 if whole and not doubted else -7)

            claims.append(_stretches(values, _on_steps(values, step, 0.1), enough))
        return _only(*claims)

    speed, gust = clue("wind_speed"), clue("gust")
    # Wind run is in km beside both km/h and m/s.
    run = clue("run")
    in_metres = (run >= 0.1) & (np.abs(run / (speed * period) * 1000 - 1) < 0.15)
    proved = _first(np.where(in_metres, np.int8(2), np.int8(OPEN)), by_steps(gust), by_steps(speed))
    fits = [_on_steps(np.where(gust > 0, gust, speed), step, 0.1) for step in steps]
    return Evidence(units, proved, "the steps of the speeds or the wind run", fits)


def rain(values: Array, printed: Array, doubted: bool) -> Evidence:
    """A bucket tips at 0.1 mm, 0.2 mm or 0.01 in. `printed` is what the decimals suggest."""
    metric = _on_steps(values, 0.1, 0.01) | _on_steps(values, 0.254, 0.01)
    by_steps = _only(
        _stretches(
            values, metric, lambda run, whole: len(run) >= (3 if whole and not doubted else 12)
        ),
        (values > 0) & (values < 0.095),
    )
    if (by_steps == OPEN).all() and not doubted:
        return Evidence(("mm", "in"), printed, "the decimals of the rain rate")
    return Evidence(("mm", "in"), by_steps, "the steps of the bucket", (metric, ~(values > 4)))


def given_unit(job: Job, kind: str) -> str | None:
    return chosen_units(job.options.units).get(kind) if job.options.units else None


def _spread(evidence: Evidence) -> Array:
    """Give each open row the unit of the proofs on both sides, or of the one side that fits."""
    proved = evidence.proved
    rows = np.arange(len(proved), dtype=np.int32)
    before = proved[np.maximum.accumulate(np.where(proved != OPEN, rows, 0))]
    after = proved[np.minimum.accumulate(np.where(proved != OPEN, rows, rows[-1])[::-1])[::-1]]
    claims = [
        ((before == unit) & (after == unit))
        | (((before == unit) | (after == unit)) & (evidence.fits[unit] if evidence.fits else True))
        for unit in range(len(evidence.units))
    ]
    return _only(*claims)


def settle(job: Job, name: str, values: Array, evidence: Evidence) -> Array:
    """The values in the station's unit, by the evidence first and by `--units` where it ends."""
    kind = UNITS[evidence.units[0]].kind
    unit_of = _spread(evidence)
    matters = ~np.isnan(values) & ((values != 0) | (kind == "temperature"))
    found = [(unit, matters & (unit_of == index)) for index, unit in enumerate(evidence.units)]
    found = [(unit, rows) for unit, rows in found if rows.any()]
    said = [f"{' and '.join(unit for unit, _ in found)}, by {evidence.reason}"] if found else []
    left = matters & (unit_of == OPEN)
    given = given_unit(job, kind)
    if left.any():
        if given and len(found) < 2 and all(unit == given for unit, _ in found):
            found.append((given, left))
            said = said or [f"{given}, as given"]
        elif found:
            values[left] = np.nan
            said.append(f"left out {counted(left.sum(), 'value')} whose unit is in doubt")
        else:
            raise InputError(
                f"does not show whether {name} is in {' or '.join(evidence.units)}; add --units"
                f" metric or --units us, or the unit, as in --units metric,{evidence.units[-1]}"
            )
    for unit, rows in found:
        values[rows] = converted(values[rows], unit)
    if said:
        job.notes.append(f"{name} is in {'; '.join(said)}")
    return values
