"""A short range of readings as CSV, without pandas, so that the web page stays small."""

import csv
import io
from collections.abc import Iterable, Iterator

from daq.files.formulas import guarded
from daq.settings import Settings
from daq.store import Record, open_store, readings
from daq.times import iso

_HOUR = 3600
_LAST = ("period", "lag", "source", "marks", "origin")


def readings_csv(settings: Settings, start: int, end: int) -> Iterator[str]:
    """The readings with start <= time < end in the columns of `export`, an hour at a time."""
    with open_store(settings) as store:

        def hours() -> Iterator[list[Record]]:
            for first in range(start, end, _HOUR):
                yield readings.between(store, first, min(first + _HOUR, end))

        names = sorted({name for hour in hours() for record in hour for name in record.values})
        origin = store.origin
        yield _lines([["time", "device", *map(guarded, names), *_LAST]])
        for hour in hours():
            yield _lines(
                [
                    *(iso(each.time), guarded(each.device)),
                    *(each.values.get(name, "") for name in names),
                    *(each.period, each.lag, each.source, guarded(" ".join(each.marks)), origin),
                ]
                for each in hour
            )


def _lines(rows: Iterable[list[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
