"""Shows the study of fixed rows against trackers."""

import numpy as np

from model.plant import Mounting
from model.studies.mountings import MountingsResult
from validation.report.json_writer import Document, fields
from validation.report.studies import output, weather
from validation.report.studies.output import HALF_WIDTH, TENTHS, Figures, StudyOutput, percent
from validation.report.style import figure
from validation.report.table import Table
from validation.studies import Study


def show(study: Study[MountingsResult]) -> StudyOutput:
    result = study.result
    found = {kind: _document(result, kind) for kind in result.outcomes}
    title = (
        f"Mountings for the {result.outcomes['fixed'].array.rating:,.0f} W of {study.arrays[0]},"
        " facing the equator, with no mirror"
    )
    parts: list[Table | str] = [_layouts(result), _yields(result), _losses(result)]
    parts += [
        f"No pitch keeps {kind} to --shading {result.spacing.shading:g}; this is the widest tried."
        for kind in result.too_shaded
    ]
    document = weather.about(study) | {"mountings": found}
    return StudyOutput(title, weather.labels(study), document, parts, lambda: _figures(result))


def _document(result: MountingsResult, kind: Mounting) -> Document:
    each = result.outcomes[kind]
    return {
        **fields(each.array, "row_width slope_length row_pitch"),
        **fields(each.array.tracker, "column_pitch"),
        **fields(each, "surface_tilt row_gap land_ratio irradiation energy monthly_energy"),
        **fields(each, "specific_yield performance_ratio losses"),
        "gain": result.gain(kind),
        "capacity_factor": result.capacity_factor(kind),
    }


def _layouts(result: MountingsResult) -> Table:
    rows = []
    for kind, each in result.outcomes.items():
        array = each.array
        sizes = array.row_width, array.slope_length, array.row_pitch, each.row_gap
        rows.append([kind, each.surface_tilt, *sizes, array.tracker.column_pitch, each.land_ratio])
    header = ["mounting", "tilt, °", "width", "slope", "row pitch", "gap", "column pitch", "land"]
    caption = "Layout in m, and m² of land for a m² of module"
    return Table("layout", header, rows, caption, ["", "g", *[".2f"] * 6])


def _yields(result: MountingsResult) -> Table:
    rows = [
        [
            kind,
            each.irradiation / 1000,
            each.energy / 1000,
            each.specific_yield,
            100 * result.gain(kind),
            each.performance_ratio,
            100 * result.capacity_factor(kind),
        ]
        for kind, each in result.outcomes.items()
    ]
    header = ["mounting", "kWh/m²", "kWh", "kWh/kW", "gain, %", "PR", "capacity factor, %"]
    caption = "Plane-of-array irradiation, AC yield, and performance ratio (PR)"
    kwh = output.kwh_format(result.outcomes["fixed"].irradiation)
    return Table("yield", header, rows, caption, ["", kwh, kwh, kwh, TENTHS, ".3f", TENTHS])


def _losses(result: MountingsResult) -> Table:
    outcomes = result.outcomes
    rows = [
        [loss, *percent([each.losses[loss] for each in outcomes.values()])]
        for loss in outcomes["fixed"].losses
    ]
    caption = "Losses in turn, each in % of what is left; they multiply to the performance ratio"
    return Table("losses", ["loss", *outcomes], rows, caption, ["", *[TENTHS] * len(outcomes)])


def _figures(result: MountingsResult) -> Figures:
    drawn, axes = figure(HALF_WIDTH)
    for kind, each in result.outcomes.items():
        energy = np.where(each.monthly_energy > 0, each.monthly_energy / 1000, np.nan)
        axes.plot(energy, "o-", markersize=3, label=kind)
    axes.set(title="AC energy by month", ylabel="kWh", ylim=(0, None), xlim=(-0.5, 11.5))
    output.month_axis(axes)
    axes.legend(ncols=3, loc="lower center", columnspacing=1)
    yield "monthly", drawn

    drawn, axes = figure(HALF_WIDTH)
    losses = [row for row in _losses(result).rows if np.abs(row[1:]).max() >= 0.05]
    for at, kind in enumerate(result.outcomes):
        places = np.arange(len(losses)) + 0.16 * (at - 2)
        axes.barh(places, [row[1 + at] for row in losses], 0.16, label=kind)
    axes.set_yticks(range(len(losses)), [row[0] for row in losses])
    axes.set(title="Losses", xlabel="% of what the losses above left")
    axes.invert_yaxis()
    drawn.legend(loc="outside right upper")
    yield "losses", drawn
