"""The pairs' tables, for the page, its CSV files and the terminal."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from validation.gain import Gain
from validation.pair_summary import PairSummary
from validation.report import words
from validation.report.table import Table, scaled
from validation.result import Result

CAUSES = {
    "light": "added irradiance",
    "shade": "shade",
    "mismatch": "mismatch",
    "heat": "extra heat",
    "clipping": "clipping",
    "other": "differences in the arrays' settings",
}
_GAIN = ("N", "measured %", "CI low %", "CI high %", "estimated %")
_GAIN_FORMATS = ("d", "+z.2f", "+z.2f", "+z.2f", "+z.2f")
_SMALLEST_SHOWN = 0.00005


def _cells(pair: PairSummary, gain: Gain) -> list[Any]:
    estimated = None if pair.treatment == "other" else gain.estimated
    return [gain.n, *scaled(100, gain.measured, *(gain.interval or (None, None)), estimated)]


def overview(result: Result) -> Table:
    """One row for each pair. The report opens with it."""
    pairs = result.pairs.values()
    rows = [
        [
            *(pair.array, pair.reference, words.QUANTITY[pair.quantity]),
            *_cells(pair, pair.with_clipping)[1:],
            pair.baseline.days if pair.baseline else 0,
        ]
        for pair in pairs
    ]
    header = ("array", "reference", "energy", "gain %", *_GAIN[2:], "untreated days")
    caption = (
        "Each pair's measured gain, its 95 % confidence interval (CI), and the model's estimate."
    )
    caption += (
        " Untreated days are those without the treatment under test. They show the arrays' own"
        " difference: how much the two differ by themselves."
    )
    for name in dict.fromkeys(pair.reference for pair in pairs):
        if (sheet := result.experiment.arrays[name].mirror) and sheet.reflectance == 0:
            caption += f" {name} has a black sheet in place of a mirror."
    notes = [
        pair.with_clipping.note
        or (None if pair.baseline else "includes the arrays' own difference")
        for pair in pairs
    ]
    return Table("pairs", header, rows, caption, ("", "", "", *["+z.1f"] * 4)).with_notes(notes)


def for_terminal(result: Result) -> list[Table]:
    return [gains(result), *map(ranking, result.pairs.values())]


def gains(result: Result) -> Table:
    rows, notes = [], []
    for pair in result.pairs.values():
        for label, gain in (("included", pair.with_clipping), ("excluded", pair.without_clipping)):
            rows.append([pair.array, pair.reference, label, *_cells(pair, gain)])
            notes.append(gain.note)
    header = ("array", "reference", "clipped minutes", *_GAIN)
    caption = f"Gain in energy, with and without the clipped minutes. {words.interval_text(result)}"
    return Table("gain", header, rows, caption, ("", "", "", *_GAIN_FORMATS)).with_notes(notes)


def gain_by(pair: PairSummary, what: str, groups: Mapping[Any, Gain]) -> Table:
    rows = [[key, *_cells(pair, gain)] for key, gain in groups.items()]
    name, caption = f"gain-by-{what}-{pair.array}", f"Gain of {pair.array} by {what}."
    table = Table(name, (what, *_GAIN), rows, caption, ("", *_GAIN_FORMATS))
    return table.with_notes([gain.note for gain in groups.values()])


def dropped(result: Result) -> Table:
    rows = [
        [pair.array, flag, pair.flags[flag], 100 * change]
        for pair in result.pairs.values()
        for flag, change in pair.dropped.items()
        if abs(change) >= _SMALLEST_SHOWN
    ]
    caption = (
        "How the gain would change, in percentage points, if flagged minutes were included."
        " Where only one array has a reading, the other counts as 0 W."
    )
    header = ("array", "flag", "minutes", "change")
    return Table("gain-dropped-minutes", header, rows, caption, ("", "", ".0f", "+z.2f"))


def split(result: Result) -> Table:
    rows = [
        [pair.array, *(100 * pair.split[cause] for cause in CAUSES), 100 * sum(pair.split.values())]
        for pair in result.pairs.values()
        if pair.split and pair.treatment == "mirror"
    ]
    caption = "The estimated gain by cause, in %."
    return Table("gain-split", ("array", *CAUSES.values(), "total"), rows, caption, ["+z.2f"] * 8)


def ranking(pair: PairSummary) -> Table:
    verdict, count = pair.verdict, 3 if pair.steps else 2
    ranked = [*verdict.ranking, verdict.no_effect] if verdict and verdict.no_effect else []
    rows = [
        ["no mirror" if each.model == "none" else each.model, each.rmse_percent]
        + scaled(100, each.estimated)
        + [
            figure
            for test in (each.paired, each.paired_without_clipping, each.stepped)[:count]
            for figure in (test.mean_percent, test.std_percent)
        ]
        for each in sorted(ranked, key=lambda each: each.rmse_percent)
    ]
    tests = ("", " without clipping", " by tilt")[:count]
    header = ["model", "RMSE %", "estimated gain %"]
    header += [f"{figure} error{test} %" for test in tests for figure in ("mean", "SD of")]
    formats = ("", ".2f", "+z.2f", *["+z.2f", ".2f"] * 3)
    caption = (
        f"Mirror models for {pair.array}, the closest first. cells follows uneven irradiance cell"
        " by cell, optical takes it as uniform, and sanchez is the method of Sánchez (2020)."
        f' "no mirror" models {pair.array} without its mirror, so any gain in that row comes from'
        f" other differences to {pair.reference}, such as a sheet in front of it."
    )
    return Table(f"models-{pair.array}", header, rows, caption, formats)


def steps(result: Result, pair: PairSummary) -> Table:
    zone = ZoneInfo(result.experiment.site.timezone)
    rows = [
        [
            *(f"{datetime.fromtimestamp(step.start, zone):%Y-%m-%d %H:%M}", step.tilt, step.n),
            *scaled(100, step.measured, step.estimated),
            step.error_percent,
        ]
        for step in pair.steps
    ]
    header = ("from", "tilt", "N", "measured %", "estimated %", "error %")
    caption = f"Stepped-angle test of {pair.array}: one mean for each mirror tilt."
    return Table(f"steps-{pair.array}", header, rows, caption, ("", "g", "d", *["+z.2f"] * 3))
