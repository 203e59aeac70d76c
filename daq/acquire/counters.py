"""Turns a device's energy counter into a total that never falls and never invents energy.

Real counters dip, spike, wrap, read zero, and restart when an inverter is replaced. So two things
are followed. The *allowance* is the energy that the measured power supports and that has not been
logged yet. The *baseline* is the count up to which energy has been logged.

A count that lies above the baseline by no more than the allowance is logged at once. Any other is
held. If the next counts agree with it, it becomes the new baseline, and the jump is not logged. The
old baseline is remembered, so a counter that returns to it is not counted twice. Whatever the
counter does, each Wh that is logged is taken from the allowance.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

CONFIRMATIONS = 3
"""Polls in a row that must agree before a fall or a jump becomes the new baseline."""
MARGIN = 1.1
"""Ratio of allowance to measured energy. It covers the errors of the meter and of sampling."""
COARSEST_STEP = 1000.0
"""Wh. Some counters, such as Solis's, rise only in steps of this size."""
HIGHEST_POWER = 2.5
"""Times the rating. Power above this is a bad reading, and counts only as this much."""

_HOUR, _DAY = 3600, 86400
_CONTINUOUS = 300
"""Seconds between two readings up to which their power stands for the time between them."""
_ERRATIC_POLLS = 10
_OPPOSITE_COUNTERS = ("energy_imported", "energy_reverse")

_ERRATIC = "the energy counter jumps about, so no energy is logged; check its register and scale"
_STALLED = "the energy counter does not rise although there is power, so no energy is logged"
_TOO_FAST = (
    "the energy counter rises faster than the power supports, so only part of it is logged; "
    "check the scale of both, and the array's rating"
)


@dataclass(frozen=True)
class Generator:
    """What is known of the plant behind a counter."""

    rating: float = 0.0
    """W, or 0 if no array uses the device."""
    interval: int = 60
    """Seconds that are normal between two readings."""
    daylight: Callable[[int, int], float] = lambda start, end: end - start
    """Gives the seconds of daylight between two Unix times."""


_UNKNOWN = Generator()


