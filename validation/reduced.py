"""Each day's sums, packed for storing and joined again for a range of days.

Validation has two stages, so that years of readings fit in a small computer. The first stage
reduces one day's time steps to a few small tables of numbers. The second stage works out every
figure from those tables alone. This module carries the tables from one stage to the other.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

Tables = dict[str, pd.DataFrame]
"""Tables of numbers or booleans, by name. Their indexes are not kept."""
Reduced = dict[str, Tables]
"""Tables by their subject, such as `array row-1` or `diagnosis`."""

_EPOCH = date(1970, 1, 1)
_Columns = tuple[tuple[str, str], ...]
"""Each column's name and numpy type."""


def day_number(day: date) -> int:
    """Days since 1970, as in the `day` column of joined tables."""
    return (day - _EPOCH).days


def day_from_number(number: int) -> date:
    return _EPOCH + timedelta(int(number))


def pack(reduced: Mapping[str, Mapping[str, pd.DataFrame]]) -> bytes:
    """One day's tables as compressed bytes: a line of JSON that describes them, then their rows."""
    header, bodies = [], []
    for subject, tables in reduced.items():
        for name, table in tables.items():
            columns = {str(key): np.asarray(values) for key, values in table.items()}
            if others := [
                key for key, values in columns.items() if values.dtype.kind not in "biuf"
            ]:
                raise TypeError(f"{subject}, {name}: the columns {others} do not hold numbers")
            types = [(key, values.dtype.str) for key, values in columns.items()]
            rows = np.empty(len(table), types)
            for key, values in columns.items():
                rows[key] = values
            header.append((subject, name, types, len(rows), rows.nbytes))
            bodies.append(rows.tobytes())
    return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *bodies]))


class Joiner:
    """Joins packed days. It holds them as bytes: a DataFrame for each day would be far larger."""

    def __init__(self, prefix: str = "") -> None:
        """Only the subjects that start with `prefix` are kept."""
        self._prefix = prefix
        self._rows: dict[tuple[str, str, _Columns], bytearray] = defaultdict(bytearray)
        self._days: dict[tuple[str, str, _Columns], bytearray] = defaultdict(bytearray)

    def add(self, day: date, packed: bytes) -> None:
        header, _, body = zlib.decompress(packed).partition(b"\n")
        number, start = np.int32(day_number(day)).tobytes(), 0
        for subject, name, types, count, size in json.loads(header):
            if subject.startswith(self._prefix):
                key = subject, name, tuple(map(tuple, types))
                self._rows[key] += body[start : start + size]
                self._days[key] += number * count
            start += size

    def joined(self) -> Reduced:
        """Every table with an added column `day`, in order of days. The joiner is left empty."""
        pieces: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
        for key in list(self._rows):
            subject, name, types = key
            days = np.frombuffer(self._days.pop(key), np.int32)
            body = self._rows.pop(key)
            rows = np.frombuffer(body, list(types)) if body else np.empty(len(days), list(types))
            columns = {column: rows[column].copy() for column, _ in types}
            table = pd.DataFrame(columns | {"day": days.astype(np.int64)}, copy=False)
            pieces[subject, name].append(table)
        reduced: Reduced = defaultdict(dict)
        for subject, name in list(pieces):
            reduced[subject][name] = _in_order_of_days(pieces.pop((subject, name)))
        return reduced


def _in_order_of_days(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    """A table is in several pieces if its columns differ from day to day."""
    filled = [piece for piece in pieces if len(piece)] or pieces[:1]
    table = filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True)
    if table["day"].is_monotonic_increasing:
        return table
    return table.sort_values("day", kind="stable", ignore_index=True)


def concatenate(days: Mapping[date, Mapping[str, pd.DataFrame]]) -> Tables:
    """Join the tables of one subject over some days, as they would come back from the store."""
    joiner = Joiner()
    for day, tables in days.items():
        joiner.add(day, pack({"": tables}))
    return joiner.joined()[""]
