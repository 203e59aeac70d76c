"""Converts a table's columns to quantities in the station's units."""

import math
import re
from collections.abc import Callable

import numpy as np

from daq.errors import InputError
from daq.files.job import DAY, HOUR, Array, Job, converted
from daq.files.screening import within_limits, without_markers
from daq.files.tables.body import Body
from daq.files.tables.cells import Cells, number, plain
from daq.files.tables.headings import listed
from daq.files.tables.plan import Mapped, Plan
from daq.files.tables.row_times import RowTimes
from daq.settings.files import Column
from daq.settings.units import INTEGRALS, UNITS, chosen_units, find_unit, kind_of, units_of

_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
# The sizes that air pressure has in each unit. On a mountain, hPa and mmHg overlap.
_PRESSURE_SIZES = {
    "Pa": (30_000, 110_000),
    "hPa": (450, 1100),
    "mmHg": (720, 800),
    "kPa": (45, 110),
    "inHg": (15, 33),
}


class Values:
    def __init__(self, job: Job, plan: Plan, body: Body, times: RowTimes) -> None:
        self._job, self._plan, self._body, self._times = job, plan, body, times
        self._infer = plan.infer_units and plan.infer_units(body, times.period)
        self.assumed_units: dict[str, str] = {}
        """The unit of each quantity for which neither the file nor the mapping states one."""

    def known(self, name: str, indices: list[int]) -> Array:
        """A quantity that needs no mapping."""
        if self._plan.exported:
            return self._body.numbers.parse(self._body.columns[indices[0]], self._body.lines)
        parts = [self._column(name, index, None, None) for index in indices]
        return parts[0] if len(parts) == 1 else np.asarray(np.sum(parts, axis=0).round(6))

    def mapped(self, name: str, entry: Mapped) -> Array:
        """A quantity of the user's mapping. It is NaN in the rows that `where` does not select."""
        column, rows = entry.column, self._selected(name, entry.where)
        if column.product:
            factors = [self._numbers(index, rows) for index in entry.indices]
            for factor, index in zip(factors, entry.indices, strict=True):
                if not column.unit and (unit := find_unit(self._plan.units[index])):
                    factor[:] = converted(factor, unit)
            product = self._as_mapped(name, np.prod(factors, axis=0), column)
            return within_limits(self._job, name, product.round(6))
        parts = np.array([self._column(name, index, column, rows) for index in entry.indices])
        if column.mean:
            return np.asarray(np.nansum(parts, axis=0) / (~np.isnan(parts)).sum(axis=0)).round(6)
        return np.asarray(parts.sum(axis=0).round(6) if column.sum else parts[0])

    def _selected(self, name: str, where: dict[int, str]) -> Array | None:
        """Which rows hold each text, either whole or as the last part of a path."""
        rows = None
        for index, text in where.items():
            cells = self._body.columns[index]
            has = cells.map(re.compile(rf"(^|/){re.escape(text)}$").search, bool)
            if not has.any():
                self._job.notes.append(
                    f"warning: no row has {text!r} in {cells.heading!r}, so no {name} is read from"
                    f" it; the column holds {listed(sorted(set(cells.map(str, object))), 20)}"
                )
            rows = has if rows is None else rows & has
        return rows

    def _numbers(
        self, index: int, rows: Array | None, parser: Callable[[str], float] | None = None
    ) -> Array:
        cells = self._body.columns[index]
        values = self._body.numbers.parse(cells, self._body.lines, parser)
        if rows is not None:
            values[~rows] = np.nan
        return without_markers(self._job, cells.heading, values)

    def _column(self, name: str, index: int, column: Column | None, rows: Array | None) -> Array:
        """One column, in the unit from the mapping, the file or the format, in that order."""
        job, plan, cells = self._job, self._plan, self._body.columns[index]
        parser = _compass(cells, plan.headings) if kind_of(name) == "direction" else None
        values = self._numbers(index, rows, parser)
        if column is not None and (column.unit or column.scale != 1):
            return within_limits(job, name, self._as_mapped(name, values, column))
        if np.isnan(values).all():
            return values
        if unit := plan.stated_unit(index, name):
            return within_limits(job, name, self._converted(name, values, unit))
        if self._infer and (inferred := self._infer(name, values)) is not None:
            return within_limits(job, name, inferred)
        unit = self._unstated_unit(name, values, cells.heading, is_mapped=column is not None)
        return within_limits(job, name, converted(values, unit), unit_assumed=True)

    def _unstated_unit(self, name: str, values: Array, heading: str, *, is_mapped: bool) -> str:
        """The station's unit, unless the size of a pressure or `--units` shows another."""
        kind, option = kind_of(name), self._job.options.units or ""
        unit = units_of(kind)[0]
        if kind == "pressure":
            unit = _pressure_unit(name, values, chosen_units(option).get("pressure"))
        elif heading == name or kind in ("direction", "humidity"):
            return unit
        elif not is_mapped:
            # "metric" means km/h only for WeatherLink. Other loggers mostly write m/s.
            unit = chosen_units(re.sub("(?i)metric", "degC,m/s,mm", option)).get(kind or "", unit)
        if heading != name or unit != units_of(kind)[0]:
            self.assumed_units[name] = unit
        return unit

    def _as_mapped(self, name: str, values: Array, column: Column) -> Array:
        values = values if column.scale == 1 else np.round(values * column.scale, 9)
        unit = find_unit(column.unit or "")
        return self._converted(name, values, unit) if unit else values

    def _converted(self, name: str, values: Array, unit: str) -> Array:
        """Energy or irradiation in each time step becomes mean power or irradiance."""
        kind, times = UNITS[unit].kind, self._times
        if kind != INTEGRALS.get(kind_of(name) or ""):
            return converted(values, unit)
        if _is_counter(times.time, values):
            raise InputError(
                f"the column for {name} is in {unit} and almost only rises, so it is a counter and"
                f" not the {kind} of each time step; map another column"
                + ", or read this one as energy_total or energy_today"
                * (kind == "energy")
            )
        if not times.is_stamp_known:
            raise InputError(
                f"the column for {name} is in {unit}, so it is the {kind} of each time step; say"
                " which end of the step its times are with --stamp start or --stamp end"
            )
        self._job.notes.append(f"{name} is the {kind} in {unit}, divided by its time step")
        seconds = times.period if times.period.all() else times.step()
        return np.asarray(np.round(values * (UNITS[unit].scale * HOUR) / seconds, 6))


