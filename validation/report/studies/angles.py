"""Shows the study of mirror and panel tilts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from model.plant import MirrorModel
from model.studies import angles
from model.studies.angles import TILTS, AnglesResult, FixedDesign, ModelAngles
from model.values import Values
from validation.report.json_writer import Document, fields
from validation.report.page import Listing
from validation.report.studies import output, weather
from validation.report.studies.output import HALF_WIDTH, TENTHS, Figures, StudyOutput, percent
from validation.report.studies.weather import MONTHS
from validation.report.style import FAINT, MEASURED, MODEL_COLOURS, figure
from validation.report.table import Table
from validation.studies import Study

_ByModel = Mapping[MirrorModel, ModelAngles]
_GAINS: dict[str, angles.Quantity] = {
    "gain": "p_ac",
    "gain_unclipped": "p_ac_unclipped",
    "gain_light": "effective_irradiance",
}


def show(study: Study[AnglesResult], schedule: str) -> StudyOutput:
    """`schedule` is the kind of schedule that is printed as settings."""
    result = study.result
    models = {name: _document(study, name) for name in result.models}
    document = weather.about(study) | fields(result, "min_tilt max_tilt model")
    best = models[result.model]["monthly_best_tilt"]
    document |= {"monthly_best_tilt": best, "tilts": TILTS, "models": models}
    tables = [each(result.models) for each in (_by_tilt, _by_month, _schedules, _both, _lengths)]
    last: Listing | str = f"There is no {schedule} schedule: it needs weather in nine months."
    if schedule in result.models[result.model].schedules:
        last = Listing("The schedule as settings", _settings(study, result.model, schedule))
    title = (
        f"Mirror angles for {study.arrays[0]}; the mirror's tilt may be {result.min_tilt:g}°"
        f" to {result.max_tilt:g}°"
    )
    parts = *tables, last
    return StudyOutput(title, weather.labels(study), document, parts, lambda: _figures(result))


def _document(study: Study[AnglesResult], model: MirrorModel) -> Document:
    found = study.result.models[model]
    sweep = found.sweep

    def design(each: FixedDesign) -> Document:
        keys = "surface_tilt reflector_tilt reflector_length energy"
        return fields(each, keys) | {"gain": found.gain_of(each)}

    def schedule(kind: str, tilts: Values) -> Document:
        gains = {key: sweep.gain_at(tilts, quantity) for key, quantity in _GAINS.items()}
        settings = _settings(study, model, kind)
        return {"tilts": tilts, "energy": sweep.at(tilts).sum(), **gains, "settings": settings}

    return {
        "energy_without_mirror": found.energy_without_mirror,
        "gain": sweep.gain(),
        "monthly_gain": sweep.monthly_gain().T,
        "monthly_best_tilt": _best_tilts(found),
        "schedules": {kind: schedule(kind, tilts) for kind, tilts in found.schedules.items()},
        "both_tilts": design(found.both_tilts),
        "panel_alone": design(found.panel_alone),
        "tilt_map": {
            "surface_tilts": angles.PANEL_GRID,
            "reflector_tilts": angles.mirror_grid(angles.mirror_of(study.result.array)),
            "gain": found.tilt_map,
        },
        "lengths": [design(each) for each in found.lengths],
    }


def _best_tilts(found: ModelAngles) -> list[int | None]:
    return [None if np.isnan(tilt) else int(tilt) for tilt in found.sweep.monthly_best_tilt()]


def _settings(study: Study[AnglesResult], model: MirrorModel, kind: str) -> str:
    mirror = angles.mirror_of(study.result.array)
    comments = [f"The {kind} schedule by the {model} model.", *weather.labels(study)]
    comments.append("It takes the place of this array's mirror, for past days too.")
    if mirror.changes:
        comments.append("The mirror's `changes` are left out: they would override this tilt.")
    keys = {"mirror": mirror.model_dump(exclude_defaults=True, exclude={"tilt", "changes"})}
    tilts = study.result.models[model].schedules[kind]
    return output.settings_text(study.arrays[0], keys, tilts, comments)


def _by_tilt(models: _ByModel) -> Table:
    gains = percent([each.sweep.gain() for each in models.values()])
    rows = [[tilt, *gains[:, tilt]] for tilt in (*range(0, 61, 5), 75, 90)]
    caption = "Gain in AC energy with a fixed mirror, %"
    return Table("gain-by-tilt", ["tilt, °", *models], rows, caption, ["", *[TENTHS] * len(models)])


def _by_month(models: _ByModel) -> Table:
    rows = []
    for name, each in models.items():
        best, monthly = _best_tilts(each), percent(each.sweep.monthly_gain()).round(1) + 0.0
        gains = [None if tilt is None else monthly[tilt, month] for month, tilt in enumerate(best)]
        rows += [[name, "tilt, °", *best], [name, "gain, %", *gains]]
    caption = "Best tilt in each month without limits (hinge, next row, inverter), and its AC gain"
    return Table("best-by-month", ["model", "", *MONTHS], rows, caption)


def _schedules(models: _ByModel) -> Table:
    rows: list[list[Any]] = []
    for name, each in models.items():
        rows.append([name, "no mirror", each.energy_without_mirror / 1000, "", "", "", ""])
        for kind, tilts in each.schedules.items():
            gains = percent([each.sweep.gain_at(tilts, quantity) for quantity in _GAINS.values()])
            energy = each.sweep.at(tilts).sum() / 1000
            rows.append([name, kind, energy, *gains, output.schedule_text(tilts)])
    header = ["model", "schedule", "kWh", "AC, %", "unclipped, %", "irradiation, %", "tilt, °"]
    caption = "Schedules for the most AC energy within the limits, and their gains"
    formats = ["", "", output.kwh_format(each.energy_without_mirror), *[TENTHS] * 3]
    return Table("schedules", header, rows, caption, formats)


def _both(models: _ByModel) -> Table:
    rows = [
        [name, one.surface_tilt, one.reflector_tilt, one.energy / 1000, 100 * each.gain_of(one)]
        for name, each in models.items()
        for one in (each.both_tilts, each.panel_alone)
    ]
    header = ["model", "panel tilt, °", "mirror tilt, °", "kWh", "gain, %"]
    caption = "Best fixed panel tilt with and without the mirror; gain over the array as built"
    kwh = output.kwh_format(next(iter(models.values())).energy_without_mirror)
    return Table("both-tilts", header, rows, caption, ["", "g", "g", kwh, TENTHS])


def _lengths(models: _ByModel) -> Table:
    header, rows = ["length, m"], []
    for name in models:
        header += [f"{name}, °", "gain, %"]
    for designs in zip(*(each.lengths for each in models.values()), strict=True):
        rows.append([designs[0].reflector_length])
        for each, design in zip(models.values(), designs, strict=True):
            rows[-1] += [design.reflector_tilt, 100 * each.gain_of(design)]
    caption = "Each mirror length that fits, at its best fixed tilt"
    return Table("lengths", header, rows, caption, [".2f", *["g", TENTHS] * len(models)])


def _gain_maps(title: str, maps: Mapping[str, Values], x: Any, y: Any) -> tuple[Figure, Any]:
    """One map for each model, on one colour scale that ends at the greatest gain."""
    width = max(HALF_WIDTH, 2.9 * len(maps))
    drawn, axes = figure(width, 3.2, 1, len(maps), sharey=True, squeeze=False)
    most = max(1.0, *(100 * float(np.nan_to_num(gains).max()) for gains in maps.values()))
    for each, (model, gains) in zip(axes[0], maps.items(), strict=True):
        mesh = each.pcolormesh(
            x, y, percent(gains), cmap="RdBu", vmin=-most, vmax=most, rasterized=True
        )
        each.set(title=model, facecolor=FAINT)
        each.grid(False)
    drawn.colorbar(mesh, ax=axes, label="gain in AC energy, %", extend="min")
    drawn.suptitle(title, x=0.01, ha="left", size=10.5, weight="bold")
    return drawn, axes[0]


def _figures(result: AnglesResult) -> Figures:
    models = result.models
    drawn, axes = figure(HALF_WIDTH)
    for model, found in models.items():
        axes.plot(TILTS, percent(found.sweep.gain()), color=MODEL_COLOURS[model], label=model)
    if (result.min_tilt, result.max_tilt) != (0, 90):
        axes.axvspan(0, result.min_tilt, color=FAINT, alpha=0.4, lw=0, label="outside the limits")
        axes.axvspan(result.max_tilt, 90, color=FAINT, alpha=0.4, lw=0)
    most = max(*(percent(found.sweep.gain()).max() for found in models.values()), 2)
    axes.set(title="Gain with a fixed mirror", xlabel="mirror tilt, °", xlim=(0, 90))
    axes.set(ylabel="gain in AC energy, %", ylim=(-2 * most, 1.2 * most))
    output.zero_line(axes)
    axes.legend()
    yield "gain-by-tilt", drawn

    drawn, axes = figure(HALF_WIDTH)
    for model, found in models.items():
        gains = percent([found.gain_of(design) for design in found.lengths])
        lengths = [design.reflector_length for design in found.lengths]
        axes.plot(lengths, gains, "o-", color=MODEL_COLOURS[model], label=model)
    axes.set(title="Each length at its best fixed tilt", xlabel="mirror length, m", xlim=(0, None))
    axes.set(ylabel="gain in AC energy, %")
    output.zero_line(axes)
    axes.legend()
    yield "lengths", drawn

    maps: dict[str, Values] = {model: each.sweep.monthly_gain() for model, each in models.items()}
    drawn, row = _gain_maps("Gain by month, and the monthly schedule", maps, range(12), TILTS)
    for axes, found in zip(row, models.values(), strict=True):
        schedule = np.where(found.sweep.bare["p_ac"] > 0, found.schedules["monthly"], np.nan)
        axes.plot(schedule, "o", color=MEASURED, markeredgecolor="white")
        output.month_axis(axes)
    row[0].set_ylabel("mirror tilt, °")
    yield "gain-by-month", drawn

    maps = {model: found.tilt_map for model, found in models.items()}
    mirror_tilts = angles.mirror_grid(angles.mirror_of(result.array))
    drawn, row = _gain_maps("Both tilts fixed, and the best", maps, mirror_tilts, angles.PANEL_GRID)
    for axes, found in zip(row, models.values(), strict=True):
        best = found.both_tilts.reflector_tilt, found.both_tilts.surface_tilt
        axes.plot(*best, "o", color=MEASURED, markeredgecolor="white")
        axes.set_xlabel("mirror tilt, °")
    row[0].set_ylabel("panel tilt, °")
    yield "both-tilts", drawn
