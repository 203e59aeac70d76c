"""A result as tables, for the page, its CSV files and the terminal."""

from collections.abc import Mapping
from typing import Any

from validation.gain import Gain
from validation.pair_summary import PairSummary
from validation.quality.flags import MEANINGS
from validation.report.table import Table, scaled
from validation.report.words import local_time, verdict_text
from validation.result import Result
from validation.statistics import Statistics
from validation.summary import Yield

UNITS = {"p_ac": "W", "p_dc": "W", "temp_module": "K"}
CAUSES = {
    "light": "light added",
    "shade": "shade",
    "mismatch": "mismatch",
    "heat": "extra heat",
    "clipping": "clipping",
    "other": "unlike arrays",
}
_GAIN = ("N", "measured %", "low %", "high %", "estimated %")
_GAIN_FORMATS = ("d", "+z.2f", "+z.2f", "+z.2f", "+z.2f")
_YIELD = ("measured kWh", "estimated kWh", "PR", "PR at 25 °C", "availability %")
_YIELD_FORMATS = (".2f", ".2f", ".3f", ".3f", ".1f")


def _gain_cells(gain: Gain) -> list[Any]:
    return [gain.n, *scaled(100, gain.measured, *(gain.interval or (None, None)), gain.estimated)]


def _yield_cells(of: Yield) -> list[Any]:
    energies = scaled(0.001, of.energy_measured, of.energy_estimated)
    ratios = of.performance_ratio, of.performance_ratio_corrected
    return [*energies, *ratios, *scaled(100, of.availability)]


def errors(result: Result, *, clipped: bool = True) -> Table:
    """Without clipping, only the rows that differ."""
    rows, notes = [], []
    for name, array in result.arrays.items():
        for quantity, score in array.scores.items():
            of: Statistics = score.with_clipping if clipped else score.without_clipping
            if clipped or of.n != score.with_clipping.n:
                shares = [of.mbe_percent, of.mae_percent, of.rmse_percent]
                label = f"{quantity}, {UNITS[quantity]}"
                rows.append([name, label, of.n, of.mbe, of.mae, of.rmse, *shares])
                notes.append(of.note)
    header = ("array", "quantity", "N", "MBE", "MAE", "RMSE", "MBE %", "MAE %", "RMSE %")
    caption = (
        "Errors: estimate minus measurement; percentages are of the measured mean."
        if clipped
        else "Errors without clipping, where they differ."
    )
    formats = ("", "", "d", "+z.1f", ".1f", ".1f", "+z.1f", ".1f", ".1f")
    name = "errors" if clipped else "errors-without-clipping"
    return Table(name, header, rows, caption, formats).with_notes(notes)


def gains(result: Result) -> Table:
    rows, notes = [], []
    for pair in result.pairs.values():
        for label, gain in (("with", pair.with_clipping), ("without", pair.without_clipping)):
            rows.append([pair.array, pair.reference, label, *_gain_cells(gain)])
            notes.append(gain.note)
    header = ("array", "reference", "clipping", *_GAIN)
    caption = "Gain in energy for equal ratings, with its 95 % interval."
    return Table("gain", header, rows, caption, ("", "", "", *_GAIN_FORMATS)).with_notes(notes)


def gain_by(pair: PairSummary, what: str, groups: Mapping[Any, Gain]) -> Table:
    rows = [[key, *_gain_cells(gain)] for key, gain in groups.items()]
    caption = f"Gain of {pair.array} by {what}."
    table = Table(
        f"gain-by-{what}-{pair.array}", (what, *_GAIN), rows, caption, ("", *_GAIN_FORMATS)
    )
    return table.with_notes([gain.note for gain in groups.values()])


def split(result: Result) -> Table:
    rows = [
        [pair.array, *(100 * pair.split[cause] for cause in CAUSES), 100 * sum(pair.split.values())]
        for pair in result.pairs.values()
        if pair.split
    ]
    caption = "The estimated gain by cause, in % of the reference's energy."
    return Table("gain-split", ("array", *CAUSES.values(), "total"), rows, caption, ["+z.2f"] * 8)


