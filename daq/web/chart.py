"""The coordinates of a day's power curves in a small SVG drawing."""

from dataclasses import dataclass
from itertools import pairwise

from daq.analysis.overview import CURVE_STEP, ArrayDay, Curve

WIDTH, HEIGHT = 340, 100
_HOUR = 3600
_LONGEST_JOINED_GAP = _HOUR  # for slow loggers; a quick logger's line breaks at any gap


@dataclass(frozen=True)
class Chart:
    measured: str
    estimated: str
    """SVG paths."""
    peak: float
    """The power at the top edge, in W."""
    ticks: list[tuple[float, int]]
    """The x coordinate and the Unix time of each label on the time axis."""


def chart_of(array: ArrayDay, midnight: int) -> Chart | None:
    points = [*array.measured, *array.estimated]
    if not points:
        return None
    first, last = min(points)[0] - _HOUR // 2, max(points)[0] + CURVE_STEP + _HOUR // 2
    peak = max(1.0, *(power for _, power in points))

    def x(time: float) -> float:
        return round(WIDTH * (time - first) / (last - first), 1)

    def path(curve: Curve) -> str:
        gaps = [later[0] - earlier[0] for earlier, later in pairwise(curve)]
        joined = min([*gaps, _LONGEST_JOINED_GAP])
        return "".join(
            f"{'L' if gap <= joined else 'M'}{x(time + CURVE_STEP / 2)} "
            f"{HEIGHT * (1 - max(power, 0) / peak):.1f}h0"
            for (time, power), gap in zip(curve, [last, *gaps], strict=False)
        )

    every = _HOUR * (1 if last - first < 6 * _HOUR else 3)
    hours = range(midnight, last - _HOUR // 2, every)
    ticks = [(x(time), time) for time in hours if time >= first + _HOUR // 2]
    return Chart(path(array.measured), path(array.estimated), peak, ticks)
