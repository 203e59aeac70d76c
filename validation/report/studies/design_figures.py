"""The plot of gain against mirror area, and scale drawings of the best designs."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from model.studies.angles import mirror_of
from model.studies.design import Design, DesignResult
from validation.report.studies.output import Figures, zero_line
from validation.report.style import COLOURS, FAINT, MEASURED, figure

_MOST_DRAWINGS = 6
_MARKERS = {"string": "o", "module": "s"}
_INVERTERS = {"string": "string inverter", "module": "module-level inverters"}
_PANEL, _MIRROR = COLOURS[0], "#8a929e"


def layout_name(layout: str, tiers: int) -> str:
    return layout if tiers == 1 else f"{layout}, {tiers} tiers"


def figures(result: DesignResult) -> Figures:
    """The plot of all designs, then a drawing of the best design of each layout."""
    yield "gain-by-area", _gain_by_area(result)
    best: dict[str, int] = {}
    for at, each in enumerate(result.designs):
        best.setdefault(layout_name(each.shape.layout, each.shape.tiers), at)
    for at in list(best.values())[:_MOST_DRAWINGS]:
        yield f"drawing-{at + 1}", _drawing(result, at)


def _gain_by_area(result: DesignResult) -> Figure:
    drawn, axes = figure(7.2, 4.2)
    front = [(each.mirror_area, 100 * each.chosen.gain) for each in result.designs if each.pareto]
    (line,) = axes.plot(*np.transpose([*front, (0, 0)]), color=FAINT, label="best for its area")
    colours: dict[str, str] = {}
    for number, each in enumerate(result.designs, 1):
        name = layout_name(each.shape.layout, each.shape.tiers)
        colour = colours.setdefault(name, COLOURS[len(colours) % len(COLOURS)])
        point = each.mirror_area, 100 * each.chosen.gain
        axes.plot(*point, _MARKERS[each.array.inverter.mppt], color=colour, markersize=5)
        axes.annotate(str(number), point, (4, -7), textcoords="offset points", size=7)
    handles = [Line2D([], [], color=colour, lw=5, label=name) for name, colour in colours.items()]
    for mppt in result.choices.inverter:
        label = _INVERTERS[mppt]
        handles.append(Line2D([], [], color=MEASURED, ls="", marker=_MARKERS[mppt], label=label))
    axes.set(title=f"Gain with the {result.choices.schedule} schedule", xlim=(0, None))
    axes.set(xlabel="mirror area, m²", ylabel="gain in AC energy, %")
    zero_line(axes)
    drawn.legend(handles=[*handles, line], loc="outside right upper")
    return drawn


def _drawing(result: DesignResult, at: int) -> Figure:
    design = result.designs[at]
    drawn, (side, top) = figure(8.4, 2.8, 1, 2, width_ratios=(2, 3))
    _section(side, design)
    _plan(top, design, result)
    for axes in (side, top):
        axes.set_aspect("equal")
        axes.grid(False)
    title = (
        f"Design {at + 1}: {layout_name(design.shape.layout, design.shape.tiers)},"
        f" {_INVERTERS[design.array.inverter.mppt]}, {design.mirror_area:.1f} m² of mirror,"
        f" gain {100 * design.chosen.gain:z.1f} %"
    )
    drawn.suptitle(title, x=0.01, ha="left", size=10.5, weight="bold")
    drawn.legend(loc="outside right upper")
    return drawn


def _section(axes: Any, design: Design) -> None:
    """The row from the side, with its mirror at each tilt of its schedule."""
    array, mirror = design.array, mirror_of(design.array)
    slope = np.radians(array.surface_tilt)
    x, z = array.slope_length * np.array([[0, -np.cos(slope)], [0, np.sin(slope)]])
    axes.plot(x, z, color=_PANEL, lw=4, label=f"modules, {array.surface_tilt:g}°", zorder=3)
    if array.row_pitch:
        axes.plot(x + array.row_pitch, z, color=_PANEL, lw=4, alpha=0.3, label="row in front")
    tilts = np.unique(design.chosen.tilts)
    for tilt in tilts:
        rise = np.radians(np.clip(tilt + mirror.tilt_offset, 0, 90))
        x, z = mirror.length * np.array([[0, np.cos(rise)], [0, np.sin(rise)]])
        is_end = tilt in (tilts[0], tilts[-1])
        axes.plot(x + mirror.gap, z, color=_MIRROR if is_end else FAINT, lw=2.5 if is_end else 1)
        if is_end:
            tip = x[1] + mirror.gap, z[1]
            axes.annotate(
                f"{tilt:g}°",
                tip,
                (0, 5 if tilt == tilts[-1] else -12),
                textcoords="offset points",
                ha="center",
            )
    axes.axhline(0, color=FAINT, linewidth=1)
    axes.margins(0.12)
    axes.set(xlabel="m, from the side", ylabel="m")


def _plan(axes: Any, design: Design, result: DesignResult) -> None:
    """The row from above, with its mirror at its lowest tilt, over the roof that it may take."""
    array, mirror = design.array, mirror_of(design.array)
    beside, width = array.modules // array.tiers, mirror.width or array.row_width
    depth = array.slope_length * np.cos(np.radians(array.surface_tilt))
    edges = np.linspace(-0.5, 0.5, beside + 1) * array.row_width
    axes.add_patch(Rectangle((edges[0], 0), array.row_width, depth, color=_PANEL))
    axes.vlines(edges[1:-1], 0, depth, "white", lw=0.8)
    axes.hlines(np.arange(1, array.tiers) * depth / array.tiers, *edges[[0, -1]], "white", lw=0.8)
    hinge = depth + mirror.gap
    label = f"mirror, {mirror.length:g} by {width:g} m"
    size = width, design.footprint.depth - hinge
    axes.add_patch(Rectangle((-width / 2, hinge), *size, fc=FAINT, ec=_MIRROR, label=label))
    now = result.footprint
    outline = Rectangle((-now.width / 2, 0), now.width, now.depth, label="roof taken now")
    outline.set(fill=False, edgecolor=MEASURED, linestyle="--", zorder=3)
    axes.add_patch(outline)
    axes.autoscale_view()
    axes.invert_yaxis()
    axes.set(xlabel="m, from above")