@dataclass
class Counter:
    """The state of one device's counter, which is saved with every poll. Energy is in Wh."""

    logged: float = 0.0
    reported: int = 0
    """When `logged` was last written to the store."""
    daily: bool = True
    """Whether `energy_today` is followed, because the device gives no `energy_total`."""
    count: float | None = None
    """The baseline."""
    former: float | None = None
    """The baseline before the last jump, plus what has been logged since."""
    serial: str | None = None
    since: int = 0
    """The time of the last reading."""
    power: float | None = None
    """W, at the last reading, after limiting."""
    recent: tuple[float, float] = (0.0, 0.0)
    """W, at the last two readings, as sent."""
    peak_power: float = 0.0
    """W. The highest power that has lasted three readings."""
    allowance: float = 0.0
    uncounted: float = 0.0
    """Energy that the power has shown since the counter last rose."""
    opposite: float | None = None
    """A meter's count for the other direction."""
    held: int = 0
    """Counts in a row that did not follow the baseline."""
    run: tuple[float, float, int] | None = None
    """The held counts that agree with each other: the first, the latest, and how many."""
    discarded: float = 0.0
    """Small rises that the power did not support."""
    too_fast_until: int = 0

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Self:
        """Earlier releases saved some other fields, which are ignored."""
        return cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})

    @property
    def warning(self) -> str | None:
        """Why energy is not being logged in full. The wording is constant while the cause lasts."""
        if self.held >= _ERRATIC_POLLS:
            return _ERRATIC
        if self._is_stalled:
            return _STALLED
        return _TOO_FAST if self.since < self.too_fast_until else None

    def follow(
        self,
        values: Mapping[str, float],
        time: int,
        serial: str | None,
        generator: Generator = _UNKNOWN,
    ) -> str | None:
        """Take a reading made at a Unix time. Return a message if the baseline has jumped."""
        self._integrate_power(values, time, generator)
        if (count := self._choose_count(values)) is None:
            return None
        replaced = None not in (serial, self.serial) and serial != self.serial
        self.serial = serial or self.serial
        if self.count is None or replaced:
            self.count, self.former, self.held, self.run = count, None, 0, None
            self.allowance = self.uncounted = 0.0
            message = f"now has serial number {serial}; its energy counter starts at {count:.0f} Wh"
            return message if replaced else None
        baselines = [each for each in (self.count, self.former) if each is not None]
        if possible := [each for each in baselines if self._is_supported(count - each)]:
            self._accept(count, max(possible))
            return None
        return self._hold(count, self.count)

    @property
    def _is_stalled(self) -> bool:
        return self.uncounted > max(3 * COARSEST_STEP, self.peak_power)  # an hour at full power

    def _choose_count(self, values: Mapping[str, float]) -> float | None:
        """The lifetime total if there is one. Zero is not a lifetime total."""
        total, today = values.get("energy_total", 0), values.get("energy_today", -1)
        if self.daily and total > 0:
            self.daily, self.count = False, None
        elif not self.daily and total <= 0 <= today and self._is_stalled:
            self.daily, self.count = True, None
        if self.daily:
            return today if today >= 0 else None
        return total if total > 0 else None

    def _integrate_power(self, values: Mapping[str, float], time: int, plant: Generator) -> None:
        """Add the energy that can have been made since the last reading to the allowance."""
        signed = values.get("p_ac", values.get("p_dc"))
        start, before = self.since, self.power
        # The sign is ignored because meters differ in which direction they call positive.
        power = None if signed is None else self._limited(abs(signed), plant.rating)
        self.since, self.power = time, power
        if self.count is None or time <= start:
            return
        seconds, higher = time - start, max(before or 0.0, power or 0.0)
        energy = higher * seconds / _HOUR
        is_known = before is not None and power is not None
        if is_known and seconds <= max(_CONTINUOUS, 1.5 * plant.interval):
            self.uncounted += energy if signed and signed > 0 else 0.0
        elif not (is_known and higher == 0 and seconds <= 2 * _HOUR):
            # Nothing was measured, so allow full power for as long as the sun was up.
            full_power = max(self.peak_power, plant.rating)
            energy = max(energy, full_power * plant.daylight(start, time) / _HOUR)
        self.allowance += MARGIN * energy
        opposite = next((values[name] for name in _OPPOSITE_COUNTERS if name in values), None)
        if opposite != self.opposite:  # the meter counts this power in the other direction
            self.opposite, self.uncounted = opposite, 0.0

    def _limited(self, power: float, rating: float) -> float:
        """Limit a power spike, which would otherwise let any jump of the counter pass."""
        previous, lasting = self.recent[1], min(power, *self.recent)
        self.recent = (previous, power)
        self.peak_power = max(self.peak_power, lasting)
        if rating:
            self.peak_power = min(self.peak_power, HIGHEST_POWER * rating)
        return min(power, HIGHEST_POWER * (rating or self.peak_power or previous))

    def _is_supported(self, rise: float) -> bool:
        """A counter may lead the power by its resolution, and by two minutes of sampling error."""
        return 0 <= rise <= self.allowance + 10 + (self.power or 0.0) * 120 / _HOUR

    def _accept(self, count: float, baseline: float) -> None:
        if baseline != self.count:  # the counter has returned from its jump
            self.former, self.discarded = None, 0.0
        # What the allowance does not cover yet stays above the baseline, for the next reading.
        rise = self._log(count - baseline)
        self.count = min(baseline + rise, count)
        self.discarded = max(self.discarded - 0.02 * rise, 0.0)  # 2 % is not worth a warning
        # Unused allowance expires, or it would add up until it covers a false jump.
        if rise:
            self.allowance = min(self.allowance, (self.power or 0.0) * 600 / _HOUR)
        else:
            self.allowance = min(self.allowance, MARGIN * self.uncounted + COARSEST_STEP)

    def _hold(self, count: float, baseline: float) -> str | None:
        first, latest, length = self.run or (count, count, 0)
        if count < latest or not self._is_supported(count - first):
            first, length = count, 0
        self.held, self.run = self.held + 1, (first, count, length + 1)
        if length + 1 < CONFIRMATIONS:
            return None
        self.count, self.former = count, baseline
        rise = count - baseline
        if 0 < rise <= self.allowance + COARSEST_STEP:  # a coarse step, begun before we looked
            self.discarded += rise - self._log(rise)
            if self.discarded > COARSEST_STEP:
                self.discarded, self.too_fast_until = 0.0, self.since + _DAY
            return None
        if self.daily and self._is_supported(count):  # a new day, so all that it shows is new
            self._log(count)
            return None
        self._log(count - first)
        return f"energy counter went from {baseline:.0f} to {count:.0f} Wh and stayed there"

    def _log(self, rise: float) -> float:
        """Log as much of a rise as the allowance covers, and return that amount."""
        rise = min(rise, self.allowance)
        self.logged = round(self.logged + rise, 6)
        self.allowance -= rise
        self.held, self.run = 0, None
        if rise:
            self.uncounted = 0.0
        if self.former is not None:
            self.former += rise
        return rise
