"""Reads the `archive` table of a WeeWX SQLite database."""

import numpy as np

from daq.files import limits
from daq.files.job import UNNAMED, Job, Rows, converted
from daq.files.screening import within_limits
from daq.settings.units import kind_of
from daq.store.weewx_archive import TIME_COLUMNS, read_archive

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


def read_weewx(job: Job) -> Rows:
    found = read_archive(
        job.path, _COLUMNS, lambda count: limits.check(count, limits.ROWS, "rows"), job.progress
    )
    time, system, minutes = (found.pop(column) for column in TIME_COLUMNS)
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
        values[name] = within_limits(job, name, raw[good])
    period = np.round(minutes[good] * 60).astype(np.int64)
    return Rows(
        "WeeWX archive", lines[good], time[good].astype(np.int64), period, {UNNAMED: values}
    )
