"""A calibration as tables, sentences and a JSON document."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from validation.calibration.quantities import Refused
from validation.calibration.result import Calibration
from validation.quality.soiling import Soiling
from validation.report.json_writer import Document, fields, plain, utc_text
from validation.report.table import Table
from validation.statistics import NOT_ENOUGH

_STATISTICS = "n mbe mae rmse mbe_percent mae_percent rmse_percent mean note"


def _soiling(found: Soiling) -> Document:
    spells = [fields(spell, "first last days rate interval") for spell in found.spells]
    return fields(found, "rate interval text") | {"spells": spells}


def to_json(result: Calibration) -> Document:
    """The document of `calibrate --json`, except for its keys about the settings file."""
    split, trends = result.split, result.soiling or {}
    soiling, drift = (
        {name: _soiling(each) for name, each in trends.items() if each.confirmed == confirmed}
        for confirmed in (True, False)
    )
    return fields(result, "plant origin days_logged days_read") | {
        "split": split
        and fields(split, "method fit_days score_days") | {"cut": utc_text(split.cut)},
        "fitted": [
            fields(each, "array quantity setting before value interval measured_on")
            for each in result.fitted
        ],
        "refused": [fields(each, "array quantity reason remedy") for each in result.refused],
        "scores": [
            fields(each, "array quantity")
            | {"before": fields(each.before, _STATISTICS), "after": fields(each.after, _STATISTICS)}
            for each in result.scores
        ],
        "clock_offsets": [
            fields(each, "devices against minutes first last text") for each in result.clock_offsets
        ],
        "soiling": None if result.soiling is None else soiling,
        "drift": None if result.soiling is None else drift,
        "notes": plain(result.notes),
    }


def _days(count: int) -> str:
    return f"{count} day{'s' * (count != 1)}"


def basis(result: Calibration, timezone: str) -> str:
    """Which readings were fitted, and which were scored."""
    split = result.split
    text = f"Calibration of {result.plant}, on {result.origin} readings."
    if result.days_read < result.days_logged:
        text += f" Of {_days(result.days_logged)}, {result.days_read} were read."
    if split is None:
        return f"{text} There is {NOT_ENOUGH}."
    if split.cut is not None:
        cut = datetime.fromtimestamp(split.cut, ZoneInfo(timezone))
        text += f" Fitted before {cut:%Y-%m-%d %H:%M}, and scored from then on."
    else:
        text += f" Fitted on {_days(len(split.fit_days))}, and scored on"
        text += f" {_days(len(split.score_days))} in between."
    if len(split.fit_days) < 4:
        text += " With so few days, the confidence intervals leave out errors that last a day."
    return text


def refusals(refused: Sequence[Refused]) -> Iterator[str]:
    """One paragraph for each reason, with all the quantities that it concerns."""
    alike: dict[tuple[str, str], dict[str, list[str]]] = {}
    for each in refused:
        names = alike.setdefault((each.reason, each.remedy), {})
        names.setdefault(each.quantity, []).append(each.array or "the site")
    for (reason, remedy), names in alike.items():
        what = "; ".join(f"{quantity} of {', '.join(arrays)}" for quantity, arrays in names.items())
        yield f"{what}: {reason}. {remedy[0].upper()}{remedy[1:]}."


def fitted_table(result: Calibration) -> Table:
    rows = [
        [
            each.array or "site",
            each.setting + (f" (as {each.measured_on})" if each.measured_on else ""),
            *(each.shown(each.before), each.shown(each.value), each.shown_interval),
        ]
        for each in result.fitted
    ]
    header = ["array", "setting", "before", "fitted", "95 % confidence interval"]
    return Table("fitted", header, rows, "Fitted")


def score_table(result: Calibration) -> Table:
    rows = [
        [
            *(each.array, f"{each.quantity}, {'K' if each.quantity == 'temp_module' else 'W'}"),
            *(each.after.n, each.before.mbe, each.before.rmse, each.after.mbe, each.after.rmse),
        ]
        for each in result.scores
    ]
    header = ["array", "quantity", "n", "MBE before", "RMSE before", "MBE after", "RMSE after"]
    formats = ["", "", "d", *["+z.2f", ".2f"] * 2]
    table = Table("scores", header, rows, "Errors on the readings that were not fitted", formats)
    return table.with_notes([each.after.note for each in result.scores])
