"""Each day's sums, packed for storing and joined again for a range of days.

Validation has two stages, so that years of readings fit in a small computer. The first stage
reduces one day's time steps to a few small tables of numbers. The second stage works out every
figure from those tables alone. This module carries the tables from one stage to the other.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from model.values import Columns, Values

Tables = dict[str, pd.DataFrame]
"""Tables of numbers or booleans, by name. Their indexes are not kept."""
Reduced = dict[str, Tables]
"""Tables by their subject, such as `array row-1` or `diagnosis`."""

AnyTables = Mapping[str, pd.DataFrame | Columns]
"""A table may also be plain columns, which cost far less than a small DataFrame."""

_EPOCH = date(1970, 1, 1)
_Types = tuple[tuple[str, str], ...]
"""Each column's name and numpy type."""


def day_number(day: date) -> int:
    """Days since 1970, as in the `day` column of joined tables."""
    return (day - _EPOCH).days


def day_from_number(number: float) -> date:
    return _EPOCH + timedelta(int(number))


def plain(table: pd.DataFrame | Columns) -> dict[str, Values]:
    """A table's columns as numpy arrays, which are much quicker for small calculations."""
    if not isinstance(table, pd.DataFrame):
        return dict(table)
    if len(set(table.dtypes)) == 1:
        return dict(zip(table.columns, table.to_numpy().T, strict=True))
    return {str(name): values.to_numpy() for name, values in table.items()}


def pack(reduced: Mapping[str, AnyTables]) -> bytes:
    """One day's tables as compressed bytes: a line of JSON that describes them, then their rows."""
    header, bodies = [], []
    for subject, tables in reduced.items():
        for name, table in tables.items():
            columns = plain(table)
            if others := [
                key for key, values in columns.items() if values.dtype.kind not in "biuf"
            ]:
                raise TypeError(f"{subject}, {name}: the columns {others} do not hold numbers")
            types = [(key, values.dtype.str) for key, values in columns.items()]
            rows = np.empty(max(map(len, columns.values()), default=0), types)
            for key, values in columns.items():
                rows[key] = values
            header.append((subject, name, types, len(rows), rows.nbytes))
            bodies.append(rows.tobytes())
    return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *bodies]))


def _unpacked(packed: bytes) -> Iterator[tuple[str, str, _Types, int, bytes]]:
    """Each table's subject, name, column types, number of rows, and rows."""
    header, _, body = zlib.decompress(packed).partition(b"\n")
    start = 0
    for subject, name, types, count, size in json.loads(header):
        yield subject, name, tuple(map(tuple, types)), count, body[start : start + size]
        start += size


def _columns(types: _Types, body: bytes | bytearray, days: Values) -> dict[str, Values]:
    rows = np.frombuffer(body, list(types)) if body else np.empty(0, list(types))
    return {column: rows[column].copy() for column, _ in types} | {"day": days.astype(int)}


def unpack(day: date, packed: bytes) -> dict[str, dict[str, Columns]]:
    """One day's tables as plain columns, with the column `day` added."""
    found: dict[str, dict[str, Columns]] = defaultdict(dict)
    for subject, name, types, count, body in _unpacked(packed):
        found[subject][name] = _columns(types, body, np.full(count, day_number(day)))
    return found


class Joiner:
    """Joins packed days. It holds them as bytes: a DataFrame for each day would be far larger."""

    def __init__(self, prefix: str = "") -> None:
        """Only the subjects that start with `prefix` are kept."""
        self._prefix = prefix
        self._rows: dict[tuple[str, str, _Types], bytearray] = defaultdict(bytearray)
        self._days: dict[tuple[str, str, _Types], bytearray] = defaultdict(bytearray)

    def add(self, day: date, packed: bytes) -> None:
        number = np.int32(day_number(day)).tobytes()
        for subject, name, types, count, body in _unpacked(packed):
            if subject.startswith(self._prefix):
                self._rows[subject, name, types] += body
                self._days[subject, name, types] += number * count

    def joined(self) -> Reduced:
        """Every table with an added column `day`, in order of days. The joiner is left empty."""
        pieces: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
        for key in list(self._rows):
            subject, name, types = key
            columns = _columns(
                types, self._rows.pop(key), np.frombuffer(self._days.pop(key), np.int32)
            )
            pieces[subject, name].append(pd.DataFrame(columns, copy=False))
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


def concatenate(days: Mapping[date, AnyTables]) -> Tables:
    """Join the tables of one subject over some days, as they would come back from the store."""
    joiner = Joiner()
    for day, tables in days.items():
        joiner.add(day, pack({"": tables}))
    return joiner.joined()[""]
