"""Runs the model alone on a record of weather, for `pvstation estimate`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from daq.analysis.weather import DEFAULT_AIR, with_assumed
from daq.errors import InputError
from daq.settings import Settings
from model import chain
from model.plant import MirrorModel
from model.studies.search import Progress, no_progress, varied
from validation.studies import Totals, WeatherRecord

_DECIMALS = 4
_ROWS_AT_ONCE = 200_000  # of all arrays together
_SUMMED = ["poa_global", "p_dc", "p_ac"]


def selected(settings: Settings, names: Sequence[str], mirror: str | None) -> Settings:
    """The settings with only the named arrays, and with the mirror model that was asked for."""
    if not settings.arrays:
        raise InputError(f"{settings.path}: describes no array; add one under [arrays.NAME]")
    for option, given, known in (
        ("--array", names, tuple(settings.arrays)),
        ("--model", () if mirror is None else (mirror,), get_args(MirrorModel)),
    ):
        for name in given:
            if name not in known:
                raise InputError(f"{option}: {name!r} is not one of: {', '.join(known)}")
    models = varied(settings.models, mirror=mirror or settings.models.mirror)
    arrays = {name: settings.arrays[name] for name in names or settings.arrays}
    return settings.model_copy(update={"models": models, "arrays": arrays})


def prepared(
    weather: WeatherRecord, settings: Settings, assumed: Mapping[str, float]
) -> WeatherRecord:
    """The weather with `assumed` values in its gaps. In a clear sky, they replace the defaults."""
    if weather.origin == "clear_sky" and assumed:
        table = weather.table.drop(columns=list(DEFAULT_AIR))
        weather = replace(weather, table=table, source="Ineichen's model")
        assumed = {**DEFAULT_AIR, **assumed}
    weather = with_assumed(weather, settings, assumed)
    for name in DEFAULT_AIR:
        needed = (name, settings.models.temperature) != ("wind_speed", "noct")
        if needed and weather.table[name].isna().all():
            raise InputError(
                f"{weather.source}: has no {name}; name its column with --column {name}=HEADING,"
                f" or assume a value with --{name.replace('_', '-')}"
            )
    return _with_one_plane(weather, settings)


def _with_one_plane(weather: WeatherRecord, settings: Settings) -> WeatherRecord:
    """A file does not say which plane its `poa_global` is for, so the arrays must share one."""
    table, arrays = weather.table, settings.arrays.values()
    if "poa_global" not in table or table["poa_global"].isna().all():
        return weather
    if len({(each.surface_tilt, each.surface_azimuth, each.mounting) for each in arrays}) == 1:
        note = "took poa_global as the irradiance in the arrays' plane, away from any mirror"
        return replace(weather, notes=[*weather.notes, note])
    remedy = "choose the arrays in its plane with --array"
    if "ghi" not in table and not {"dni", "dhi"} <= set(table):
        raise InputError(f"{weather.source}: has only poa_global, but the arrays differ; {remedy}")
    note = f"left poa_global out, since the arrays face different ways; to use it, {remedy}"
    return replace(weather, table=table.drop(columns="poa_global"), notes=[*weather.notes, note])


class EstimateTable:
    """One row for each time and array. It is made in parts, so that years need little memory."""

    def __init__(
        self, weather: WeatherRecord, settings: Settings, progress: Progress = no_progress
    ) -> None:
        self._weather, self._settings, self._progress = weather, settings, progress
        self._sums: dict[str, np.ndarray] = {}
        sample = pd.concat(self._estimates(weather.table.iloc[:1]).values())
        names = [str(name) for name in sample.columns.drop("duration")]
        self.columns = ["array", *names, "weather", "duration"]

    def _estimates(self, weather: pd.DataFrame) -> dict[str, pd.DataFrame]:
        site, models = self._settings.site, self._settings.models
        sky = chain.sky(weather, site, models)
        return {
            name: chain.joined(sky, chain.array_estimate(sky, site, array, models))
            for name, array in self._settings.arrays.items()
        }

    def _summed_parts(self) -> Iterator[dict[str, pd.DataFrame]]:
        whole, arrays = self._weather.table, self._settings.arrays
        sums = {name: np.zeros(2 + len(_SUMMED)) for name in arrays}
        size = min(_ROWS_AT_ONCE // len(arrays) + 1, chain.ROWS_IN_A_PART)
        for number, (stretch, own) in enumerate(chain.in_parts(whole, size), 1):
            tables = {name: table.iloc[own] for name, table in self._estimates(stretch).items()}
            for name, table in tables.items():
                known = table[["duration", *_SUMMED]].dropna().to_numpy()
                hours = known[:, 0] / 3600
                sums[name] += [len(known), hours.sum(), *hours @ known[:, 1:]]
            yield tables
            self._progress(min(number * size / len(whole), 1))
        self._sums = sums

    def parts(self) -> Iterator[pd.DataFrame]:
        """The table in order of time, rounded for writing."""
        for tables in self._summed_parts():
            part = pd.concat(
                (table.round(_DECIMALS) + 0.0).assign(array=name) for name, table in tables.items()
            )
            yield part.sort_index(kind="stable").assign(weather=self._weather.origin)[self.columns]

    def totals(self) -> dict[str, Totals]:
        """Each array's sums. The model is run again only if `parts` has not been read."""
        if not self._sums:
            for _ in self._summed_parts():
                pass
        found = {}
        for name, (rows, hours, *sums) in self._sums.items():
            rounded = [round(float(each), _DECIMALS) if rows else None for each in sums]
            missing = len(self._weather.table) - int(rows)
            found[name] = Totals(int(rows), missing, round(float(hours), _DECIMALS), *rounded)
        return found
