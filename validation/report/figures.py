"""A result's figures. Each is half a page wide, so that it can be read on a phone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from model.values import Values
from validation import gain
from validation.estimates import MIRROR_MODELS
from validation.pair_summary import PairSummary, with_mirror
from validation.quality.flags import Flag, has, usable
from validation.report import style, tables
from validation.report.charts import WIDTH, chart, framed, legend, noons, time_axis
from validation.report.page import Chart
from validation.report.style import ESTIMATED, FAINT, MEASURED, MODEL_COLOURS
from validation.result import Result
from validation.wall_clock import local_seconds

MOST_DAYS_BY_MINUTE = 4
_MOST_DOTS = 1200
_DAY = 86400


def is_by_day(result: Result) -> bool:
    return result.span is not None and result.span[1] - result.span[0] > MOST_DAYS_BY_MINUTE * _DAY


def course(result: Result, name: str, quantity: str) -> Chart:
    """Measured and estimated against time: each interval, or for a long range, each day."""
    table = result.comparison.arrays[name]
    x = local_seconds(table.index, result.comparison.experiment.site.timezone) / _DAY
    sides = [table[f"{quantity}_{side}"].to_numpy() for side in ("measured", "estimated")]
    flags, period = table[f"{quantity}_flags"].to_numpy(), table["period"].to_numpy()
    kept, heat = usable(flags), quantity == "temp_module"
    figure, axes = framed(2.7)
    if is_by_day(result):
        x, day = np.unique(np.floor(x[kept]), return_inverse=True)
        below = np.bincount(day, period[kept]) if heat else 3.6e6
        sides = [np.bincount(day, (each * period)[kept]) / below for each in sides]
        axes.set_ylabel("daily mean, °C" if heat else "kWh a day")
        x += 0.5
        breaks, marker = np.flatnonzero(np.diff(x) > 1.5) + 1, "." if len(x) < 100 else ""
    else:
        sides[0] = np.where(has(flags, Flag.impossible), np.nan, sides[0])
        out = (
            ~kept & ~has(flags, Flag.night | Flag.low_sun | Flag.low_light) & np.isfinite(sides[1])
        )
        if out.any():
            edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).reshape(-1, 2)
            bars = [(x[a] - period[a] / _DAY, x[b - 1] - x[a] + period[a] / _DAY) for a, b in edges]
            where = axes.get_xaxis_transform()
            axes.broken_barh(bars, (0, 1), transform=where, color=FAINT, lw=0.3, label="flagged")
        axes.set_ylabel("°C" if heat else "W")
        breaks, marker = np.flatnonzero(np.diff(x) * _DAY > 1.5 * period[1:]) + 1, ""
    for values, colour, label in zip(
        sides, (MEASURED, ESTIMATED), ("measured", "estimated"), strict=True
    ):
        line = (np.insert(each, breaks, np.nan) for each in (x, values))
        axes.plot(*line, color=colour, label=label, linewidth=0.9, marker=marker, alpha=0.9)
    if not heat:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1)
    time_axis(axes, result, name)
    legend(figure)
    what = {"p_ac": "AC power", "p_dc": "DC power", "temp_module": "temperature"}[quantity]
    return chart(result, f"{what}-{name}", figure, f"{name}: {what}")


def scatter(result: Result, name: str, quantity: str) -> Chart:
    """Estimated against measured, and the histogram of the errors."""
    table = result.comparison.arrays[name]
    kept = usable(table[f"{quantity}_flags"])
    measured, estimated = (
        table[f"{quantity}_{s}"].to_numpy()[kept] for s in ("measured", "estimated")
    )
    unit, heat = tables.UNITS[quantity], quantity == "temp_module"
    figure, (left, right) = framed(2.5, 2)
    some = np.random.default_rng(0).permutation(len(measured))[:_MOST_DOTS]
    # One path of dots is a fraction of the size of as many markers.
    nudge = np.array([0, 1e-3 * np.ptp(measured) + 1e-6, np.nan])
    dots = (measured[some, None] + nudge).ravel(), np.repeat(estimated[some], 3)
    left.plot(*dots, linewidth=2, solid_capstyle="round", alpha=0.55)
    ends = [min(measured.min(), estimated.min()), max(measured.max(), estimated.max())]
    left.plot(ends, ends, color=MEASURED, linewidth=0.7)
    left.set(xlabel=f"measured, {'°C' if heat else unit}", ylabel="estimated")
    errors = estimated - measured
    reach = float(np.quantile(np.abs(errors), 0.995)) or 1.0
    counts, edges = np.histogram(np.clip(errors, -reach, reach), 41, (-reach, reach))
    right.stairs(100 * counts / len(errors), edges, fill=True)
    right.axvline(0, color=MEASURED, linewidth=0.7)
    right.set(xlabel=f"error, {unit}", ylabel="% of N")
    for axis in (left.xaxis, left.yaxis, right.xaxis, right.yaxis):
        axis.set_major_locator(MaxNLocator(4))
    return chart(result, f"errors-{quantity}-{name}", figure, f"{name}: {quantity}")


def _measured_gain(axes: Axes, x: Values, gains: list[gain.Gain], bars: bool) -> None:
    values = 100 * np.array(
        [[each.measured, *(each.interval or (None, None))] for each in gains], float
    )
    middle, low, high = values.T
    many = len(x) > 45
    if bars:
        axes.vlines(x, low, high, FAINT if many else MEASURED, linewidth=1)
    axes.plot(
        x, middle, "o", color=MEASURED, markersize=1.5 if many else 4, label="measured", zorder=3
    )
    axes.axhline(0, color="#8a929e", linewidth=0.7)
    axes.set_ylabel("gain, %")


def gain_against(result: Result, pair: PairSummary, what: str) -> Chart | None:
    """The gain against the `hour`, the mirror's `tilt` or the `day`, with each model's."""
    rows = with_mirror(result.comparison, pair.array)
    groups: Mapping[Any, gain.Gain] = getattr(pair, f"by_{what}")
    if all(each.note for each in groups.values()) and not (what == "tilt" and pair.steps):
        return None
    keys = {
        "hour": np.floor(rows["hour"]),
        "tilt": rows["reflector_tilt"].round(1),
        "day": rows["day"],
    }
    parts = dict(gain.grouped(rows, keys[what]))
    x = np.array(list(parts), float) + (0 if what == "tilt" else 0.5)
    figure, axes = style.figure(WIDTH, 3.0)
    # One hour of one day has an interval so wide that it would dwarf the figure.
    _measured_gain(
        axes, x, list(groups.values()), len(pair.by_day) > 2 or not (what == "hour" or pair.steps)
    )
    if what == "tilt" and pair.steps:
        stands = np.array([(step.tilt, 100 * step.measured) for step in pair.steps]).T
        axes.plot(*stands, "o", color=MEASURED, markerfacecolor="none", markersize=5, label="step")
    for model in MIRROR_MODELS if pair.verdict else ("estimated",):
        y = [100 * (gain.estimated_ratio(part, model) - 1) for part in parts.values()]
        look = {"linestyle": "", "marker": "_", "markersize": 14, "markeredgewidth": 2}
        look = {"linewidth": 0.7 if len(x) > 45 else 1.3} if what != "tilt" else look
        axes.plot(x, y, color=MODEL_COLOURS.get(model, ESTIMATED), label=model, **look)
    if what == "day":
        time_axis(axes, result, pair.array)
    else:
        axes.set_xlabel("local hour" if what == "hour" else "mirror tilt, degrees")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes.set_xlim(
            x.min() - (1 if what == "hour" else 4), x.max() + (1 if what == "hour" else 4)
        )
    legend(figure, 5)
    return chart(result, f"gain-by-{what}-{pair.array}", figure, f"{pair.array}: gain by {what}")


def causes(result: Result, pair: PairSummary) -> Chart | None:
    if pair.split is None:
        return None
    parts = {tables.CAUSES[cause]: 100 * part for cause, part in pair.split.items()}
    parts = {
        name: part for name, part in parts.items() if name != "unlike arrays" or abs(part) > 0.005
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
    axes.set(xlabel="% of the reference's energy", xlim=(low, high + 0.2 * (high - low) + 0.01))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return chart(result, f"gain-split-{pair.array}", figure, f"{pair.array}: estimated causes")


def soiling(result: Result, name: str) -> Chart:
    days = {day: of for day, (_, of) in result.arrays[name].days.items() if of.energy_estimated}
    ratios = [(of.energy_measured or 0) / (of.energy_estimated or 1) for of in days.values()]
    loss, (figure, axes) = result.soiling[name].loss, framed(2.7)
    axes.plot(noons(days), ratios, ".", color=MEASURED, markersize=3, label="day")
    for number, spell in enumerate(result.soiling[name].spells):
        left = 1 - loss[(loss.index >= spell.first) & (loss.index <= spell.last)]
        level = (pd.Series(ratios, list(days)) / left).median()
        label = "" if number else "fitted line"
        axes.plot(noons(left.index), level * left, color=ESTIMATED, label=label)
    axes.set_ylabel("measured / estimated")
    time_axis(axes, result, name)
    legend(figure)
    return chart(result, f"soiling-{name}", figure, f"{name}: soiling", result.soiling[name].text)
