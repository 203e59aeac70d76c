"""Readings that carry the device's own timestamp, and are repeated until it has a new one."""

import math
from dataclasses import replace

from drivers.contract import NoReplyError, Reading

STALE_AFTER = 1200
"""Seconds without a new report after which a device counts as silent."""
CLOCK_TOLERANCE = 300
"""Seconds by which a device's clock may be off before its readings are marked."""
LONGEST_PERIOD = 86400
POSSIBLE_TIMES = range(10**9, 2**32)
"""Unix seconds, from 2001 to 2106. This leaves out an unset clock, and milliseconds."""


def number(value: object) -> float | None:
    """A JSON value as a finite number, or None."""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return None


class Reports:
    """Removes the repeats from one device's reports. `silence` is the error when they stop."""

    def __init__(self, silence: str) -> None:
        self._silence = silence
        self._newest = self._last_report = -math.inf

    def take(self, report: Reading | None, now: float) -> Reading | None:
        """The report if it is new, None while the last is recent, and then `NoReplyError`."""
        if report and report.time is not None and self._is_new(report.time, now):
            self._newest, self._last_report = report.time, min(report.time, now)
            if now - report.time > STALE_AFTER:
                return replace(report, marks=(*report.marks, "stale"))
            if report.time - now > CLOCK_TOLERANCE and "implausible" not in report.marks:
                return replace(report, marks=(*report.marks, "implausible"))
            return report
        if abs(now - self._last_report) > STALE_AFTER:
            raise NoReplyError(self._silence)
        return None

    def _is_new(self, time: float, now: float) -> bool:
        # One report from the future must not block all later ones.
        was_early = self._newest - now > CLOCK_TOLERANCE
        return time > self._newest or (was_early and time != self._newest)
