"""Pivots a long table (one value per row, as InfluxDB exports it) to one column per quantity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from daq.files import limits
from daq.files.job import Job
from daq.files.tables.body import read_columns
from daq.files.tables.cells import plain
from daq.files.tables.sheet import Sheet

_NAME_HEADINGS = {"field", "variable", "parameter", "quantity"}
# InfluxDB numbers each series, and repeats the range of the query in every row.
_DROPPED = {"result", "table", "_start", "_stop"}
_BLOCK_ROWS = 20_000


def widened(job: Job, sheet: Sheet) -> Sheet:
    """The sheet with a column for each quantity. Any other kind of sheet is returned as it is."""
    names = [plain(name) for name in sheet.names]
    name_at = next((at for at, name in enumerate(names) if name in _NAME_HEADINGS), None)
    if name_at is None or "value" not in names:
        return sheet
    value_at, unit_at = names.index("value"), names.index("unit") if "unit" in names else None
    dropped = {at for at, name in enumerate(sheet.names) if name in _DROPPED or not name}
    keys = sorted(
        {*range(len(names))} - dropped - {name_at, value_at, unit_at} | sheet.time_columns
    )
    limits.check(sheet.length, limits.LONG_TABLE_CELLS // len(names), "rows with one value each")
    wanted = {*keys, name_at, value_at, *([] if unit_at is None else [unit_at])}
    headings = sheet.names + [""] * (max(wanted) + 1 - len(names))
    columns, lines = read_columns(job, sheet, headings, wanted, has_note_rows="_field" in headings)
    texts = pd.DataFrame(
        {at: cells.map(str, object) for at, cells in columns.items()}, dtype=object
    )
    quantities = texts[name_at] if unit_at is None else texts[name_at] + " (" + texts[unit_at] + ")"
    column, new_headings = pd.factorize(quantities.to_numpy())
    limits.check(len(new_headings), limits.COLUMNS, "columns")
    # A time that comes twice, as in the repeated hour of autumn, gets two rows.
    repeat = texts.groupby([*keys, name_at], sort=False).cumcount()
    row = texts.assign(repeat=repeat).groupby([*keys, "repeat"], sort=False).ngroup().to_numpy()
    _, first = np.unique(row, return_index=True)
    limits.check(len(first) * len(new_headings), limits.LONG_TABLE_CELLS, "cells")
    cells = np.full((len(first), len(new_headings)), "", object)
    cells[row, column] = texts[value_at].to_numpy()
    new_names = [*(headings[at] for at in keys), *new_headings]
    if len(new_headings) == 1:  # so that --column can still use the original heading
        cells, new_names = np.hstack([cells, cells]), [*new_names, headings[value_at]]
    table = np.hstack([texts[keys].to_numpy()[first], cells])
    return replace(
        sheet,
        header_rows=[*sheet.header_rows[: sheet.names_at], new_names],
        first=list(table[0]),
        date_column=keys.index(sheet.date_column),
        time_of_day_column=None
        if sheet.time_of_day_column is None
        else keys.index(sheet.time_of_day_column),
        date_parts={part: keys.index(at) for part, at in sheet.date_parts.items()},
        rows=(table[at : at + _BLOCK_ROWS].tolist() for at in range(0, len(table), _BLOCK_ROWS)),
        lines=(),
        length=len(table),
        line_numbers=lines[first],
    )
