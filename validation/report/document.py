"""The validation report: what goes in it, and in which order."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import tomli_w

from validation.quality.flags import MEANINGS
from validation.report import drawing, figures, style, tables, words
from validation.report.page import Listing, Part, Section, write_page
from validation.report.table import Table
from validation.result import Result

_MOST_DRAWINGS = 6


def write_report(result: Result, folder: Path) -> Path:
    """Write `report.html`, and its tables and figures as CSV and SVG files."""
    made = result.provenance
    with style.styled():
        sections = [
            _section("Power and temperature", _courses(result)),
            _section("Gain", _gain(result)),
            _section("Which model", _models(result)),
            _section("Errors", _errors(result)),
            _section("Performance", _performance(result)),
            _section("Soiling", _soiling(result)),
            _section("Flags", _flags(result)),
            _section("Events", [tables.events(result)]),
            _section("Geometry", _drawings(result)),
            _section("Settings and versions", _settings(result)),
        ]
    return write_page(
        folder,
        "report.html",
        f"Validation of {made.plant}",
        f"{words.period(result)} · {made.origin} data",
        words.ORIGINS[made.origin],
        words.findings(result),
        [section for section in sections if section.parts],
        cautions=[concern.text for concern in result.concerns],
        origin=made.origin,
    )


def _section(title: str, parts: Iterable[Part | None]) -> Section:
    """A section of words alone would explain nothing, and is left empty."""
    kept = [part for part in parts if part and not (isinstance(part, Table) and not part.rows)]
    return Section(title, [] if all(isinstance(part, str) for part in kept) else kept)


def _plotted(result: Result) -> Iterator[tuple[str, str]]:
    """Each array's power, then its temperature, where there is enough to show."""
    for choices in (("p_ac", "p_dc"), ("temp_module",)):
        for name, array in result.arrays.items():
            scored = [
                q for q in choices if q in array.scores and not array.scores[q].with_clipping.note
            ]
            if scored:
                yield name, scored[0]


def _courses(result: Result) -> Iterator[Part]:
    if figures.is_by_day(result):
        yield (
            "Each day's usable minutes together. A report on"
            f" {figures.MOST_DAYS_BY_MINUTE} days or fewer shows every minute."
        )
    for name, quantity in _plotted(result):
        yield figures.course(result, name, quantity)


def _gain(result: Result) -> Iterator[Part | None]:
    yield tables.gains(result)
    yield words.LEFT_OUT_OF_INTERVAL
    for pair in result.pairs.values():
        several_days = len(pair.by_day) > 1
        yield figures.gain_against(result, pair, "hour")
        yield figures.gain_against(result, pair, "tilt")
        yield figures.gain_against(result, pair, "day") if len(pair.by_day) > 2 else None
        yield figures.causes(result, pair)
        yield tables.gain_by(pair, "month", pair.by_month) if several_days else None
        for what in ("tilt", "hour", "day")[: 2 + several_days]:
            yield tables.gain_by(pair, what, getattr(pair, f"by_{what}"))
    yield tables.split(result)


def _models(result: Result) -> Iterator[Part]:
    for pair in result.pairs.values():
        if pair.verdict:
            yield words.verdict_text(pair)
            yield tables.ranking(pair)
            yield tables.steps(result, pair)
    yield (
        "Each model estimates the array's power as the reference's measured power times the"
        " modelled ratio. The paired test gives the mean and standard deviation (SD) of that"
        " estimate's percentage error. The ranking is by RMSE on the same unclipped minutes, with"
        " each model's scale fitted, so that a difference between the modules cannot decide. It"
        " takes the mirror's reflectance and tilt as the settings give them."
    )


def _errors(result: Result) -> Iterator[Part]:
    yield words.filter_text(result)
    yield tables.errors(result)
    yield tables.errors(result, clipped=False)
    for name, quantity in _plotted(result):
        yield figures.scatter(result, name, quantity)


def _performance(result: Result) -> Iterator[Part]:
    yield tables.yields(result)
    yield (
        "The performance ratio is the energy over what the rating would give in the light on the"
        " open plane, so a mirror raises it. At 25 °C, the modelled cell temperature is taken out."
        " Availability is the share of the time with the sun up in which the inverter answered"
        " and was not out."
    )
    yield tables.daily(result)


def _soiling(result: Result) -> Iterator[Part]:
    for name in result.soiling:
        yield figures.soiling(result, name)
    yield tables.soiling(result)


def _flags(result: Result) -> Iterator[Part]:
    yield (table := tables.flags(result))
    caption = "A minute with several flags counts under the first. Its readings stay in the store."
    rows = [(flag, MEANINGS[flag]) for flag in table.header[1:]]
    yield Table("flag-meanings", ("flag", "meaning"), rows, caption)


def _drawings(result: Result) -> Iterator[Part | None]:
    arrays = result.comparison.experiment.arrays
    names = [name for name, array in arrays.items() if array.mirror] or list(arrays)[:1]
    for name in names[:_MOST_DRAWINGS]:
        yield drawing.section(result, name)


def _settings(result: Result) -> Iterator[Part]:
    made = result.provenance
    rows = [*made.versions.items(), ("model and settings", made.model)]
    yield Table("versions", ("made with", "version"), rows)
    yield Listing("Every setting that bears on these figures", tomli_w.dumps(made.settings))
