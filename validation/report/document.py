"""The validation report: what goes in it, and in which order."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import tomli_w

from validation.quality.flags import MEANINGS
from validation.report import (
    drawing,
    figures,
    pair_sections,
    pair_tables,
    shade,
    style,
    tables,
    text,
)
from validation.report.page import Listing, Part, Section, write_page
from validation.report.table import Table
from validation.result import MOST_DAYS_WITH_TIME_STEPS, Result, keeps_time_steps

_MODEL_NOTES = {"layers": "layers (heat balance of the glass, cells and backsheet)"}
_MOST_DRAWINGS = 6


def write_report(result: Result, folder: str | Path) -> Path:
    """Write `report.html` into a folder, and each table and chart as a CSV or SVG file beside it.

    The folder is made if it does not exist. Returns the path of the page.
    """
    provenance = result.provenance
    with style.styled():
        sections = [
            Section("Further notes", [each.text for each in result.concerns[text.MOST_NOTES :]]),
            _section("Power and temperature", _against_time(result)),
            *pair_sections.sections(result),
            _section("Errors", _errors(result)),
            _section("Performance", _performance(result)),
            _section("Tables for publication", _for_publication(result)),
            _section("Suspect days and shade", shade.parts(result)),
            _section("Soiling", _trends(result, confirmed=True)),
            _section("Drift", _trends(result, confirmed=False)),
            _section("Flags", _flags(result)),
            _section("Events", [tables.events(result)]),
            _section("Geometry", _drawings(result)),
            _section("Settings and versions", _settings(result)),
        ]
    return write_page(
        Path(folder),
        "report.html",
        f"Validation of {provenance.plant}",
        f"{text.period(result)} · {provenance.origin} data",
        text.ORIGINS[provenance.origin],
        text.findings(result),
        [section for section in sections if section.parts],
        opening=pair_tables.overview(result) if result.pairs else None,
        cautions=text.worst_notes(result),
        origin=provenance.origin,
    )


def _section(title: str, parts: Iterable[Part | None]) -> Section:
    """A section is left empty if it would have only the text that explains its figures."""
    kept = [part for part in parts if part and not (isinstance(part, Table) and not part.rows)]
    return Section(title, [] if all(isinstance(part, str) for part in kept) else kept)


def _with_enough(result: Result, quantity: str | None = None) -> Iterator[tuple[str, str]]:
    """Each array that has enough data of a quantity to plot. The default is the array's power."""
    for name, array in result.arrays.items():
        score = array.scores.get(quantity or array.quantity)
        if score and not score.with_clipping.note:
            yield name, quantity or array.quantity


def _plotted(result: Result) -> list[tuple[str, str]]:
    return [*_with_enough(result), *_with_enough(result, "temp_module")]


def _against_time(result: Result) -> Iterator[Part]:
    if not keeps_time_steps(result.span):
        yield (
            "Each point stands for the usable time steps of one day. A report on"
            f" {MOST_DAYS_WITH_TIME_STEPS} days or fewer shows every time step."
        )
    for name, quantity in _plotted(result):
        yield figures.against_time(result, name, quantity)


def _errors(result: Result) -> Iterator[Part]:
    yield (
        "MBE is the mean bias error, MAE the mean absolute error and RMSE the root mean square"
        f" error, over N time steps. {text.filter_text(result)}"
    )
    yield tables.errors(result)
    yield tables.errors(result, clipped=False)
    if not keeps_time_steps(result.span):
        yield "The charts show hourly means, which scatter less than the time steps of the table."
    for name, quantity in _plotted(result):
        yield figures.scatter(result, name, quantity)


def _performance(result: Result) -> Iterator[Part]:
    yield tables.yields(result)
    explanation = (
        "The performance ratio is the measured energy, divided by the energy that the rated power"
        " would give at the irradiance on the front of the unshaded array."
    )
    if any(
        array.mirror and array.mirror.reflectance for array in result.experiment.arrays.values()
    ):
        explanation += " That irradiance leaves out the mirror, so a mirror raises the ratio."
    if any(array.quantity == "p_dc" for array in result.arrays.values()):
        explanation += " A ratio from DC power leaves out the inverter's losses, and so is higher."
    yield (
        f"{explanation} The ratio at 25 °C is corrected for the modelled cell temperature."
        " Availability is the share of daylight time in which the meter answered and there was"
        " no outage. Days on which nothing was logged count as unavailable."
    )
    yield tables.daily(result)


def _for_publication(result: Result) -> Iterator[Part]:
    yield tables.standard_yields(result)
    yield (
        "The reference yield in hours equals the in-plane irradiation Hi in kWh/m². It comes from"
        " the array's own irradiance sensor if there is one, and otherwise from the model. The"
        " final yield is AC energy over the rated power, and the array yield is DC energy over"
        " the rated power. Flagged time steps are left out of all three, so they are lower than"
        " the totals for the whole period. The array yield is given for arrays that are"
        " measured by DC."
    )
    yield tables.errors_by_month(result)
    yield tables.errors_by_irradiance(result)
    if with_sensor := list(_with_enough(result, "poa_global")):
        yield (
            "In-plane irradiance (poa_global): what the model gives from the horizontal"
            " irradiance alone, against what the array's own sensor measured."
        )
    for name, quantity in with_sensor:
        yield figures.scatter(result, name, quantity)


def _trends(result: Result, *, confirmed: bool) -> Iterator[Part]:
    for name, trend in result.soiling.items():
        if trend.confirmed == confirmed:
            yield figures.trend(result, name)
    yield tables.trends(result, confirmed=confirmed)


def _flags(result: Result) -> Iterator[Part]:
    yield (table := tables.flags(result))
    caption = "A minute with several flags is counted once, in the leftmost column that applies."
    rows = [(flag, MEANINGS[flag]) for flag in table.header[1:]]
    yield Table("flag-meanings", ("flag", "meaning"), rows, caption)


def _drawings(result: Result) -> Iterator[Part | None]:
    with_mirror = [name for name, array in result.experiment.arrays.items() if array.mirror]
    for name in with_mirror[:_MOST_DRAWINGS]:
        yield drawing.section(result, name)


def _settings(result: Result) -> Iterator[Part]:
    provenance = result.provenance
    has_mirror = any(array.mirror for array in result.experiment.arrays.values())
    models = [
        (f"{step} model", _MODEL_NOTES.get(name, name))
        for step, name in provenance.settings.get("models", {}).items()
        if has_mirror or step != "mirror"
    ]
    checksum = ("checksum of the settings", provenance.model.rpartition(" ")[2])
    rows = [*provenance.versions.items(), *models, checksum]
    yield Table("versions", ("made with", "version"), rows)
    yield Listing("Every setting that affects these figures", tomli_w.dumps(provenance.settings))
