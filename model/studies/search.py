"""What the studies share: variants of a design, a search for the best angles, and progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import TypeVar

from model.plant import Description

Progress = Callable[[float], None]
"""A function that is called with the fraction of the work that is done, from 0 to 1."""
Angles = tuple[float, ...]
_Description = TypeVar("_Description", bound=Description)
_Item = TypeVar("_Item")


def no_progress(_: float) -> None:
    """The default `Progress`, which shows nothing."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes the whole work from fraction `start` to `end`."""
    return lambda fraction: progress(start + fraction * (end - start))


def with_progress(items: Sequence[_Item], progress: Progress) -> Iterator[_Item]:
    """The items in turn. Progress is reported after each."""
    for done, item in enumerate(items, 1):
        yield item
        progress(done / len(items))


def varied(description: _Description, **changes: object) -> _Description:
    """A copy of an array, a mirror or another description, with some fields changed."""
    return description.model_copy(update=changes)


def best_angles(score: Callable[[Angles], float], starts: Iterable[Angles]) -> Angles:
    """The angles from 0 to 90 degrees with the highest score, to one degree.

    This is a pattern search from the best of `starts`, so it finds a local maximum. `score` must
    give -inf for a design that cannot be built.
    """
    score = cache(score)
    best = max(starts, key=score)
    for step in (5, 2, 1):
        while True:
            around = product(*((angle, angle - step, angle + step) for angle in best))
            better = max((near for near in around if 0 <= min(near) <= max(near) <= 90), key=score)
            if better == best:
                break
            best = better
    return best
