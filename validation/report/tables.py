"""The arrays' figures as tables, for the page, its CSV files and the terminal."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from validation.array_sums import IRRADIANCE_CLASSES
from validation.quality.flags import MEANINGS
from validation.report.table import Table, scaled
from validation.report.text import local_time
from validation.result import Result
from validation.statistics import Statistics
from validation.summary import Score, Yield

ERROR_UNITS = {"p_ac": "W", "p_dc": "W", "temp_module": "K", "poa_global": "W/m²"}
CURRENTS = {"p_ac": "AC", "p_dc": "DC"}

_ERRORS = ("N", "MBE", "MAE", "RMSE", "MBE %", "MAE %", "RMSE %")
_ERROR_FORMATS = ("d", "+z.1f", ".1f", ".1f", "+z.1f", ".1f", ".1f")
_YIELD = ("measured kWh", "estimated kWh", "PR", "PR at 25 °C", "availability %")
_YIELD_FORMATS = (".2f", ".2f", ".3f", ".3f", ".1f")


def _scores(result: Result) -> Iterator[tuple[str, str, Score]]:
    """Each array's name, quantity and score. A score that the plant cannot give is left out."""
    for name, array in result.arrays.items():
        for quantity, score in array.scores.items():
            if quantity in (array.quantity, "temp_module") or score.with_clipping.n:
                yield name, quantity, score


def _label(quantity: str) -> str:
    return f"{quantity}, {ERROR_UNITS[quantity]}"


def _error_cells(quantity: str, of: Statistics) -> list[Any]:
    percentages = [of.mbe_percent, of.mae_percent, of.rmse_percent]
    # A percentage of a temperature in °C means nothing: 2 K at 0.5 °C would be 400 %.
    shown = [None] * 3 if quantity == "temp_module" else percentages
    return [of.n, of.mbe, of.mae, of.rmse, *shown]


def _yield_cells(of: Yield) -> list[Any]:
    energies = scaled(0.001, of.energy_measured, of.energy_estimated)
    ratios = of.performance_ratio, of.performance_ratio_corrected
    return [*energies, *ratios, *scaled(100, of.availability)]


def errors(result: Result, *, clipped: bool = True) -> Table:
    """The table without clipping has only the rows that differ."""
    rows, notes = [], []
    for name, quantity, score in _scores(result):
        of = score.with_clipping if clipped else score.without_clipping
        if clipped or of.n != score.with_clipping.n:
            rows.append([name, _label(quantity), *_error_cells(quantity, of)])
            notes.append(of.note)
    name, caption = "errors-without-clipping", "Errors without the clipped minutes."
    if clipped:
        name = "errors"
        caption = "Errors: estimate minus measurement. Percentages are of the measured mean."
    header, formats = ("array", "quantity", *_ERRORS), ("", "", *_ERROR_FORMATS)
    return Table(name, header, rows, caption, formats).with_notes(notes)


def errors_by_month(result: Result) -> Table:
    rows = [
        [name, _label(quantity), month, *_error_cells(quantity, of)]
        for name, quantity, score in _scores(result)
        for month, of in score.by_month.items()
    ]
    header, formats = ("array", "quantity", "month", *_ERRORS), ("", "", "", *_ERROR_FORMATS)
    return Table("errors-by-month", header, rows, "Errors by month.", formats)


def errors_by_irradiance(result: Result) -> Table:
    classes = {low: f"{low} to {high}" for low, high in pairwise(IRRADIANCE_CLASSES)}
    rows = [
        [name, _label(quantity), classes.get(low, f"{low} or more"), *_error_cells(quantity, of)]
        for name, quantity, score in _scores(result)
        for low, of in score.by_irradiance.items()
    ]
    header = ("array", "quantity", "irradiance, W/m²", *_ERRORS)
    caption = "Errors by class of irradiance on the unshaded plane of the array."
    return Table("errors-by-irradiance", header, rows, caption, ("", "", "", *_ERROR_FORMATS))


def yields(result: Result) -> Table:
    rows = [
        [name, CURRENTS[array.quantity], *_yield_cells(array.total)]
        for name, array in result.arrays.items()
    ]
    caption = "Energy and performance ratio (PR) over the usable time steps, and availability."
    header, formats = ("array", "power", *_YIELD), ("", "", *_YIELD_FORMATS)
    return Table("performance", header, rows, caption, formats)


