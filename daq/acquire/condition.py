"""The state of each device, kept between polls so that a change is logged only once."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from drivers.addresses import is_serial
from drivers.contract import DeviceError, LinkError, Reading
from drivers.plausibility import usable

DAYLIGHT = 5.0
"""Solar elevation, in degrees, above which an inverter should be awake."""
FULL_DAYLIGHT = 10.0
"""Solar elevation, in degrees, above which even a slow inverter has started."""
MISSES = 3
"""Failed polls in a row after which a working device changes its state."""
NOT_MEASURING = "not_measuring"
HEALTHY = ("ok", "asleep")

_DAY = 86400
_NOT_STATES = ("throttled", "implausible")
_NONZERO_BY_DAY = ("p_", "v_", "frequency", "energy_total", "ghi", "dhi", "poa_global", "pressure")
"""Beginnings of names. Other values, such as wind speed and rain, can be zero at any time."""


def measures(values: Mapping[str, float], marks: Collection[str]) -> bool:
    """Whether a reading taken in daylight holds a measurement: a usable value, not only zeros."""
    found = usable(values, marks)
    found.pop("status", None)
    if any(found.values()):
        return True
    return bool(found) and not any(name.startswith(_NONZERO_BY_DAY) for name in found)


def state_of(reading: Reading, daylight: bool) -> tuple[str, str]:
    """The state that one reading shows, and an explanation for the operator if it needs one."""
    for mark in reading.marks:
        if ":" not in mark and mark not in _NOT_STATES:
            return mark, ""
    zeros = usable(reading.values, reading.marks)
    # Irradiance and DC power are zero at night, but the grid's voltage is not.
    if measures(reading.values, reading.marks) or (zeros and not daylight and "v_ac" not in zeros):
        return "ok", ""
    cause = "every value is zero" if zeros else "; ".join(reading.warnings)
    return NOT_MEASURING, (
        f"it answers but gives no measurement{f' ({cause})' if cause else ''}; "
        "check its sensors, its unit number, and that the driver or profile is right for it"
    )


@dataclass
class Condition:
    """Each method that takes a poll's outcome returns a message if the state has changed."""

    state: str = "unknown"
    detail: str = ""
    misses: int = 0
    """Polls in a row without an answer."""
    empty: int = 0
    """Answers in a row without a measurement."""
    last_answer: int | None = None
    last_measured: int | None = None
    warnings: list[str] = field(default_factory=list)

    def answered(
        self, reading: Reading | None, slot: int, *, daylight: bool, may_sleep: bool
    ) -> str | None:
        self.misses, self.last_answer = 0, slot
        if reading is None:  # the device has no new report, so its last one still holds
            was_away = self.state in ("unknown", "silent", "unreachable")
            return self._become("ok", "") if was_away else None
        if measures(reading.values, reading.marks):
            self.last_measured = slot
        # Zeros at night are normal, but they do not show that a device has recovered.
        state, detail = state_of(reading, daylight or self.state == NOT_MEASURING)
        self.empty = self.empty + 1 if state == NOT_MEASURING else 0
        if state == NOT_MEASURING and self.state != NOT_MEASURING:
            if may_sleep and self.last_measured and slot - self.last_measured < _DAY:
                return self._become("asleep", "")
            if self.empty < MISSES and self.state in HEALTHY:
                return None
        return self._become(state, detail)

    def missed(self, error: DeviceError, address: str, *, may_sleep: bool) -> str | None:
        self.misses += 1
        if self.misses < MISSES and self.state != "unknown":
            return None
        # An inverter that switches off closes its network port. A serial adapter stays present.
        if may_sleep and not (isinstance(error, LinkError) and is_serial(address)):
            return self._become("asleep", "")
        return self._become("unreachable" if isinstance(error, LinkError) else "silent", str(error))

    def _become(self, state: str, detail: str) -> str | None:
        changed = state != self.state
        self.state, self.detail = state, detail
        return f"{state}: {detail}".removesuffix(": ") if changed else None
