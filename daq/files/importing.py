"""Imports files and other stores into the plant's store.

Everything is first collected in a scratch store, and then added in one transaction.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files.job import Array, Progress
from daq.files.reading import Contents, by_device, is_store, read_file
from daq.files.writing import number_texts
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.store import Point, Store, derived, readings
from daq.store.bulk import Outcome, Row, Staging
from daq.store.recovery.rescue import open_source, stage_store
from daq.store.tables import BOOKKEEPING

_ROWS_AT_ONCE = 20_000
# Shares of the progress bar.
_READING, _STAGING = 0.55, 0.9


@dataclass
class Importer:
    settings: Settings
    options: FileSettings
    device: str | None = None
    shift: int | None = None
    """Seconds to add to every time."""
    tell: Callable[[str], None] = lambda _: None
    rows_read: int = field(default=0, init=False)
    rows_skipped: int = field(default=0, init=False)

    def run(
        self, paths: Sequence[Path], *, replace: bool = False, progress: Progress = lambda _: None
    ) -> Outcome:
        """Import all of the files, or none."""
        with Staging(self.settings) as staging:
            for done, path in enumerate(paths):

                def advance(share: float, done: int = done) -> None:
                    progress(_STAGING * (done + share) / len(paths))

                if is_store(path):
                    self._stage_store(path, staging)
                else:
                    self._stage_file(path, staging, advance, len(paths) > 1)
                advance(1)
            return staging.commit(replace=replace, shift=self.shift)

    def _check_origin(self, path: Path, origin: str | None) -> None:
        if origin not in (None, self.settings.station.origin):
            raise InputError(
                f"{path}: holds {origin} readings, and this plant's are"
                f" {self.settings.station.origin}; import it with settings that have"
                f' station.origin = "{origin}" and a store of their own'
            )

    def _stage_store(self, path: Path, staging: Staging) -> None:
        own = self.settings.store_path
        if own.exists() and path.samefile(own):
            raise InputError(f"{path}: is this plant's own store; if damaged, move it aside first")
        if self.device or self.shift is not None:
            raise InputError(f"{path}: is a store; export it first to use --device or --shift")
        with open_source(path) as source:
            if source.origin is None and not path.name.startswith(own.name):
                raise InputError(
                    f"{path}: is damaged and no longer says whether its readings were measured;"
                    f" if it was this plant's store, name it {own.name}-old and import that"
                )
            self._check_origin(path, source.origin)
            counts = stage_store(source, staging)
        if source.damaged and not counts["read"]:
            raise InputError(f"{path}: is too damaged to give any reading; import a backup")
        self.rows_read += counts["read"]
        self.rows_skipped += counts["lost"]
        self.tell(
            f"{path}: {'damaged ' * source.damaged}pvstation store, {counts['read']:,} rows read,"
            f" {counts['lost']:,} unreadable"
            + ("; rows on pages that were destroyed cannot be counted" * source.damaged)
        )

    def _stage_file(self, path: Path, staging: Staging, advance: Progress, several: bool) -> None:
        contents = read_file(
            path,
            self.options,
            site=self.settings.site,
            progress=lambda s: advance(s * _READING),
            one_of_several=several,
        )
        self.tell("\n".join(contents.notes))
        self._check_origin(path, contents.origin)
        self.rows_read += contents.rows_read
        self.rows_skipped += sum(contents.skipped.values())
        if contents.estimates:
            _stage_estimates(contents, staging.scratch)
            return
        tables, warnings, _ = by_device(
            contents, self.settings, self.device, shifted=self.shift is not None
        )
        for warning in warnings:
            self.tell(warning)
        for name in sorted(tables.keys() - self.settings.devices.keys()):
            self.tell(
                f"  warning: {name!r} is not a device in the settings; stored under that name"
            )
        total, done, fresh = sum(map(len, tables.values())), 0, 0
        for device, table in tables.items():
            for start in range(0, len(table), _ROWS_AT_ONCE):
                part = table.iloc[start : start + _ROWS_AT_ONCE]
                rows = list(self._rows(path, staging.scratch, device, part))
                fresh += staging.add(rows, shares_time=contents.origin is not None)
                done += len(part)
                advance(_READING + (1 - _READING) * done / total)
        if fresh < total:
            self.tell(
                f"  {total - fresh:,} times were also in an earlier file, whose values are kept"
            )

    def _rows(self, path: Path, scratch: Store, device: str, table: pd.DataFrame) -> Iterator[Row]:
        time, lag = _seconds(table) + (self.shift or 0), np.zeros(len(table))
        if "lag" in table:
            lag = np.nan_to_num(table["lag"].to_numpy()).clip(-1e9, 1e9)
            if self.shift:  # the station's own samples stay on multiples of its polling interval
                interval = self.settings.station.interval
                slot = (time + interval // 2) // interval * interval
                time, lag = slot, lag + time - slot
        if time.min() < 0 or time.max() >= 2**33:
            raise InputError(f"{path}: has times before 1970 or far in the future; check its dates")
        names = [name for name in table.columns if name not in BOOKKEEPING]
        values = table[names].to_numpy(float)
        present = ~np.isnan(values)
        layouts = pd.DataFrame(present).assign(
            source=table["source"].to_numpy() if "source" in table else "import",
            marks=table["marks"].to_numpy() if "marks" in table else "",
        )
        period, lag_ms = table["period"].to_numpy(), np.round(lag * 1000).astype(np.int64)
        device_id = scratch.label_id(device)
        groups: dict[Any, Any] = layouts.groupby(list(layouts.columns), sort=False).indices
        for (*_, source, written), rows in groups.items():
            marks = dict.fromkeys([*written.split(), *["retimed"] * bool(self.shift)])
            columns = np.flatnonzero(present[rows[0]])
            layout = readings.layout_id(scratch, [names[at] for at in columns], source, marks)
            texts = [number_texts(values[rows, at]).tolist() for at in columns]
            yield from zip(
                time[rows].tolist(),
                [device_id] * len(rows),
                period[rows].tolist(),
                lag_ms[rows].tolist(),
                [layout] * len(rows),
                map(",".join, zip(*texts, strict=True)) if texts else [""] * len(rows),
                strict=True,
            )


def _seconds(table: pd.DataFrame) -> Array:
    return np.asarray(pd.DatetimeIndex(table.index).tz_convert(None).as_unit("s")).view(np.int64)


def _stage_estimates(contents: Contents, scratch: Store) -> None:
    for array, table in contents.tables.items():
        if not {"flags", "model"} <= set(table):
            raise InputError(
                f"{contents.path}: holds estimates without their flags and model; only those of"
                " `pvstation export --what estimates` can be imported"
            )
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[start : start + _ROWS_AT_ONCE]
            points = (
                Point(
                    "estimate",
                    {"array": array},
                    time,
                    {str(k): v for k, v in row.items() if not isinstance(v, str) and v == v},
                    {str(k): v for k, v in row.items() if isinstance(v, str)},
                )
                for time, row in zip(_seconds(part).tolist(), part.to_dict("records"), strict=True)
            )
            derived.put(scratch, points)
