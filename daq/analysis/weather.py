"""Loads the weather for `estimate` and `study`: from files, from the store, or for a clear sky.

The result has a row for each reading of the irradiance. The other quantities are brought to those
rows by the gap policy in `validation.quality.gaps`, which `validate` follows too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from daq.analysis.sources import from_store
from daq.errors import InputError
from daq.files.job import UNNAMED
from daq.files.reading import Contents, read_file
from daq.settings import Settings
from daq.settings.files import FileSettings
from daq.store import open_store, readings
from daq.times import iso
from model import chain, sky, sun
from model.plant import Site
from model.studies.search import Progress, no_progress, part_of
from model.values import Values, unix_seconds
from validation.quality import checks
from validation.quality.flags import STALE_MARKS
from validation.quality.merging import merged
from validation.studies import ORIGINS, Assumption, WeatherRecord

YEAR = 2019
"""The year of a clear sky, and the year to which the months of a typical year are moved."""
DEFAULT_AIR = {"temp_air": 20.0, "wind_speed": 2.0}  # °C and m/s
CLEAR_SKY_STEP = 600  # s
MOST_CLEAR_ROWS = 3_000_000
_READ_AT_ONCE = 30 * 86400


@dataclass(frozen=True)
class WeatherChoice:
    """Which weather to load: the files, or a clear sky, or else the store."""

    files: Sequence[Path] = ()
    options: FileSettings | None = None
    """How to read the files. The default is the settings' `[files]`."""
    clear_sky: bool = False
    start: int | None = None
    end: int | None = None
    """Unix seconds, for start <= time < end."""
    step: int = CLEAR_SKY_STEP
    """Seconds between the rows of a clear sky."""


def load_weather(
    settings: Settings, choice: WeatherChoice, progress: Progress = no_progress
) -> WeatherRecord:
    """The chosen weather. Raises `InputError` if it has no irradiance."""
    if choice.clear_sky and choice.files:
        raise InputError("give either a weather file or --clear-sky, not both")
    if choice.clear_sky:
        return clear_weather(settings.site, choice.start, choice.end, choice.step)
    start, end = choice.start or -readings.FOREVER, choice.end or readings.FOREVER
    if choice.files:
        weather = _from_files(settings, choice, start, end, progress)
    else:
        weather = _from_store(settings, start, end, progress)
    if not _has_irradiance(weather.table):
        within = " between --from and --to" if choice.start or choice.end else ""
        raise InputError(
            f"{weather.source}: has no ghi{within}; name a weather file that has it"
            " (--column ghi=HEADING names its column), or use --clear-sky"
        )
    return weather


def clear_weather(
    site: Site, start: int | None = None, end: int | None = None, step: int = CLEAR_SKY_STEP
) -> WeatherRecord:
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
    table = pd.DataFrame({"ghi": ghi, **DEFAULT_AIR, "period": 0, "duration": float(step)}, times)
    air = f"air at {DEFAULT_AIR['temp_air']:g} °C, wind {DEFAULT_AIR['wind_speed']:g} m/s"
    return WeatherRecord(table, "clear_sky", f"Ineichen's model, {air}")


def with_assumed(
    weather: WeatherRecord, settings: Settings, values: Mapping[str, float]
) -> WeatherRecord:
    """The weather with constants in its gaps: `values`, then `validation.assumed_wind_speed`."""
    if (wind := settings.validation.assumed_wind_speed) is not None:
        values = {"wind_speed": wind, **values}
    table, assumed = weather.table, dict(weather.assumed)
    for name in DEFAULT_AIR:
        column = table[name] if name in table else pd.Series(np.nan, table.index)
        if name in values and column.hasnans:
            assumed[name] = Assumption(values[name], int(column.isna().sum()))
            column = column.fillna(values[name])
        table = table.assign(**{name: column})
    return replace(weather, table=table, assumed=assumed)


