"""Shows the published mirror cases beside our results."""

import textwrap
from collections.abc import Sequence

import numpy as np

from model.plant import MirrorModel
from model.studies.published import MONTHLY_BEST_TILT, PublishedResult, Reproduced
from validation.report.json_writer import Document, fields
from validation.report.studies import output, weather
from validation.report.studies.output import (
    HALF_WIDTH,
    HUNDREDTHS,
    TENTHS,
    Figures,
    StudyOutput,
    percent,
)
from validation.report.studies.weather import MONTHS
from validation.report.style import MEASURED, MODEL_COLOURS, figure
from validation.report.table import Table, scaled
from validation.studies import Study

_OPTICAL: tuple[MirrorModel, ...] = "sanchez", "optical"  # `cells` has the irradiance of `optical`


def show(study: Study[PublishedResult]) -> StudyOutput:
    result = study.result
    best = result.monthly_best_tilt.astype(int)
    document = weather.about(study) | {
        "cases": [_document(each) for each in result.cases],
        "published_monthly_best_tilt": MONTHLY_BEST_TILT,
        "monthly_best_tilt": best,
    }
    labels = [
        *weather.labels(study),
        f"That is our weather, for {study.arrays[0]} of main-array. The published results are for"
        " weather that was measured from 2016 to 2019",
    ]
    tilts = [["published", *MONTHLY_BEST_TILT], ["sanchez", *best]]
    monthly = Table("monthly-tilts", ["", *MONTHS], tilts, "Best monthly tilt, °")
    tables = _gains(result.cases[1:]), monthly, _economics(result.cases)
    title = "The mirror cases of A. E. Sánchez (2020), compared with this program's results"
    return StudyOutput(title, labels, document, tables, lambda: _figures(result))


def _document(each: Reproduced) -> Document:
    found = fields(each.case, "name surface_tilt tilts") | fields(each.appraisal, "npv irr payback")
    found["published"] = fields(each.case, "energy gain npv irr payback")
    if each.models:
        found["models"] = {key: fields(one, "gain gain_light") for key, one in each.models.items()}
    return found


def _gains(cases: Sequence[Reproduced]) -> Table:
    rows = []
    for each in cases:
        case, is_monthly = each.case, len(set(each.case.tilts)) > 2
        tilts = "as below, at least 21" if is_monthly else output.schedule_text(case.tilts)
        gains = [case.gain, *(each.models[name].gain_light for name in _OPTICAL)]
        gains += [one.gain for one in each.models.values()]
        rows.append([case.name, case.surface_tilt, tilts, *percent(gains)])
    header = ["case", "panel tilt, °", "mirror tilt, °", "published"]
    header += [f"{name} irradiation" for name in _OPTICAL]
    header += [f"{name} AC" for name in cases[0].models]
    caption = "Gain, %. The published gain is in irradiation; AC also counts heat and clipping"
    return Table("gains", header, rows, caption, ["", "g", "", *[TENTHS] * 6])


def _economics(cases: Sequence[Reproduced]) -> Table:
    rows = []
    for each in cases:
        theirs, ours = each.case, each.appraisal
        money = theirs.npv, ours.npv, *scaled(100, theirs.irr, ours.irr)
        rows.append([theirs.name, theirs.energy / 1000, *money, theirs.payback, ours.payback])
    header = ["case", "kWh", "NPV, USD", "ours", "IRR, %", "ours", "payback, years", "ours"]
    caption = "The published economics, and ours from the published energies"
    return Table("economics", header, rows, caption, ["", TENTHS, *[HUNDREDTHS] * 4])


def _figures(result: PublishedResult) -> Figures:
    cases = result.cases[1:]
    drawn, axes = figure(HALF_WIDTH)
    places = np.arange(len(cases))
    theirs = percent([each.case.gain for each in cases])
    axes.bar(places - 0.27, theirs, 0.27, color=MEASURED, label="published")
    for shift, model in zip((0, 0.27), _OPTICAL, strict=True):
        gains = percent([each.models[model].gain_light for each in cases])
        axes.bar(places + shift, gains, 0.27, color=MODEL_COLOURS[model], label=model)
    axes.set_xticks(places, [textwrap.fill(each.case.name, 9) for each in cases])
    axes.set(title="Gain in effective irradiation", ylabel="%")
    axes.legend()
    yield "gains", drawn

    drawn, axes = figure(HALF_WIDTH)
    axes.plot(MONTHLY_BEST_TILT, "o", color=MEASURED, label="published")
    axes.plot(result.monthly_best_tilt, color=MODEL_COLOURS["sanchez"], label="sanchez")
    axes.set(title="Best monthly mirror tilt", ylabel="tilt, °", ylim=(0, None))
    output.month_axis(axes)
    axes.legend()
    yield "monthly-tilts", drawn
