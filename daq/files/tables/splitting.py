"""Splits lines of text into cells."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from daq.files import limits
from daq.files.job import Array

Row = list[str]
PADDED = " "
"""The separator of columns that are padded with spaces."""

_SPACED_AM_PM = re.compile(r"(?<=:\d\d)\s([ap]\.?(?:\s?m\.?)?)(?=\s|$)", re.I)
_CELL_LINES = 20
_CELL_BYTES = 32


def rows(lines: list[str], separator: str) -> Iterator[Row]:
    """One row for each line."""
    if separator == PADDED:
        yield from (_SPACED_AM_PM.sub(lambda found: found[1][0], line).split() for line in lines)
        return
    # Line by line, so that a stray quote cannot swallow the rows below it.
    dialect = csv.reader((), delimiter=separator, skipinitialspace=True).dialect
    for line in _rejoined(lines, separator):
        yield next(csv.reader([line], dialect)) if '"' in line else line.split(separator)


def _rejoined(lines: list[str], separator: str) -> list[str]:
    """Move a quoted cell that spans lines onto its first line, and leave the others empty."""
    lines, edge = list(lines), re.escape(separator)
    broken = re.compile(rf'(?:^|{edge})"[^"]*$')
    closed = re.compile(rf'[^"]*"(?:{edge}|$)')
    for at in range(len(lines)):
        while lines[at].count('"') % 2 and broken.search(lines[at]):
            below = range(at + 1, min(at + _CELL_LINES, len(lines)))
            last = next((index for index in below if '"' in lines[index]), None)
            if last is None or not closed.match(lines[last]):
                break
            lines[at : last + 1] = [" ".join(lines[at : last + 1]), *[""] * (last - at)]
            limits.check(len(lines[at]), limits.LINE_CHARACTERS, "characters in a line")
    return lines


def grid(lines: list[str], separator: str) -> Array | None:
    """The same cells as `rows`, as Latin-1 bytes and five times as fast. None for uneven lines."""
    if not lines or not lines[0].strip():
        return None
    if separator == PADDED:
        delimiter = quote = None
        if _SPACED_AM_PM.search(lines[0]):
            return None
    else:
        delimiter, quote = separator, '"'
        if any(' "' in line or line.count('"') % 2 for line in lines if '"' in line):
            return None
    try:
        cells = np.loadtxt(
            lines, f"S{_CELL_BYTES}", comments=None, delimiter=delimiter, quotechar=quote, ndmin=2
        )
    except ValueError:
        return None
    cut_short = cells.view(np.uint8)[:, _CELL_BYTES - 1 :: _CELL_BYTES].any()
    return None if cut_short or len(cells) != len(lines) else cells
