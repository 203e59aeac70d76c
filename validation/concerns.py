"""A note about the data or the settings that the reader of a result should know."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

NO_RESULT = 0.9
WRONG_FIGURES = 0.8
NOTABLE = 0.5
INFORMATION = 0.2
"""Marks on the scale of severity."""


@dataclass(frozen=True)
class Concern:
    kind: str
    text: str
    array: str | None = None
    """None if it concerns several arrays or the whole plant."""
    severity: float = NOTABLE
    """From 0 to 1. It serves only to put the concerns in order."""


def worst_first(concerns: Iterable[Concern]) -> list[Concern]:
    return sorted(concerns, key=lambda concern: -concern.severity)


def severity_of(share: float) -> float:
    """The severity of a fault that changes a figure by `share`, or spoils that share of the data.

    It rises from `INFORMATION`, passes `NOTABLE` at 10 % and stays below `WRONG_FIGURES`.
    """
    share = abs(share)
    return INFORMATION + (WRONG_FIGURES - INFORMATION) * share / (share + 0.1)


def percent(share: float) -> str:
    """A share in whole per cent, or with one decimal if it is small."""
    return f"{100 * share:.0f} %" if abs(share) >= 0.095 else f"{100 * share:.1f} %"


def listed(names: Sequence[str]) -> str:
    """For example `a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def day_ranges(days: Iterable[date], most: int = 4) -> str:
    """Days as text, with runs of days joined. Beyond `most` runs, the rest is only counted."""
    runs: list[list[date]] = []
    for day in sorted(set(days)):
        if runs and (day - runs[-1][-1]).days == 1:
            runs[-1].append(day)
        else:
            runs.append([day])
    longest = sorted(sorted(runs, key=len, reverse=True)[:most])
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in longest]
    if others := sum(map(len, runs)) - sum(map(len, longest)):
        texts.append(f"{others} other day{'s' * (others > 1)}")
    return listed(texts)
