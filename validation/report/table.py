"""The one kind of table that the terminal, the pages and their CSV files all show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

ABSENT = "\N{EN DASH}"


@dataclass(frozen=True)
class Table:
    """Rows of numbers, text, dates or None. Numbers are rounded only when they are shown."""

    name: str
    """The stem of its CSV file."""
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    formats: Sequence[str] = ()
    """For each column, how its numbers are shown, such as `+.1f` or `,.0f`."""

    def texts(self) -> list[list[str]]:
        """Each cell as people read it. None and NaN become a dash."""
        formats = [*self.formats, *[""] * len(self.header)]
        return [[_shown(*each) for each in zip(row, formats, strict=False)] for row in self.rows]

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are aligned to the right. The first never is."""
        return [
            column > 0 and any(_is_number(row[column]) for row in self.rows)
            for column in range(len(self.header))
        ]

    def with_notes(self, notes: Sequence[str | None]) -> Self:
        """The table with a last column of notes, one for each row, if there is any note."""
        if not any(notes):
            return self
        rows = [[*row, note or ""] for row, note in zip(self.rows, notes, strict=True)]
        return replace(self, header=[*self.header, "note"], rows=rows)


def scaled(factor: float, *values: float | None) -> list[float | None]:
    """Cells in another unit: `scaled(100, low, high)` gives percent. None stays None."""
    return [None if value is None else factor * value for value in values]


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(re.match(r"[-+\N{MINUS SIGN}]?\d", cell))
    return isinstance(cell, Real)


def _shown(cell: Any, form: str) -> str:
    if cell is None or cell != cell:
        return ABSENT
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Real):
        return format(cell, form or ("d" if isinstance(cell, Integral) else ".6g"))
    return str(cell)
