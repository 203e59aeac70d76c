"""The charts of a pair's gain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from model.values import Values
from validation.estimates import MIRROR_MODELS
from validation.gain import Gain
from validation.pair_summary import PairSummary
from validation.report import style
from validation.report.charts import WIDTH, chart, hide_outliers, legend, noons, time_axis
from validation.report.page import Chart
from validation.report.pair_tables import CAUSES
from validation.report.style import FAINT, MEASURED, MODEL_COLOURS
from validation.result import Result

_MANY_POINTS = 45


def _measured(axes: Axes, x: Values, gains: list[Gain], bars: bool) -> None:
    cells = [[each.measured, *(each.interval or (None, None))] for each in gains]
    middle, low, high = 100 * np.array(cells, float).T
    many = len(x) > _MANY_POINTS
    if bars:
        axes.vlines(x, low, high, FAINT if many else MEASURED, linewidth=1)
    size = 1.5 if many else 4
    axes.plot(x, middle, "o", color=MEASURED, markersize=size, label="measured", zorder=3)
    axes.axhline(0, color="#8a929e", linewidth=0.7)
    axes.set_ylabel("gain, %")


def gain_against(result: Result, pair: PairSummary, what: str) -> Chart | None:
    """The gain against the `hour`, the mirror's `tilt` or the `day`, with each mirror model's."""
    groups: Mapping[Any, Gain] = getattr(pair, f"by_{what}")
    steps = pair.steps if what == "tilt" else ()
    if all(each.measured is None for each in groups.values()) and not steps:
        return None
    x = noons(groups) if what == "day" else np.array([*groups], float) + 0.5 * (what == "hour")
    figure, axes = style.figure(WIDTH, 3.0)
    # One hour of one day has a confidence interval so wide that it would hide the rest.
    bars = len(pair.by_day) > 2 or not (what == "hour" or pair.steps)
    _measured(axes, x, [*groups.values()], bars)
    look: dict[str, Any] = {"linewidth": 0.7 if len(x) > _MANY_POINTS else 1.3}
    if what == "tilt":
        look = {"linestyle": "", "marker": "_", "markersize": 14, "markeredgewidth": 2}
    if steps:
        points = np.array([(step.tilt, 100 * step.measured) for step in steps]).T
        axes.plot(*points, "o", color=MEASURED, markerfacecolor="none", markersize=5, label="step")
    for model in MIRROR_MODELS if pair.verdict else ():
        y = [100 * each.by_model.get(model, np.nan) for each in groups.values()]
        axes.plot(x, y, color=MODEL_COLOURS[model], label=model, **look)
    caption = ""
    if what == "day":
        time_axis(axes, result, pair.array)
        percent = [100 * each.measured for each in groups.values() if each.measured is not None]
        caption = hide_outliers(axes, percent, 0, 10)
    else:
        axes.set_xlabel("local hour" if what == "hour" else "mirror tilt, degrees")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        padding = 1 if what == "hour" else 4
        axes.set_xlim(x.min() - padding, x.max() + padding)
    legend(figure, 5)
    title = f"{pair.array}: gain by {what}"
    return chart(result, f"gain-by-{what}-{pair.array}", figure, title, caption)


def causes(result: Result, pair: PairSummary) -> Chart | None:
    """A waterfall of what the mirror adds and what it costs, as the model estimates it."""
    if pair.split is None or pair.treatment != "mirror":
        return None
    parts = {
        CAUSES[cause]: 100 * part
        for cause, part in pair.split.items()
        if cause != "other" or abs(part) > 0.00005
    }
    sizes = np.array(list(parts.values()))
    colours = [style.COLOURS[0] if size >= 0 else style.COLOURS[1] for size in sizes]
    figure, axes = style.figure(WIDTH, 3.0)
    lefts = [*(np.cumsum(sizes) - sizes), 0]
    axes.barh([*parts, "gain"], [*sizes, sizes.sum()], 0.65, lefts, color=[*colours, MEASURED])
    for row, (left, size) in enumerate(zip(lefts, [*sizes, sizes.sum()], strict=True)):
        place = max(left, left + size), row
        axes.annotate(f"{size:+z.2f}", place, (4, 0), textcoords="offset points", va="center")
    axes.use_sticky_edges = False
    low, high = min(0, *np.cumsum(sizes)), max(0, *np.cumsum(sizes))
    axes.set(xlabel="estimated gain, %", xlim=(low, high + 0.2 * (high - low) + 0.01))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return chart(
        result, f"gain-split-{pair.array}", figure, f"{pair.array}: estimated gain by cause"
    )
