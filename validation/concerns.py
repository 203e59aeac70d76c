"""A note about the data or the settings that the reader of a result should know."""

from collections.abc import Iterable
from dataclasses import dataclass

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
