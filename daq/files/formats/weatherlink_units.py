"""Works out the units that a WeatherLink file does not state, from relations between its columns.

The dew point shows the temperature's unit, the air density shows the pressure's, and the sensors'
resolution shows those of wind and rain. Each row may prove a unit, be consistent with it, or rule
it out. A row that proves nothing takes the unit of its neighbours. So files that were joined after
a change of units are read correctly.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from daq.errors import InputError
from daq.files.job import Array, Job, converted, counted
from daq.files.tables.body import Body
from daq.files.tables.cells import Cells
from daq.files.tables.plan import UnitInference
from daq.settings.units import MPH, UNITS, chosen_units, kind_of

ColumnByName = Callable[[str], Array]
"""A column by its name in `daq.files.formats.weatherlink`, all NaN if the file lacks it."""
UNKNOWN = -1


class Evidence(NamedTuple):
    units: Sequence[str]
    proved: Array
    """For each row an index into `units`, or `UNKNOWN`."""
    reason: str
    fits: Sequence[Array] | None = None
    """For each unit, the rows that do not rule it out."""


def unit_inference(job: Job, places: dict[str, int], body: Body, period: Array) -> UnitInference:
    """The converter for one table. `places` gives the column of each name in `weatherlink`."""

    def column(name: str) -> Array:
        if name not in places:
            return np.full(len(body.lines), np.nan, np.float32)
        return body.numbers.parse_silently(body.columns[places[name]], np.float32)

    temperature = cache(lambda: _temperature(column, period))

    def rain_decimals() -> Array:
        """WeatherLink prints no rain as 0.00, and its rate as 0.0 in mm but 0.00 in inches.

        A spreadsheet can change decimals, so this counts only where the temperature agrees.
        """
        shown = np.full(len(body.lines), UNKNOWN, np.int8)
        if places.keys() >= {"rain", "rain_rate"}:
            rain, rate = (_decimals(body.columns[places[name]]) for name in ("rain", "rain_rate"))
            agrees = (rain == 2) & (rate - 1 == temperature().proved)
            shown[agrees] = temperature().proved[agrees]
        return shown

    def convert(name: str, values: Array) -> Array | None:
        kind = kind_of(name) or ""
        strict = _given_unit(job, kind) is not None
        rules: dict[str, Callable[[], Evidence]] = {
            "temperature": temperature,
            "pressure": lambda: _pressure(values, column),
            "speed": lambda: _wind(column, period, strict),
            "depth": lambda: _rain(values, rain_decimals(), strict),
        }
        return _converted(job, name, values, rules[kind]()) if kind in rules else None

    return convert


def _decimals(cells: Cells) -> Array:
    return cells.map(lambda text: len(re.sub(r"^\d*[.,]?", "", text)[:9]), np.int8)


def _only(*claims: Array) -> Array:
    """For each row, which claim holds if exactly one does."""
    proved = np.full(len(claims[0]), UNKNOWN, np.int8)
    for index, claim in enumerate(claims):
        proved[claim] = index
    proved[np.sum(claims, axis=0, dtype=np.int8) > 1] = UNKNOWN
    return proved


def _first(*proofs: Array) -> Array:
    """For each row, the first proof that decides it."""
    proved = proofs[0]
    for later in proofs[1:]:
        proved = np.where(proved == UNKNOWN, later, proved)
    return proved


def _dew_point(celsius: Array, humidity: Array) -> Array:
    """°C, from °C and %, by the Magnus formula with the constants of Sonntag (1990)."""
    gamma = np.log(humidity / 100) + 17.62 * celsius / (243.12 + celsius)
    return np.asarray(243.12 * gamma / (17.62 - gamma))


def _by_dew_point(temp: Array, humidity: Array, dew: Array) -> Array:
    as_celsius = np.abs(_dew_point(temp, humidity) - dew)
    as_fahrenheit = np.abs(_dew_point((temp - 32) / 1.8, humidity) * 1.8 + 32 - dew)
    return _only(
        (as_celsius < 0.25) & (as_fahrenheit > 0.7), (as_fahrenheit < 0.25) & (as_celsius > 0.7)
    )


def _temperature(column: ColumnByName, period: Array) -> Evidence:
    temp = column("temp_air")
    # Degree days count from 65 °F, which is 18.3 °C, unless the owner chose another base.
    base = temp + (column("heating") - column("cooling")) * (86400 / period).astype(np.float32)
    proved = _first(
        _by_dew_point(temp, column("relative_humidity"), column("dew")),
        _by_dew_point(column("temp_in"), column("humidity_in"), column("dew_in")),
        _only(np.abs(base - 18.3) < 1, np.abs(base - 65) < 1),
    )
    if (proved != UNKNOWN).any():
        return Evidence(("degC", "degF"), proved, "the dew point or the degree days")
    hot = np.nanmedian(np.append(np.fmax(temp, column("temp_in")), 0)) > 55
    return Evidence(("degC", "degF"), proved + 2 * int(hot), "its size")


def _pressure(values: Array, column: ColumnByName) -> Evidence:
    """Sea-level pressure in mmHg looks like hPa on a mountain; the air's density tells which."""
    hpa, mmhg = (values >= 815) & (values < 1100), (values >= 720) & (values < 800)
    density = column("density")
    density[density < 0.2] *= 16.0185  # from lb/ft³
    # The ideal gas law gives hPa. Indoor air is at 295 K, to within 10 %.
    hpa_per_unit = density * (287 * 295 / 100) / values
    tested = (values > 450) & (values < 815) & (hpa_per_unit > 0.85) & (hpa_per_unit < 1.5)
    hpa |= tested & (hpa_per_unit < 1.15)
    mmhg = np.where(tested, hpa_per_unit >= 1.15, mmhg)
    proved = _only(hpa, mmhg, (values > 15) & (values < 33), (values > 45_000) & (values < 110_000))
    return Evidence(("hPa", "mmHg", "inHg", "Pa"), proved, "its size")


