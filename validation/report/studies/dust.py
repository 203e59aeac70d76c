"""Shows the study of dust."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from model.studies.dust import DustCase
from validation.report.json_writer import Document, fields
from validation.report.studies import output, weather
from validation.report.studies.output import HUNDREDTHS, TENTHS, Figures, StudyOutput
from validation.report.style import COLOURS, figure
from validation.report.table import Table
from validation.studies import Study

_PLOTTED = {
    "dimming": ("lost by dimming, %", 100),
    "heating": ("lost by heating, %", 100),
    "temp_rise": ("cells warmer by, K", 1),
}


def show(study: Study[list[DustCase]]) -> StudyOutput:
    cases = study.result
    document = weather.about(study) | {"cases": [_document(case) for case in cases]}
    title = f"Dust on the front of {study.arrays[0]}, standing alone and with no mirror"
    tables = [_table(cases, mounting) for mounting in _mountings(cases)]
    return StudyOutput(title, weather.labels(study), document, tables, lambda: _figures(cases))


def _mountings(cases: Sequence[DustCase]) -> list[str]:
    return list(dict.fromkeys(case.mounting for case in cases))


def _of_kind(cases: Sequence[DustCase], mounting: str, bifacial: bool) -> list[DustCase]:
    return [case for case in cases if (case.mounting, case.bifacial) == (mounting, bifacial)]


def _document(case: DustCase) -> Document:
    dust = fields(case.dust, "type thickness") if case.dust else {"type": None, "thickness": 0.0}
    return dust | fields(case, "mounting bifacial energy loss dimming heating temp_cell temp_rise")


def _table(cases: Sequence[DustCase], mounting: str) -> Table:
    rows: list[list[Any]] = []
    for pair in zip(_of_kind(cases, mounting, False), _of_kind(cases, mounting, True), strict=True):
        dust = pair[0].dust
        rows.append([dust.type, dust.thickness] if dust else ["clean", 0])
        for case in pair:
            rows[-1] += [case.energy / 1000, 100 * case.dimming, 100 * case.heating, case.temp_cell]
    each = ["dimming, %", "heating, %", "°C"]
    header = ["type", "mm", "monofacial kWh", *each, "bifacial kWh", *each]
    caption = f"{mounting}: AC energy, its losses, and the cell temperature weighted by irradiance"
    formats = [output.kwh_format(cases[0].energy), HUNDREDTHS, HUNDREDTHS, TENTHS]
    return Table(mounting, header, rows, caption, ["", "g", *formats * 2])


def _figures(cases: Sequence[DustCase]) -> Figures:
    kinds = list(product(_mountings(cases), (False, True)))
    drawn, grid = figure(9, 6.2, len(_PLOTTED), len(kinds), sharex=True, sharey="row")
    for column, (mounting, bifacial) in zip(grid.T, kinds, strict=True):
        dusty = [(each.dust, each) for each in _of_kind(cases, mounting, bifacial) if each.dust]
        for kind in sorted({dust.type for dust, _ in dusty}):
            layers = [(dust, case) for dust, case in dusty if dust.type == kind and dust.thickness]
            for axes, (key, (_, scale)) in zip(column, _PLOTTED.items(), strict=True):
                axes.plot(
                    [dust.thickness for dust, _ in layers],
                    [scale * getattr(case, key) for _, case in layers],
                    # Types 1 and 3 dim the cells equally, and so do 2 and 4.
                    "x--" if kind in (3, 4) else "o-",
                    markersize=4,
                    color=COLOURS[kind - 1],
                    label=f"type {kind}",
                )
        column[0].set_title(f"{mounting}, {'bifacial' if bifacial else 'monofacial'}")
        column[-1].set(xlabel="thickness, mm", xscale="log")
        column[-1].xaxis.set_major_formatter("{x:g}")
        column[-1].xaxis.set_minor_formatter("")
    for axes, (label, _) in zip(grid[:, 0], _PLOTTED.values(), strict=True):
        axes.set_ylabel(label)
    drawn.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=6)
    yield "losses", drawn
