"""Notices a battery behind an inverter that does not report having one.

Modules give no power at night, and an inverter cannot put out more than it takes in. Readings that
break either rule show a battery. From then on, the values that include it are marked.
"""

from dataclasses import dataclass, replace

from drivers.battery import mark_battery
from drivers.contract import Reading
from drivers.plausibility import usable

NIGHT = -3.0
"""Solar elevation, in degrees, below which an array gives no power."""
POLLS = 5
"""Readings in a row that must show a battery. Fewer can come from a passing cloud."""
REMEMBERED = 30 * 86400
"""Seconds after the last sign of a battery for which values are still marked."""

_LEAST_WATTS, _LEAST_SHARE = 50.0, 0.02
_AC_TO_DC = 1.25
_WARNING = (
    "it gives AC power at night or without DC power, so it seems to have a battery, and its AC "
    "values are not scored as the array's; set battery = true to confirm this, or false to deny it"
)


@dataclass
class BatteryDetector:
    run: int = 0
    """Readings in a row that showed a battery, each with a different power."""
    last_power: float | None = None
    seen: int | None = None
    """When a battery last showed, as a Unix time."""
    in_dc: bool = False
    """Whether the DC values include the battery too, as on a SolarEdge."""

    def mark(self, reading: Reading, time: int, *, night: bool, rating: float) -> Reading:
        """Return the reading, marked if a battery has shown. `rating` is the array's, in W."""
        values = usable(reading.values, reading.marks)
        p_ac, p_dc = values.get("p_ac", 0.0), values.get("p_dc")
        least = max(_LEAST_WATTS, _LEAST_SHARE * rating)
        without_dc = p_dc is not None and p_ac > _AC_TO_DC * p_dc + least
        if not (without_dc or (night and p_ac > least)):
            self.run = 0
        elif p_ac != self.last_power:  # a frozen value is a fault, not a battery
            self.run += 1
        self.last_power = p_ac
        if self.run >= POLLS:
            self.seen = time
            self.in_dc = self.in_dc or (night and (p_dc or 0.0) > least)
        if self.seen is None or time - self.seen > REMEMBERED:
            self.seen, self.in_dc = None, False
            return reading
        marked = mark_battery(reading, dc=self.in_dc)
        if any(mark.startswith("battery:") for mark in reading.marks):  # the driver knows already
            return marked
        return replace(marked, warnings=(*marked.warnings, _WARNING))
