"""Finds the table in rows of text: its separator, its headings and where its data begin."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Job
from daq.files.tables import dates, splitting, text
from daq.files.tables.cells import number, plain
from daq.files.tables.splitting import Row
from daq.settings.units import find_unit

HEAD_ROWS = 200
_LONGEST_HEADING = 500

_TIME_HEADING = re.compile(
    r"(local |utc )?(date|time|datetime|timestamp|fecha|hora|tiempo|data|datum|zeit|epoch|unix)\b"
)
_CLOCK_HEADING = re.compile(r"time|hora|heure|ora|zeit|uhrzeit")


@dataclass
class Sheet:
    """A table whose head has been seen and whose body is still to be read."""

    above: list[Row]
    """The rows above the data, without empty ones."""
    names_at: int
    first: Row
    date_column: int
    clock_column: int | None
    start: int
    """How many rows come before the body."""
    first_at: int
    rows: Iterable[list[Row]] = ()
    """The body of a workbook, in blocks."""
    lines: Iterable[list[str]] = ()
    """The body of a text, in blocks."""
    separator: str | None = None
    lines_above: list[str] = field(default_factory=list)
    first_line: str = ""
    length: int = 0
    """About how many rows it has, where that is known beforehand."""

    @property
    def names(self) -> Row:
        return self.above[self.names_at]

    def row_at(self, offset: int) -> Row:
        """The heading row so far below the names, or above them if negative."""
        index = self.names_at + offset
        return self.above[index] if 0 <= index < len(self.above) else []


def text_sheet(job: Job) -> Sheet:
    length = text.count_lines(job)
    limits.check(length, limits.ROWS, "rows")
    blocks = text.blocks(job)
    lines: list[str] = []
    while len(lines) < HEAD_ROWS and (block := next(blocks, None)) is not None:
        lines += block
    head = lines[:HEAD_ROWS]
    for separator in "\t;,| ":
        if sheet := find_table(job, _narrow(splitting.rows(head, separator))):
            break
    else:
        raise no_table(job)
    sheet.separator, sheet.first_line, sheet.length = separator, head[sheet.first_at], length
    sheet.lines_above = [line for line in head[: sheet.start] if has_words([line])]
    sheet.lines = chain([lines[sheet.start :]], blocks)
    return sheet


def _narrow(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        limits.check(len(row), limits.COLUMNS, "columns")
        yield row


def no_table(job: Job) -> InputError:
    column = f"a column {job.options.time!r} of dates" if job.options.time else "a column of dates"
    return InputError(
        f"has no headings above rows of data with {column} in its first {HEAD_ROWS} rows;"
        " check that it is the right file, with dates such as 2019-02-01 13:00"
    )


def has_words(row: Row) -> bool:
    return any(letter.isalnum() or letter in "%°" for cell in row for letter in cell)


def has_number(row: Row) -> bool:
    return any(math.isfinite(number(cell)) for cell in row)


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def find_table(job: Job, rows: Iterable[Row]) -> Sheet | None:
    head = [[cell.strip()[:_LONGEST_HEADING] for cell in row] for row in rows]
    column, is_stamp = _date_column(head, job.options.time)
    if column is None:
        return None
    above: list[Row] = []
    places: list[int] = []
    for start, row in enumerate(head):
        dated = column < len(row) and is_stamp(row[column])
        if dated and _is_data(row, column) and any(len(heading) > 1 for heading in above):
            names_at = _names_row(above, column, job.options.time)
            clock = _clock_column(above[names_at], head[start:], column)
            # Damaged rows at the top belong to the body, which counts them as skipped.
            while len(above) > names_at + 1 and (
                has_number(above[-1]) or is_stamp(cell_at(above[-1], column))
            ):
                above.pop()
            return Sheet(above, names_at, row, column, clock, [*places, start][len(above)], start)
        if has_words(row):
            above.append(row)
            places.append(start)
    return None


def _is_data(row: Row, column: int) -> bool:
    others = [cell for index, cell in enumerate(row) if index != column]
    return any(cell and not math.isinf(number(cell, m)) for cell in others for m in ".,") or (
        len(others) > 0
        and not any(others)
        and dates.stamp(row[column])[3] >= 0
        and ":" in row[column]
    )


def _is_stamp(cell: str) -> bool:
    return not all(map(math.isnan, dates.stamp(cell)[:3]))


def _date_column(
    head: Sequence[Row], named: str | None
) -> tuple[int | None, Callable[[str], bool]]:
    """The column, and the test for its cells. A bare number counts only under a time's name."""
    if named and (found := _headed(head, plain(named).__eq__)) is not None:
        return found, _is_stamp
    dated = Counter(
        index
        for row in head
        if len(row) > 1
        for index, cell in enumerate(row)
        if dates.is_date(cell)
    )
    numbered = _headed(head, _TIME_HEADING.match)
    stamps = sum(_is_stamp(cell) for row in head for cell in row[numbered or 0 :][:1])
    most = max(dated.values(), default=0)
    if numbered is not None and stamps > 2 * most:
        return numbered, _is_stamp
    return min((i for i, count in dated.items() if count > most / 2), default=None), dates.is_date


def _headed(head: Sequence[Row], matches: Callable[[str], object]) -> int | None:
    """The first column with such a heading and a stamp below it."""
    for at, row in enumerate(head):
        for index, cell in enumerate(row):
            below = (cell for later in head[at + 1 : at + 9] for cell in later[index : index + 1])
            if cell[:1].isalpha() and matches(plain(cell)) and any(map(_is_stamp, below)):
                return index
    return None


def _names_row(above: list[Row], column: int, named: str | None) -> int:
    for index, row in enumerate(above[:-1]):
        if row[0].upper() == "TOA5":
            return index + 1

    def rank(index: int) -> tuple[bool, bool, int, int]:
        row = above[index]
        heading = plain(cell_at(row, column))
        timed = bool(_TIME_HEADING.match(heading)) or heading == plain(named or "?") != ""
        words = sum(bool(cell) and find_unit(cell) is None for cell in row)
        return len(row) >= len(above[-1]) / 2 and words > 0, timed and words > 1, words, index

    return max(range(len(above)), key=rank)


def _clock_column(names: Row, data: Sequence[Row], column: int) -> int | None:
    """The column with the time of day, where the dates come without it."""
    stamps = [dates.stamp(row[column]) for row in data if column < len(row)]
    if any(stamp[3] > 0 for stamp in stamps):
        return None
    for index in sorted(range(len(data[0])), key=lambda index: abs(index - column - 0.9)):
        named = index < len(names) and _CLOCK_HEADING.fullmatch(plain(names[index]))
        if index != column and (named or dates.is_clock(data[0][index])):
            return index
    return None
