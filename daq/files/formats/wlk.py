"""Reads WeatherLink's monthly database, `YYYY-MM.wlk`.

A header with an index of the days is followed by records of 88 bytes, in US units.
"""

import calendar
import re

import numpy as np

from daq.errors import InputError
from daq.files import limits, timeline
from daq.files.job import DAY, UNNAMED, Array, Job, Rows, converted
from daq.files.screening import within_limits

MAGIC = b"WDAT5."
_HEADER = 212
_INDEX = np.dtype([("count", "<i2"), ("first", "<i4")])
_FIELDS = {
    "type": ("u1", 0),
    "interval": ("u1", 1),
    "minute": ("<i2", 4),
    "temp": ("<i2", 6),
    "barometer": ("<i2", 14),
    "humidity": ("<i2", 16),
    "rain": ("<u2", 20),
    "wind": ("<i2", 24),
    "sector": ("u1", 28),
    "solar": ("<i2", 32),
    "leaf": ("4u1", 38),
    "soil": ("4u1", 58),
    "extra": ("7u1", 74),
}
_RECORD = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": [form for form, _ in _FIELDS.values()],
        "offsets": [offset for _, offset in _FIELDS.values()],
        "itemsize": 88,
    }
)
_WEATHER = 1  # the other types of record are daily summaries
# The top four bits of the rain field give the size of the bucket, and the rest count its tips.
_BUCKET_MM = np.full(16, np.nan)
_BUCKET_MM[[0, 1, 2, 3, 6]] = 2.54, 0.254, 0.2, 1.0, 0.1


def read_wlk(job: Job) -> Rows:
    named = re.search(r"((?:19[7-9]|20\d)\d)[-_]?(0[1-9]|1[0-2])(?!\d)", job.path.name)
    if not named:
        raise InputError("its month is only in its name; name it as WeatherLink does: 2016-04.wlk")
    year, month = int(named[1]), int(named[2])
    limits.check(job.path.stat().st_size, limits.WHOLE_BYTES, "bytes")
    raw = job.path.read_bytes()
    if len(raw) < _HEADER + _RECORD.itemsize:
        raise InputError("ends before its first record; copy it again")
    records = np.frombuffer(raw, _RECORD, (len(raw) - _HEADER) // _RECORD.itemsize, _HEADER)
    day_of = np.zeros(len(records), np.int64)
    for day, (count, first) in enumerate(np.frombuffer(raw, _INDEX, 32, 20).tolist()):
        if day == 0 or count <= 0:
            continue
        if day > calendar.monthrange(year, month)[1]:
            raise InputError(
                f"has a day {day}, which does not exist in {year}-{month:02}; check its name"
            )
        if first < 0 or day_of[first : first + count].any():
            raise InputError(f"its index of days is damaged at day {day}; copy it again")
        day_of[first : first + count] = day
        job.skip("cut off the end", np.arange(max(first, len(records)), first + count) + 1)
    weather = records["type"] == _WEATHER
    timed = (records["minute"] >= 0) & (records["minute"] <= 1440) & (records["interval"] > 0)
    good = weather & timed & (day_of > 0)
    job.skip("without a date and time", np.flatnonzero(weather & ~good) + 1)
    lines, records = np.flatnonzero(good) + 1, records[good]
    local = calendar.timegm((year, month, 1, 0, 0, 0)) + (day_of[good] - 1) * DAY
    local += records["minute"].astype(np.int64) * 60
    time = timeline.to_utc(job, local, lines, timeline.zone_name(job))
    values = {name: within_limits(job, name, column) for name, column in _values(records).items()}
    period = records["interval"].astype(np.int64) * 60
    return Rows("WeatherLink month", lines, time, period, {UNNAMED: values})


def _values(records: Array) -> dict[str, Array]:
    def present(raw: Array, *markers: int) -> Array:
        return np.where(np.isin(raw, (-32768, 32767, *markers)), np.nan, raw)

    values = {
        "ghi": present(records["solar"]),
        "temp_air": converted(present(records["temp"]) / 10, "degF"),
        "relative_humidity": present(records["humidity"]) / 10,
        "wind_speed": converted(present(records["wind"]) / 10, "mph"),
        "wind_direction": present(records["sector"], 255) * 22.5,
        "pressure_sea_level": converted(present(records["barometer"], 0) / 1000, "inHg"),
        "rain": np.round((records["rain"] & 0xFFF) * _BUCKET_MM[records["rain"] >> 12], 6),
    }
    for kind in ("extra", "soil", "leaf"):
        for probe, raw in enumerate(records[kind].T, start=1):
            values[f"temp_{kind}_{probe}"] = converted(present(raw, 0, 255) - 90, "degF")
    return values
