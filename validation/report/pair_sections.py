"""The report's sections on the pairs. A pair without a mirror gets nothing about mirrors."""

from collections.abc import Iterable, Iterator

from validation.report import pair_figures, pair_tables, words
from validation.report.page import Part, Section
from validation.report.table import Table
from validation.result import Result

_METHOD = (
    "Each model estimates the array's power as the reference's measured power times the modelled"
    " ratio of the two arrays' power. The table gives the mean and standard deviation (SD) of that"
    " estimate's percentage error. The ranking is by RMSE on the minutes without clipping. For it,"
    " each estimate is multiplied by a fitted constant, so that unequal modules do not affect it."
    " The mirror's reflectance and tilt are taken from the settings and the event log."
)


def sections(result: Result) -> list[Section]:
    return [Section("Gain", _kept(_gain(result))), Section("Which model", _kept(_models(result)))]


def _kept(parts: Iterable[Part | None]) -> list[Part]:
    return [part for part in parts if part and not (isinstance(part, Table) and not part.rows)]


def _gain(result: Result) -> Iterator[Part | None]:
    yield pair_tables.gains(result)
    for pair in result.pairs.values():
        several_days = len(pair.by_day) > 1
        yield pair_figures.gain_against(result, pair, "hour")
        yield pair_figures.gain_against(result, pair, "tilt")
        yield pair_figures.gain_against(result, pair, "day") if len(pair.by_day) > 2 else None
        yield pair_figures.causes(result, pair)
        yield pair_tables.gain_by(pair, "month", pair.by_month) if several_days else None
        yield pair_tables.gain_by(pair, "tilt", pair.by_tilt)
        yield pair_tables.gain_by(pair, "hour", pair.by_hour)
        yield pair_tables.gain_by(pair, "day", pair.by_day) if several_days else None
    yield pair_tables.split(result)
    yield pair_tables.dropped(result)


def _models(result: Result) -> Iterator[Part]:
    judged = [pair for pair in result.pairs.values() if pair.verdict and pair.verdict.ranking]
    for pair in judged:
        yield words.verdict_text(pair)
        yield pair_tables.ranking(pair)
        yield pair_tables.steps(result, pair)
    if judged:
        yield _METHOD
