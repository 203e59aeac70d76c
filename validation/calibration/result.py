"""What a calibration gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from validation.calibration.quantities import Fitted, Refused
from validation.calibration.scores import Score
from validation.calibration.split import Split
from validation.quality.clock import ClockOffset
from validation.quality.soiling import Soiling


@dataclass(frozen=True)
class Calibration:
    """The fitted settings, those that were refused, and the errors before and after."""

    split: Split | None
    """The days that were fitted and those that were scored. None if there was too little data."""
    fitted: tuple[Fitted, ...]
    refused: tuple[Refused, ...]
    scores: tuple[Score, ...]
    notes: tuple[str, ...]
    """What to know before the new values are used."""
    clock_offsets: Sequence[ClockOffset] = ()
    plant: str = ""
    origin: str = "measured"
    """Of the readings: measured, replayed or simulated."""
    days_logged: int = 0
    days_read: int = 0
    soiling: Mapping[str, Soiling] | None = None
    """Each array's soiling or drift. None if days were skipped, on which it may have rained."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each fitted value. `low` and `high` are its 95 % confidence interval."""
        rows = [
            (each.array, each.quantity, each.setting, each.before, each.value, *each.interval)
            for each in self.fitted
        ]
        columns = ["array", "quantity", "setting", "before", "value", "low", "high"]
        return pd.DataFrame(rows, columns=columns)
