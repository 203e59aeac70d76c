"""The clock and the ring buffer of archive records in a simulated console."""

import math
from collections.abc import Mapping
from datetime import datetime, tzinfo
from statistics import fmean
from zoneinfo import ZoneInfo

from drivers.contract import Device, Source
from drivers.davis import fields, protocol
from drivers.davis.protocol import CAPACITY, RECORDS_PER_PAGE

_MEANS = ("ghi", "temp_air", "wind_speed", "uv_index")


class SimulatedLogger:
    """Starts with as much of the source's past as the buffer holds. Records are made on demand."""

    def __init__(self, source: Source, device: Device) -> None:
        self.minutes = 1
        self.zone: tzinfo = ZoneInfo(device.timezone)
        self.clock_error = 0.0
        self.slots = [protocol.UNUSED] * CAPACITY
        self.next_slot = 0
        self._source = source
        self._step = device.interval
        self._logged_to = -math.inf

    def stamp(self, time: float) -> float:
        shown = time + self.clock_error
        offset = datetime.fromtimestamp(shown, self.zone).utcoffset()
        assert offset is not None
        return shown + offset.total_seconds()

    def set_clock(self, now: float, error: float) -> None:
        self.log(now)
        self.clock_error = error

    def log(self, now: float) -> None:
        """Write every record that has fallen due."""
        period = 60 * self.minutes
        time = max(self._logged_to, now - CAPACITY * period)
        while (time := time + period - self.stamp(time) % period) <= now:
            time = round(time, 3)
            if (values := self._summarise(time, period)) is not None:
                record = bytearray(
                    protocol.encode_stamp(round(self.stamp(time))) + protocol.UNUSED[4:]
                )
                record[42] = 0
                # Fields that we do not simulate, and whose dashed value is not all ones.
                record[6:10], record[12:14] = b"\x00\x80\xff\x7f", bytes(2)
                record[18:22], record[29:32] = b"\x00\x00\xff\x7f", b"\x00\xff\x7f"
                fields.encode(fields.RECORD_B, values, record)
                self.slots[self.next_slot] = bytes(record)
                self.next_slot = (self.next_slot + 1) % CAPACITY
        self._logged_to = max(self._logged_to, now)

    def pages_after(self, date_and_time: bytes) -> tuple[list[bytes], int]:
        """The pages that DMPAFT sends, and the first new slot in the first of them."""
        ring = range(self.next_slot, self.next_slot + CAPACITY)
        used = [at for at in ring if self.slots[at % CAPACITY] != protocol.UNUSED]
        stamps = [self.slots[at % CAPACITY][:4] for at in used]
        new = used[stamps.index(date_and_time) + 1 :] if date_and_time in stamps else used
        if not new:
            return [], 0
        first_page, first_slot = divmod(new[0], RECORDS_PER_PAGE)
        pages = []
        for sequence, page in enumerate(range(first_page, new[-1] // RECORDS_PER_PAGE + 1)):
            records = self.slots[page * RECORDS_PER_PAGE % CAPACITY :][:RECORDS_PER_PAGE]
            pages.append(protocol.with_crc(bytes([sequence % 256]) + b"".join(records) + bytes(4)))
        return pages, first_slot

    def _summarise(self, end: float, period: int) -> Mapping[str, float] | None:
        if (last := self._source(end)) is None:
            return None
        earlier = (self._source(end - ago) for ago in range(self._step, period, self._step))
        samples = [last, *filter(None, earlier)]
        values = dict(last)
        for name in values.keys() & _MEANS:
            values[name] = fmean(sample[name] for sample in samples if name in sample)
        if "rain" in values:
            values["rain"] = sum(sample.get("rain", 0) for sample in samples)
        return values
