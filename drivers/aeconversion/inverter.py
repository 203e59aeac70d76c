"""What the two protocols share: the plausibility check, and the simulated inverter."""

import math
from collections.abc import Mapping

from drivers.contract import Clock, Device, DeviceFault, Mark, Source
from drivers.simulation.counters import DailyCounter

SILENT = (
    "the inverter is off without sun; by day, check the unit number, "
    "the gateway's power and the RS485 wiring"
)
GARBLED = "check the RS485 wiring, and that no two inverters have the same unit number"

_MAX_WATTS = 2000
_MIN_GRID_VOLTS = 50
_MARGIN, _TOLERANCE_WATTS = 1.25, 15


def plausibility(values: Mapping[str, float]) -> tuple[Mark, ...]:
    """A good checksum can come with values that contradict each other."""
    p_ac = values["p_ac"]
    wrong = abs(p_ac) > _MAX_WATTS
    if "p_dc" in values:
        p_dc = values["p_dc"]
        wrong = (
            wrong
            or p_dc > _MARGIN * values["v_dc"] * values["i_dc"] + _TOLERANCE_WATTS
            or p_ac > _MARGIN * p_dc + _TOLERANCE_WATTS
            or (p_ac > _TOLERANCE_WATTS and values["v_ac"] < _MIN_GRID_VOLTS)
        )
    return ("implausible",) if wrong else ()


class SimulatedInverter:
    """Neither protocol can say "missing", so typical values replace those that the source lacks."""

    def __init__(self, source: Source, device: Device, clock: Clock) -> None:
        assert device.unit is not None
        self._unit = device.unit
        self._source = source
        self._clock = clock
        self._input = b""
        self._energy = DailyCounter(
            lambda time: max(self._measured(time).get("p_ac", 0), 0) * device.interval / 3600,
            device,
            clock.time(),
        )
        self._energy_at_reset = 0.0

    def upset(self, fault: DeviceFault) -> bool:
        if fault != "counter_reset" or (values := self._values()) is None:
            return False
        self._energy_at_reset += values["energy_today"]
        return True

    def _measured(self, time: float) -> dict[str, float]:
        values = self._source(time) or {}
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def _values(self) -> dict[str, float] | None:
        now = self._clock.time()
        values = self._measured(now)
        if "p_ac" not in values:
            return None
        if "energy_today" not in values:
            self._energy.advance(now)
            values["energy_today"] = self._energy.today
        if values["energy_today"] < self._energy_at_reset:  # a new day
            self._energy_at_reset = 0.0
        values["energy_today"] -= self._energy_at_reset
        values = {"status": 0, "v_dc": 30, "v_ac": 230, "temp_inverter": 50} | values
        values.setdefault("p_dc", values["p_ac"] / 0.95)
        values.setdefault("i_dc", values["p_dc"] / max(values["v_dc"], 1))
        values.setdefault("i_ac", values["p_ac"] / max(values["v_ac"], 1))
        return values
