"""What every study starts from: an array, a year of weather, and the words that say how real."""

import calendar
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daq.analysis.weather import MILD, Weather
from daq.errors import InputError
from daq.settings import Settings
from model.plant import Array
from model.studies.search import Progress
from model.studies.year import LEAST_COVERAGE, Year, year_of

MONTHS = tuple(calendar.month_abbr[1:])
_AIR_HOLDS_FOR = pd.Timedelta(hours=1)
_NEGLIGIBLE = 0.0005  # of the daylight


@dataclass(frozen=True)
class Basis:
    settings: Settings
    weather: Weather

    def year(self, array: Array, progress: Progress) -> Year:
        settings = self.settings
        with refused(self.weather.source):
            year = year_of(self._completed(), settings.site, array, settings.models, progress)
        if not year.energy(year.bare, settings.models) > 0:
            raise InputError(
                f"{self.weather.source}: the array gives no power in this weather;"
                " give more daylight, or check its inverter's MPPT window"
            )
        return year

    def full_year(self, array: Array, progress: Progress) -> Year:
        year = self.year(array, progress)
        if not year.is_full:
            raise InputError(
                f"{self.weather.source}: this study needs a full year, and {_short(year)};"
                " give more weather, a typical year (EPW or TMY3) with --weather, or --clear-sky"
            )
        return year

    def labels(self, year: Year) -> list[str]:
        """The lines that go with every table and plot."""
        lines = [self.weather.label]
        lacking = f"{year.missing:.1%} of the daylight between its first and last row is missing"
        if not year.is_full:
            lines.append(
                f"NOT A FULL YEAR: all figures are for the {year.days.sum():.1f} days that have"
                f" weather ({_short(year)})"
            )
            lines += [lacking] * int(year.missing > _NEGLIGIBLE)
        elif year.missing > _NEGLIGIBLE or year.coverage.min() < 0.995:
            least = int(year.coverage.argmin())
            lines.append(
                f"A mean year WITH GAPS, each month scaled to a whole one: {lacking};"
                f" {MONTHS[least]} has the least weather, {year.coverage[least]:.2f} months"
            )
        elif year.coverage.max() > 1.005:
            lines.append(f"The mean year of {year.coverage.mean():.1f} years")
        if assumed := [f"{name} = {MILD[name]:g}" for name in MILD if not self._has(name)]:
            lines.append(f"ASSUMED, since the weather lacks it: {', '.join(assumed)}")
        return lines + [note.strip() for note in self.weather.notes if "warning: " in note]

    def summary(self, year: Year) -> dict[str, object]:
        """The same for JSON."""
        return self.weather.summary() | {
            "full_year": year.is_full,
            "missing": year.missing,
            "monthly_coverage": year.coverage,
            "notes": self.labels(year)[1:],
        }

    def _has(self, name: str) -> bool:
        return name in self.weather.table and bool(self.weather.table[name].notna().any())

    def _completed(self) -> pd.DataFrame:
        """The rows that have light, with air and wind from the nearest reading within an hour."""
        whole = self.weather.table
        table = whole[whole.filter(["ghi", "dni"]).notna().any(axis=1)]
        if table.empty:
            raise ValueError("a study needs ghi, or dni and dhi; light on one plane will not do")
        for name in MILD:
            if not self._has(name):
                table = table.assign(**{name: MILD[name]})
            elif table[name].hasnans:
                near = whole[name].dropna()
                near = near.reindex(table.index, method="nearest", tolerance=_AIR_HOLDS_FOR)
                table = table.assign(**{name: near})
        return table


def _short(year: Year) -> str:
    short = [MONTHS[month] for month in np.flatnonzero(year.coverage < LEAST_COVERAGE)]
    which = "every month" if len(short) == 12 else ", ".join(short)
    return f"under {LEAST_COVERAGE:.0%} of the daylight has weather in {which}"


@contextmanager
def refused(subject: str) -> Iterator[None]:
    """Turn a study's refusal into the user's error."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{subject}: {error}") from None


def chosen_arrays(settings: Settings, names: list[str], *, mirror: bool) -> dict[str, Array]:
    """The named arrays, or else all; with `mirror`, all whose mirror reflects."""
    for name in names:
        if name not in settings.arrays:
            known = ", ".join(settings.arrays) or "(add one under [arrays])"
            raise InputError(f"--array: {name!r} is not one of: {known}")
    arrays = {
        name: Array(
            **{key: getattr(array, key) for key in Array.model_fields if key != "reference"}
        )
        for name, array in settings.arrays.items()
        if name in names or not names
    }
    if not arrays:
        raise InputError(f"{settings.path}: has no array to study; add one under [arrays]")
    if not mirror:
        return arrays
    fit = {name: each for name, each in arrays.items() if each.mirror and each.mirror.reflectance}
    if not fit or (names and fit != arrays):
        name = next(name for name in arrays if name not in fit)
        raise InputError(
            f"{settings.path}: arrays.{name} has no mirror that reflects; describe the one to"
            " study, as in mirror = { reflectance = 0.85, length = 2.7, tilt = 33 }"
        )
    return fit


def chosen_array(settings: Settings, name: str | None, *, mirror: bool) -> tuple[str, Array]:
    """The named array, or else the first of `chosen_arrays`."""
    return next(iter(chosen_arrays(settings, [name] if name else [], mirror=mirror).items()))
