"""Turns rows in a file's order into one table for each device, sorted, with each time once."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits
from daq.files.job import UNNAMED, Array, Job, Rows

_SOURCES = {"live", "archive", "import"}
# What became of a row. A row that serves several devices keeps its highest code.
_EMPTY, _REPEATED, _CONFLICTING, _USED = range(4)
_SKIP_REASONS = {
    _EMPTY: "without values",
    _REPEATED: "repeated",
    _CONFLICTING: "with the time of an earlier row but other values",
}


def device_tables(job: Job, rows: Rows) -> tuple[dict[str, pd.DataFrame], int]:
    """The tables by device name, and how many of the file's rows went into them."""
    metadata = {
        name: column
        for name, column in rows.metadata.items()
        if name not in ("device", "array", "boot")
    }
    if "array" not in rows.metadata:
        metadata = {"period": rows.period} | metadata
    if not set(metadata.get("source", ())) <= _SOURCES:
        raise InputError(f"its source column may only hold {', '.join(sorted(_SOURCES))}")
    outcome = np.full(len(rows.time), _EMPTY, np.int8)
    tables: dict[str, pd.DataFrame] = {}
    for device, values, selected in _by_device(rows):
        time, period = rows.time[selected], rows.period[selected]
        columns = {name: column[selected] for name, column in values.items()}
        kept: Array | slice = slice(None)
        if (time[1:] > time[:-1]).all():
            outcome[selected] = _USED
        else:
            kept, codes = _merge_equal_times(time, period, columns)
            outcome[selected] = np.maximum(outcome[selected], codes)
            if rows.origin is None:
                _refuse_many_conflicts(rows.lines[selected], codes)
        columns = {name: each[kept] for name, each in columns.items() if not np.isnan(each).all()}
        columns |= {name: column[selected][kept] for name, column in metadata.items()}
        index = pd.DatetimeIndex(time[kept].view("datetime64[s]"), tz="UTC", name="time")
        table = pd.DataFrame(columns, index=index, copy=False)
        tables[device] = merged([tables[device], table]) if device in tables else table
    for code, reason in _SKIP_REASONS.items():
        job.skip(reason, rows.lines[outcome == code])
    return tables, int((outcome == _USED).sum())


def merged(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One row for each time and period. Each value comes from the first table that has it."""
    if len(tables) == 1:
        return tables[0]
    table = pd.concat(tables).groupby(["time", "period"]).first().reset_index("period")
    last = [name for name in ("period", "lag", "source", "marks") if name in table]
    return table[[*table.columns.difference(last, sort=False), *last]]


def _by_device(rows: Rows) -> Iterator[tuple[str, dict[str, Array], Array | slice]]:
    """Each device's name, its columns, and which rows belong to it."""
    column = rows.metadata.get("device", rows.metadata.get("array"))
    codes, distinct = (None, np.array([])) if column is None else pd.factorize(column)
    names = list(map(str, distinct))
    limits.check(len(names), limits.DEVICES, "devices")
    for device, values in rows.values.items():
        # In an export, a device that was asleep has a reading with marks and no values.
        filled = np.full(len(rows.time), rows.origin is not None)
        for each in values.values():
            filled |= ~np.isnan(each)
        if codes is not None and device == UNNAMED:
            for code in np.unique(codes[filled]):
                yield names[code], values, np.flatnonzero(filled & (codes == code))
            continue
        if device in names:
            filled &= column == device
        elif codes is not None and len(owners := np.unique(codes[filled])) > 1:
            raise InputError(
                f"its rows are from several devices, such as {names[owners[0]]!r} and"
                f" {names[owners[1]]!r}; select those of {device!r} with `where` under"
                f" [files.devices.{device}]"
            )
        if filled.any():
            yield device, values, slice(None) if filled.all() else np.flatnonzero(filled)


def _merge_equal_times(
    time: Array, period: Array, columns: dict[str, Array]
) -> tuple[Array, Array]:
    """The first row of each time and period, in time order, and what became of every row.

    A later row that does not contradict the earlier ones fills in their missing values.
    """
    order = np.lexsort([period, time])
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(time[order]) != 0) | (np.diff(period[order]) != 0)
    codes = np.full(len(order), _USED, np.int8)
    if is_first.all():
        return order, codes
    later = order[~is_first]
    first = order[is_first][np.cumsum(is_first) - 1][~is_first]
    codes[later] = _REPEATED

    def fill(column: Array) -> tuple[Array, Array]:
        """A copy in which first rows are filled in, and the later rows that gave the values."""
        gives = np.isnan(column[first]) & ~np.isnan(column[later]) & (codes[later] != _CONFLICTING)
        targets, at = np.unique(first[gives], return_index=True)
        column, givers = column.copy(), later[gives][at]
        column[targets] = column[givers]
        return column, givers

    for column in columns.values():
        differs = (column[later] != fill(column)[0][first]) & ~np.isnan(column[later])
        codes[later[differs]] = _CONFLICTING
    for name, column in columns.items():
        columns[name], givers = fill(column)
        codes[givers] = _USED
    return order[is_first], codes


def _refuse_many_conflicts(lines: Array, codes: Array) -> None:
    conflicts = np.sort(lines[codes == _CONFLICTING])
    if len(conflicts) > max(1, len(lines) / 5):
        raise InputError(
            f"{len(conflicts):,} rows have the time of another row but other values, first row"
            f" {conflicts[0]}. If the file holds several devices, name the column that tells them"
            " apart with --device-column, or select rows with `where` under [files.devices]."
            " Otherwise check that the times have their seconds and AM or PM, and check --timezone"
        )
