"""Weather for `study` and `estimate`: from files, the station's store, or a clear sky."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from daq.errors import InputError
from daq.files.job import UNNAMED
from daq.files.reading import Contents, read_file
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.store import event_log, open_store, readings
from daq.store.tables import device_table
from daq.times import iso
from model import chain, sky
from model.plant import Site
from model.studies.search import Progress, part_of, unwatched
from model.values import unix_seconds

YEAR = 2019  # of a clear sky, and of a typical year whose months come from several
MILD = {"temp_air": 20.0, "wind_speed": 2.0}  # °C and m/s, where nothing says otherwise
MOST_CLEAR_ROWS = 3_000_000
_READ_AT_ONCE = 30 * 86400
_LABELS = {
    "clear_sky": "CLEAR SKY, not real weather",
    "simulated": "SIMULATED weather",
    "replayed": "REPLAYED weather",
    "typical": "A typical year",
    "file": "Weather",
    "measured": "Measured weather",
}
_ORIGINS = list(_LABELS)  # the least real first


@dataclass(frozen=True)
class Weather:
    table: pd.DataFrame
    """What `model.chain.sky` takes: rising UTC times, each once. Gaps are left as they are.

    The model multiplies `ghi` by `site.ghi_scale`, so light that no sensor of the plant measured
    (a clear sky, a typical year) is divided by it here.
    """
    origin: str
    """clear_sky, simulated, replayed, typical, measured, or file if a file does not say."""
    source: str
    notes: Sequence[str] = ()
    """For standard error: what was read, skipped or assumed."""

    @property
    def label(self) -> str:
        """One line that goes with every result."""
        return f"{_LABELS[self.origin]}: {self.source}"

    def summary(self) -> dict[str, object]:
        """The same for JSON."""
        first, last = (iso(self.table.index[end].timestamp()) for end in (0, -1))
        return {
            "origin": self.origin,
            "label": self.label,
            "first": first,
            "last": last,
            "rows": len(self.table),
        }


def get_weather(
    settings: Settings,
    files: Sequence[Path] = (),
    options: FileSettings | None = None,
    *,
    clear_sky: bool = False,
    start: int | None = None,
    end: int | None = None,
    step: int = 600,
    progress: Progress = unwatched,
) -> Weather:
    """The files, or a clear sky every `step` seconds, or else the store; start <= time < end."""
    if clear_sky and files:
        raise InputError("give either a weather file or --clear-sky, not both")
    if clear_sky:
        return clear_weather(settings.site, start, end, step)
    first, last = start or -readings.FOREVER, end or readings.FOREVER
    if files:
        weather = _from_files(settings, files, options or settings.files, first, last, progress)
    else:
        weather = _from_store(settings, first, last, progress)
    if not _has_light(weather.table):
        within = " between --from and --to" if start or end else ""
        raise InputError(
            f"{weather.source}: has no ghi{within}; name a weather file that has"
            " (--column ghi=HEADING says where), or use --clear-sky"
        )
    return weather


def clear_weather(
    site: Site, start: int | None = None, end: int | None = None, step: int = 600
) -> Weather:
    """Spot samples of a cloudless sky: a year from `start` or up to `end` unless both are given."""
    if start is None and end is None:
        start = int(pd.Timestamp(f"{YEAR}-01-01", tz=site.timezone).timestamp())
    if start is None:
        start = (end or 0) - 365 * 86400
    seconds = range(start, start + 365 * 86400 if end is None else end, step)
    if len(seconds) > MOST_CLEAR_ROWS:
        raise InputError(
            f"a clear sky takes at most {MOST_CLEAR_ROWS:,} rows, not {len(seconds):,};"
            " bring --from and --to closer"
        )
    stamps = np.arange(seconds.start, seconds.stop, step).astype("datetime64[s]")
    times = pd.DatetimeIndex(stamps, tz="UTC", name="time")
    ghi = sky.clear_ghi(times, site) / site.ghi_scale
    table = pd.DataFrame({"ghi": ghi, **MILD, "period": 0}, times)
    air = f"air at {MILD['temp_air']:g} °C, wind {MILD['wind_speed']:g} m/s"
    return Weather(table, "clear_sky", f"Ineichen's model, {air}")


def _from_files(
    settings: Settings,
    files: Sequence[Path],
    options: FileSettings,
    start: int,
    end: int,
    progress: Progress,
) -> Weather:
    tables, notes, origins = [], [], []
    for done, path in enumerate(files):
        advance = part_of(progress, done / len(files), (done + 1) / len(files))
        contents = read_file(path, options, site=settings.site, year=YEAR, progress=advance)
        typical = contents.format.endswith(" year")
        for table in _weather_tables(contents, settings):
            if typical and "ghi" in table:
                table = table.assign(ghi=table["ghi"] / settings.site.ghi_scale)
            tables.append(table[_between(table, start, end)])
        notes += contents.notes
        origins.append(contents.origin or ("typical" if typical else "file"))
    if settings.site.ghi_scale != 1 and set(origins) != {"typical"}:
        notes.append("took the file's ghi for the station's own, and applied site.ghi_scale")
    names = ", ".join(Path(path).name for path in files[:3])
    more = f" and {len(files) - 3} more" if len(files) > 3 else ""
    return Weather(_combined(tables), min(origins, key=_ORIGINS.index), names + more, notes)


def _weather_tables(contents: Contents, settings: Settings) -> list[pd.DataFrame]:
    if contents.estimates:
        raise InputError(f"{contents.path}: holds estimates, not weather; export the readings")
    if contents.boots:
        raise InputError(f"{contents.path}: its times were never settled; import it with --shift")
    tables = contents.tables
    known = [tables[name] for name in (*settings.weather_devices, UNNAMED) if name in tables]
    return known or [table for table in tables.values() if _has_light(table)]


def _from_store(settings: Settings, start: int, end: int, progress: Progress) -> Weather:
    remedy = "name a weather file, or use --clear-sky"
    if not settings.store_path.exists():
        raise InputError(f"this station has stored no weather yet; {remedy}")
    if not settings.weather_devices:
        raise InputError(f"{settings.path}: no device gives weather; set station.weather, {remedy}")
    tables = []
    with open_store(settings) as store:
        oldest, newest = readings.span(store) or (0, -1)
        start, end = max(start, oldest), min(end, newest + 1)
        for first in range(start, end, _READ_AT_ONCE):
            last = min(first + _READ_AT_ONCE, end)
            parts = [device_table(store, name, first, last) for name in settings.weather_devices]
            tables.append(_combined(parts).drop(columns="poa_global", errors="ignore"))
            progress((last - start) / (end - start))
        table, notes = _combined(tables), []
        for event in event_log.events(store):
            if event.kind == "ignore" and event.array is None:
                ignored = _between(table, event.time, event.end or readings.FOREVER)
                notes += [f"left out an ignored period from {iso(event.time)}"] * int(ignored.any())
                table = table[~ignored]
        return Weather(table, store.origin, settings.store_path.name, notes)


def _between(table: pd.DataFrame, start: int, end: int) -> NDArray[np.bool]:
    seconds = unix_seconds(table.index)
    return (seconds >= start) & (seconds < end)


def _has_light(table: pd.DataFrame) -> bool:
    present = {name for name in table if table[name].notna().any()}
    return bool(present & {"ghi", "poa_global"}) or {"dni", "dhi"} <= present


def _combined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One row for each time. Of each quantity, the first table that has it counts."""
    parts = [table.filter(chain.WEATHER) for table in tables if len(table)]
    if not parts:
        return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC", name="time"))
    table = pd.concat(parts).sort_index(kind="stable")
    if table.index.is_unique:
        return table
    # A row's period is that of its light, since it places the sun.
    lit = table.filter(["ghi", "dni", "poa_global"]).notna().any(axis=1)
    table = table.assign(period=table["period"].where(lit)).groupby(level=0).first()
    return table.fillna({"period": 0})
