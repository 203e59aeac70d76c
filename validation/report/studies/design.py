"""Shows the search for a mirror design."""

from collections.abc import Mapping
from typing import Any

from model.studies.angles import mirror_of
from model.studies.design import Design, DesignResult
from model.studies.design_space import Footprint
from validation.report.json_writer import Document, fields, optional_fields
from validation.report.page import Listing
from validation.report.studies import output, weather
from validation.report.studies.design_figures import figures, layout_name
from validation.report.studies.output import HUNDREDTHS, TENTHS, StudyOutput
from validation.report.table import Table, scaled
from validation.studies import Study

_PEAKS, _FOOTPRINT = "cell_irradiance temp_module", "width depth height"
_KEYS_SET_BY_DESIGN = {"layout", "tiers", "surface_tilt", "row_behind"}


def show(study: Study[DesignResult], own_settings: Mapping[str, Any], number: int) -> StudyOutput:
    """`own_settings` are the array's keys in the settings. Design `number` is printed as TOML."""
    result, name = study.result, study.arrays[0]
    texts = [_settings(study, own_settings, at) for at in range(len(result.designs))]
    document = weather.about(study) | {
        "model": "cells",
        "schedule": result.choices.schedule,
        "limits": fields(result.roof, "roof_width roof_depth max_height"),
        "energy_without_mirror": result.energy_without_mirror,
        "peaks_without_mirror": fields(result.peaks_without_mirror, _PEAKS),
        "footprint_as_built": fields(result.footprint, _FOOTPRINT),
        "designs_tried": result.tried,
        "left_out": [fields(each, "layout tiers width slope_length") for each in result.left_out],
        "designs": [
            _document(each) | {"settings": text}
            for each, text in zip(result.designs, texts, strict=True)
        ],
    }
    parts: list[Table | Listing | str] = [
        _gains(result),
        _roof_and_peaks(result),
        _schedules(result),
    ]
    if result.designs[0].value:
        parts.append(_economics(result))
    parts += _remarks(result)
    if number > len(texts):
        parts.append(f"There is no design {number}; the last is {len(texts)}.")
    else:
        parts.append(Listing(f"Design {number} as settings", texts[number - 1]))
    title = f"Mirror designs for {name}, by the cells model: the best of {result.tried}"
    return StudyOutput(title, weather.labels(study), document, parts, lambda: figures(result))


def _document(design: Design) -> Document:
    mirror = mirror_of(design.array)
    return {
        **fields(design.shape, "layout tiers overhang gap"),
        "mirror_length": mirror.length,
        "mirror_width": mirror.width,
        "surface_tilt": design.shape.panel_tilt,
        "inverter": design.array.inverter.mppt,
        **fields(design.chosen, "gain gain_dc energy tilts"),
        **fields(design, "mirror_area gain_per_m2 gain_from_mirror"),
        **fields(design, "pareto best_of_layout needs_more_roof"),
        "schedules": {
            kind: fields(each, "tilts energy gain gain_dc")
            for kind, each in design.schedules.items()
        },
        "footprint": fields(design.footprint, _FOOTPRINT),
        "peaks": fields(design.peaks, _PEAKS),
        "economics": optional_fields(design.value, "cost npv npv_against_modules"),
    }


def _settings(study: Study[DesignResult], own: Mapping[str, Any], at: int) -> str:
    design, name = study.result.designs[at], study.arrays[0]
    keys = {key: value for key, value in own.items() if key not in ("inverter", "mirror")}
    keys |= design.array.model_dump(include=_KEYS_SET_BY_DESIGN, exclude_none=True)
    keys["inverter"] = design.array.inverter.model_dump(exclude_defaults=True)
    keys["mirror"] = mirror_of(design.array).model_dump(exclude_defaults=True, exclude={"tilt"})
    comments = [
        f"Design {at + 1}, with the {study.result.choices.schedule} schedule.",
        *weather.labels(study),
        f"Replace the whole table of {name} with this. Past days are then estimated with it too.",
    ]
    return output.settings_text(name, keys, design.chosen.tilts, comments)


