"""What every reader is given, and what it hands back."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.settings.files import FileSettings
from daq.settings.units import UNITS
from model.plant import Site

Array = NDArray[Any]
Progress = Callable[[float], None]

UNNAMED = ""
"""The device of values that the file and the mapping give no device for."""


@dataclass
class Job:
    """The reading of one file, and what the user is to be told about it."""

    path: Path
    options: FileSettings
    site: Site | None = None
    progress: Progress = lambda _: None
    notes: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: dict[str, int] = field(default_factory=dict)

    def skip(self, reason: str, lines: Array | list[int]) -> None:
        if len(lines):
            self.skipped[reason] += len(lines)
            self.first_skipped.setdefault(reason, int(lines[0]))

    def reasons(self) -> list[str]:
        return [
            f"{count:,} {reason} (first: row {self.first_skipped[reason]})"
            for reason, count in self.skipped.items()
        ]


@dataclass
class Rows:
    """A file's rows in its own order, under the station's names and units."""

    format: str
    lines: Array
    time: Array
    """Unix seconds."""
    period: Array
    values: dict[str, dict[str, Array]]
    """By device, then by name. NaN is missing."""
    bookkeeping: dict[str, Array] = field(default_factory=dict)
    """Columns that are no values, such as `device`, `lag` and `marks`."""
    origin: str | None = None
    """Only pvstation's own files say whether they are measured, replayed or simulated."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def converted(values: Array, unit: str) -> Array:
    """Values in the station's unit. Rounding drops the noise that the arithmetic adds."""
    _, scale, offset, _ = UNITS[unit]
    if (scale, offset) == (1, 0):
        return values
    result = values * float(scale)
    result += offset
    return np.asarray(result.round(6, out=result))
