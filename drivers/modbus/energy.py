"""Gives a simulated device the energy counters that its source lacks."""

import math

from drivers.contract import Clock, Device, Source
from drivers.simulation.counters import DailyCounter

_FIRST_TOTAL = 1_000_000.0
"""Wh. The total does not start at zero, because zero means "no value"."""


class CountingSource:
    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        self._source = source
        self._clock = clock
        self._hours = device.interval / 3600
        self._counter = DailyCounter(self._energy, device, clock.time())
        self._total_at_reset = 0.0

    def measure(self, now: float) -> dict[str, float] | None:
        """The source's finite values, with `energy_total` and `energy_today` if it has power."""
        if (measured := self._source(now)) is None:
            return None
        values = {name: value for name, value in measured.items() if math.isfinite(value)}
        if "p_ac" in values:
            self._counter.advance(now)
            values.setdefault("energy_total", _FIRST_TOTAL + self._counter.total)
            values.setdefault("energy_today", self._counter.today)
        if "energy_total" in values:
            values["energy_total"] = max(values["energy_total"] - self._total_at_reset, 0.0)
        return values

    def reset_counter(self) -> bool:
        """Start the lifetime total again from zero, if there is one."""
        total = (self.measure(self._clock.time()) or {}).get("energy_total")
        self._total_at_reset += total or 0.0
        return total is not None

    def _energy(self, time: float) -> float:
        power = (self._source(time) or {}).get("p_ac", 0.0)
        return power * self._hours if 0 < power < math.inf else 0.0