def _gains(result: DesignResult) -> Table:
    kinds, rows = list(result.designs[0].schedules), []
    for number, each in enumerate(result.designs, 1):
        shape, why = (
            each.shape,
            {"best for its area": each.pareto, "best of its layout": each.best_of_layout},
        )
        rows.append(
            [
                number,
                layout_name(shape.layout, shape.tiers),
                each.array.inverter.mppt,
                *(shape.panel_tilt, shape.length, shape.overhang, shape.gap, each.mirror_area),
                *scaled(100, *(one.gain for one in each.schedules.values())),
                *scaled(100, each.gain_per_m2, each.gain_from_mirror),
                ", ".join(word for word, holds in why.items() if holds) or "best NPV",
            ]
        )
    header = ["no.", "layout", "inverter", "tilt", "length", "overhang", "gap", "m²", *kinds]
    header += ["per m²", "mirror alone", "why listed"]
    caption = (
        f"Gain in AC energy, %, over the array as built without a mirror"
        f" ({result.energy_without_mirror / 1000:,.1f} kWh). The panel's tilt is in degrees and the"
        f' mirror\'s sizes are in m. "per m²" and "mirror alone" are for the'
        f" {result.choices.schedule} schedule; the second is the gain over the same design without"
        " its mirror"
    )
    formats = ["", "", "", "g", *[".2f"] * 3, TENTHS, *[TENTHS] * len(kinds), HUNDREDTHS, TENTHS]
    return Table("gains", header, rows, caption, formats)


def _roof_and_peaks(result: DesignResult) -> Table:
    def sizes(room: Footprint) -> list[float]:
        return [room.width, room.depth, room.height]

    bare = result.peaks_without_mirror
    rows: list[list[Any]] = [
        ["as built", *sizes(result.footprint), None, None],
        ["no mirror", None, None, None, bare.cell_irradiance, bare.temp_module],
    ]
    for number, each in enumerate(result.designs, 1):
        peaks = each.peaks.cell_irradiance, each.peaks.temp_module
        rows.append([number, *sizes(each.footprint), *peaks])
    header = ["no.", "width, m", "depth, m", "height, m", "cell irradiance, W/m²", "module, °C"]
    caption = "The roof that each design takes, and its highest irradiance and temperature"
    notes = ["", "", *("needs more roof" * each.needs_more_roof for each in result.designs)]
    formats = ["", *[".2f"] * 3, ",.0f", ".0f"]
    return Table("roof-and-peaks", header, rows, caption, formats).with_notes(notes)


def _schedules(result: DesignResult) -> Table:
    rows = [
        [number, *(output.schedule_text(one.tilts) for one in each.schedules.values())]
        for number, each in enumerate(result.designs, 1)
    ]
    header = ["no.", *result.designs[0].schedules]
    return Table("schedules", header, rows, "The mirror's tilt in degrees, January first")


def _economics(result: DesignResult) -> Table:
    rows = [
        [number, each.value.cost, each.value.npv, each.value.npv_against_modules]
        for number, each in enumerate(result.designs, 1)
        if each.value
    ]
    caption = (
        "Each design's cost, its NPV, and its NPV minus that of spending the same money on more"
        " modules. The cost of rebuilding the row is not counted"
    )
    header = ["no.", "cost", "NPV", "NPV against modules"]
    return Table("economics", header, rows, caption, ["", *["z,.0f"] * 3])


def _remarks(result: DesignResult) -> list[str]:
    remarks = [
        f"No design in {layout_name(each.layout, each.tiers)} fits the limits. Its modules alone"
        f" are {each.width:.2f} m wide and {each.slope_length:.2f} m up the slope."
        for each in result.left_out
    ]
    if result.designs[0].array.row_behind:  # the mirror of the row behind shades this row
        remarks.append("The gains include the shade that each mirror casts on the row in front.")
    if result.designs[0].chosen.gain <= 0:
        remarks.append("No design gives more energy than the array as built without a mirror.")
    values = [each.value for each in result.designs if each.value]
    if values and max(each.npv_against_modules for each in values) <= 0:
        remarks.append("At these prices, more modules pay better than each of these designs.")
    remarks.append(
        "Compare the highest irradiance and temperature with the module's warranty: many makers"
        " forbid concentrated light. Hourly weather or a clear sky understates both."
    )
    return remarks
