"""Reads a file of any known format, which it recognises by content."""

import re
import stat
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits
from daq.files.formats import wlk
from daq.files.formats.typical import read_typical, typical_form
from daq.files.formats.weewx import read_weewx
from daq.files.job import UNNAMED, Job, Progress, Rows, counted
from daq.files.tables import text
from daq.files.tables.sheet import HEAD_ROWS, text_sheet
from daq.files.tables.tabular import read_sheet
from daq.files.tables.workbook import read_parquet, read_workbook
from daq.files.tidy import device_tables
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.store.schema import APPLICATION_ID
from daq.store.tables import BOOKKEEPING
from model.plant import Site

_SQLITE = b"SQLite format 3\0"
_REFUSED = {
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "is an old or locked Excel file; save it as xlsx or CSV",
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): "is a binary Campbell table; convert it to TOA5 first",
}


@dataclass(frozen=True)
class Contents:
    """What one file holds."""

    path: Path
    format: str
    tables: dict[str, pd.DataFrame]
    """By device, or under `UNNAMED`. Each has the UTC index `time`, its values and `period`."""
    rows_read: int
    skipped: dict[str, int]
    """How many rows were skipped, by reason."""
    notes: list[str]
    """For the user: the counts, and what was assumed or left out."""
    origin: str | None
    """measured, replayed or simulated, if the file says so."""
    estimates: bool
    """Whether the tables are pvstation's estimates, by array, and so no readings."""
    boots: int
    """Of readings whose time was never settled: how many starts of the computer they are from."""

    @property
    def table(self) -> pd.DataFrame:
        """The one table, or all of them with a `device` column."""
        if list(self.tables) == [UNNAMED]:
            return self.tables[UNNAMED]
        owner = "array" if self.estimates else "device"
        parts = [table.assign(**{owner: name}) for name, table in self.tables.items()]
        return pd.concat(parts).sort_index(kind="stable")


class Recording(NamedTuple):
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    origin: str | None


def read_file(
    path: str | Path,
    options: FileSettings | None = None,
    *,
    site: Site | None = None,
    year: int | None = None,
    progress: Progress = lambda _: None,
) -> Contents:
    """Read a file into the station's names and units, or raise `InputError` with the remedy.

    `site` gives the default time zone, and lets the light be held against the sun.
    `year`, not a leap year, is where the months of a typical year are moved to.
    """
    options = options or FileSettings()
    if options.timezone is None and site is not None:
        options = options.model_copy(update={"timezone": site.timezone})
    job = Job(Path(path), options, site, progress)
    try:
        with np.errstate(all="ignore"):
            rows = _rows(job, year)
            tables, count = device_tables(job, rows)
        if not tables:
            raise InputError(f"has no readings; skipped rows: {', '.join(job.reasons()) or 'none'}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}; check the name and its permissions") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in this machine's memory; split it") from None
    summary = (
        f"{path}: {rows.format}, {counted(count, 'row')} read, {job.skipped.total():,} skipped"
    )
    details = [*(f"skipped {reason}" for reason in job.reasons()), *dict.fromkeys(job.notes)]
    notes = [summary, *(f"  {detail}" for detail in details)]
    estimates = "array" in rows.bookkeeping
    boots = len(set(rows.bookkeeping.get("boot", ())))
    return Contents(
        job.path,
        rows.format,
        tables,
        count,
        dict(job.skipped),
        notes,
        rows.origin,
        estimates,
        boots,
    )


def is_store(path: Path) -> bool:
    """True of a pvstation store, even one that has lost its header."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(65536)
    except OSError:
        return False
    if start.startswith(_SQLITE) and int.from_bytes(start[68:72]) == APPLICATION_ID:
        return True
    has_labels = b'{"marks": [' in start and b"\0" in start
    return has_labels or re.search(r"-damaged-\d+$", path.name) is not None


def _rows(job: Job, year: int | None) -> Rows:
    status = job.path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a folder, a pipe or a device; name a file")
    if not status.st_size:
        raise InputError("is empty; export or copy it again")
    limits.check(status.st_size, limits.FILE_BYTES, "bytes")
    if is_store(job.path):
        raise InputError("is a pvstation store; use `pvstation export` or `pvstation import`")
    with job.path.open("rb") as file:
        start = file.read(16)
    for marks, problem in _REFUSED.items():
        if start.startswith(marks):
            raise InputError(problem)
    for mark, reader in (
        (wlk.MAGIC, wlk.read_wlk),
        (_SQLITE, read_weewx),
        (b"PK\x03\x04", read_workbook),
        (b"PAR1", read_parquet),
    ):
        if start.startswith(mark):
            return reader(job)
    if form := typical_form(islice(chain.from_iterable(text.blocks(job)), HEAD_ROWS)):
        return read_typical(job, form, year)
    return read_sheet(job, text_sheet(job))


def by_device(
    contents: Contents, settings: Settings, device: str | None, *, shifted: bool = False
) -> dict[str, pd.DataFrame]:
    """A file's tables under the plant's device names. Unnamed values go to `device`."""
    tables = dict(contents.tables)
    if contents.estimates:
        raise InputError(f"{contents.path}: holds estimates, not readings; export the readings")
    if contents.boots > shifted:
        raise InputError(
            f"{contents.path}: its times were never settled; keep the rows of one boot, and"
            " `pvstation import` them with --shift SECONDS"
        )
    if UNNAMED in tables:
        name = device or next(iter(settings.weather_devices), None)
        unnamed = tables.pop(UNNAMED)
        electrical = [c for c in unnamed if str(c).startswith(("p_", "v_", "i_", "energy_"))]
        if name is None or (device is None and electrical):
            raise InputError(
                f"{contents.path}: does not say which device it is from; add --device with one"
                f" of: {', '.join(settings.devices) or '(add one under [devices])'}"
            )
        tables[name] = merged([tables[name], unnamed]) if name in tables else unnamed
    elif device is not None and len(tables) == 1:
        tables = {device: tables.popitem()[1]}
    elif device is not None:
        raise InputError(f"{contents.path}: holds several devices; leave out --device")
    # An export may hold devices that the plant has since lost.
    for name in tables if contents.origin is None or device else ():
        if name not in settings.devices:
            raise InputError(
                f"{contents.path}: device {name!r} is not one of: {', '.join(settings.devices)};"
                f" choose one with --device, or add it under [devices] in {settings.path}"
            )
    return tables


def merged(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One row for each time and period. Of each value, the first table that has it counts."""
    if len(tables) == 1:
        return tables[0]
    table = pd.concat(tables).groupby(["time", "period"]).first().reset_index("period")
    last = [name for name in BOOKKEEPING if name in table]
    return table[[*table.columns.difference(last, sort=False), *last]]


def read_devices(
    paths: Iterable[str | Path],
    settings: Settings,
    options: FileSettings | None = None,
    *,
    device: str | None = None,
    year: int | None = None,
) -> Recording:
    """Read files into one table for each of the plant's devices.

    `options` stands in for `settings.files`. `origin` is the least real that any file claims.
    """
    parts: dict[str, list[pd.DataFrame]] = {}
    notes, origins = [], set()
    for path in paths:
        contents = read_file(path, options or settings.files, site=settings.site, year=year)
        notes += contents.notes
        origins.add(contents.origin)
        for name, table in by_device(contents, settings, device).items():
            parts.setdefault(name, []).append(table)
    origin = next((o for o in ("simulated", "replayed", "measured") if o in origins), None)
    return Recording({name: merged(tables) for name, tables in parts.items()}, notes, origin)
