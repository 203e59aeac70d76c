"""A simulated micro-inverter, which reports on its own schedule."""

import math
from statistics import fmean

from drivers.contract import Device, Reading, Source
from drivers.simulation.counters import DailyCounter

_LOOK_BACK = 86400


class SimulatedInverter:
    def __init__(self, source: Source, device: Device, start: float) -> None:
        self.serial = device.unit or 0
        self.peak = 0
        self._source = source
        self._step = device.interval
        self._energy = DailyCounter(
            lambda time: max(self._measured(time).get("p_ac", 0), 0) * self._step / 3600,
            device,
            start,
        )
        self._lost_energy = 0.0
        self._latest: Reading | None = None
        self._reported_to = -math.inf

    def report(self, now: float, period: int) -> Reading | None:
        """The latest report, however old."""
        due = int(now - (now - 67 * self.serial) % period)
        for end in range(due, int(max(self._reported_to, due - _LOOK_BACK)), -period):
            if report := self._summarise(end, period):
                self._latest = report
                self.peak = max(self.peak, round(report.values["p_ac"]))
                break
        self._reported_to = due
        return self._latest

    def reset_counter(self) -> bool:
        if self._latest:
            self._lost_energy += self._latest.values["energy_total"]
        return self._latest is not None

    def _measured(self, time: float) -> dict[str, float]:
        values = self._source(time) or {}
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def _summarise(self, end: int, period: int) -> Reading | None:
        """Power is a mean. The other values are the last ones, as in recorded replies."""
        slot = end // self._step * self._step
        if "p_ac" not in (values := self._measured(slot)):
            return None
        earlier = map(self._measured, range(slot - self._step, end - period, -self._step))
        values["p_ac"] = fmean(each["p_ac"] for each in (values, *earlier) if "p_ac" in each)
        self._energy.advance(end)
        values = {"energy_today": self._energy.today, "energy_total": self._energy.total} | values
        values["energy_total"] = max(values["energy_total"] - self._lost_energy, 0)
        return Reading(values, end, period)
