"""The InfluxDB schema, as line protocol.

The client's own `Point` is not used: it silently alters tags, and writes 0 as an integer.

InfluxDB 3 does not promise that a rewritten point wins. So a replaced reading and each new value
of a daily figure also go as new points, and our own readers use those.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from daq.store import Point, Record

READING, REPLACEMENT = "reading", "replacement"
NANOSECONDS = 10**9
_DAILY = ("metric", "gain")
_KEY = str.maketrans({",": "\\,", "=": "\\=", " ": "\\ ", "\\": "/", "\n": "\\ ", "\r": "\\ "})
_TEXT = str.maketrans({'"': '\\"', "\\": "\\\\", "\n": " ", "\r": " "})


def reading_point(record: Record) -> Point:
    return Point(
        READING,
        {"device": record.device, "kind": "mean" if record.period else "spot"},
        record.time,
        {**record.values, "period": record.period, "lag": record.lag},
        {"source": record.source, "marks": " ".join(record.marks)},
    )


def replacement_point(record: Record, revision: int) -> Point:
    """A reading that the user put in place of another. The highest revision holds."""
    point = reading_point(record)
    return point._replace(measurement=REPLACEMENT, tags={**point.tags, "revision": str(revision)})


def revisions(rows: Iterable[tuple[int, Point]], plant_tags: Mapping[str, str]) -> list[str]:
    """The daily points again, in nanoseconds: each is later than midnight by its row number.

    A recomputed point gets a higher row number, so the last revision of a day is the true one.
    """
    return [
        line(
            point._replace(
                measurement=f"{point.measurement}_revision", time=point.time * NANOSECONDS + row
            ),
            plant_tags,
        )
        for row, point in rows
        if point.measurement in _DAILY
    ]


def check_line(plant: str) -> str:
    """A point that no working server has a reason to refuse."""
    return line(Point("check", {}, 0, {"ok": 1}), {"plant": plant})


def line(point: Point, plant_tags: Mapping[str, str]) -> str:
    """Every number goes as a float, so that a field never has two types.

    A point with time 0 is sent without a time, and the server stamps it.
    """
    fields = [f"{_key(name)}={float(value)!r}" for name, value in point.values.items()]
    fields += [f'{_key(name)}="{text.translate(_TEXT)}"' for name, text in point.texts.items()]
    series = _series(point.measurement, *point.tags.items(), *plant_tags.items())
    return f"{series} {','.join(fields)}" + (f" {point.time}" if point.time else "")


@lru_cache(maxsize=1024)
def _key(text: str) -> str:
    return text.translate(_KEY)


@lru_cache(maxsize=1024)
def _series(measurement: str, *tags: tuple[str, str]) -> str:
    return ",".join(
        [measurement, *(f"{key}={_key(value)}" for key, value in sorted(tags) if value)]
    )
