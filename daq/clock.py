"""Decides whether the station's clock can be trusted.

The wall clock can be stepped, but the uptime cannot. Their difference, the *offset*, is the time
of the boot, and changes only at a step. So an offset that was seen while the clock was
synchronised gives the true time of any uptime in the same boot.
"""

import ctypes
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from drivers.contract import Clock

STEP = 2.0
"""Seconds by which the clock must jump to count as stepped."""

_UNSYNCHRONISED_ERROR = 16_000_000
"""The kernel's maximum error, in microseconds, after a boot or a step: see adjtimex(2)."""
_SYSTEMD = Path("/run/systemd/system")


class ShiftedClock:
    """Reads `start` when the system's monotonic clock reads `since`, and runs at `speed`."""

    def __init__(self, start: float, speed: float = 1.0, since: float | None = None) -> None:
        self._start = start
        self._speed = speed
        self._since = time.monotonic() if since is None else since

    def time(self) -> float:
        return self._start + self.monotonic()

    def monotonic(self) -> float:
        return (time.monotonic() - self._since) * self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self._speed)


def offset(clock: Clock) -> float:
    """Clock time minus uptime, in seconds. It changes only when the clock is stepped."""
    for _ in range(10):  # a pause of this process between the two clocks would look like a step
        before, now, after = clock.monotonic(), clock.time(), clock.monotonic()
        if after - before < 0.05:
            break
    return now - after


def boot_id() -> str:
    """Identifies this boot. Uptimes can be compared only within one boot."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return uuid.uuid4().hex


class _Timex(ctypes.Structure):
    """The start of Linux's `struct timex`, with room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_char * 512),
    )


_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


def system_is_synchronised() -> bool:
    """Whether a time service has set the clock since the last step, as `timedatectl` tests it.

    The kernel's own "synchronised" flag is not used, since chrony sets it only with `rtcsync`.
    Nor is timesyncd's marker file, which stays after the clock is stepped by hand.
    """
    timex = _Timex()  # with `modes` zero, the call only reads
    if _adjtimex is None or _adjtimex(ctypes.byref(timex)) < 0:
        return False
    return bool(timex.maxerror < _UNSYNCHRONISED_ERROR)


def synchronisation(setting: Literal["auto", "ntp", "trusted"]) -> Callable[[], bool]:
    """The test that `station.clock` asks for.

    Without systemd, as in a container, the clock belongs to the host, and "auto" trusts it.
    """
    if setting == "trusted" or (setting == "auto" and not _SYSTEMD.exists()):
        return lambda: True
    return system_is_synchronised


class Timekeeper:
    """A clock that was synchronised stays trusted, even without a network, until it is stepped."""

    def __init__(self, clock: Clock, is_synchronised: Callable[[], bool], boot: str) -> None:
        self.clock = clock
        self.boot = boot
        self._is_synchronised = is_synchronised
        self._trusted_offset: float | None = None

    def boot_time(self) -> float | None:
        """The true time at uptime 0, in Unix seconds. None while the clock is not trusted."""
        # The offset is read on both sides of the test, since a step may come at any moment.
        before, synchronised, after = (
            offset(self.clock),
            self._is_synchronised(),
            offset(self.clock),
        )
        if synchronised and abs(after - before) < STEP:
            self._trusted_offset = after
        trusted = self._trusted_offset
        return after if trusted is not None and abs(after - trusted) < STEP else None

    def is_trusted(self) -> bool:
        return self.boot_time() is not None

    def saved_state(self) -> dict[str, object]:
        trusted = self.is_trusted()
        return {"boot": self.boot, "offset": self._trusted_offset, "settled": trusted}

    def restore(self, state: dict[str, object] | None) -> None:
        """Keep the trust over a restart of the service within one boot."""
        if state and state["boot"] == self.boot and isinstance(state["offset"], float):
            self._trusted_offset = state["offset"]
