"""True times for archive records, which carry only the console's wall time.

An *offset* is a stamp minus the Unix time that it stands for. Two are known: the console's now,
and the one that it had at the last download. Records that follow each other at the archive
interval form a *run* and share an offset. Walking back from now, each break between runs is a
change of daylight dst_shift, a setting of the clock, or a time when the console was off. Records
whose offset cannot be determined get no time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from zoneinfo import ZoneInfo

from drivers.davis.protocol import wall_time

_HOUR = 3600


def zone_offset(stamp: float, zone: ZoneInfo, fold: int = 0) -> int:
    offset = wall_time(stamp).replace(tzinfo=zone, fold=fold).utcoffset()
    assert offset is not None
    return int(offset.total_seconds())


def is_repeated(stamp: float, zone: ZoneInfo) -> bool:
    """Whether the zone's clocks show this time twice, counting both ends of the repeated hour."""
    return any(zone_offset(at, zone) > zone_offset(at, zone, fold=1) for at in (stamp, stamp - 1))


@dataclass(frozen=True)
class Dating:
    zone: ZoneInfo
    period: int
    now: int
    """The console's stamp at this moment."""
    offset: int
    first_offset: int | None
    """The offset of the first record, if an earlier download determined it."""

    def offsets(self, stamps: Sequence[int]) -> list[int | None]:
        """The offset of each record, oldest first."""
        if not stamps:
            return []
        # The record still to come joins the newest run to the console's present offset.
        upcoming = (self.now // self.period + 1) * self.period
        if abs(upcoming - stamps[-1] - self.period) <= self.period < _HOUR:
            upcoming = stamps[-1] + self.period  # one was logged while we asked
        runs = [[stamps[0]]]
        for older, newer in pairwise([*stamps, upcoming]):
            if newer - older == self.period:
                runs[-1].append(newer)
            else:
                runs.append([newer])

        offsets: list[int | None] = [self.offset]
        for later, earlier in pairwise(reversed(runs)):
            known = offsets[-1]
            offsets.append(None if known is None else self._before(earlier[-1], later[0], known))
        offsets.reverse()
        if self.first_offset is not None and not self._is_first(offsets[0]):
            # The clock changed and no break shows where. Only the two ends are certain.
            unknown = [None] * (len(runs) - 2)
            offsets = [self.first_offset, *unknown, self.offset] if len(runs) > 1 else [None]
        return [offset for offset, run in zip(offsets, runs, strict=True) for _ in run][:-1]

    def _is_first(self, offset: int | None) -> bool:
        """Whether this is the first record's offset, give or take drift."""
        if offset is None or self.first_offset is None:
            return False
        return abs(offset - self.first_offset) <= max(120, min(self.period // 2, 900))

    def _before(self, older: int, newer: int, offset: int) -> int | None:
        """The offset before a break, from the stamps on its two sides and the offset after it."""
        jump = newer - older - self.period
        dst_shift = zone_offset(newer + 3 * _HOUR, self.zone) - zone_offset(
            older - 3 * _HOUR, self.zone
        )
        if dst_shift and jump == dst_shift:
            return offset - dst_shift
        if self.first_offset is not None:
            if self._is_first(offset):
                return offset
            if abs(offset - jump - self.first_offset) <= self.period + 60:
                return self.first_offset
            return offset - dst_shift if self._is_first(offset - dst_shift) else offset
        if jump < 0 or jump == _HOUR:
            return None  # someone set the clock
        keeps_zone_time = abs(offset - zone_offset(newer, self.zone, fold=1)) < _HOUR / 2
        spanned = zone_offset(newer, self.zone, fold=1) - zone_offset(older, self.zone)
        return offset - spanned if keeps_zone_time else offset
