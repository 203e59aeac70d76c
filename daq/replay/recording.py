"""Where a replay's days come from: files, the store, or the generator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import pandas as pd

from daq.errors import InputError
from daq.files.reading import read_devices
from daq.replay.sources import generated_sources, table_source
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.store import event_log, open_store, readings
from daq.store.tables import device_table
from daq.times import iso, parse_time
from drivers.contract import Source
from validation.events import with_moves

MOST_DAYS = 62
DEMO_DAY = "2019-02-01"
_DAY = 86400


@dataclass(frozen=True)
class Recording:
    sources: Mapping[str, Source]
    start: int
    end: int
    origin: Literal["replayed", "simulated"]
    notes: Sequence[str] = ()
    events: Sequence[tuple[int, str]] = ()
    """Rows of the store's event log, without which a moved mirror would be modelled wrongly."""

    def slots(self, interval: int) -> range:
        slots = range(-(-self.start // interval) * interval, self.end, interval)
        if not slots:
            raise InputError("no poll falls between --from and --to; widen the range")
        return slots


def generated(
    settings: Settings, start: int | None, end: int | None, *, as_logged: bool = False
) -> Recording:
    """A day from `start`, or up to `end`, unless both are given.

    With `as_logged`, the mirrors move as the event log of the plant's store says.
    """
    if start is None:
        start = end - _DAY if end else parse_time(DEMO_DAY, settings.site.timezone, "--from")
    end = end or start + _DAY
    _check_length(start, end)
    notes = ["SIMULATED: these readings are generated, not measured."]
    events: Sequence[tuple[int, str]] = ()
    if as_logged and settings.store_path.exists():
        with open_store(settings) as store:
            events, log = event_log.rows(store), event_log.events(store)
        zone = settings.site.timezone
        moved = {name: with_moves(name, each, log, zone) for name, each in settings.arrays.items()}
        settings = settings.model_copy(update={"arrays": moved})
    return Recording(generated_sources(settings), start, end, "simulated", notes, events)


def from_files(
    settings: Settings,
    paths: Sequence[Path],
    start: int | None,
    end: int | None,
    options: FileSettings | None = None,
    device: str | None = None,
) -> Recording:
    tables, notes, origin = read_devices(paths, settings, options, device=device)
    return _from_tables(settings, tables, start, end, origin, notes)


def from_store(settings: Settings, start: int | None, end: int | None) -> Recording:
    """With no range, the local day of the newest reading."""
    with open_store(settings) as store:
        if start is None:
            last = end - 1 if end else (readings.span(store) or (0, 0))[1]
            day = datetime.fromtimestamp(last, ZoneInfo(settings.site.timezone)).date()
            start = parse_time(day.isoformat(), settings.site.timezone, "--from")
        end = end or start + _DAY
        _check_length(start, end)
        tables = {name: device_table(store, name, start, end) for name in settings.devices}
        events = event_log.rows(store)
        return _from_tables(settings, tables, start, end, store.origin, [], events)


def _from_tables(
    settings: Settings,
    tables: Mapping[str, pd.DataFrame],
    start: int | None,
    end: int | None,
    origin: str | None,
    notes: list[str],
    events: Sequence[tuple[int, str]] = (),
) -> Recording:
    polled = [name for link in settings.links() for name in link]
    held = {name: table for name, table in tables.items() if len(table)}
    played = {name: table for name, table in held.items() if name in polled}
    if not played:
        raise InputError(
            "there are no readings to replay for any device with a driver;"
            " check --from and --to, and the devices in the settings"
        )
    first = min(int(table.index[0].timestamp()) for table in played.values())
    last = max(int(table.index[-1].timestamp()) for table in played.values())
    start, end = max(start or first, first), min(end or last + 1, last + 1)
    if start >= end:
        zone = settings.site.timezone
        raise InputError(
            f"the recording runs from {iso(first, zone)} to {iso(last, zone)};"
            " choose --from and --to within that"
        )
    _check_length(start, end)
    interval = settings.station.interval
    notes += [f"{name} has no driver, so it is left out" for name in held if name not in polled]
    notes += [f"{name} has no readings, so it stays silent" for name in polled if name not in held]
    notes += [
        f"{name} has means of up to {table['period'].max()} s; each is repeated in every poll"
        for name, table in played.items()
        if table["period"].max() > interval
    ]
    sources: dict[str, Source] = dict.fromkeys(polled, lambda _: None)
    sources |= {name: table_source(table, interval) for name, table in played.items()}
    simulated = origin == "simulated"
    return Recording(sources, start, end, "simulated" if simulated else "replayed", notes, events)


def _check_length(start: int, end: int) -> None:
    if end - start > MOST_DAYS * _DAY:
        raise InputError(
            f"a replay takes {MOST_DAYS} days at most; narrow it with --from and --to,"
            " or use `pvstation import` and `validate` for a long record"
        )
