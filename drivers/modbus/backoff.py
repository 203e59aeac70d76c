"""When to try again what a device has refused."""

import math

_LONGEST_WAIT = 3600.0


class Backoff:
    """The first try is at the next poll. Each further wait is twice as long, up to an hour.

    So a short refusal has no lasting effect, and a permanent one costs few requests.
    """

    def __init__(self, interval: float) -> None:
        self._first_wait = interval / 10
        self._interval = interval
        self.reset()

    def reset(self) -> None:
        """Nothing is refused any more."""
        self.due = math.inf
        self._wait = self._first_wait

    def postpone(self, now: float) -> None:
        """Something was refused at this time, in seconds."""
        self.due = now + self._wait
        self._wait = min(2 * max(self._wait, self._interval), _LONGEST_WAIT)