def _is_counter(time: Array, values: Array) -> bool:
    """Over a day or more, energy for each step falls about as often as it rises."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(time[rows], kind="stable")]
    changes = np.diff(values[rows])
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(rises > 6 * falls + 6 and np.ptp(time[rows]) >= 0.9 * DAY)


def _pressure_unit(name: str, values: Array, given: str | None) -> str:
    size = np.nanmedian(values)
    fitting = [unit for unit, (low, high) in _PRESSURE_SIZES.items() if low <= size <= high]
    if name == "pressure_sea_level" and "mmHg" in fitting:
        return "mmHg"
    if len(fitting) > 1 and given not in fitting:
        raise InputError(
            f"does not show whether {name} is in {' or '.join(fitting)}; add"
            f" {' or '.join(f'--units {unit}' for unit in fitting)}"
        )
    return given if given and (given in fitting or not fitting) else [*fitting, "Pa"][0]


def _compass(cells: Cells, headings: list[str]) -> Callable[[str], float]:
    """A parser of degrees or compass points. O is east in German and west in Spanish."""
    is_romance = re.search(r"\b(fecha|viento|vento?)\b", plain(" ".join(headings)))

    def has(letters: str) -> bool:
        return cells.find(re.compile(rf"^[NSZ]*[{letters}][NSZEWOL]*$", re.M | re.I)) is not None

    o = "W" if is_romance or has("EL") else "E" if has("W") else "?"
    english = str.maketrans("OLZ", f"{o}ES")
    degrees = {point: 22.5 * index for index, point in enumerate(_COMPASS.split())}

    def parse(text: str) -> float:
        if text.lower() in ("calm", "calma"):
            return math.nan
        return degrees.get(plain(text).replace(" ", "").upper().translate(english), number(text))

    return parse