def standard_yields(result: Result) -> Table:
    """Under the names of IEC 61724-1, for the whole range and for each month of a longer one."""
    rows = []
    for name, array in result.arrays.items():
        months = array.months if len(array.months) > 1 else {}
        for period, of in {"all": array.total, **months}.items():
            if of.specific_yield is not None:
                own = [of.specific_yield if array.quantity == each else None for each in CURRENTS]
                ratios = of.performance_ratio, of.performance_ratio_corrected
                power = CURRENTS[array.quantity]
                rows.append([name, power, period, of.reference_yield, *own, *ratios])
    header = (
        "array",
        "power",
        "month",
        "reference yield Yr, h",
        "final yield Yf, h",
        "array yield YA, h",
        "performance ratio PR",
        "25 °C performance ratio",
    )
    caption = "Yields and ratios as IEC 61724-1 names them, over the usable time steps."
    return Table("yields", header, rows, caption, ("", "", "", *[".2f"] * 3, ".3f", ".3f"))


def daily(result: Result) -> Table:
    days = [
        (day, name, CURRENTS[array.quantity], *figures)
        for name, array in result.arrays.items()
        for day, figures in array.days.items()
    ]
    days.sort(key=lambda each: each[0])
    rows = [
        [day, name, power, score.n, score.mbe_percent, score.rmse_percent, *_yield_cells(of)]
        for day, name, power, score, of in days
    ]
    header = ("day", "array", "power", "N", "MBE %", "RMSE %", *_YIELD)
    formats = ("", "", "", "d", "+z.1f", ".1f", *_YIELD_FORMATS)
    table = Table("daily", header, rows, "Errors and energy, day by day.", formats)
    return table.with_notes([score.note for *_, score, _ in days])


def flags(result: Result) -> Table:
    counts = {
        f"{name} {quantity}": score.flags
        for name, quantity, score in _scores(result)
        if quantity != "poa_global"
    }
    counts |= {f"{name} gain": pair.flags for name, pair in result.pairs.items()}
    met = [flag for flag in MEANINGS if any(each[flag] for each in counts.values())]
    rows = [[label, *(each[flag] for flag in met)] for label, each in counts.items() if met]
    caption = "Minutes excluded, by flag. Other flags did not occur."
    return Table("flags", ("result", *met), rows, caption, [".0f"] * (len(met) + 1))


def suspect_days(result: Result) -> Table:
    """One row for each day and cause, with all the arrays that it concerns."""
    arrays: dict[tuple[Any, str], list[str]] = {}
    for name, days in result.diagnosis.suspect_days.items():
        for each in days:
            arrays.setdefault((each.day, each.cause), []).append(name)
    rows = [[day, cause, ", ".join(names)] for (day, cause), names in sorted(arrays.items())]
    caption = "Suspect days. They count in the figures until they are ignored."
    return Table("suspect-days", ("day", "likely cause", "arrays"), rows, caption)


def events(result: Result) -> Table:
    rows = [
        [local_time(result, e.time), local_time(result, e.end) if e.end else "", e.text, e.id]
        for e in result.events
    ]
    return Table("events", ("time", "until", "event", "id"), rows, "From the event log.")


def trends(result: Result, *, confirmed: bool) -> Table:
    """The fitted decline of each period between cleanings, of soiling or else of drift."""
    rows = [
        [name, spell.first, spell.last, spell.days, *scaled(100, spell.rate, *spell.interval)]
        for name, trend in result.soiling.items()
        if trend.confirmed == confirmed
        for spell in trend.spells
    ]
    header = ("array", "from", "to", "days", "loss, % a day", "CI low", "CI high")
    name, caption = "drift", "How fast the measured energy falls against the estimate"
    if confirmed:
        name, caption = "soiling", "The output that is lost between cleanings"
    caption += ", with its 95 % confidence interval (CI). A negative loss is a rise."
    return Table(name, header, rows, caption, ("", "", "", "d", "z.3f", "z.3f", "z.3f"))