def _on_steps(values: Array, step: float, resolution: float) -> Array:
    """Which values are a multiple of `step`, after rounding to `resolution`."""
    return ~(np.abs(values - np.round(values / step) * step) > 0.51 * resolution)


def _stretches(values: Array, fit: Array, enough: Callable[[Array, bool], bool]) -> Array:
    """The rows in unbroken runs of values that fit, where `enough` accepts the run as proof."""
    rows = np.flatnonzero(values > 0)
    edges = np.flatnonzero(np.diff(fit[rows], prepend=False, append=False)).reshape(-1, 2)
    proved = np.zeros(len(values), bool)
    for start, end in edges[np.diff(edges)[:, 0] >= min(len(rows), 6)]:
        if enough(values[rows[start:end]], end - start == len(rows)):
            proved[rows[start:end]] = True
    return proved


def _wind(column: ColumnByName, period: Array, strict: bool) -> Evidence:
    """The console counts whole miles an hour, so each unit has its own steps in the values.

    With `strict`, more evidence is needed, because it could overrule `--units`.
    """
    units = ("km/h", "mph", "m/s", "knots")
    steps = [MPH / UNITS[unit].scale for unit in units]

    def by_steps(values: Array) -> Array:
        claims = []
        for step in steps:

            def enough(run: Array, whole: bool, step: float = step) -> bool:
                # The log of the probability that values with one decimal all fit by chance.
                chance = len(np.unique(run)) * math.log10(0.1 / step)
                return chance <= (-1.99 if whole and not strict else -7)

            claims.append(_stretches(values, _on_steps(values, step, 0.1), enough))
        return _only(*claims)

    speed, gust = column("wind_speed"), column("gust")
    # Wind run is in km beside both km/h and m/s.
    run = column("run")
    in_metres = (run >= 0.1) & (np.abs(run / (speed * period) * 1000 - 1) < 0.15)
    proved = _first(
        np.where(in_metres, np.int8(2), np.int8(UNKNOWN)), by_steps(gust), by_steps(speed)
    )
    fits = [_on_steps(np.where(gust > 0, gust, speed), step, 0.1) for step in steps]
    return Evidence(units, proved, "the steps of the speeds or the wind run", fits)


def _rain(values: Array, printed: Array, strict: bool) -> Evidence:
    """A bucket tips at 0.1 mm, 0.2 mm or 0.01 in. `printed` is what the decimals suggest."""
    metric = _on_steps(values, 0.1, 0.01) | _on_steps(values, 0.254, 0.01)
    by_steps = _only(
        _stretches(
            values, metric, lambda run, whole: len(run) >= (3 if whole and not strict else 12)
        ),
        (values > 0) & (values < 0.095),
    )
    if (by_steps == UNKNOWN).all() and not strict:
        return Evidence(("mm", "in"), printed, "the decimals of the rain rate")
    return Evidence(("mm", "in"), by_steps, "the steps of the bucket", (metric, ~(values > 4)))


def _given_unit(job: Job, kind: str) -> str | None:
    return chosen_units(job.options.units).get(kind) if job.options.units else None


def _spread(evidence: Evidence) -> Array:
    """Give each undecided row the unit proved on both sides, or on the one side that fits."""
    proved = evidence.proved
    rows = np.arange(len(proved), dtype=np.int32)
    before = proved[np.maximum.accumulate(np.where(proved != UNKNOWN, rows, 0))]
    after = proved[np.minimum.accumulate(np.where(proved != UNKNOWN, rows, rows[-1])[::-1])[::-1]]
    claims = [
        ((before == unit) & (after == unit))
        | (((before == unit) | (after == unit)) & (evidence.fits[unit] if evidence.fits else True))
        for unit in range(len(evidence.units))
    ]
    return _only(*claims)


def _converted(job: Job, name: str, values: Array, evidence: Evidence) -> Array:
    """The values in the station's unit, by the evidence, or by `--units` where there is none."""
    kind = UNITS[evidence.units[0]].kind
    unit_of = _spread(evidence)
    matters = ~np.isnan(values) & ((values != 0) | (kind == "temperature"))
    found = [(unit, matters & (unit_of == index)) for index, unit in enumerate(evidence.units)]
    found = [(unit, rows) for unit, rows in found if rows.any()]
    said = [f"{' and '.join(unit for unit, _ in found)}, by {evidence.reason}"] if found else []
    left = matters & (unit_of == UNKNOWN)
    given = _given_unit(job, kind)
    if left.any():
        if given and len(found) < 2 and all(unit == given for unit, _ in found):
            found.append((given, left))
            said = said or [f"{given}, as given"]
        elif found:
            values[left] = np.nan
            said.append(f"left out {counted(left.sum(), 'value')} whose unit is unknown")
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
