"""Says which weather a result is for, and how complete that weather is."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np

from model.plant import Models
from model.studies.coverage import LEAST_COVERAGE, Coverage
from validation.report.json_writer import Document, fields, utc_text
from validation.report.table import Table, scaled
from validation.studies import Study, Totals, WeatherRecord

MONTHS = tuple(calendar.month_abbr[1:])
_NEGLIGIBLE = 0.0005  # of the daylight


def weather_document(weather: WeatherRecord) -> Document:
    first, last = (utc_text(weather.table.index[end].timestamp()) for end in (0, -1))
    rows = {"first": first, "last": last, "rows": len(weather.table)}
    return fields(weather, "origin label") | rows


def short_months(coverage: Coverage) -> str:
    """Why the weather is not a full year."""
    short = [MONTHS[month] for month in np.flatnonzero(coverage.monthly < LEAST_COVERAGE)]
    which = "every month" if len(short) == 12 else ", ".join(short)
    return f"under {LEAST_COVERAGE:.0%} of the daylight has weather in {which}"


def labels(study: Study[Any]) -> list[str]:
    """The lines that go with each of a study's tables and plots."""
    weather, coverage = study.weather, study.coverage
    if weather is None or coverage is None:
        return []
    lines, monthly = [weather.label], coverage.monthly
    missing = (
        f"{coverage.missing:.1%} of the daylight between its first and last row is missing, or has"
        " an impossible irradiance, such as 0 under a high sun"
    )
    if not coverage.is_full:
        lines.append(
            f"NOT A FULL YEAR: all figures are for the {coverage.days.sum():.1f} days that have"
            f" weather ({short_months(coverage)})"
        )
        lines += [missing] * (coverage.missing > _NEGLIGIBLE)
    elif coverage.missing > _NEGLIGIBLE or monthly.min() < 0.995:
        lines.append(
            f"A mean year WITH GAPS, each month scaled to a whole one: {missing};"
            f" {MONTHS[monthly.argmin()]} has the least weather, {monthly.min():.2f} months"
        )
    elif monthly.max() > 1.005:
        lines.append(f"The mean year of {monthly.mean():.1f} years")
    if assumed := [f"{name} = {each.value:g}" for name, each in weather.assumed.items()]:
        lines.append(f"ASSUMED, since the weather lacks it: {', '.join(assumed)}")
    return lines + [note.strip() for note in weather.notes if "warning: " in note]


def about(study: Study[Any], key: str = "array") -> Document:
    """The keys that each study's document begins with. `key` is `array` or `arrays`."""
    if study.weather is None or study.coverage is None:
        return {}
    weather = weather_document(study.weather) | {
        "full_year": study.coverage.is_full,
        "missing": study.coverage.missing,
        "monthly_coverage": study.coverage.monthly,
        "notes": labels(study)[1:],
    }
    return {key: study.arrays[0] if key == "array" else study.arrays, "weather": weather}


def estimate_document(
    weather: WeatherRecord, models: Models, totals: Mapping[str, Totals]
) -> Document:
    """The document of `pvstation estimate`."""
    sums = "rows rows_missing irradiation energy_dc energy_ac hours"
    return {
        "weather": weather_document(weather),
        "assumed": {name: fields(each, "value rows") for name, each in weather.assumed.items()},
        "models": models.model_dump(),
        "arrays": {name: fields(each, sums) for name, each in totals.items()},
    }


def estimate_table(weather: WeatherRecord, models: Models, totals: Mapping[str, Totals]) -> Table:
    rows = [
        [name, each.hours, *scaled(0.001, each.irradiation, each.energy_dc, each.energy_ac)]
        for name, each in totals.items()
    ]
    header = ["array", "hours", "irradiation, kWh/m²", "DC, kWh", "AC, kWh"]
    caption = f"{weather.label}; mirror model {models.mirror}"
    return Table("totals", header, rows, caption, ["", ",.1f", *[",.2f"] * 3])
