"""The input that every reader gets (`Job`) and the result that it returns (`Rows`)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.settings.files import FileSettings
from daq.settings.units import UNITS
from model.plant import Site

Array = NDArray[Any]
Progress = Callable[[float], None]
"""Called with the fraction of the work that is done."""

HOUR, DAY = 3600, 86400
UNNAMED = ""
"""The device name of values for which neither the file nor the mapping names a device."""


class Location(NamedTuple):
    """Degrees north and degrees east."""

    latitude: float
    longitude: float


@dataclass
class Job:
    """One file to read, its options, and the notes for the user that reading it produces."""

    path: Path
    options: FileSettings
    site: Site | None = None
    progress: Progress = lambda _: None
    year: int | None = None
    """The year to which the months of a typical year are moved."""
    one_of_several: bool = False
    """True if the same options serve other files too, so that some of them may not apply."""
    notes: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: dict[str, int] = field(default_factory=dict)

    def skip(self, reason: str, lines: Array | list[int]) -> None:
        """Count the rows with these line numbers as skipped."""
        if len(lines):
            self.skipped[reason] += len(lines)
            self.first_skipped.setdefault(reason, int(lines[0]))

    def skip_reasons(self) -> list[str]:
        return [
            f"{count:,} {reason} (first: row {self.first_skipped[reason]})"
            for reason, count in self.skipped.items()
        ]


@dataclass
class Rows:
    """A file's rows in the file's own order, with the station's names and units."""

    format: str
    lines: Array
    """The line number of each row in the file."""
    time: Array
    """Unix seconds."""
    period: Array
    """Seconds that each row is a mean over, or 0 for a spot sample."""
    values: dict[str, dict[str, Array]]
    """By device, then by name. NaN is a missing value."""
    metadata: dict[str, Array] = field(default_factory=dict)
    """Columns that are not measurements, such as `device`, `lag` and `marks`."""
    origin: str | None = None
    """Only pvstation's own files say whether they are measured, replayed or simulated."""
    location: Location | None = None
    """The coordinates in the file's header."""
    published: bool = False
    """True for a published weather source, as opposed to the plant's own sensors."""
    typical: bool = False
    """True for a typical meteorological year."""


def counted(count: int, noun: str) -> str:
    """Text such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def converted(values: Array, unit: str) -> Array:
    """Convert values from `unit` to the station's unit, rounded to remove floating-point noise."""
    _, scale, offset, _ = UNITS[unit]
    if (scale, offset) == (1, 0):
        return values
    result = values * float(scale)
    result += offset
    return np.asarray(result.round(6, out=result))
