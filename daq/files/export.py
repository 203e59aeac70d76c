"""Exports the store's readings and estimates as DataFrames, CSV and Parquet."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pandas as pd

from daq.errors import InputError
from daq.files.job import Progress
from daq.files.reading import is_store
from daq.files.tables.workbook import parquet_library
from daq.files.writing import in_order, write_csv
from daq.settings import Settings, load_settings
from daq.store import Store, derived, export_queries, open_store, readings
from daq.store.export_queries import KEPT_APART, SelectedRows
from daq.store.tables import BOOKKEEPING, device_table
from daq.times import parse_time

WHAT = ("readings", "estimates", *KEPT_APART)
_ROWS_AT_ONCE = 50_000
_LONGEST_PART = 30 * 86400  # seconds; limits a part's size where the rows are unevenly spread
_TEXTS = {"device", "array", "source", "marks", "origin", "boot", "reason"}


@dataclass(frozen=True)
class Selection:
    """Which rows to export. `start` and `end` are Unix seconds, and `end` is excluded."""

    what: str = "readings"
    start: int | None = None
    end: int | None = None
    device: str | None = None
    array: str | None = None

    def __post_init__(self) -> None:
        if self.what not in WHAT:
            raise InputError(f"--what: {self.what!r} is not one of: {', '.join(WHAT)}")
        if (self.device if self.what == "estimates" else self.array) is not None:
            raise InputError("--array goes with --what estimates, and --device with the others")


class Parts(Protocol):
    """A table that is too long to hold at once."""

    @property
    def columns(self) -> list[str]: ...

    def parts(self) -> Iterator[pd.DataFrame]: ...


class Export:
    """One snapshot of the store, read in parts so that years of data need little memory."""

    def __init__(self, store: Store, selection: Selection, progress: Progress) -> None:
        self._store, self._what, self._progress = store, selection.what, progress
        self._start, self._end = selection.start or 0, selection.end or readings.FOREVER
        export_queries.begin_snapshot(store)
        estimates = selection.what == "estimates"
        known = export_queries.estimated_arrays(store) if estimates else readings.devices(store)
        option, name = ("--array", selection.array) if estimates else ("--device", selection.device)
        is_apart = selection.what in KEPT_APART
        if name not in (None, *known) and not is_apart:
            raise InputError(f"{option}: {name!r} is not one of: {', '.join(known) or '(none)'}")
        self._names = sorted(known) if name is None else [name]
        self._apart = self._table_kept_apart(name) if is_apart else None
        self._rows = SelectedRows(store, self._names, self._end, estimates=estimates)
        self._texts = set(_TEXTS)
        self.columns = in_order(self._column_names())

    def _column_names(self) -> set[str]:
        names = {"array"} if self._what == "estimates" else {"device", *BOOKKEEPING}
        if self._apart is not None:
            return {*names, *self._apart.columns, "origin"}
        for layout in self._rows.layouts(self._start):
            self._texts.update(layout.get("texts", ()))
            names.update(layout["names"], layout.get("texts", ()))
        return names | {"origin"}

    def parts(self) -> Iterator[pd.DataFrame]:
        """Tables in time order, each with all of `columns`. There is at least one."""
        found = False
        for part in self._windows() if self._apart is None else [self._apart]:
            found = True
            yield self._complete(part)
        if not found:
            yield self._complete(_table([]))

    def _complete(self, part: pd.DataFrame) -> pd.DataFrame:
        part = part.assign(origin=self._store.origin).reindex(columns=self.columns)
        texts = [name for name in self.columns if name in self._texts]
        kinds = dict.fromkeys(self.columns, "float64") | dict.fromkeys(texts, "str")
        if self._what != "estimates":
            kinds["period"] = "int64"
        return part.astype(kinds).fillna(dict.fromkeys(texts, "")).sort_index(kind="stable")

    def _windows(self) -> Iterator[pd.DataFrame]:
        if (extent := self._rows.extent(self._start)) is None:
            return
        first, last, count = extent
        span = min(1 + (last - first) * _ROWS_AT_ONCE // count, _LONGEST_PART)
        start = first
        while start <= last:
            end = min(start + span, last + 1)
            tables = [self._window(name, start, end) for name in self._names]
            if tables := [table for table in tables if len(table)]:
                yield pd.concat(tables)
                start = end
            else:  # skip the gap, which may be decades long if a clock was wrong
                start = self._rows.first_time(end) or last + 1
            self._progress((end - first) / (last + 1 - first))

    def _window(self, name: str, start: int, end: int) -> pd.DataFrame:
        if self._what == "readings":
            return device_table(self._store, name, start, end).assign(device=name)
        points = derived.between(self._store, "estimate", {"array": name}, start, end)
        return _table([{**p.values, **p.texts, "time": p.time, "array": name} for p in points])

    def _table_kept_apart(self, device: str | None) -> pd.DataFrame:
        _, why = KEPT_APART[self._what]
        rows = []
        for label, record in export_queries.kept_apart(self._store, self._what):
            if self._start <= record.time < self._end and device in (None, record.device):
                row = record._asdict() | {"marks": " ".join(record.marks), why: label}
                del row["values"]
                rows.append({**record.values, **row})
        return _table(rows)


def _table(rows: list[dict[str, object]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=None if rows else ["time"])
    seconds = table.pop("time").to_numpy("int64").view("datetime64[s]")
    return table.set_axis(pd.DatetimeIndex(seconds, tz="UTC", name="time"))


@contextmanager
def open_export(
    settings: Settings, selection: Selection, progress: Progress = lambda _: None
) -> Iterator[Export]:
    with open_store(settings) as store:
        yield Export(store, selection, progress)


def read_table(
    config: str | Path | Settings = "station.toml",
    what: str = "readings",
    *,
    start: str | None = None,
    end: str | None = None,
    device: str | None = None,
    array: str | None = None,
) -> pd.DataFrame:
    """The table that `pvstation export` writes, indexed by UTC `time`.

    `what` is "readings", "estimates" (with their flags), "unsettled" or "set-aside". `start` and
    `end` are ISO 8601 in the plant's time, and a bare date as `end` includes that day.
    `device` picks one device's readings, and `array` one array's estimates. Values are in the
    station's units: W, Wh, W/m², °C, m/s and Pa. In estimates, the column `quantity` says whether
    an array is compared on AC power ("p_ac") or on DC power ("p_dc").
    """
    settings = config if isinstance(config, Settings) else load_settings(config)
    zone = settings.site.timezone
    first = None if start is None else parse_time(str(start), zone, "start")
    last = None if end is None else parse_time(str(end), zone, "end", end=True)
    with open_export(settings, Selection(what, first, last, device, array)) as export:
        return pd.concat(export.parts())


def write_file(export: Parts, path: Path, *, comma: bool) -> int:
    """Write Parquet or CSV, by the file's name, and count the rows. A failure leaves no file."""
    if path.exists() and (not path.is_file() or is_store(path) or path.suffix == ".toml"):
        raise InputError(f"--out: {path} is a folder, a store or settings; name another file")
    if path.suffix.lower() in (".xlsx", ".xls"):
        raise InputError("--out: name a .csv file, which a spreadsheet opens, or a .parquet file")
    if not path.parent.is_dir():
        raise InputError(f"--out: there is no folder {path.parent}; make it first")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if path.suffix.lower() == ".parquet":
            count = _write_parquet(export, partial)
        else:
            # Excel takes a file for UTF-8 only if it has the byte-order mark.
            with partial.open("w", encoding="utf-8-sig" if comma else "utf-8", newline="") as out:
                count = write_csv(export.parts(), export.columns, out, comma=comma)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return count


def _write_parquet(export: Parts, path: Path) -> int:
    parquet = parquet_library()
    from pyarrow import Table

    parts = (Table.from_pandas(part.reset_index(), preserve_index=False) for part in export.parts())
    first = next(parts)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        count = len(first)
        for part in parts:
            writer.write_table(part)
            count += len(part)
    return count
