"""Collects the rows of data in a sheet into columns, and counts the rows that do not fit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from daq.errors import InputError
from daq.files import limits
from daq.files.job import Array, Job
from daq.files.tables import splitting
from daq.files.tables.cells import Cells, Numbers
from daq.files.tables.sheet import Sheet, cell_at, has_number, has_words
from daq.files.tables.splitting import PADDED, Row
from daq.settings.units import find_unit

LEGEND = re.compile(r"\s*(#|[^\W\d])")
"""The start of a line with which a format explains its columns."""


@dataclass
class Body:
    """The columns that are read, as text."""

    columns: dict[int, Cells]
    lines: Array
    """The line number of each row in the file."""
    numbers: Numbers

    def keep(self, wanted: Array) -> None:
        """Drop the rows for which `wanted` is false."""
        self.lines = self.lines[wanted]
        for cells in self.columns.values():
            cells.keep(wanted)


def read_columns(
    job: Job, sheet: Sheet, headings: Row, wanted: Iterable[int], *, has_note_rows: bool = False
) -> tuple[dict[int, Cells], Array]:
    """The wanted columns, and the line number of each row in the file.

    With `has_note_rows`, rows that begin with text are the format's own notes, and are not counted.
    """
    collector = _Collector(job, sheet, headings, wanted, has_note_rows)
    collector.check_size(sheet.length)
    for rows in sheet.rows:
        collector.add_rows(rows)
    for block in sheet.lines:
        collector.add_lines(block)
    if not collector.numbers:
        raise InputError(
            f"has no usable row: {', '.join(job.skip_reasons())}. It has {collector.width}"
            " headings; numbers with decimal commas need quotes, or semicolons between them"
        )
    lines = np.concatenate(collector.numbers)
    if sheet.line_numbers is not None:
        lines = sheet.line_numbers[lines - sheet.start - 1]
    return collector.columns, lines


class _Collector:
    def __init__(
        self, job: Job, sheet: Sheet, headings: Row, wanted: Iterable[int], has_note_rows: bool
    ) -> None:
        self._job, self._sheet, self._done, self._has_note_rows = (
            job,
            sheet,
            sheet.start,
            has_note_rows,
        )
        self.columns = {index: Cells(headings[index]) for index in sorted(set(wanted))}
        self.numbers: list[Array] = []
        self.width = 1 + max(at for at, name in enumerate(headings) if name or at in self.columns)
        if sheet.separator in (PADDED, None):
            self.width = max(self.width, len(_trimmed(sheet.first)))
        self._undated = {
            "",
            *(cell_at(row, sheet.date_column) for row in sheet.header_rows[sheet.names_at :]),
        }
        self._heading_rows = [_trimmed(row) for row in sheet.header_rows]

    def check_size(self, rows: int) -> None:
        limits.check(rows, limits.ROWS, "rows")
        limits.check(rows * len(self.columns), limits.CELLS, "cells to read")

    def add_lines(self, lines: list[str]) -> None:
        separator = self._sheet.separator or ""
        cells = splitting.grid(lines, separator)
        if cells is None or not self._all_fit(cells):
            self.add_rows(splitting.rows(lines, separator))
            return
        for index, column in self.columns.items():
            column.extend_bytes(cells[:, index])
        self.numbers.append(np.arange(len(cells), dtype=np.int32) + (self._done + 1))
        self._done += len(cells)

    def _all_fit(self, cells: Array) -> bool:
        if cells.shape[1] < self.width or (cells[:, self.width :] != b"").any():
            return False
        undated = [text.encode("latin-1", "replace") for text in self._undated]
        return not np.isin(cells[:, self._sheet.date_column], undated).any()

    def add_rows(self, rows: Iterable[Row]) -> None:
        sheet, width, line = self._sheet, self.width, self._done
        pick = itemgetter(sheet.date_column, *self.columns)
        # One flat list, because with a list for each row garbage collection takes most of the time.
        texts: Row = []
        lines = []
        for row in rows:
            line += 1
            if sheet.separator is None and len(row) < width:  # a workbook omits empty cells
                row += [""] * (width - len(row))
            fits = len(row) == width or (len(row) > width and not "".join(row[width:]).strip())
            if fits and row[sheet.date_column] not in self._undated:
                texts += pick(row)
                lines.append(line)
            elif has_words(row):
                reason = self._skip_reason(_trimmed(row), line, fits)
                if not (self._has_note_rows and LEGEND.match(row[0])):
                    self._job.skip(reason, [line])
        self._done = line
        self.check_size(line)
        if lines:
            for at, column in enumerate(self.columns.values(), 1):
                column.extend(texts[at :: len(self.columns) + 1])
            self.numbers.append(np.array(lines, np.int32))

    def _skip_reason(self, row: Row, line: int, fits: bool) -> str:
        if row in self._heading_rows:
            return "repeated headings"
        sheet = self._sheet
        date, below = cell_at(row, sheet.date_column), sheet.header_rows[sheet.names_at + 1 :]
        new_names = date == cell_at(sheet.names, sheet.date_column) != "" and len(row) > 1
        has_units = any(find_unit(cell) for cells in below for cell in cells)
        new_units = has_units and not has_number(row) and any(map(find_unit, row))
        if new_names or new_units:
            raise InputError(f"row {line}: the columns change here; split the file above this row")
        return "without a date and time" if fits else "with too few or too many cells"


def _trimmed(row: Row) -> Row:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
