"""Holds a table's columns as compact text, and parses the numbers in them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from daq.errors import InputError
from daq.files.job import Array, Job, counted

_MISSING = re.compile(r"[-\u2013\u2014*?. ]*|nan|n/?[ad]|#n/[ad]|null|none|s/d", re.I)
# As a spreadsheet's formats print them: 45%, and (0.2) or 0.2- for a negative.
_FORMATTED = re.compile(r"\(?(\d+(?:[.,]\d+)?)(?: ?%|[-)])")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
# A number such as 1.013 or 1,013 does not show the decimal mark: it may be a thousands separator.
_SHOWS_MARK = {
    mark: re.compile(
        rf"^(?![-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$)[-+]?[\d{group} \xa0\u202f]*[{mark}]\d+$", re.M
    )
    for mark, group in (".,", ",.")
}
_AMBIGUOUS = {mark: re.compile(rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$", re.M) for mark in ".,"}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """A heading's words, without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


class Cells:
    """One column. Readings repeat, so each distinct text of a block is kept and parsed once."""

    def __init__(self, heading: str) -> None:
        self.heading = heading
        self._blocks: list[tuple[Array, str]] = []

    def extend(self, texts: Sequence[str]) -> None:
        self._add(*pd.factorize(np.fromiter(texts, object, len(texts))))

    def extend_bytes(self, texts: Array) -> None:
        """Add Latin-1 cells. Most fit in eight bytes, and so can be compared as integers."""
        words = np.ascontiguousarray(texts).view(np.uint64).reshape(len(texts), -1)
        if words[:, 1].any():
            distinct, codes = np.unique(texts, return_inverse=True)
        else:
            codes, numbers = pd.factorize(words[:, 0])
            distinct = numbers.view("S8")
        self._add(codes, b"\n".join(distinct.tolist()).decode("latin-1").split("\n"))

    def _add(self, codes: Array, distinct: Array | list[str]) -> None:
        small = codes.astype(np.min_scalar_type(len(distinct)))
        self._blocks.append((small, "\n".join(map(str.strip, distinct))))

    def keep(self, wanted: Array) -> None:
        """Drop the rows for which `wanted` is false."""
        ends = np.cumsum([len(codes) for codes, _ in self._blocks])
        self._blocks = [
            (codes[part], texts)
            for (codes, texts), part in zip(self._blocks, np.split(wanted, ends[:-1]), strict=True)
        ]

    def map(self, parse: Callable[[str], object], dtype: DTypeLike = float) -> Array:
        """Apply `parse` to every cell."""
        parse = lru_cache(maxsize=20_000)(parse)  # blocks repeat each other too
        parsed = [np.array(list(map(parse, texts.split("\n"))), dtype) for _, texts in self._blocks]
        count, done = sum(len(codes) for codes, _ in self._blocks), 0
        values = np.empty((count, *parsed[0].shape[1:]), dtype)
        for (codes, _), distinct in zip(self._blocks, parsed, strict=True):
            values[done : done + len(codes)] = distinct[codes]
            done += len(codes)
        return values

    def find(self, pattern: re.Pattern[str]) -> str | None:
        """The first match in any cell. The pattern sees each cell as one line."""
        matches = (pattern.search(texts) for _, texts in self._blocks)
        return next((found[0] for found in matches if found), None)

    def at(self, row: int) -> str:
        for codes, texts in self._blocks:
            if row < len(codes):
                return str(texts.split("\n")[codes[row]])
            row -= len(codes)
        raise IndexError(row)


def number(text: str, mark: str = ".") -> float:
    """NaN for a missing value, and infinity for text that is no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    try:
        return math.inf if "_" in text else float(text.replace(",", "."))
    except ValueError:
        if found := _FORMATTED.fullmatch(text):
            return float(found[1].replace(",", ".")) * (1 if text.endswith("%") else -1)
        return math.nan if _MISSING.fullmatch(text) else math.inf


class Numbers:
    """Reads a file's columns as numbers, with the decimal mark that the file shows."""

    def __init__(
        self, job: Job, columns: Sequence[Cells], *, semicolons: bool, ungrouped: bool = False
    ) -> None:
        """`ungrouped` is for a format that never writes a thousands separator."""
        self._job, self._semicolons = job, semicolons
        self._shown = {cells: {m for m in ".," if cells.find(_SHOWS_MARK[m])} for cells in columns}
        self._in_file = set().union(*self._shown.values())
        if ungrouped and not self._in_file:
            self._in_file = {m for m in ".," for cells in columns if cells.find(_AMBIGUOUS[m])}
        if "," in self._in_file:
            job.notes.append("numbers have decimal commas")

    def parse_silently(self, cells: Cells, dtype: DTypeLike = float) -> Array:
        """Like `parse`, but an unreadable cell is NaN without a note."""
        values = cells.map(partial(number, mark=self._mark(cells)), dtype)
        values[np.isinf(values)] = np.nan
        return values

    def parse(
        self, cells: Cells, lines: Array, parser: Callable[[str], float] | None = None
    ) -> Array:
        """A column's numbers. Unreadable cells are noted, and refused if they are most cells."""
        values = cells.map(parser or partial(number, mark=self._mark(cells)))
        bad = np.flatnonzero(np.isinf(values))
        if len(bad):
            first = f"row {lines[bad[0]]}: {cells.at(bad[0])[:40]!r}"
            if len(bad) > max(np.isfinite(values).sum(), len(values) / 2):
                raise InputError(
                    f"column {cells.heading!r} does not hold numbers ({first});"
                    " keep units and remarks out of its cells"
                )
            self._job.notes.append(
                f"left out {counted(len(bad), 'unreadable cell')} of {cells.heading!r} ({first})"
            )
            values[bad] = np.nan
        return values

    def _mark(self, cells: Cells) -> str:
        if len(self._shown[cells]) == 1:
            return next(iter(self._shown[cells]))
        if self._job.options.decimal:
            return "," if self._job.options.decimal == "comma" else "."
        if len(self._in_file) == 1:
            return next(iter(self._in_file))
        suspect = ",." if self._semicolons or self._in_file else ","
        for mark in suspect:
            if example := cells.find(_AMBIGUOUS[mark]):
                raise InputError(
                    f"{example} in column {cells.heading!r} may have decimals or a thousands"
                    " separator; add --decimal point or --decimal comma"
                )
        return "."
