"""The two kinds of row, and the compact text that holds their numbers."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

Source = Literal["live", "archive", "import"]


class Record(NamedTuple):
    """One reading of one device."""

    device: str
    time: int
    """Unix seconds: the scheduled time of a spot sample, or the end of a mean's interval."""
    values: Mapping[str, float]
    period: int = 0
    """Seconds that it is a mean over. 0 is a spot sample."""
    lag: float = 0.0
    """Seconds from `time` to the moment when it was really taken."""
    source: Source = "live"
    marks: tuple[str, ...] = ()


class Point(NamedTuple):
    """A derived value, such as an estimate. A new point of the same series and time replaces it."""

    measurement: str
    tags: Mapping[str, str]
    time: int
    values: Mapping[str, float]
    texts: Mapping[str, str] = {}
    """Text fields. Each distinct set is stored once, so they should seldom change."""


def pack(numbers: Iterable[float]) -> str:
    """The shortest decimal text that reads back exactly. It is smaller than binary doubles."""
    text = ",".join([repr(float(number)).removesuffix(".0") for number in numbers])
    if "n" in text:
        raise ValueError("a missing value is left out, never stored as nan or inf")
    return text


def unpack(names: Iterable[str], text: str) -> dict[str, float]:
    return dict(zip(names, map(float, text.split(",")), strict=True)) if text else {}
