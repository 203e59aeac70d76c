"""The report's section on suspect days and on shade."""

from datetime import date

import numpy as np
from matplotlib.colors import TwoSlopeNorm

from model import horizon
from validation.quality.shade import AZIMUTH_STEP, ELEVATION_STEP, Shade
from validation.quality.suspect_days import SuspectDay
from validation.report import charts, style
from validation.report.page import Chart, Listing, Part
from validation.report.table import Table
from validation.result import Result


def parts(result: Result) -> list[Part]:
    found = result.diagnosis
    shown: list[Part] = []
    if any(found.suspect_days.values()):
        shown.append(_suspect_days(result))
    if found.ignore_commands:
        title = "Commands that leave these readings out. Check each period before you run it."
        shown.append(Listing(title, "\n".join(found.ignore_commands)))
    shown += [_sun_path(result, name, shade) for name, shade in found.shade.items()]
    for name, shade in found.shade.items():
        if shade.horizon:
            shown.append(Listing(f"The setting that models the shade on {name}", shade.setting))
    return shown


def _suspect_days(result: Result) -> Table:
    """One row for each day and cause, with all the arrays that it concerns."""
    alike: dict[tuple[date, str], dict[str, SuspectDay]] = {}
    for name, days in result.diagnosis.suspect_days.items():
        for each in days:
            alike.setdefault((each.day, each.cause), {})[name] = each
    rows = []
    for (day, cause), arrays in sorted(alike.items()):
        ratios = [100 * each.ratio for each in arrays.values()]
        extent = "whole day" if any(each.whole_day for each in arrays.values()) else "part"
        rows.append([day, extent, cause, ", ".join(arrays), min(ratios), max(ratios)])
    header = ("day", "extent", "likely cause", "arrays", "lowest, %", "highest, %")
    caption = (
        "Suspect days, with the arrays' measured energy as a percentage of the expected energy."
        " Their readings stay in the figures until they are ignored."
    )
    return Table("suspect-days", header, rows, caption, ("", "", "", "", ".0f", ".0f"))


def _sun_path(result: Result, name: str, shade: Shade) -> Chart:
    site, array = result.experiment.site, result.experiment.arrays[name]
    # Noon is in the middle: south in the northern hemisphere, and north in the southern one.
    first = 0 if site.latitude >= 0 else -180
    azimuth, elevation, ratio = np.array(shade.patches).T
    azimuth = (azimuth - first) % 360 + first
    azimuths = np.arange(first, first + 361, AZIMUTH_STEP)
    elevations = np.arange(0, elevation.max() + ELEVATION_STEP, ELEVATION_STEP)
    sky = np.full((len(elevations) - 1, len(azimuths) - 1), np.nan)
    rows, columns = elevation // ELEVATION_STEP, (azimuth - first) // AZIMUTH_STEP
    sky[rows.astype(int), columns.astype(int)] = 100 * ratio

    figure, axes = style.figure(charts.WIDTH, 3.2)
    axes.set_facecolor(style.FAINT)
    axes.grid(False)
    mesh = axes.pcolormesh(azimuths, elevations, sky, cmap="RdBu", norm=TwoSlopeNorm(100, 0, 200))
    figure.colorbar(mesh, label="measured / expected, %", pad=0.02)
    around = np.arange(first, first + 361.0)
    for label, profiles, line in (
        ("suggested horizon", [shade.horizon], "-"),
        ("horizon in the settings", [site.horizon, array.horizon], "--"),
    ):
        if any(profiles):
            axes.plot(around, horizon.elevation(profiles, around), line, c="black", label=label)
    ticks = np.arange(first, first + 361, 45)
    axes.set_xticks(ticks, [f"{tick % 360}" for tick in ticks])
    axes.set_xlim(azimuth.min() - 2 * AZIMUTH_STEP, azimuth.max() + 2 * AZIMUTH_STEP)
    axes.set_ylim(0, elevations[-1] + ELEVATION_STEP)
    axes.set(xlabel="solar azimuth, degrees from north", ylabel="solar elevation, degrees")
    if axes.lines:
        charts.legend(figure)
    caption = (
        f"The power of {name} in sunshine, by the sun's position. Red is less than expected. Grey"
        " has no sunny reading, so the shade may reach further at other seasons."
    )
    return charts.chart(result, f"shade-{name}", figure, f"Shade on {name}", caption)
