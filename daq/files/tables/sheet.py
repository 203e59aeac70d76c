"""Finds the table in rows of text: its separator, its headings, its time columns and its data.

Only the first `HEAD_ROWS` rows are examined. The time column is found first. The first row with a
time and a number starts the data, and the row above it that looks most like names is the heading.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Array, Job
from daq.files.tables import dates, splitting, text
from daq.files.tables.cells import number, plain
from daq.files.tables.headings import Header, matching
from daq.files.tables.splitting import Row
from daq.settings.units import find_unit

HEAD_ROWS = 200
_LONGEST_HEADING = 500

_TIME_HEADING = re.compile(
    r"(local |utc )?(date|time|datetime|timestamp|fecha|hora|tiempo|data|datum|zeit|epoch|unix)\b"
)
HHMM_HEADING = re.compile(r"hhmm|hour minute|hr ?mi?n|[ecmph]st")
"""Headings of a time of day that is written as one number, so that 5 is 00:05."""
_CLOCK_HEADING = re.compile(
    rf"(time|hour|hr|hh?|hora|heure|ora|stunde|zeit|uhrzeit|utc|{HHMM_HEADING.pattern})"
    r"( (utc|gmt|[a-z]st|local|medicao|hh ?mm)( \d+)*)*"
)
_PART_HEADINGS = {
    "year": re.compile(r"year|yr|yyyy|ano|anno|annee|jahr"),
    "month": re.compile(r"month|mo|mon|mm|mes|mese|mois|monat"),
    "day": re.compile(r"day|dy|dd|dia|giorno|jour|tag"),
    "day_of_year": re.compile(r"doy|day of (the )?year|j ?day|julian day"),
    "minute": re.compile(r"minutes?|min|mn|mi|minuto"),
    "second": re.compile(r"seconds?|sec|ss|segundo"),
}
# Loggers put these below the names, to say how each column was processed.
_PROCESSING = {"analog", "counter", "status", "avg", "smp", "tot", "min", "max"}
_INFLUXDB_ANNOTATIONS = ("#group", "#datatype", "#default")
DATE_PATTERN = re.compile(r"\b(?:(dd?\W+mm?)|mm?\W+dd?)\W+yy", re.I)
"""Such as dd/MM/yyyy in a heading. The group is set if the day comes first."""


@dataclass
class Sheet:
    """A table whose first rows have been examined, and whose data are still to be read."""

    header_rows: list[Row]
    """The rows above the data, without empty ones."""
    names_at: int
    """Which of `header_rows` holds the names of the columns."""
    first: Row
    """The first row of data."""
    date_column: int
    """The column with the date, or with the year if the date is in several columns."""
    start: int
    """How many rows come before the data."""
    time_of_day_column: int | None = None
    """The column with the time of day or the hour, if that is separate."""
    date_parts: dict[str, int] = field(default_factory=dict)
    """Other columns of the time, by the keys of `_PART_HEADINGS`."""
    rows: Iterable[list[Row]] = ()
    """The data as blocks of rows, if the source is not text."""
    lines: Iterable[list[str]] = ()
    """The data as blocks of lines, if the source is text."""
    separator: str | None = None
    lines_above: list[str] = field(default_factory=list)
    first_line: str = ""
    first_at: int = 0
    """The index of `first` among all rows. Damaged rows may stand between `start` and it."""
    length: int = 0
    """About how many rows it has, if that is known in advance."""
    line_numbers: Array | None = None
    """For a sheet that was rebuilt from a file, the file's line for each row of data."""

    @property
    def names(self) -> Row:
        return self.header_rows[self.names_at]

    @property
    def time_columns(self) -> set[int]:
        clock = [] if self.time_of_day_column is None else [self.time_of_day_column]
        return {self.date_column, *clock, *self.date_parts.values()}

    @property
    def header(self) -> Header:
        return Header(self.header_rows[: self.names_at])

    def row_at(self, offset: int) -> Row:
        """The row that is `offset` rows below the names, or above them if negative."""
        index = self.names_at + offset
        return self.header_rows[index] if 0 <= index < len(self.header_rows) else []


