"""The `archive` table of a WeeWX SQLite database."""

import sqlite3
from contextlib import closing

import numpy as np

from daq.errors import InputError
from daq.files import limits
from daq.files.job import UNNAMED, Array, Job, Rows, converted
from daq.files.screening import screened
from daq.settings.units import kind_of

_COLUMNS = {
    "radiation": "ghi",
    "outTemp": "temp_air",
    "outHumidity": "relative_humidity",
    "windSpeed": "wind_speed",
    "windDir": "wind_direction",
    "pressure": "pressure",
    "barometer": "pressure_sea_level",
    "rain": "rain",
    **{f"{k}Temp{n}": f"temp_{k}_{n}" for k in ("extra", "soil", "leaf") for n in range(1, 9)},
}
# By `usUnits`, which each row has: US, METRIC and METRICWX.
_SYSTEMS = {
    1: {"temperature": "degF", "speed": "mph", "pressure": "inHg", "depth": "in"},
    16: {"speed": "km/h", "pressure": "hPa", "depth": "cm"},
    17: {"pressure": "hPa"},
}
_STAMP = ("dateTime", "usUnits", "interval")


def read_weewx(job: Job) -> Rows:
    try:
        found = _archive(job)
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise InputError(
            f"cannot be read as a database ({error}); stop WeeWX and copy it again"
        ) from None
    time, system, minutes = (found.pop(column) for column in _STAMP)
    lines = np.arange(1, len(time) + 1)
    timed = (time > 0) & (time < 7e9) & (minutes > 0) & (minutes <= 1440)
    good = timed & np.isin(system, list(_SYSTEMS))
    job.skip("without a date and time", lines[~timed])
    job.skip("in an unknown unit system", lines[timed & ~good])
    values = {}
    for column, raw in found.items():
        name = _COLUMNS[column]
        for code, units in _SYSTEMS.items():
            if unit := units.get(kind_of(name) or ""):
                raw[system == code] = converted(raw[system == code], unit)
        values[name] = screened(job, name, raw[good])
    period = np.round(minutes[good] * 60).astype(np.int64)
    return Rows(
        "WeeWX archive", lines[good], time[good].astype(np.int64), period, {UNNAMED: values}
    )


def _archive(job: Job) -> dict[str, Array]:
    with closing(sqlite3.connect(f"{job.path.absolute().as_uri()}?mode=ro", uri=True)) as db:
        # A view of that name could run for ever.
        held = {
            name
            for (name,) in db.execute(
                "SELECT c.name FROM sqlite_master m, pragma_table_info(m.name) c"
                " WHERE m.type = 'table' AND m.name = 'archive'"
            )
        }
        if not held.issuperset(_STAMP):
            raise InputError("is a database, but has no WeeWX archive table; export it as CSV")
        ((count,),) = db.execute("SELECT count(*) FROM archive")
        limits.check(count, limits.ROWS, "rows")
        columns = [*_STAMP, *(column for column in _COLUMNS if column in held)]
        numbers = (f"iif(typeof([{c}]) IN ('real', 'integer'), [{c}], NULL)" for c in columns)
        cursor = db.execute(f"SELECT {', '.join(numbers)} FROM archive LIMIT {count:d}")
        table = np.full((len(columns), count), np.nan)
        done = 0
        while rows := cursor.fetchmany(20_000):
            table[:, done : done + len(rows)] = np.array(rows, float).T
            done += len(rows)
            job.progress(done / count)
    return dict(zip(columns, table, strict=True))
