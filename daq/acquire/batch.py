"""What one poll of a link produced. It is committed whole, and may safely be committed twice."""

import json
from dataclasses import dataclass, field
from typing import Self

from daq.store import Point, Record, Store, derived, intervals, journal, readings, unsettled


@dataclass
class Batch:
    interval: int
    """Seconds between polls."""
    records: list[Record] = field(default_factory=list)
    fills: list[Record] = field(default_factory=list)
    """From a device's archive. They are stored only where a live reading is missing."""
    unsettled: list[tuple[str, float, Record]] = field(default_factory=list)
    """Taken while the clock was not trusted: the boot, the poll's uptime, and the record."""
    points: list[Point] = field(default_factory=list)
    journal: list[tuple[int, str]] = field(default_factory=list)
    time: int | None = None
    """The scheduled time of the poll, if the clock was trusted."""

    def __bool__(self) -> bool:
        return any((self.records, self.fills, self.unsettled, self.points, self.journal))

    def apply(self, store: Store) -> None:
        with store.transaction():
            if self.time is not None:
                intervals.record(store, self.time, self.interval)
            readings.add(store, self.records)
            readings.add(store, self.wanted_fills(store))
            for entry in self.unsettled:
                unsettled.add(store, *entry)
            derived.put(store, self.points)
            journal.add(store, self.journal)

    def wanted_fills(self, store: Store) -> list[Record]:
        """The archive records that are new, and that cover a time with no live reading."""
        changes = intervals.history(store, self.interval) if self.fills else []
        return [fill for fill in self.fills if _fills_a_gap(store, fill, changes)]

    def to_json(self) -> str:
        return json.dumps(
            {
                "interval": self.interval,
                "records": [readings.to_json(record) for record in self.records],
                "fills": [readings.to_json(record) for record in self.fills],
                "unsettled": [
                    (*when, readings.to_json(record)) for *when, record in self.unsettled
                ],
                "points": self.points,
                "journal": self.journal,
                "time": self.time,
            }
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        parts = json.loads(text)
        return cls(
            parts["interval"],
            [readings.from_json(record) for record in parts["records"]],
            [readings.from_json(record) for record in parts["fills"]],
            [(boot, uptime, readings.from_json(text)) for boot, uptime, text in parts["unsettled"]],
            [Point(*point) for point in parts["points"]],
            [(time, text) for time, text in parts["journal"]],
            parts.get("time"),
        )


def _fills_a_gap(store: Store, fill: Record, changes: intervals.History) -> bool:
    start, end = fill.time - max(fill.period, 1) + 1, fill.time + 1
    stored = readings.between(store, start, end, fill.device)
    if any(record.time == fill.time and record.period == fill.period for record in stored):
        return False
    return not {record.time for record in stored}.issuperset(
        intervals.poll_times(changes, start, end)
    )
