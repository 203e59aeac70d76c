"""The schedule of a campaign: which days are treated, and at which mirror tilt.

Days are taken in consecutive pairs, and a seeded coin decides which day of each pair is treated.
Every pair then has both states under nearly the same sun, and no regular pattern in the weather
or in the working week can line up with the treatment (a randomised block design).
The web page imports this module, so it must not import NumPy or pandas.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import cycle


@dataclass(frozen=True)
class PlannedDay:
    day: date
    on: bool
    tilt: float | None = None
    """Degrees above horizontal, for a treated day of an array with a mirror."""

    @property
    def text(self) -> str:
        return _state(self.on, self.tilt)


@dataclass(frozen=True)
class Difference:
    """A day on which the event log differs from the plan."""

    array: str
    planned: PlannedDay
    logged_on: bool | None
    """None if nothing is logged for the array."""
    logged_tilt: float | None

    @property
    def text(self) -> str:
        logged = "nothing" if self.logged_on is None else _state(self.logged_on, self.logged_tilt)
        return (
            f"On {self.planned.day} the plan for {self.array} says {self.planned.text},"
            f" but the log says {logged}."
        )


def _state(on: bool, tilt: float | None) -> str:
    if not on:
        return "off"
    return "on" if tilt is None else f"on at {tilt:g}°"


def treated_days(days: int, seed: int) -> list[bool]:
    """Whether each day is treated. A longer campaign with the same seed starts the same way."""
    coin = random.Random(seed)
    firsts = [coin.random() < 0.5 for _ in range(0, days, 2)]
    return [on for first in firsts for on in (first, not first)][:days]


def schedule(start: date, days: int, seed: int, tilts: Sequence[float] = ()) -> list[PlannedDay]:
    """The campaign from `start`. The treated days take the `tilts` (degrees) in turn."""
    turns = cycle(tilts or [None])
    return [
        PlannedDay(start + timedelta(number), on, next(turns) if on else None)
        for number, on in enumerate(treated_days(days, seed))
    ]