def text_sheet(job: Job) -> Sheet:
    """Find the table in a text file."""
    length = text.count_lines(job)
    limits.check(length, limits.ROWS, "rows")
    sheet = sheet_of_lines(job, text.blocks(job))
    sheet.length = length
    return sheet


def sheet_of_lines(job: Job, blocks: Iterator[list[str]], separators: str = "\t;,| ") -> Sheet:
    """Find the table in blocks of lines, with the first separator that gives one."""
    lines: list[str] = []
    while len(lines) < HEAD_ROWS and (block := next(blocks, None)) is not None:
        lines += block
    head = lines[:HEAD_ROWS]
    for separator in separators:
        if sheet := find_table(job, _within_column_limit(splitting.rows(head, separator))):
            break
    else:
        raise no_table()
    sheet.separator, sheet.first_line = separator, head[sheet.first_at]
    sheet.lines_above = [line for line in head[: sheet.start] if has_words([line])]
    sheet.lines = chain([lines[sheet.start :]], blocks)
    return sheet


def _within_column_limit(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        limits.check(len(row), limits.COLUMNS, "columns")
        yield row


def no_table() -> InputError:
    return InputError(
        f"has no headings above rows of data with a time in its first {HEAD_ROWS} rows; check that"
        " it is the right file. A time may be one column such as 2019-02-01 13:00, or columns"
        " named year, month, day and hour. For Unix time, name the column with --time-column"
    )


def has_words(row: Row) -> bool:
    return any(letter.isalnum() or letter in "%°" for cell in row for letter in cell)


def has_number(row: Row) -> bool:
    return any(math.isfinite(number(cell)) for cell in row)


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def find_table(job: Job, rows: Iterable[Row]) -> Sheet | None:
    """Find the table in the first rows of a file, or return None."""
    head = [[cell.strip()[:_LONGEST_HEADING] for cell in row] for row in rows]
    parts_at, parts = _date_parts(head)
    column, is_time = _date_column(head[parts_at:], job.options.time)
    if column is None and parts:
        column, is_time = parts["year"], _is_year
    else:
        parts = {}
    if column is None:
        return None
    header_rows: list[Row] = []
    places: list[int] = []
    for at, row in enumerate(head):
        dated = at >= parts_at and is_time(cell_at(row, column))
        if dated and _is_data(row, column) and any(len(heading) > 1 for heading in header_rows):
            names_at = places.index(parts_at) if parts else _names_row(header_rows, column, job)
            # Damaged rows at the top belong to the data, where they are counted as skipped.
            while len(header_rows) > names_at + 1 and (
                has_number(header_rows[-1]) or is_time(cell_at(header_rows[-1], column))
            ):
                header_rows.pop()
            start = [*places, at][len(header_rows)]
            sheet = Sheet(header_rows, names_at, row, column, start, date_parts=parts, first_at=at)
            _find_clock(sheet, head[at:])
            return sheet
        if has_words(row):
            header_rows.append(row)
            places.append(at)
    return None


def _is_data(row: Row, column: int) -> bool:
    """True if a row has a number or a missing value beside its time, or a full time alone."""
    others = [cell for index, cell in enumerate(row) if index != column]
    return any(cell and not math.isinf(number(cell, m)) for cell in others for m in ".,") or (
        len(others) > 0
        and not any(others)
        and dates.stamp(row[column])[3] >= 0
        and ":" in row[column]
    )


def _is_stamp(cell: str) -> bool:
    return not all(map(math.isnan, dates.stamp(cell)[:3]))


def _is_year(cell: str) -> bool:
    return 1900 <= number(cell) <= 2200


def _parts_in(row: Row) -> dict[str, int]:
    names = [plain(cell) if cell[-1:].isalpha() and len(cell) < 20 else "" for cell in row]
    return {
        part: at
        for at, name in reversed(list(enumerate(names)))
        for part, heading in _PART_HEADINGS.items()
        if name and heading.fullmatch(name)
    }


def _date_parts(head: Sequence[Row]) -> tuple[int, dict[str, int]]:
    """The row that names a date in several columns, and those columns; or 0 and none."""
    for at, row in enumerate(head):
        parts = _parts_in(row)
        if "year" in parts and ("day" in parts or "day_of_year" in parts):
            below = (cell_at(later, parts["year"]) for later in head[at + 1 : at + 9])
            if any(map(_is_year, below)):
                return at, parts
    return 0, {}


def _date_column(
    head: Sequence[Row], named: str | None
) -> tuple[int | None, Callable[[str], bool]]:
    """The column with the date, and the test for its cells.

    A bare number, such as Unix time, counts only below a heading that names a time.
    """
    if named and (found := _column_below(head, lambda row: matching(named, row))) is not None:
        return found, _is_stamp
    for row in head:
        if "_time" in row:  # InfluxDB writes the query's _start and _stop before it
            return row.index("_time"), _is_stamp
    dated = [
        (index, cell)
        for row in head
        if len(row) > 1 and not row[0].endswith(":")  # such as "Export time:"
        for index, cell in enumerate(row)
        if dates.is_date(cell)
    ]
    counts = Counter(index for index, _ in dated)
    most = max(counts.values(), default=0)
    numeric = _column_below(head, _time_headings)
    if numeric is not None and sum(_is_stamp(cell_at(row, numeric)) for row in head) > 2 * most:
        return numeric, _is_stamp
    # A time of day that never changes, such as that of the export, is not the rows' own.
    distinct = Counter(index for index, _ in set(dated))
    fixed = {index for index, cell in dated if distinct[index] == 1 and dates.stamp(cell)[3]}
    columns = (index for index, count in counts.items() if count > most / 2)
    return min(columns, key=lambda index: (index in fixed, index), default=None), dates.is_date


def _time_headings(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if _TIME_HEADING.match(plain(cell))]


def _column_below(head: Sequence[Row], headed: Callable[[Row], list[int]]) -> int | None:
    """The first column that has such a heading, and a time in the rows below it."""
    for at, row in enumerate(head):
        words = [cell if cell.lstrip("_# ")[:1].isalpha() else "" for cell in row]
        for index in headed(words) if any(words) else ():
            if any(_is_stamp(cell_at(later, index)) for later in head[at + 1 : at + 9]):
                return index
    return None


def _names_row(header_rows: list[Row], column: int, job: Job) -> int:
    for index, row in enumerate(header_rows[:-1]):
        if row[0].upper() == "TOA5":
            return index + 1

    def is_name(cell: str) -> bool:
        is_note = plain(cell) in _PROCESSING or DATE_PATTERN.match(cell) or find_unit(cell)
        return bool(cell) and not is_note

    def rank(index: int) -> tuple[bool, bool, int, int]:
        row = header_rows[index]
        heading = plain(cell_at(row, column))
        timed = (
            bool(_TIME_HEADING.match(heading)) or heading == plain(job.options.time or "?") != ""
        )
        words = 0 if row[0] in _INFLUXDB_ANNOTATIONS else sum(map(is_name, row))
        return len(row) >= len(header_rows[-1]) / 2 and words > 0, timed and words > 1, words, index

    return max(range(len(header_rows)), key=rank)


def _find_clock(sheet: Sheet, data: Sequence[Row]) -> None:
    """Find the columns with the time of day, if the dates come without it."""
    column = sheet.date_column
    if not sheet.date_parts and any(dates.stamp(cell_at(row, column))[3] > 0 for row in data):
        return
    for index in sorted(range(len(data[0])), key=lambda index: abs(index - column - 0.9)):
        named = _CLOCK_HEADING.fullmatch(plain(cell_at(sheet.names, index)))
        if index != column and (named or dates.is_clock(data[0][index])):
            sheet.time_of_day_column = index
            break
    else:
        return
    found = _parts_in(sheet.names)
    # In "yyyy mm dd hh mm", the mm after the hour is the minute.
    if plain(cell_at(sheet.names, index + 1)) == "mm":
        found["minute"] = index + 1
    for part in ("minute", "second"):
        sheet.date_parts.pop(part, None)
        if part in found and ":" not in data[0][index]:
            # Away from the hour, "min" is more likely a minimum.
            is_spelled_out = plain(sheet.names[found[part]]) == part
            if is_spelled_out or 0 < found[part] - index <= 2:
                sheet.date_parts[part] = found[part]
