"""Decides whether a file's dates have the day, the month or the year first.

The evidence is used in this order: the option, a day above 12, the change of date at midnight,
a pattern such as dd/MM/yyyy in the heading, and the hours of daylight. The pattern comes late
because a spreadsheet may rewrite the dates and leave the heading as it was.
"""

from collections.abc import Callable

import numpy as np

from daq.errors import InputError
from daq.files.job import Array, Job
from daq.files.tables.dates import ORDERS

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def choose(
    job: Job,
    days: Array,
    seconds: Array,
    example: Callable[[int], str],
    stated: str | None,
    by_daylight: Callable[[], int | None],
) -> int:
    """The index in `ORDERS` of the right order.

    `days` has one column for each order, `seconds` is the time of day, `example` describes a row
    for a message, and `stated` is the order that the heading or the format states.
    """
    valid = ~np.isnan(days)
    differ = np.flatnonzero(valid.any(axis=1) & (days[:, :1] != days).any(axis=1))
    if not len(differ):
        return 0
    only = [np.flatnonzero(valid[:, order] & ~valid[:, 1 - order]) for order in (0, 1)]
    given = job.options.date_order
    if given:
        order, reason = ORDERS.index(given), "as given"
        if order < 2 and len(only[1 - order]) and not len(only[order]):
            raise InputError(
                f"{example(only[1 - order][0])} cannot be {_WORDS[given]};"
                f" use --date-order {ORDERS[1 - order]}"
            )
    else:
        midnights = _midnight_steps(days, seconds)
        if midnights[2] > max(midnights[:2]):
            order, reason = 2, "by the order of the rows"
        elif len(only[0]) and len(only[1]):
            raise InputError(
                f"has both {example(only[0][0])} and {example(only[1][0])}; split the file,"
                " or add --date-order dmy or mdy to skip the dates that do not fit"
            )
        elif len(only[0]) or len(only[1]):
            order = 0 if len(only[0]) else 1
            reason = f"by {example(only[order][0])}"
        elif np.array_equal(days[:, 0], days[:, 1], equal_nan=True):
            return 0
        elif midnights[0] != midnights[1]:
            order, reason = int(midnights[1] > midnights[0]), "by the order of the rows"
        elif stated:
            order, reason = ORDERS.index(stated), "as the file says"
        elif (matching := by_daylight()) is not None:
            order, reason = matching, "by the hours of daylight at the site"
        else:
            row = int(np.flatnonzero(valid[:, 0] & (days[:, 0] != days[:, 1]))[0])
            raise InputError(
                f"{example(row)} may be day first or month first;"
                " add --date-order dmy or --date-order mdy"
            )
    job.notes.append(f"dates are {_WORDS[ORDERS[order]]}, {reason}")
    return order


def _midnight_steps(days: Array, seconds: Array) -> list[int]:
    """For each order, how often the date moves by one day just as the clock starts again."""
    wraps = np.flatnonzero(np.diff(seconds) != 0)
    wraps = wraps[(days[wraps, :] != days[wraps + 1, :]).any(axis=1)]
    moved = days[wraps + 1] - days[wraps]
    back = np.sign(seconds[wraps] - seconds[wraps + 1])
    return [int(count) for count in (moved == back[:, None]).sum(axis=0)]
