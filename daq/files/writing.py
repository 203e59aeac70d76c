"""Writes tables as CSV that a spreadsheet opens safely, and that reads back exactly."""

import csv
from collections.abc import Iterable
from typing import TextIO

import numpy as np
import pandas as pd

from daq.files.formulas import guarded
from daq.files.job import Array
from daq.settings.units import KINDS
from daq.store.tables import BOOKKEEPING

_ROWS_AT_ONCE = 20_000
_FIRST = ("device", "array", "quantity", *KINDS)
_LAST = (*BOOKKEEPING, "flags", "model", "origin")


def in_order(columns: Iterable[str]) -> list[str]:
    """Column names in the order of an export: the device, the values, then the metadata."""
    names = set(columns)
    middle = sorted(names - {*_FIRST, *_LAST})
    return [name for name in (*_FIRST, *middle, *_LAST) if name in names]


def number_texts(values: Array, mark: str = ".") -> Array:
    """The shortest text that reads back as each number. A missing one is empty."""
    codes, distinct = pd.factorize(values + 0)  # adding 0 turns -0.0 into 0.0
    texts = [repr(value).removesuffix(".0").replace(".", mark) for value in distinct.tolist()]
    return np.asarray(np.array([*texts, ""], object)[codes])


def write_csv(
    tables: Iterable[pd.DataFrame], columns: list[str], out: TextIO, *, comma: bool = False
) -> int:
    """Write tables under one heading and count the rows. Decimal commas bring semicolons."""
    writer = csv.writer(out, delimiter=";" if comma else ",", lineterminator="\n")
    writer.writerow(["time", *map(guarded, columns)])
    count = 0
    for table in tables:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[start : start + _ROWS_AT_ONCE].reindex(columns=columns)
            time = np.asarray(pd.DatetimeIndex(part.index).tz_convert(None))
            cells = [np.datetime_as_string(time, "s", "UTC").tolist()]
            for _, column in part.items():
                if pd.api.types.is_numeric_dtype(column):
                    cells.append(number_texts(column.to_numpy(), "," if comma else ".").tolist())
                else:
                    cells.append(list(map(guarded, column.fillna("").tolist())))
            writer.writerows(zip(*cells, strict=True))
        count += len(table)
    return count