def _from_files(
    settings: Settings, choice: WeatherChoice, start: int, end: int, progress: Progress
) -> WeatherRecord:
    files, options, scale = choice.files, choice.options or settings.files, settings.site.ghi_scale
    tables, notes, origins, own_sensor = [], [], [], False
    for done, path in enumerate(files):
        advance = part_of(progress, done / len(files), (done + 1) / len(files))
        contents = read_file(
            path,
            options,
            site=settings.site,
            year=YEAR,
            progress=advance,
            one_of_several=len(files) > 1,
        )
        for table in _weather_tables(contents, settings):
            if contents.published and "ghi" in table:
                table = table.assign(ghi=table["ghi"] / scale)
            tables.append(table[_between(unix_seconds(table.index), start, end)])
        notes += contents.notes
        origins.append(contents.origin or ("typical" if contents.typical else "file"))
        own_sensor |= not contents.published
    if scale != 1 and own_sensor:
        notes.append("took the file's ghi to be from the station's sensor; applied site.ghi_scale")
    names = ", ".join(Path(path).name for path in files[:3])
    more = f" and {len(files) - 3} more" if len(files) > 3 else ""
    return WeatherRecord(merged(tables), min(origins, key=ORIGINS.index), names + more, notes)


def _weather_tables(contents: Contents, settings: Settings) -> list[pd.DataFrame]:
    if contents.estimates:
        raise InputError(f"{contents.path}: holds estimates, not weather; export the readings")
    if contents.boots:
        raise InputError(
            f"{contents.path}: was logged while the clock was not set; import it with --shift"
        )
    tables = contents.tables
    known = [tables[name] for name in (*settings.weather_devices, UNNAMED) if name in tables]
    return [_usable(each) for each in known or filter(_has_irradiance, tables.values())]


def _from_store(settings: Settings, start: int, end: int, progress: Progress) -> WeatherRecord:
    remedy = "name a weather file, or use --clear-sky"
    if not settings.store_path.exists():
        raise InputError(f"this station has stored no weather yet; {remedy}")
    if not settings.weather_devices:
        raise InputError(f"{settings.path}: no device gives weather; set station.weather, {remedy}")
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in settings.weather_devices}
    with open_store(settings) as store:
        source = from_store(store)
        oldest, newest = source.span or (0, -1)
        start, end = max(start, oldest), min(end, newest + 1)
        for first in range(start, end, _READ_AT_ONCE):
            last = min(first + _READ_AT_ONCE, end)
            for name, tables in parts.items():
                # In the store, poa_global belongs to an array and not to the weather.
                table = _usable(source.table(name, first, last))
                tables.append(table.drop(columns="poa_global", errors="ignore"))
            progress((last - start) / (end - start))
    table = merged([pd.concat(tables) for tables in parts.values() if tables])
    table, notes = _with_consistent_components(table, settings.site), []
    for event in source.events:
        if event.kind == "ignore" and event.array is None:
            ignored = _between(_middles(table), event.time, event.end or readings.FOREVER)
            notes += [f"left out an ignored period from {iso(event.time)}"] * int(ignored.any())
            table = table[~ignored]
    return WeatherRecord(table, source.origin, settings.store_path.name, notes)


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    """The weather columns, without the values that their device marked as stale or implausible."""
    weather = table.filter(chain.WEATHER)
    for text in table["marks"].dropna().unique() if "marks" in table else ():
        marks = set(text.split())
        is_stale = not marks.isdisjoint(STALE_MARKS)
        for name in weather.columns.drop("period"):
            if is_stale or f"implausible:{name}" in marks:
                weather[name] = weather[name].mask(table["marks"].to_numpy() == text)
    return weather


def _with_consistent_components(table: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Leave out DNI and DHI where they contradict GHI, as `validate` does."""
    if "ghi" not in table or table.filter(["dni", "dhi"]).empty:
        return table
    zenith, _ = sun.position(_middles(table), site)
    ghi, dni, dhi = table.reindex(columns=["ghi", "dni", "dhi"]).to_numpy(float).T
    bad = checks.inconsistent_components(ghi * site.ghi_scale, dni, dhi, zenith)
    return table.assign(dni=np.where(bad, np.nan, dni), dhi=np.where(bad, np.nan, dhi))


def _middles(table: pd.DataFrame) -> Values:
    return np.asarray(unix_seconds(table.index) - table["period"].to_numpy(float) / 2)


def _between(seconds: Values, start: int, end: int) -> NDArray[np.bool]:
    return (seconds >= start) & (seconds < end)


def _has_irradiance(table: pd.DataFrame) -> bool:
    present = {name for name in table if table[name].notna().any()}
    return bool(present & {"ghi", "poa_global"}) or {"dni", "dhi"} <= present
