"""Which readings are fitted, and which are kept back for the score."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from model.values import Values
from validation.wall_clock import local_dates

Method = Literal["alternate", "halves"]


@dataclass(frozen=True)
class Split:
    """The local days that are fitted and scored. With `halves`, scoring starts at `cut`."""

    method: Method
    fit_days: tuple[date, ...]
    score_days: tuple[date, ...]
    cut: float | None = None  # Unix seconds

    def scored(self, seconds: Values, timezone: str) -> NDArray[np.bool]:
        if self.cut is not None:
            return seconds >= self.cut
        return np.isin(local_dates(seconds, timezone), np.array(self.score_days, "datetime64[D]"))


def split_readings(
    daylight: Values, timezone: str, method: Method, moves: Collection[date] = ()
) -> Split:
    """Keep back every third day, or the later half of the `daylight` times (Unix seconds).

    A single day is always halved. The days on which a mirror `moves` tell the most about it, so
    they are fitted.
    """
    dates = local_dates(daylight, timezone)
    days: list[date] = np.unique(dates).tolist()
    if method == "halves" or len(days) == 1:
        cut = float(np.sort(daylight)[len(daylight) // 2])
        first, second = (
            np.unique(dates[half]).tolist() for half in (daylight < cut, daylight >= cut)
        )
        return Split("halves", tuple(first), tuple(second), cut)
    plain = [day for day in days if day not in moves] or days
    kept_back = plain[1::3] or plain
    return Split("alternate", tuple(day for day in days if day not in kept_back), tuple(kept_back))


def spread_out(days: Sequence[date], most: int) -> list[date]:
    """At most that many of the days, at even steps from the first to the last."""
    places = np.linspace(0, len(days) - 1, min(most, len(days))).round().astype(int)
    return [days[place] for place in places]
