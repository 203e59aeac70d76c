"""Reads the body of a text table or a workbook, by its plan."""

import re
from functools import cache

import numpy as np

from daq.errors import InputError
from daq.files import daylight, timeline
from daq.files.formats import evidence, weatherlink
from daq.files.job import UNNAMED, Array, Job, Rows, converted
from daq.files.screening import screened, without_markers
from daq.files.tables import dates
from daq.files.tables.body import read_body
from daq.files.tables.cells import Cells, Numbers, number
from daq.files.tables.plan import EXPORT, make_plan
from daq.files.tables.sheet import Sheet
from daq.files.writing import unguarded
from daq.settings.files import Column
from daq.settings.units import find_unit, kind_of

_WORDS = re.compile(r"^(?![-+]?[\d.,]+(?:[eE][-+]?\d+)?$).+", re.M)
_REAL_DATE = re.compile(r"^\d{4}-\d\d-\d\d", re.M)
_TEXT_DATE = re.compile(r"^\d\d?[-/.]\d\d?[-/.]\d+", re.M)


def read_sheet(job: Job, sheet: Sheet) -> Rows:
    return _Table(job, sheet).rows()


class _Table:
    def __init__(self, job: Job, sheet: Sheet) -> None:
        self.job, self.sheet, self.plan = job, sheet, make_plan(job, sheet)
        stamps = {sheet.date_column, sheet.clock_column} - {None}
        numeric = self.plan.value_columns()
        wanted = [
            *numeric,
            *self.plan.bookkeeping.values(),
            *(at for at in stamps if at is not None),
        ]
        self.columns, self.lines = read_body(job, sheet, self.plan.headings, wanted)
        numeric |= {at for name, at in self.plan.bookkeeping.items() if name in ("lag", "period")}
        self.numbers = Numbers(
            job,
            [self.columns[index] for index in numeric],
            semicolons=sheet.separator == ";",
            ungrouped=self.plan.format == EXPORT,
        )

    def rows(self) -> Rows:
        time = self._time()
        period = self._period(time)
        if self.job.options.stamp == "start" and "period" not in self.plan.bookkeeping:
            time += period
        values = {UNNAMED: self._davis_values(period)}
        bookkeeping = {
            name: self._read(index) if name == "lag" else self._texts(index)
            for name, index in self.plan.bookkeeping.items()
            if name not in ("period", "origin", "reason")
        }
        for name, index in self.plan.named.items():
            if kind_of(name) or not self.columns[index].find(_WORDS):
                values[UNNAMED][name] = self._value(name, index, None)
            else:
                self.job.notes.append(f"not read: {name!r}, which holds text")
        for (device, name), (column, indices) in self.plan.mapped.items():
            values.setdefault(device, {})[name] = self._mapped(name, column, indices)
        return Rows(self.plan.format, self.lines, time, period, values, bookkeeping, self._origin())

    def _texts(self, index: int) -> Array:
        return self.columns[index].map(unguarded, object)

    def _read(self, index: int) -> Array:
        return self.numbers.of(self.columns[index], self.lines)

    def _origin(self) -> str | None:
        if "origin" not in self.plan.bookkeeping:
            return None
        origins = set(self.columns[self.plan.bookkeeping["origin"]].map(str, object))
        if len(origins) > 1 or not origins <= {"measured", "replayed", "simulated"}:
            raise InputError(
                f"its origin column holds {', '.join(sorted(map(repr, origins))[:4])}; all rows of"
                " a file are measured, or all replayed, or all simulated"
            )
        return str(origins.pop())

    def _time(self) -> Array:
        written = self.columns[self.sheet.date_column]
        if self.sheet.separator is None and written.find(_REAL_DATE) and written.find(_TEXT_DATE):
            raise InputError(
                f"has some dates as text, such as {written.find(_TEXT_DATE)}, and others as dates,"
                " so the spreadsheet may have swapped days and months; read the original file"
            )
        time, offset = self._clock_times(written)
        if re.search(r"\b(utc|gmt)\b(?!\s*[-+\u2212])", written.heading.replace("_", " "), re.I):
            offset[np.isnan(offset)] = 0
        local = np.isnan(offset)
        if local.all():
            return timeline.to_utc(self.job, time, self.lines)
        time[~local] -= offset[~local].astype(np.int64)
        if local.any():
            time[local] = timeline.to_utc(self.job, time[local], self.lines[local])
        return time

    def _clock_times(self, written: Cells) -> tuple[Array, Array]:
        """Seconds since 1970 as written, and any UTC offsets. Rows without a time are dropped."""
        stamps = written.map(dates.stamp, np.float32)
        if self.sheet.clock_column is not None:
            stamps[:, 3:] = self.columns[self.sheet.clock_column].map(_time_of_day, np.float32)
        elif not stamps[:, 3].any() and not written.find(re.compile(r":|^\d{9}", re.M)):
            raise InputError(f"has dates without a time of day, such as {written.at(0)!r}; add one")
        stamps[np.isnan(stamps[:, 3]), :3] = np.nan
        order = timeline.date_order(
            self.job,
            stamps[:, :3],
            stamps[:, 3],
            lambda row: f"{written.at(row)!r} in row {self.lines[row]}",
            lambda: self._order_by_daylight(stamps),
        )
        dated = ~np.isnan(stamps[:, order])
        if not dated.all():
            self.job.skip("without a date and time", self.lines[~dated])
            if not dated.any():
                raise InputError(
                    f"row {self.lines[0]} has no time that can be read, nor has any other;"
                    " write times as 13:00 or 1:00 PM"
                )
            stamps, self.lines = stamps[dated], self.lines[dated]
            for cells in self.columns.values():
                cells.keep(dated)
        return _seconds(stamps, order), stamps[:, 4].copy()

    def _order_by_daylight(self, stamps: Array) -> int | None:
        mapped = {name: indices[0] for (_, name), (_, indices) in self.plan.mapped.items()}
        index = (self.plan.davis | self.plan.named | mapped).get("ghi")
        site, zone = self.job.site, self.job.options.timezone
        if index is None or site is None or zone is None:
            return None
        dated = ~np.isnan(stamps[:, 0])
        times = [timeline.in_zone(_seconds(stamps[dated], order), zone) for order in (0, 1)]
        return daylight.fitting_times(times, self.numbers.quietly(self.columns[index])[dated], site)

    def _period(self, time: Array) -> Array:
        options, notes = self.job.options, self.job.notes
        if "array" in self.plan.bookkeeping:
            return np.zeros(len(time), np.int64)
        for index, unit in (
            (self.plan.bookkeeping.get("period"), 1),
            (self.plan.davis.get("interval"), 60),
        ):
            if index is not None:
                stated = self.numbers.quietly(self.columns[index]) * unit
                valid = (stated >= unit - 1) & (stated <= 366 * dates.DAY)
                if not valid.all():
                    stated[~valid] = timeline.spacing(time)[~valid]
                    notes.append(f"{(~valid).sum():,} rows lack their period; took the rows' step")
                return stated.astype(np.int64)
        if options.stamp == "spot" or not (options.stamp or options.period or self.plan.means):
            if not options.stamp:
                notes.append("rows are taken as spot samples; for means, add --stamp end or start")
            return np.zeros(len(time), np.int64)
        period = np.full(len(time), options.period) if options.period else timeline.spacing(time)
        lengths = " or ".join(map(str, np.unique(period)[:5]))
        notes.append(f"rows are means over {lengths} s, stamped at the {options.stamp or 'end'}")
        return period

    def _value(self, name: str, index: int, column: Column | None) -> Array:
        """A column in the station's unit. With none given or stated, it is in that unit."""
        cells = self.columns[index]
        if self.plan.format == EXPORT:
            return self._read(index)
        if kind_of(name) == "direction":
            compass = weatherlink.compass(cells, self.plan.headings)
            values = self.numbers.of(cells, self.lines, compass)
        else:
            values = self._read(index)
        values = without_markers(self.job, cells.heading, values)
        if column is not None and (column.unit or column.scale != 1):
            return screened(self.job, name, _scaled(values, column))
        if unit := self.plan.stated_unit(index, name):
            return screened(self.job, name, converted(values, unit))
        if kind_of(name) == "pressure" and not (values > 2000).any():
            values = evidence.settle(self.job, name, values, evidence.pressure(values))
        return screened(self.job, name, values, unit_assumed=True)

    def _mapped(self, name: str, column: Column, indices: list[int]) -> Array:
        if column.product:
            factors = [
                without_markers(self.job, self.plan.headings[index], self._read(index))
                for index in indices
            ]
            for factor, index in zip(factors, indices, strict=True):
                if not column.unit and (unit := find_unit(self.plan.units[index])):
                    factor[:] = converted(factor, unit)
            return screened(self.job, name, np.round(_scaled(np.prod(factors, axis=0), column), 6))
        parts = np.array([self._value(name, index, column) for index in indices])
        if column.mean:
            return np.asarray(np.nansum(parts, axis=0) / (~np.isnan(parts)).sum(axis=0)).round(6)
        return np.asarray(parts.sum(axis=0).round(6) if column.sum else parts[0])

    def _clue(self, name: str) -> Array:
        if name not in self.plan.davis:
            return np.full(len(self.lines), np.nan, np.float32)
        return self.numbers.quietly(self.columns[self.plan.davis[name]], np.float32)

    def _davis_values(self, period: Array) -> dict[str, Array]:
        temperature = cache(lambda: evidence.temperature(self._clue, period))
        found = {}
        for name in weatherlink.VALUES:
            index, kind = self.plan.davis.get(name), kind_of(name) or ""
            if index is None:
                continue
            if kind in ("irradiance", "humidity", "direction") or self.plan.stated_unit(
                index, name
            ):
                found[name] = self._value(name, index, None)
                continue
            values = without_markers(self.job, self.plan.headings[index], self._read(index))
            doubted = evidence.given_unit(self.job, kind) is not None
            if kind == "temperature":
                shown = temperature()
            elif kind == "pressure":
                shown = evidence.pressure(values, self._clue)
            elif kind == "speed":
                shown = evidence.wind(self._clue, period, doubted)
            else:
                shown = evidence.rain(values, self._rain_as_printed(temperature()), doubted)
            found[name] = screened(self.job, name, evidence.settle(self.job, name, values, shown))
        return found

    def _rain_as_printed(self, temperature: evidence.Evidence) -> Array:
        """WeatherLink prints no rain as 0.00, and its rate as 0.0 in mm but 0.00 in inches.

        A spreadsheet can change decimals, so this counts only where the temperature agrees.
        """
        printed = np.full(len(self.lines), evidence.OPEN, np.int8)
        if "rain_rate" in self.plan.davis:
            rain, rate = (self.columns[self.plan.davis[name]] for name in ("rain", "rain_rate"))
            padded = (_decimals(rain) == 2) & (_decimals(rate) - 1 == temperature.proved)
            printed[padded] = temperature.proved[padded]
        return printed


def _decimals(cells: Cells) -> Array:
    return cells.map(lambda text: len(re.sub(r"^\d*[.,]?", "", text)[:9]), np.int8)


def _seconds(stamps: Array, order: int) -> Array:
    return stamps[:, order].astype(np.int64) * dates.DAY + stamps[:, 3].astype(np.int64)


def _time_of_day(text: str) -> tuple[float, float]:
    """A clock time, or the fraction of a day that a spreadsheet keeps for one."""
    share = number(text)
    if 0 <= share < 1 and not re.fullmatch(r"0[.,]\d\d", text):  # 0.30 may be half past midnight
        return round(share * dates.DAY), np.nan
    return dates.clock(text)


def _scaled(values: Array, column: Column) -> Array:
    values = values if column.scale == 1 else np.round(values * column.scale, 9)
    unit = find_unit(column.unit or "")
    return converted(values, unit) if unit else values
