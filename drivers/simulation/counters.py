"""Counters for simulated devices whose source gives only rates."""

from collections.abc import Callable
from datetime import date, datetime
from zoneinfo import ZoneInfo

from drivers.contract import Device


class DailyCounter:
    """Adds `amount(time)` at the end of each polling interval, however often it is read."""

    def __init__(self, amount: Callable[[float], float], device: Device, start: float) -> None:
        self._amount = amount
        self._step = device.interval
        self._zone = ZoneInfo(device.timezone)
        self._day = self._date(start)
        midnight = datetime.combine(self._day, datetime.min.time(), self._zone).timestamp()
        self._counted_to = midnight // self._step * self._step
        self.today = 0.0
        self.total = 0.0

    def advance(self, now: float) -> None:
        while self._counted_to + self._step <= now:
            self._counted_to += self._step
            amount = self._amount(self._counted_to)
            self.total += amount
            self.today += amount
            if (day := self._date(self._counted_to)) != self._day:
                self._day, self.today = day, 0.0

    def _date(self, time: float) -> date:
        return datetime.fromtimestamp(time, self._zone).date()
