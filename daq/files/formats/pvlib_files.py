"""Reads EPW, TMY3 and SURFRAD files with `pvlib.iotools`.

pvlib expects a file exactly as it was published. So the text is first restored from whatever a
spreadsheet did to it, and damaged rows are set aside. pvlib's table then goes to the general
reader, so that mappings, limits and messages work as they do for any other table.
"""

import csv
import io
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits
from daq.files.formats import sources
from daq.files.formats.sources import Source
from daq.files.job import HOUR, Array, Job, counted
from daq.files.tables import text
from daq.files.tables.cells import number
from daq.files.tables.headings import offset_zone
from daq.files.tables.plan import Plan
from daq.files.tables.sheet import Sheet, sheet_of_lines
from daq.files.tables.workbook import explained

_DECIMAL_COMMA = re.compile(r"-?\d+,\d\d?")
Parsed = tuple[pd.DataFrame, dict[str, Any]]


def _read_epw(job: Job, published: str) -> Parsed:
    from pvlib import iotools

    # Text and not a path, because pvlib would download a name that starts with http.
    table, site = iotools.read_epw(io.StringIO(published))
    # Hour 1 runs from 00:00 to 01:00. The minute counts only in a file with shorter steps.
    minute = table["minute"] if table["minute"].nunique() > 1 else 60
    return table.assign(hour=table["hour"] - 1, minute=minute), site


def _read_tmy3(job: Job, published: str) -> Parsed:
    from pvlib import iotools

    table, site = iotools.read_tmy3(io.StringIO(published))
    # The date and time columns are used and not pvlib's index, which drops 29 February.
    return table.rename(columns={"DNI (W/m^2))": "dni"}), site  # SolarAnywhere's spelling


def _read_surfrad(job: Job, published: str) -> Parsed:
    from pvlib import iotools

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.dat")
        path.write_text(published.replace(",", " "), "ascii", "replace")
        table, site = iotools.read_surfrad(path)
    for name in sources.SURFRAD.columns:
        if count := int(((failed := table[f"{name}_flag"] != 0) & table[name].notna()).sum()):
            job.notes.append(f"left out {counted(count, 'value')} of {name} with a quality flag")
            table[name] = table[name].mask(failed)
    # All stations are in the United States, and many files write west as positive.
    return table, site | {"TZ": 0, "longitude": -abs(site["longitude"])}


class _Format(NamedTuple):
    source: Source
    first_line: str
    second_line: str
    """Its group is the separator."""
    head_rows: int
    least_cells: int | None
    """How many cells a row needs. The default is as many as there are headings."""
    cells: int | None
    read: Callable[[Job, str], Parsed]


_FORMATS = (
    # An EPW row that goes past the wind speed, in cell 22, has all that is read.
    _Format(sources.EPW, r"LOCATION\W", r'DESIGN CONDITIONS"?\s*([,;\t])', 8, 23, 35, _read_epw),
    _Format(
        sources.TMY3,
        r"\d+\W.*\d\W.*\d",
        r'Date \(MM/DD/YYYY\)"?\s*([,;\t])\s*"?Time \(HH:MM\)',
        2,
        None,
        None,
        _read_tmy3,
    ),
    _Format(
        sources.SURFRAD,
        r"[^\W\d]",
        r'-?\d+(?:[.,]\d+)?"?([ ,;\t])[-\d.,;"\s]+m\W+version\W+\d',
        2,
        48,
        48,
        _read_surfrad,
    ),
)


class Opening(NamedTuple):
    """The format that a file's first lines show, and where those lines are."""

    format: _Format
    separator: str
    first_line: int
    second_line: int


def recognise(head: Iterable[str]) -> Opening | None:
    first_lines: dict[str, int] = {}
    for at, line in enumerate(head, 1):
        start = line[:200].lstrip('" ')
        for each in _FORMATS:
            name = each.source.name
            if name in first_lines and (found := re.match(each.second_line, start, re.I)):
                return Opening(each, found[1], first_lines[name], at)
            if re.match(each.first_line, start):
                first_lines[name] = at
    return None


def read(job: Job, opening: Opening) -> tuple[Sheet, Source]:
    """pvlib's table as a sheet, and the source that describes its columns."""
    form = opening.format
    head, body, lines = _as_published(job, opening)
    if not body:
        raise InputError(f"has no complete {form.source.name} row; download it again")
    with explained(
        f"has a damaged {form.source.name} header, or dates that are not in the published form;"
        " download it again, and do not save it from a spreadsheet"
    ):
        table, site = form.read(job, "\n".join([*head, *body]))
        zone = offset_zone(site["TZ"])
        if zone is None or len(table) != len(lines):
            raise ValueError
        header = [f"Latitude: {site['latitude']:f}", f"Longitude: {site['longitude']:f}"]
        header += [f"Time zone: {zone}", *(line.replace(",", " ") for line in head[:7:6])]
    sheet = sheet_of_lines(job, iter([[*header, *table.to_csv(index=False).splitlines()]]), ",")
    sheet.line_numbers = lines[sheet.start - len(header) - 1 :]
    if form.source is sources.EPW and sheet.header.find(
        r"ECMWF/ERA unknown|irradiance time offset"
    ):
        return sheet, replace(sources.EPW, name="PVGIS EPW", stamp="spot", adjust=_pvgis_epw)
    return sheet, form.source


def _pvgis_epw(job: Job, sheet: Sheet, plan: Plan) -> None:
    """PVGIS writes samples into EPW's hours, in a time zone that its versions differ on."""
    hours = sheet.header.number("irradiance time offset")
    plan.shift = round(hours * HOUR) if hours is not None and abs(hours) <= 24 else None
    plan.shift_by_closure = True


def _rows(job: Job, opening: Opening) -> Iterator[tuple[int, list[str]]]:
    limits.check(job.path.stat().st_size, limits.WHOLE_BYTES, "bytes")
    for at, line in enumerate(chain.from_iterable(text.blocks(job)), 1):
        limits.check(at, limits.WHOLE_ROWS, "rows")
        limits.check(line.count(opening.separator), limits.COLUMNS, "columns")
        if opening.separator == " ":
            row = line.split()
        else:
            row = next(csv.reader([line], delimiter=opening.separator, skipinitialspace=True), [])
        if (at == opening.first_line or at >= opening.second_line) and "".join(row).strip():
            yield at, [cell.strip() for cell in row]


def _as_published(job: Job, opening: Opening) -> tuple[list[str], list[str], Array]:
    """The header and the rows with commas and decimal points, and the line number of each row."""
    rows, form = _rows(job, opening), opening.format
    head = [",".join(map(_unquoted, row)).rstrip(",") for _, row in islice(rows, form.head_rows)]
    day = list(islice(rows, 24))
    mark = "," if any(_DECIMAL_COMMA.fullmatch(cell) for _, row in day for cell in row) else "."

    @lru_cache(maxsize=100_000)
    def published(cell: str) -> str:
        value = number(cell, mark)
        return repr(value).removesuffix(".0") if math.isfinite(value) else _unquoted(cell)

    width = form.cells or head[-1].count(",") + 1
    body, lines = [], []
    for at, row in chain(day, rows):
        if not row[0][:1].isdecimal():
            job.skip("without a date and time", [at])
        elif len(row) < (form.least_cells or width):
            job.skip("with too few or too many cells", [at])
        else:
            body.append(",".join(map(published, [*row, *[""] * width][:width])))
            lines.append(at)
    return head, body, np.array(lines)


def _unquoted(cell: str) -> str:
    return cell.replace(",", ".").replace('"', "")
