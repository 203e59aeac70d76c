"""A cross-section through a panel and its mirror, with the sun's rays at noon."""

import numpy as np

from model import geometry, reflector, sun
from model.values import Values
from validation.report import style
from validation.report.charts import WIDTH, chart
from validation.report.page import Chart
from validation.result import Result
from validation.weather import time_index

_SUNLIGHT = style.COLOURS[4]
_RAYS = 14
Segment = tuple[Values, Values]


def _distance(start: Values, heading: Values, segment: Segment) -> float:
    """How far a ray goes before it meets a segment; infinite if it never does."""
    system = np.column_stack([heading, segment[0] - segment[1]])
    if abs(np.linalg.det(system)) < 1e-12:
        return np.inf
    far, along = np.linalg.solve(system, segment[0] - start)
    return float(far) if far > 1e-9 and 0 <= along <= 1 else np.inf


def trace(
    panel: Segment, mirror: Segment | None, to_sun: Values
) -> tuple[list[Segment], list[Segment]]:
    """Evenly spaced direct rays and their reflections, in the plane of the cross-section.

    Points are in metres, and `to_sun` is a unit vector.
    """
    ends = np.array([*panel, *(mirror or ())])
    across, size = np.array([to_sun[1], -to_sun[0]]), float(np.ptp(ends, axis=0).max())
    top = ends[:, 1].max() + 0.15 * size
    direct, mirrored = [], []
    for offset in np.linspace((ends @ across).min(), (ends @ across).max(), 2 * _RAYS + 1)[1::2]:
        start = offset * across + 2 * size * to_sun
        to_panel = _distance(start, -to_sun, panel)
        to_mirror = _distance(start, -to_sun, mirror) if mirror else np.inf
        if np.isinf(min(to_panel, to_mirror)):
            continue
        hit = start - min(to_panel, to_mirror) * to_sun
        direct.append((hit + to_sun * min((top - hit[1]) / to_sun[1], 0.6 * size), hit))
        if mirror and to_mirror < to_panel:
            along = (mirror[1] - mirror[0]) / np.linalg.norm(mirror[1] - mirror[0])
            normal = np.array([-along[1], along[0]])
            if to_sun @ normal > 0:
                onward = 2 * (to_sun @ normal) * normal - to_sun
                reach = _distance(hit, onward, panel)
                mirrored.append((hit, hit + onward * (reach if np.isfinite(reach) else 0.3 * size)))
    return direct, mirrored


def section(result: Result, name: str) -> Chart | None:
    """An array's cross-section at solar noon on the range's last day; None for a tracker."""
    plant = result.experiment
    array = plant.arrays[name]
    if result.span is None or array.mounting != "fixed":
        return None
    day = plant.day_of(result.span[1] - 1)
    times = np.arange(*plant.bounds(day), 60)
    zenith, azimuth = sun.position(times.astype(float), plant.site)
    noon = [int(zenith.argmin())]
    to_sun = geometry.direction(zenith[noon], azimuth[noon], array.surface_azimuth)[1:, 0]
    (tilt,) = reflector.tilt_at(array.mirror, time_index(times[noon]), plant.site.timezone)
    slope, rise = np.radians([array.surface_tilt, tilt])
    panel = np.zeros(2), array.slope_length * np.array([-np.cos(slope), np.sin(slope)])
    figure, axes = style.figure(WIDTH, 3.0)
    label = f"panel, {array.surface_tilt:g}°"
    axes.plot(*np.transpose(panel), color=style.COLOURS[0], linewidth=4, label=label, zorder=3)
    mirror, reflectance = None, array.mirror.reflectance if array.mirror else 0
    if array.mirror and array.mirror.length and np.isfinite(tilt):
        hinge = np.array([array.mirror.gap, 0.0])
        mirror = hinge, hinge + array.mirror.length * np.array([np.cos(rise), np.sin(rise)])
        colour, label = ("#8a929e", "mirror") if reflectance else (style.MEASURED, "black sheet")
        axes.plot(
            *np.transpose(mirror), color=colour, linewidth=4, label=f"{label}, {tilt:g}°", zorder=3
        )
    direct, mirrored = (
        trace(panel, mirror, to_sun / np.linalg.norm(to_sun)) if to_sun[1] > 0 else ([], [])
    )
    for rays, colour, label in (
        (direct, _SUNLIGHT, "direct"),
        (mirrored if reflectance else [], style.ESTIMATED, "reflected"),
    ):
        if rays:
            path = np.concatenate([[*ray, [np.nan] * 2] for ray in rays])
            axes.plot(*path.T, color=colour, linewidth=0.9, label=label)
    axes.axhline(0, color=style.FAINT, linewidth=1)
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel="m, in the direction that the panel faces", ylabel="m")
    axes.grid(visible=False)
    figure.legend(loc="outside lower center", ncols=4, handlelength=1, columnspacing=1, borderpad=0)
    caption = f"At solar noon on {day}, with the sun {90 - zenith[noon[0]]:.0f}° high."
    return chart(result, f"geometry-{name}", figure, f"{name}: cross-section", caption)
