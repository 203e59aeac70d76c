"""Shows the study of whether mirrors pay."""

from collections.abc import Sequence

import numpy as np

from model.studies.investment import MORE_MODULES, NO_MIRROR, Case, EconomicsResult
from validation.report.json_writer import Document, fields
from validation.report.studies import output, weather
from validation.report.studies.output import HUNDREDTHS, TENTHS, Figures, StudyOutput
from validation.report.style import COLOURS, MEASURED, figure
from validation.report.table import Table, scaled
from validation.studies import Study


def show(study: Study[EconomicsResult]) -> StudyOutput:
    result, model = study.result, study.result.yields.model
    document = weather.about(study, "arrays") | ({"model": model} if model else {})
    document |= {
        "finance": result.finance.model_dump(),
        "mirror_cost": result.prices.mirror_cost,
        "mirror_area": result.yields.mirror_area,
        "extra_modules": result.extra_modules,
        "cases": [_document(case) for case in result.cases],
    }
    title = "Economics" + (f" of {', '.join(study.arrays)}, by the {model} model" if model else "")
    labels = weather.labels(study) or ["From the energies given, not from the model"]
    tables = [each for each in (_cash(result.cases), _cases(result), _against(result)) if each.rows]
    return StudyOutput(title, labels, document, tables, lambda: _figures(result.cases))


def _document(case: Case) -> Document:
    found = fields(case, "name energy gain investment")
    found |= fields(case.appraisal, "cash_flow npv irr payback")
    if case.against:
        keys = "npv break_even_cost break_even_cost_per_m2"
        found["against"] = {name: fields(each, keys) for name, each in case.against.items()}
    return found


def _cash(cases: Sequence[Case]) -> Table:
    years = enumerate(zip(*(case.appraisal.cash_flow for case in cases), strict=True))
    header, formats = ["year", *(case.name for case in cases)], ["", *["z,.0f"] * len(cases)]
    rows = [[year, *cash] for year, cash in years]
    return Table("cash-flow", header, rows, "The owner's cash flow", formats)


def _cases(result: EconomicsResult) -> Table:
    rows = [
        [
            case.name,
            case.energy / 1000,
            100 * case.gain,
            case.investment,
            case.appraisal.npv,
            *scaled(100, case.appraisal.irr),
            "never" if case.appraisal.payback is None else case.appraisal.payback,
        ]
        for case in result.cases
    ]
    finance, added = result.finance, result.extra_modules
    caption = (
        f"At {finance.price:g} a kWh, over {finance.years} years, discounted at"
        f" {finance.discount_rate:.2%}, with output falling {finance.degradation:.2%} a year"
        + (f"; {MORE_MODULES} adds {added}, which yield as the others do" if added else "")
    )
    header = ["case", "kWh", "gain, %", "investment", "NPV", "IRR, %", "payback, years"]
    formats = ["", output.kwh_format(result.yields.without_mirror), TENTHS, *[HUNDREDTHS] * 3]
    return Table("cases", header, rows, caption, formats)


def _against(result: EconomicsResult) -> Table:
    rows = [
        [
            case.name,
            other,
            each.npv,
            "never" if each.break_even_cost is None else each.break_even_cost,
            each.break_even_cost_per_m2,
        ]
        for case in result.cases
        for other, each in case.against.items()
    ]
    rows.sort(key=lambda row: row[1] != NO_MIRROR)
    header = ["case", "against", "NPV gained", "break-even cost", "per m²"]
    caption = (
        f"The mirrors cost {result.prices.mirror_cost:,.2f}. They pay if that is below the"
        " break-even cost"
    )
    return Table("break-even", header, rows, caption, ["", "", *[HUNDREDTHS] * 3])


def _figures(cases: Sequence[Case]) -> Figures:
    names = [case.name[:24] for case in cases]
    drawn, axes = figure()
    for name, case in zip(names, cases, strict=True):
        plain = {"color": MEASURED, "linestyle": "-" if case is cases[0] else "--"}
        axes.plot(np.cumsum(case.appraisal.cash_flow), label=name, **{} if case.against else plain)
    axes.set(title="Cumulative cash flow, undiscounted", xlabel="year", ylabel="money")
    output.zero_line(axes)
    drawn.legend(axes.lines[: len(names)], names, loc="outside right upper")
    yield "cash-flow", drawn

    drawn, axes = figure(height=1.1 + 0.28 * len(cases))
    colours = [COLOURS[0] if case.against else MEASURED for case in cases]
    bars = axes.barh(range(len(cases)), [case.appraisal.npv for case in cases], color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_yticks(range(len(cases)), names)
    axes.set(title="Net present value", xlabel="money", xmargin=0.15)
    axes.invert_yaxis()
    yield "npv", drawn
