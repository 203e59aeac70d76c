"""Decides when to download a device's archive, to fill the gaps between live readings."""

import math
from dataclasses import dataclass, field

from daq.store import Record
from drivers.contract import DeviceError, Logger

ROUTINE = 3600
"""Seconds between downloads when nothing is missing. They keep the bookmark up to date."""


@dataclass
class Backfill:
    """Times are Unix seconds. A `slot` is the scheduled time of a poll."""

    covered: float | None = None
    """The archive has been read up to this time."""
    missing_until: int = 0
    """The end of the latest gap."""
    last_live: int = 0
    """The time of the latest live reading."""
    bookmark: str | None = None
    """The driver's note of where the next download starts."""
    asked: int = 0
    """The time of the latest download."""
    wait: int = 0
    """Seconds from `asked` to the next download."""
    clock_offset: float | None = None
    """The device's clock minus the station's, in seconds."""
    warnings: list[str] = field(default_factory=list)

    def saw_live(self, slot: int, interval: int) -> None:
        if self.covered is None or slot < self.last_live:  # a first start, or the clock went back
            self.covered = min(slot, self.covered or slot)
            self.wait = 0
        elif slot - self.last_live > interval:
            self.missing_until, self.wait = slot - interval, 0
        self.last_live = slot

    def is_due(self, slot: int) -> bool:
        return self.wait == 0 or slot - self.asked >= self.wait

    def fetch(
        self, name: str, logger: Logger, slot: int, interval: int, budget: float
    ) -> list[Record]:
        """Download for about `budget` seconds. Each mean is stamped on the nearest time step."""
        covered = self.covered or slot
        self.asked, retry_after = slot, min(max(2 * self.wait, 60), ROUTINE)
        try:
            history = logger.history(covered, self.bookmark, budget)
        except DeviceError as error:
            self.wait = retry_after
            self.warnings = [f"its archive cannot be read: {error}"]
            return []
        records = []
        for reading in history.readings:
            if reading.time is not None:
                grid = math.gcd(interval, reading.period)
                time = round(reading.time / grid) * grid
                lag = reading.time - time
                records.append(
                    Record(
                        name, time, reading.values, reading.period, lag, "archive", reading.marks
                    )
                )
                covered = max(covered, reading.time)
        self.covered, self.bookmark = covered, history.bookmark
        self.clock_offset, self.warnings = history.clock_offset, list(history.warnings)
        if not history.complete:
            self.wait = 0
        else:  # the record that spans the end of a gap may not be written yet
            self.wait = retry_after if covered < self.missing_until else ROUTINE
        return records