def ranking(pair: PairSummary) -> Table:
    rows = [
        [each.model, each.rmse_percent, *scaled(100, each.estimated)]
        + [
            figure
            for test in (each.paired, each.paired_without_clipping, each.stepped)[
                : 2 + bool(pair.steps)
            ]
            for figure in (test.mean_percent, test.std_percent)
        ]
        for each in (pair.verdict.ranking if pair.verdict else ())
    ]
    tests = ("paired", "unclipped", "stepped")[: 2 + bool(pair.steps)]
    header = ["model", "RMSE %", "gain %", *(f"{t} {f} %" for t in tests for f in ("mean", "SD"))]
    caption = f"Models for {pair.array}, best first."
    formats = ("", ".2f", "+z.2f", *["+z.2f", ".2f"] * 3)
    return Table(
        f"models-{pair.array}", header, rows, caption if rows else verdict_text(pair), formats
    )


def steps(result: Result, pair: PairSummary) -> Table:
    rows = [
        [
            local_time(result, s.start),
            s.tilt,
            s.n,
            100 * s.measured,
            100 * s.estimated,
            s.error_percent,
        ]
        for s in pair.steps
    ]
    header = ("from", "tilt", "N", "measured %", "estimated %", "error %")
    caption = f"Stepped-angle test of {pair.array}: one mean for each stand of the mirror."
    return Table(f"steps-{pair.array}", header, rows, caption, ("", "g", "d", *["+z.2f"] * 3))


def yields(result: Result) -> Table:
    rows = [[name, *_yield_cells(array.total)] for name, array in result.arrays.items()]
    caption = "Energy and performance ratio (PR) over the usable minutes, and availability."
    return Table("performance", ("array", *_YIELD), rows, caption, ("", *_YIELD_FORMATS))


def daily(result: Result) -> Table:
    days = [
        (day, name, *figures)
        for name, array in result.arrays.items()
        for day, figures in array.days.items()
    ]
    days.sort(key=lambda each: each[0])
    rows = [
        [day, name, score.n, score.mbe_percent, score.rmse_percent, *_yield_cells(of)]
        for day, name, score, of in days
    ]
    header = ("day", "array", "N", "MBE %", "RMSE %", *_YIELD)
    formats = ("", "", "d", "+z.1f", ".1f", *_YIELD_FORMATS)
    table = Table("daily", header, rows, "AC power, day by day.", formats)
    return table.with_notes([score.note for _, _, score, _ in days])


def flags(result: Result) -> Table:
    counts = {
        f"{name} {quantity}": score.flags
        for name, array in result.arrays.items()
        for quantity, score in array.scores.items()
    }
    counts |= {f"{name} gain": pair.flags for name, pair in result.pairs.items()}
    met = [flag for flag in MEANINGS if any(each[flag] for each in counts.values())]
    rows = [[label, *(each[flag] for flag in met)] for label, each in counts.items() if met]
    caption = "Minutes that each flag took out; no other flag took any."
    return Table("flags", ("figure", *met), rows, caption, [".0f"] * (len(met) + 1))


def events(result: Result) -> Table:
    rows = [
        [local_time(result, e.time), local_time(result, e.end) if e.end else "", e.text, e.id]
        for e in result.events
    ]
    return Table("events", ("time", "until", "event", "id"), rows, "From the event log.")


def soiling(result: Result) -> Table:
    rows = [
        [name, spell.first, spell.last, spell.days, *scaled(100, spell.rate, *spell.interval)]
        for name, found in result.soiling.items()
        for spell in found.spells
    ]
    header = ("array", "from", "to", "days", "% a day", "low", "high")
    caption = "Output lost between cleanings, with its 95 % interval."
    return Table("soiling", header, rows, caption, ("", "", "", "d", ".3f", ".3f", ".3f"))
