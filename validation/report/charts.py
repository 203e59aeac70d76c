"""What the report's charts share. Each is half a page wide, so that it can be read on a phone."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from model.values import Values
from validation.report import style
from validation.report.page import Chart
from validation.result import Result
from validation.wall_clock import local_seconds
from validation.weather import time_index

WIDTH = 4.8  # inches
SECONDS_IN_A_DAY = 86400
_MOST_EVENTS = 40


def chart(result: Result, name: str, figure: Figure, title: str, caption: str = "") -> Chart:
    """The figure under its title. It says where its data came from, in case it is used alone."""
    origin = result.provenance.origin
    title = title if len(title) <= 40 else f"{title[:39]}…"
    figure.suptitle(title, x=0.01, ha="left", fontsize=10.5, fontweight="bold")
    if origin != "measured":
        figure.text(0.99, 0.975, origin, ha="right", va="top", color="#8a6500", fontsize=8.5)
    return Chart(name, style.svg(figure), caption)


def framed(height: float, columns: int = 1) -> tuple[Figure, Any]:
    """A figure with fixed margins, which is much quicker to draw than an automatic layout."""
    figure, axes = style.figure(WIDTH, height, 1, columns)
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.135, 0.55 / height, 0.975, 1 - 0.32 / height, 0.42)
    return figure, axes


def legend(figure: Figure, columns: int = 4) -> None:
    place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
    figure.legend(loc=place, ncols=columns, handlelength=1.3, columnspacing=1.1, borderpad=0)


def time_axis(axes: Axes, result: Result | None = None, array: str = "") -> None:
    """Label an x axis that holds local days since 1970, and mark the array's events on it."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    events = [event for event in result.events if event.concerns(array)] if result else []
    if result and 0 < len(events) <= _MOST_EVENTS:
        limits, zone = axes.get_xlim(), result.experiment.site.timezone
        seconds = np.array([event.time for event in events])
        places = local_seconds(time_index(seconds), zone) / SECONDS_IN_A_DAY
        where = axes.get_xaxis_transform()
        axes.vlines(
            places, 0, 1, style.COLOURS[0], ":", label="event", transform=where, linewidth=1
        )
        axes.set_xlim(limits)


def noons(days: Iterable[date]) -> Values:
    """The middle of each day, for a `time_axis`."""
    return np.asarray(np.array(list(days), "datetime64[D]").astype(float) + 0.5)


def hide_outliers(axes: Axes, days: ArrayLike, always_shown: float, least_room: float) -> str:
    """Keep a few days of snow from flattening the rest. Returns a caption that says so."""
    values = np.asarray(days, float)
    low, high = np.percentile(values, [10, 90])
    room = max(2 * (high - low), least_room)
    limits = min(low - room, always_shown), max(high + room, always_shown)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, limits[0]), min(top, limits[1]))
    beyond = np.count_nonzero((values < limits[0]) | (values > limits[1]))
    return f"Days beyond the scale: {beyond}. The tables have them all." if beyond else ""
