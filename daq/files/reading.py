"""Reads a file of any known format into tables, and assigns those to the plant's devices."""

import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import limits, solar_checks
from daq.files.formats.recognition import read_rows
from daq.files.job import UNNAMED, Job, Progress, counted
from daq.files.tidy import device_tables, merged
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.settings.units import is_electrical, kind_of
from daq.store.schema import APPLICATION_ID
from model.plant import Site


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
    """True if the tables are pvstation's estimates by array, and not readings."""
    boots: int
    """For exported readings whose time is unknown: how many starts of the computer they span."""
    published: bool
    """True for a published weather source, as opposed to the plant's own sensors."""
    typical: bool
    """True for a typical meteorological year."""
    mapped: bool
    """True if the mapping of a device in the settings gave one of the tables."""

    @property
    def table(self) -> pd.DataFrame:
        """The only table, or all of them with a `device` column."""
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
    one_of_several: bool = False,
) -> Contents:
    """Read a file into the station's names and units, or raise `InputError` with the remedy.

    `site` gives the default time zone, and the position of the sun for checking the file's times.
    The months of a typical year are moved to `year`, which should not be a leap year. With
    `one_of_several`, a file that has none of the `--column` headings gives only a warning.
    """
    options = options or FileSettings()
    if options.timezone is None and site is not None:
        options = options.model_copy(update={"timezone": site.timezone})
    job = Job(Path(path), options, site, progress, year, one_of_several)
    try:
        _check_is_readable(job.path)
        with np.errstate(all="ignore"):
            rows = read_rows(job)
            tables, count = device_tables(job, rows)
            if not tables:
                reasons = [*job.skip_reasons(), *(n for n in job.notes if "warning" in n)]
                reasons += [
                    f"{note}; to read a column, add --column NAME=HEADING"
                    for note in job.notes
                    if note.startswith("not read")
                ][:1]
                raise InputError(f"has no readings; skipped rows: {'; '.join(reasons) or 'none'}")
            solar_checks.check(job, rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}; check the name and its permissions") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in this machine's memory; split it") from None
    form = rows.format + " year" * rows.typical
    summary = f"{path}: {form}, {counted(count, 'row')} read, {job.skipped.total():,} skipped"
    details = [*(f"skipped {reason}" for reason in job.skip_reasons()), *dict.fromkeys(job.notes)]
    return Contents(
        path=job.path,
        format=form,
        tables=tables,
        rows_read=count,
        skipped=dict(job.skipped),
        notes=[summary, *(f"  {detail}" for detail in details)],
        origin=rows.origin,
        estimates="array" in rows.metadata,
        boots=len(set(rows.metadata.get("boot", ()))),
        published=rows.published,
        typical=rows.typical,
        mapped=any(rows.values),
    )


def is_store(path: Path) -> bool:
    """True for a pvstation store, even one that has lost its header."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(65536)
    except OSError:
        return False
    if start.startswith(b"SQLite format 3\0") and int.from_bytes(start[68:72]) == APPLICATION_ID:
        return True
    has_labels = b'{"marks": [' in start and b"\0" in start
    return has_labels or re.search(r"-damaged-\d+$", path.name) is not None


def _check_is_readable(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a folder, a pipe or a device; name a file")
    if not status.st_size:
        raise InputError("is empty; export or copy it again")
    limits.check(status.st_size, limits.FILE_BYTES, "bytes")
    if is_store(path):
        raise InputError("is a pvstation store; use `pvstation export` or `pvstation import`")


def by_device(
    contents: Contents, settings: Settings, device: str | None, *, shifted: bool = False
) -> Recording:
    """A file's tables under the plant's device names, with warnings about what has no device.

    Values without a device go to `device`, or else to the weather device if they are not
    electrical. If the settings map part of the file, what is left over is never an error.
    """
    if contents.estimates:
        raise InputError(f"{contents.path}: holds estimates, not readings; export the readings")
    if contents.boots > shifted:
        raise InputError(
            f"{contents.path}: the true time of its readings is unknown; keep the rows of one boot,"
            " and `pvstation import` them with --shift SECONDS"
        )
    tables, notes = dict(contents.tables), []
    choices = ", ".join(settings.devices) or "(add one under [devices])"
    unnamed = tables.pop(UNNAMED, None)
    electrical = [] if unnamed is None else list(filter(is_electrical, unnamed.columns))
    if device is not None and len(tables) > 1 and unnamed is None:
        raise InputError(f"{contents.path}: holds several devices; leave out --device")
    is_weather_beside_power = electrical and tables.keys() & set(settings.weather_devices)
    if device is not None and len(tables) == 1 and not is_weather_beside_power:
        tables = {device: tables.popitem()[1]}
    if unnamed is not None:
        name = device or next(iter(settings.weather_devices), None)
        if name is None or (device is None and electrical):
            if not contents.mapped:
                raise InputError(
                    f"{contents.path}: does not say which device it is from; add --device with one"
                    f" of: {choices}"
                )
            left_out = electrical if name else list(filter(kind_of, unnamed.columns))
            notes.append(
                f"  warning: left out {', '.join(left_out)}, because their device is unknown;"
                " map them under [files.devices]"
            )
            unnamed = unnamed.drop(columns=left_out)
            unnamed = unnamed.dropna(how="all", subset=unnamed.columns.drop("period"))
        if name is not None and len(unnamed):
            tables[name] = merged([tables[name], unnamed]) if name in tables else unnamed
    # An export may hold devices that have since been removed from the settings.
    for name in list(tables) if contents.origin is None or device else ():
        if name in settings.devices:
            continue
        if not contents.mapped or name == device or name in settings.files.devices:
            raise InputError(
                f"{contents.path}: device {name!r} is not one of: {choices}; choose one with"
                f" --device, add it under [devices] in {settings.path}, or select its rows with"
                " `where` under [files.devices]"
            )
        notes.append(f"  warning: left out the unmapped values of {name!r}, which is no device")
        del tables[name]
    return Recording(tables, notes, contents.origin)


def read_devices(
    paths: Iterable[str | Path],
    settings: Settings,
    options: FileSettings | None = None,
    *,
    device: str | None = None,
    year: int | None = None,
) -> Recording:
    """Read files into one table for each of the plant's devices.

    `options` replaces `settings.files`. The origin is simulated if that of any file is, and
    otherwise replayed if that of any file is.
    """
    paths = list(paths)
    parts: dict[str, list[pd.DataFrame]] = {}
    notes, origins = [], set()
    for path in paths:
        contents = read_file(
            path,
            options or settings.files,
            site=settings.site,
            year=year,
            one_of_several=len(paths) > 1,
        )
        placed = by_device(contents, settings, device)
        notes += [*contents.notes, *placed.notes]
        origins.add(contents.origin)
        for name, table in placed.tables.items():
            parts.setdefault(name, []).append(table)
    origin = next((o for o in ("simulated", "replayed", "measured") if o in origins), None)
    return Recording({name: merged(tables) for name, tables in parts.items()}, notes, origin)
