"""Shows the size of an off-grid system."""

import math

from model.studies.sizing import Size, SizingResult, System
from validation.report.json_writer import fields, optional_fields
from validation.report.studies import weather
from validation.report.studies.output import Figures, StudyOutput
from validation.report.studies.weather import MONTHS
from validation.report.style import COLOURS, figure
from validation.report.table import Table
from validation.studies import Study

_SIZE = """daily_charge worst_month design_current capacity_needed battery_strings
batteries_in_series batteries usable_capacity seasonal_credit array_current module_strings
modules_in_series modules monthly_charge shortfall"""


def show(study: Study[SizingResult]) -> StudyOutput:
    result, size, cost = study.result, study.result.size, study.result.cost
    document = weather.about(study) | {"system": result.system.model_dump()}
    document |= fields(result, "sun_hours") | fields(size, _SIZE)
    document["cost"] = optional_fields(cost, "capital total per_kwh payback")
    supplied = 100 * size.monthly_charge / size.daily_charge
    months = list(zip(MONTHS, result.sun_hours, size.monthly_charge, supplied, strict=True))
    header = ["month", "peak sun hours", "array, Ah a day", "% of the need"]
    parts: list[Table | str] = [
        _steps(result.system, size),
        Table("by-month", header, months, "By month", ["", ".2f", ",.0f", ",.0f"]),
    ]
    if size.shortfall > 0:
        parts.append(
            f"WARNING: the dark months take {math.ceil(size.shortfall):,} Ah more than the bank"
            " can give; raise --low-sun-days, or leave it out."
        )
    if cost:
        header = ["capital", "lifetime", "a kWh", "years of the grid's bill"]
        row = [cost.capital, cost.total, cost.per_kwh, cost.payback]
        formats = [",.2f", ",.2f", ".3f", ".1f"]
        parts.append(Table("cost", header, [row], "Cost, undiscounted", formats))
    title = "Sizing" + "".join(f" for the plane of {name}, with no mirror" for name in study.arrays)
    labels = weather.labels(study) or ["From the peak sun hours given"]
    return StudyOutput(title, labels, document, parts, lambda: _figures(size))


def _steps(system: System, size: Size) -> Table:
    load = f"for {system.load:,.1f} Wh at {system.voltage:g} V, efficiency {system.efficiency:g}"
    worst = f"over the peak sun hours of {MONTHS[size.worst_month - 1]}, the worst month"
    autonomy = (
        f"for {system.autonomy:g} days, depth of discharge {system.depth_of_discharge:g},"
        f" temperature factor {system.temperature_factor:g}"
    )
    batteries = (
        f"of {system.battery_capacity:g} Ah and {system.battery_voltage:g} V:"
        f" {size.batteries_in_series} in series, {size.battery_strings:,} in parallel"
    )
    credit = f"the bank spread over {system.low_sun_days:g} days" if system.low_sun_days else ""
    modules = (
        f"of {system.module_current:g} A and {system.module_voltage:g} V:"
        f" {size.modules_in_series} in series, {size.module_strings:,} in parallel"
    )
    rows = [
        ["daily charge, Ah", size.daily_charge, load],
        ["design current, A", size.design_current, worst],
        ["capacity needed, Ah", size.capacity_needed, autonomy],
        ["batteries", size.batteries, batteries],
        ["usable capacity, Ah", size.usable_capacity, ""],
        ["seasonal credit, A", size.seasonal_credit, credit],
        ["array current, A", size.array_current, f"derated by {system.derating:g}"],
        ["modules", size.modules, modules],
    ]
    return Table("steps", ["step", "result", "basis"], rows, "Ampere-hours in the worst month")


def _figures(size: Size) -> Figures:
    drawn, axes = figure()
    axes.bar(range(12), size.monthly_charge, label=f"{size.modules:,} modules give")
    axes.axhline(size.daily_charge, color=COLOURS[1], label="the load needs")
    axes.set_xticks(range(12), MONTHS)
    axes.set(title="Charge on a day of each month", ylabel="Ah", ymargin=0.2)
    axes.legend(ncols=2, loc="upper center")
    yield "balance", drawn
