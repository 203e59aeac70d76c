"""What a study or an estimate rests on, so that every result can name its weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import pandas as pd

from model.studies.coverage import Coverage

_Result = TypeVar("_Result")
_LABELS = {
    "clear_sky": "CLEAR SKY, not real weather",
    "simulated": "SIMULATED weather",
    "replayed": "REPLAYED weather",
    "typical": "A typical year",
    "file": "Weather",
    "measured": "Measured weather",
}
ORIGINS = list(_LABELS)
"""Where weather can come from, the least real first. `file` is a file that does not say."""


@dataclass(frozen=True)
class Assumption:
    """A constant that stands in for a missing quantity in some rows."""

    value: float
    rows: int


@dataclass(frozen=True)
class WeatherRecord:
    table: pd.DataFrame
    """What `model.chain.sky` takes, with `duration`: the seconds that each row stands for.

    The model multiplies `ghi` by `site.ghi_scale`. So a `ghi` that the plant's own sensor did not
    measure is divided by that factor here.
    """
    origin: str
    """One of `ORIGINS`."""
    source: str
    """The name of the file, the store or the clear-sky model."""
    notes: Sequence[str] = ()
    """For standard error: what was read or skipped."""
    assumed: Mapping[str, Assumption] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """One line that goes with every result."""
        return f"{_LABELS[self.origin]}: {self.source}"


@dataclass(frozen=True)
class Study(Generic[_Result]):
    """A study's result, with the arrays and the weather that it is for."""

    result: _Result
    arrays: Sequence[str] = ()
    weather: WeatherRecord | None = None
    """None if the user gave the energies or the peak sun hours."""
    coverage: Coverage | None = None


@dataclass(frozen=True)
class Totals:
    """An array's sums over the rows that have an estimate. They are None if no row has one."""

    rows: int
    rows_missing: int
    hours: float
    """The time that those rows stand for."""
    irradiation: float | None
    """Wh/m² on the modules' plane."""
    energy_dc: float | None
    """Wh."""
    energy_ac: float | None
    """Wh."""
