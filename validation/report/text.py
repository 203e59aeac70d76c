"""The sentences that open a result, on the terminal, in JSON and in the report."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from validation.report import words
from validation.result import Result

ORIGINS = {
    "measured": "",
    "replayed": "REPLAYED: recorded readings, played through simulated hardware.",
    "simulated": "SIMULATED: these readings were generated, not measured."
    " The figures say nothing about a real plant.",
}
MOST_NOTES = 5
QUANTITY_NAMES = {
    "p_ac": "AC power",
    "p_dc": "DC power",
    "temp_module": "module temperature",
    "poa_global": "in-plane irradiance",
}


def local_time(result: Result, seconds: float) -> str:
    """Unix seconds on the plant's clock, to the minute."""
    zone = ZoneInfo(result.experiment.site.timezone)
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M}"


def period(result: Result) -> str:
    if result.span is None:
        return "No readings in this range"
    start, end = (local_time(result, each) for each in (result.span[0], result.span[1] - 1))
    end = end[11:] if start[:10] == end[:10] else end
    return f"{start} to {end} ({result.experiment.site.timezone})"


def filter_text(result: Result) -> str:
    options = result.experiment.options
    return (
        f"Left out: night, a sun below {options.min_sun_elevation:g}°, under"
        f" {options.min_irradiance:g} W/m² on the array's plane, and flagged readings."
        " Clipped minutes are excluded only from the results that say so."
    )


def findings(result: Result) -> list[str]:
    """The main results as sentences: each pair's gain, the model's accuracy, and any soiling."""
    soiling = [f"{name}: {each.text}" for name, each in result.soiling.items() if each.confirmed]
    return [*words.pair_findings(result), _accuracy(result), *soiling]


def worst_notes(result: Result) -> list[str]:
    """The notes with which a result opens. More would hide the ones that matter."""
    return [concern.text for concern in result.concerns[:MOST_NOTES]]


def _accuracy(result: Result) -> str:
    """How well the model estimates the arrays, each by the power that its meter measures."""
    parts = []
    for quantity in ("p_ac", "p_dc"):
        scores = [
            array.scores[quantity].with_clipping
            for array in result.arrays.values()
            if array.quantity == quantity
        ]
        if rmse := _range([score.rmse_percent for score in scores], ".1f"):
            bias = _range([score.mbe_percent for score in scores], "+z.1f")
            parts.append(f"{QUANTITY_NAMES[quantity]} with an RMSE of {rmse} % (bias {bias} %)")
    temperatures = [
        array.scores["temp_module"].with_clipping.rmse
        for array in result.arrays.values()
        if "temp_module" in array.scores
    ]
    if rmse := _range(temperatures, ".1f"):
        parts.append(f"module temperature with an RMSE of {rmse} K")
    if not parts:
        return "There is not enough data to compare the model with measurements."
    return f"From weather data alone, the PV model estimates {', and '.join(parts)}."


def _range(values: Sequence[float | None], form: str) -> str:
    """The lowest to the highest of the values; empty if none is known."""
    known = [value for value in values if value is not None]
    if not known:
        return ""
    low, high = format(min(known), form), format(max(known), form)
    return low if low == high else f"{low} to {high}"
