"""EPW and TMY3 weather years, read by pvlib."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits
from daq.files.job import UNNAMED, Array, Job, Rows, converted
from daq.files.screening import screened, without_markers
from daq.files.tables import text
from daq.files.tables.cells import Cells, Numbers, number
from daq.files.tables.dates import DAY

_NAMES = (
    *("ghi", "dni", "dhi", "temp_air", "relative_humidity"),
    *("wind_speed", "wind_direction", "pressure"),
)
_HOUR = 3600
_DECIMAL_COMMA = re.compile(r"-?\d+,\d\d?")
_EPW_COLUMNS = 35
_EPW_NEEDED = 23  # one past the wind speed, which shows that it was not cut
# The line that describes the site, and the one that follows it.
_OPENINGS = {
    "EPW": (r"LOCATION\W", r'DESIGN CONDITIONS"?\s*([,;\t])'),
    "TMY3": (r"\d+\W.*\d\W.*\d", r'Date \(MM/DD/YYYY\)"?\s*([,;\t])\s*"?Time \(HH:MM\)'),
}


class Form(NamedTuple):
    name: str
    separator: str
    site_line: int
    second_line: int


def typical_form(head: Iterable[str]) -> Form | None:
    sites: dict[str, int] = {}
    for at, line in enumerate(head, 1):
        opening = line[:200].lstrip('" ')
        for name, (site, second) in _OPENINGS.items():
            if name in sites and (found := re.match(second, opening)):
                return Form(name, found[1], sites[name], at)
            if re.match(site, opening):
                sites[name] = at
    return None


def _rows(job: Job, form: Form) -> Iterator[tuple[int, list[str]]]:
    limits.check(job.path.stat().st_size, limits.WHOLE_BYTES, "bytes")
    for at, line in enumerate(chain.from_iterable(text.blocks(job)), 1):
        limits.check(at, limits.TYPICAL_ROWS, "rows")
        limits.check(line.count(form.separator), limits.COLUMNS, "columns")
        row = next(csv.reader([line], delimiter=form.separator, skipinitialspace=True), [])
        if (at == form.site_line or at >= form.second_line) and "".join(row).strip():
            yield at, [cell.strip() for cell in row]


def _as_published(job: Job, form: Form) -> tuple[str, Array]:
    """The text without what a spreadsheet did to it, and the line that each hour was on."""
    rows, is_epw = _rows(job, form), form.name == "EPW"
    head = [row for _, row in islice(rows, 8 if is_epw else 2)]
    kept = [",".join(map(_harmless, row)).rstrip(",") for row in head]
    day = list(islice(rows, 24))
    mark = "," if any(_DECIMAL_COMMA.fullmatch(cell) for _, row in day for cell in row) else "."

    @lru_cache(maxsize=100_000)
    def published(cell: str) -> str:
        value = number(cell, mark)
        return repr(value).removesuffix(".0") if math.isfinite(value) else _harmless(cell)

    width = _EPW_COLUMNS if is_epw else kept[1].count(",") + 1
    lines = []
    for at, row in chain(day, rows):
        if not row[0][:1].isdecimal():
            job.skip("without a date and time", [at])
        elif len(row) < (_EPW_NEEDED if is_epw else width):
            job.skip("with too few or too many cells", [at])
        else:
            kept.append(",".join(map(published, [*row, *[""] * width][:width])))
            lines.append(at)
    return "\n".join(kept), np.array(lines)


def _harmless(cell: str) -> str:
    return cell.replace(",", ".").replace('"', "")


def read_typical(job: Job, form: Form, year: int | None) -> Rows:
    from pvlib import iotools

    published, lines = _as_published(job, form)
    # Text, not a path: pvlib would fetch a name that starts with http.
    source, is_epw = io.StringIO(published), form.name == "EPW"
    try:
        with warnings.catch_warnings(action="ignore"):
            table, site = (iotools.read_epw if is_epw else iotools.read_tmy3)(source)
        table = table.rename(columns={"atmospheric_pressure": "pressure"})[list(_NAMES)]
        # pvlib stamps an EPW hour at its start, and a TMY3 hour at its end.
        starts = table.index - pd.Timedelta(hours=0 if is_epw else 1)
        if starts.hasnans or not 0 < len(starts) == len(lines):
            raise ValueError("a row has no date")
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(
            f"is not a whole {form.name} file ({str(error)[:80]!r}); download it again"
        ) from None
    job.notes.append(
        f"hourly means for latitude {site['latitude']:g}, longitude {site['longitude']:g},"
        f" in the file's own zone, UTC{site['TZ']:+g}"
    )
    columns = [Cells(name) for name in _NAMES]
    for cells in columns:
        cells.extend(list(map(str, table[cells.heading].tolist())))
    numbers = Numbers(job, columns, semicolons=False)
    values = {}
    for cells in columns:
        name = cells.heading
        column = without_markers(job, name, numbers.of(cells, lines))
        in_hpa = name == "pressure" and not is_epw
        values[name] = screened(job, name, converted(column, "hPa") if in_hpa else column)
    time = _hour_ends(job, starts, year)
    return Rows(f"{form.name} year", lines, time, np.full(len(time), _HOUR), {UNNAMED: values})


def _hour_ends(job: Job, starts: pd.DatetimeIndex, year: int | None) -> Array:
    time = np.array(starts.tz_convert(None).as_unit("s")).view(np.int64) + _HOUR
    if starts.year.nunique() > 1:
        job.notes.append(
            "a typical year: its months come from different years"
            + (f", and were all moved to {year}" if year else "")
        )
        if year:
            months = (starts.year.to_numpy() - 1970) * 12 + starts.month.to_numpy() - 1
            moved = (year - 1970) * 12 + months % 12
            before, after = (m.astype("datetime64[M]").astype("M8[s]") for m in (months, moved))
            # In a leap year pvlib moves the hour that ends 28 February to the end of the 29th.
            leap_day = (starts.month == 2) & (starts.day == 29)
            time += (after - before).astype(np.int64) - leap_day * DAY
    return time
