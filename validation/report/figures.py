"""The arrays' charts: measured and estimated values against time, and against each other."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from model.values import Values, take
from validation.array_sums import SCORED, time_steps
from validation.quality.flags import Flag, has, usable
from validation.report.charts import (
    SECONDS_IN_A_DAY,
    chart,
    framed,
    hide_outliers,
    legend,
    noons,
    time_axis,
)
from validation.report.page import Chart
from validation.report.style import ESTIMATED, FAINT, MEASURED
from validation.report.tables import ERROR_UNITS
from validation.report.text import QUANTITY_NAMES
from validation.result import Result, keeps_time_steps
from validation.wall_clock import local_seconds

_MOST_DOTS = 1200
_SIDES = ("measured", "estimated")
_JOULES_IN_A_KWH = 3.6e6


def _hourly(result: Result, name: str, quantity: str) -> dict[str, Values]:
    hours = result.arrays[name].hours
    return take(hours, hours["quantity"] == SCORED.index(quantity))


def _unit(quantity: str, largest: float) -> tuple[str, float]:
    """The unit of an axis, and the values' divisor. Long numbers would run into each other."""
    if quantity == "temp_module":
        return "°C", 1.0
    if quantity == "poa_global" or largest < 3e3:
        return ERROR_UNITS[quantity], 1.0
    return ("kW", 1e3) if largest < 3e6 else ("MW", 1e6)


def against_time(result: Result, name: str, quantity: str) -> Chart:
    """Measured and estimated values: at each time step, or for a long range, by day."""
    figure, axes = framed(2.7)
    if keeps_time_steps(result.span):
        _plot_time_steps(axes, result, name, quantity)
    else:
        _plot_days(axes, _hourly(result, name, quantity), quantity)
    if quantity != "temp_module" and axes.dataLim.y1 > 0:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1)
    time_axis(axes, result, name)
    legend(figure)
    what = "temperature" if quantity == "temp_module" else QUANTITY_NAMES[quantity]
    return chart(result, f"{what}-{name}", figure, f"{name}: {what}")


def _plot_days(axes: Axes, hours: dict[str, Values], quantity: str) -> None:
    days, day = np.unique(hours["day"], return_inverse=True)
    seconds = hours["seconds"].astype(float)
    sums = np.array([np.bincount(day, hours[side] * seconds) for side in _SIDES])
    if quantity == "temp_module":
        values, label = sums / np.bincount(day, seconds), "daily mean, °C"
    elif (values := sums / _JOULES_IN_A_KWH).max() < 3e3:
        label = "kWh a day"
    else:
        values, label = values / 1e3, "MWh a day"
    axes.set_ylabel(label)
    _plot_lines(axes, days + 0.5, values, np.diff(days) > 1, "." if len(days) < 100 else "")


def _plot_time_steps(axes: Axes, result: Result, name: str, quantity: str) -> None:
    table = result.comparison.arrays[name]
    x = local_seconds(table.index, result.experiment.site.timezone) / SECONDS_IN_A_DAY
    values = np.array([table[f"{quantity}_{side}"] for side in _SIDES])
    flags, length = table[f"{quantity}_flags"], table["period"].to_numpy() / SECONDS_IN_A_DAY
    values[0, has(flags, Flag.impossible)] = np.nan
    in_good_light = ~has(flags, Flag.night | Flag.low_sun | Flag.low_light)
    if (flagged := ~usable(flags) & in_good_light & np.isfinite(values[1])).any():
        runs = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2)
        bars = [(x[a] - length[a], x[b - 1] - x[a] + length[a]) for a, b in runs]
        where = axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=where, color=FAINT, lw=0.3, label="flagged")
    unit, divisor = _unit(quantity, np.nanmax(values))
    axes.set_ylabel(unit)
    _plot_lines(axes, x, values / divisor, np.diff(x) > 1.5 * length[1:], "")


def _plot_lines(axes: Axes, x: Values, values: Values, gap_after: np.ndarray, marker: str) -> None:
    breaks = np.flatnonzero(gap_after) + 1
    for y, colour, label in zip(values, (MEASURED, ESTIMATED), _SIDES, strict=True):
        line = (np.insert(each, breaks, np.nan) for each in (x, y))
        axes.plot(*line, color=colour, label=label, linewidth=0.9, marker=marker, alpha=0.9)


def scatter(result: Result, name: str, quantity: str) -> Chart:
    """Estimated against measured, and the errors' histogram. A long range uses hourly means."""
    if keeps_time_steps(result.span):
        measured, estimated = time_steps(result.comparison, name, quantity)
        counted = "% of time steps"
    else:
        hours = _hourly(result, name, quantity)
        measured, estimated, counted = hours["measured"], hours["estimated"], "% of hours"
    unit, divisor = _unit(quantity, max(measured.max(), estimated.max()))
    measured, estimated = measured / divisor, estimated / divisor
    figure, (left, right) = framed(2.5, 2)
    some = np.random.default_rng(0).permutation(len(measured))[:_MOST_DOTS]
    # One path of very short lines makes a far smaller file than as many markers.
    short_line = np.array([0, 1e-3 * np.ptp(measured) + 1e-6, np.nan])
    dots = (measured[some, None] + short_line).ravel(), np.repeat(estimated[some], 3)
    left.plot(*dots, linewidth=2, solid_capstyle="round", alpha=0.55)
    ends = [min(measured.min(), estimated.min()), max(measured.max(), estimated.max())]
    left.plot(ends, ends, color=MEASURED, linewidth=0.7)
    left.set(xlabel=f"measured, {unit}", ylabel=f"estimated, {unit}")
    errors = estimated - measured
    limit = float(np.quantile(np.abs(errors), 0.995)) or 1.0
    counts, edges = np.histogram(np.clip(errors, -limit, limit), 41, (-limit, limit))
    right.stairs(100 * counts / len(errors), edges, fill=True)
    right.axvline(0, color=MEASURED, linewidth=0.7)
    right.set(xlabel=f"error, {'K' if unit == '°C' else unit}", ylabel=counted)
    for axis, most in ((left.xaxis, 4), (left.yaxis, 4), (right.xaxis, 3), (right.yaxis, 4)):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    return chart(result, f"errors-{quantity}-{name}", figure, f"{name}: {QUANTITY_NAMES[quantity]}")


def trend(result: Result, name: str) -> Chart:
    """Each day's measured energy over its estimate, with the line fitted between cleanings."""
    found = result.soiling[name]
    ratios = pd.Series(
        {
            day: (of.energy_measured or 0) / of.energy_estimated
            for day, (_, of) in result.arrays[name].days.items()
            if of.energy_estimated
        }
    )
    figure, axes = framed(2.7)
    axes.plot(noons(ratios.index), ratios, ".", color=MEASURED, markersize=3, label="day")
    for number, spell in enumerate(found.spells):
        remaining = (
            1 - found.loss[(found.loss.index >= spell.first) & (found.loss.index <= spell.last)]
        )
        clean_level = (ratios / remaining).median()
        label = "" if number else "fitted line"
        axes.plot(noons(remaining.index), clean_level * remaining, color=ESTIMATED, label=label)
    caption = f"{found.text} {hide_outliers(axes, ratios, ratios.median(), 0.1)}".strip()
    axes.set_ylabel("measured / estimated")
    time_axis(axes, result, name)
    legend(figure)
    what = "soiling" if found.confirmed else "drift"
    return chart(result, f"{what}-{name}", figure, f"{name}: {what}", caption)
