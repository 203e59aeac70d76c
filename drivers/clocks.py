"""The real clock, and a virtual clock for replays and tests."""

import time


class SystemClock:
    """The operating system's clock."""

    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Simulated Unix time. It advances only by `set` and `sleep`, and `monotonic` equals it."""

    def __init__(self, start: float) -> None:
        self._now = float(start)

    def set(self, unix_time: float) -> None:
        self._now = float(unix_time)

    def time(self) -> float:
        return self._now

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)
