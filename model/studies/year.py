"""Years of weather reduced to a few thousand bins, so that a design is solved in milliseconds.

Each bin has a month, a mean weather and a number of hours (see `binning`). Bins have no order in
time, so two effects are put into the rows before they are averaged: the modules' thermal lag, and
the beam irradiance that a horizon profile hides.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from model import chain, horizon, light, thermal
from model.plant import Array, Horizon, Models, Site
from model.studies import binning
from model.studies.coverage import Coverage, coverage_of
from model.studies.search import Progress, no_progress, varied
from model.values import Columns, Rows, Values, take, unix_seconds

LONGEST_STEP = 3600.0
"""Seconds. In a longer time step the sun moves too far for the mirror's geometry."""
_BINS, _FEW_BINS = 8000, 500
_ROWS_AT_ONCE = 200_000
_NEVER_DARK = 75.0  # degrees of zenith angle; under a higher sun, a GHI of 0 is a fault
_COLUMNS = (*binning.IRRADIANCE, *binning.AIR, "solar_zenith", "solar_azimuth")
_SUNSHINE = 800.0  # W/m² of DNI between clouds
_DIM = 20.0  # W/m², added to keep a ratio of irradiances finite


@dataclass(frozen=True)
class ReducedYear:
    """A mean year, or the recorded period as it is if some month has too little weather."""

    site: Site
    """Without its horizon profile, which is in `horizons`."""
    bare: Array
    """The array that it was made for, standing alone. It serves any array of the same azimuth."""
    models: Models
    """The models that split the irradiance into its components."""
    horizons: tuple[Horizon, ...]
    sky: Columns
    """The mean weather of each bin."""
    hours: Values
    """For each bin."""
    month: Rows
    """For each bin; January is 0."""
    extremes: Columns
    """The brightest and hottest rows as they were recorded, with a column for their `month`."""
    coverage: Coverage

    def solve(
        self, array: Array, models: Models, reflector_tilt: Values | float = np.nan
    ) -> Columns:
        """The model's columns for each bin, for new modules.

        `reflector_tilt` is the tilt that is set, in degrees: one value, or one for each bin. The
        mirror's `tilt_offset` is added to it. NaN takes the mirror away.
        """
        sky, array, tilts = self.inputs(self.sky, array, reflector_tilt)
        if models.temperature == "layers":
            # The lag comes from sunshine that starts and stops, so it grows with a design's gain.
            lag = sky["lag"] * self._in_sunshine(array, models, tilts) / self._bare_in_sunshine
            sky = {**sky, **{name: sky[name] + lag for name in ("temp_air", "temp_sky")}}
        return chain.solve(sky, self.site, array, models, tilts)

    def inputs(
        self, sky: Columns, array: Array, reflector_tilt: Values | float
    ) -> tuple[Columns, Array, Values]:
        """The sky, the array and the mirror's true tilts that the model takes, with `site`."""
        if array.surface_azimuth != self.bare.surface_azimuth:
            raise ValueError(f"this year serves only azimuth {self.bare.surface_azimuth:g}")
        offset = array.mirror.tilt_offset if array.mirror else np.nan
        tilts = np.full(len(sky["ghi"]), np.clip(reflector_tilt + offset, 0, 90))
        return _behind_horizon(sky, self.horizons, array), varied(array, horizon=()), tilts

    def _in_sunshine(self, array: Array, models: Models, tilts: Values) -> Values:
        sunny = {**self.sky, "dni": np.full(len(self.hours), _SUNSHINE)}
        return _irradiance(sunny, self.site, array, models, tilts)["poa_transmitted"] + _DIM

    @cached_property
    def _bare_in_sunshine(self) -> Values:
        return self._in_sunshine(self.bare, self.models, np.full(len(self.hours), np.nan))

    def total(self, values: Values) -> float:
        """Wh from the W of each bin, or Wh/m² from W/m²."""
        return float(self.hours @ values)

    def monthly(self, values: Values) -> Values:
        """`total` for each month."""
        return np.bincount(self.month, self.hours * values, 12).astype(float)

    def energy(
        self, array: Array, models: Models, reflector_tilt: Values | float = np.nan
    ) -> float:
        """Wh of AC. The arguments are those of `solve`."""
        return self.total(self.solve(array, models, reflector_tilt)["p_ac"])

    def coarse(self, bins: int = _FEW_BINS, *, by_month: bool = False) -> "ReducedYear":
        """The same weather in fewer bins. Unless `by_month`, all of them count as January."""
        rows = self.sky, self.hours, self.month * by_month, self.bare.surface_azimuth
        sky, hours, month = binning.bin_means(*rows, binning.bin_numbers(*rows, bins))
        return replace(self, sky=sky, hours=hours, month=month)

    def few_extremes(self) -> Columns:
        """A few hundred of `extremes`, for each month and position of the sun."""
        rows, month = self.extremes, self.extremes["month"].astype(np.intp)
        facing, equal = self.bare.surface_azimuth, np.ones(len(month))
        return binning.extremes(
            rows, binning.bin_numbers(rows, equal, month, facing, _FEW_BINS // 2)
        )


def reduce_year(
    weather: pd.DataFrame,
    site: Site,
    array: Array,
    models: Models,
    progress: Progress = no_progress,
) -> ReducedYear:
    """Reduce a table of weather for an array, and for its variants of the same azimuth.

    `weather` is what `chain.sky` takes, with a column `duration`: the seconds that each row
    stands for. A row is a gap if it lacks irradiance, air temperature or wind speed, if its
    irradiance is impossible, or if it is longer than an hour. Raises `ValueError` if no daylight
    is left.
    """
    weather = weather.drop(columns="poa_global", errors="ignore")
    stamps, durations = unix_seconds(weather.index), weather["duration"].to_numpy(float)
    known, durations = durations <= LONGEST_STEP, np.nan_to_num(durations)
    horizons, site = (site.horizon, array.horizon), varied(site, horizon=())
    bare = varied(array, mirror=None, row_pitch=None, row_behind=None, mounting="fixed", horizon=())
    lit, parts, done = durations > 0, [], 0
    for part, kept in chain.in_parts(weather, _ROWS_AT_ONCE):
        sky = take(chain.columns_of(chain.sky(part, site, models), _COLUMNS), kept)
        rows = slice(done, done := done + len(sky["ghi"]))
        known[rows] &= _plausible(sky)
        lit[rows] &= known[rows] & (sky["ghi"] > 0)
        if lit[rows].any():
            sky = take(sky, lit[rows])
            visible = ~horizon.hides_sun(horizons, sky["solar_zenith"], sky["solar_azimuth"])
            sky |= {name: sky[name] * visible for name in ("dni", "dni_circumsolar")}
            parts.append(sky | {"lag": _lag(sky, stamps[rows][lit[rows]], site, bare, models)})
        progress(0.6 * done / len(weather))
    if not parts:
        raise ValueError(
            "no daylight has ghi, temp_air and wind_speed together, at steps of an hour or less"
        )
    sky = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}

    # A mean ends at its time stamp. A spot sample has the sun's position of its time stamp.
    is_mean = weather["period"].to_numpy(float) > 0 if "period" in weather else False
    month, coverage = coverage_of(stamps - is_mean * durations / 2, durations, known, site)
    hours, month = durations[lit] / 3600, month[lit]
    if coverage.is_full:
        hours /= coverage.monthly[month]
    bins = binning.bin_numbers(sky, hours, month, array.surface_azimuth, _BINS)
    means = binning.bin_means(sky, hours, month, array.surface_azimuth, bins)
    extremes = binning.extremes({**sky, "month": month.astype(float)}, bins)
    progress(1.0)
    return ReducedYear(site, bare, models, horizons, *means, extremes, coverage)


def _behind_horizon(sky: Columns, horizons: tuple[Horizon, ...], array: Array) -> Columns:
    """The sky less the diffuse irradiance that the horizons hide from the array's fixed plane."""
    if not any(horizons):
        return sky
    plane = np.array([array.surface_tilt]), np.array([array.surface_azimuth])
    visible = horizon.visible_sky(horizons, *plane)
    return {**sky, **{name: sky[name] * visible for name in ("dhi_isotropic", "dhi_horizon")}}


def _plausible(sky: Columns) -> NDArray[np.bool]:
    """Complete, not dark under a high sun, and within the BSRN's physical limit for GHI."""
    cos_zenith = np.maximum(np.cos(np.radians(sky["solar_zenith"])), 0)
    dead = (sky["ghi"] <= 0) & (sky["solar_zenith"] < _NEVER_DARK)
    possible = sky["ghi"] <= 1.5 * sky["dni_extra"] * cos_zenith**1.2 + 100
    return np.asarray(np.isfinite(sum(sky.values())) & possible & ~dead)


def _irradiance(sky: Columns, site: Site, array: Array, models: Models, tilts: Values) -> Columns:
    return light.on_array(light.incoming(sky, site, array, models), array, models, tilts)


def _lag(sky: Columns, seconds: Values, site: Site, array: Array, models: Models) -> Values:
    """The cell temperature less its steady state, in K.

    `ReducedYear.solve` adds this to the air temperature. Without it, the sunshine between clouds
    would meet modules that are already warm, and too little power would be clipped.
    """
    given = {**sky, **_irradiance(sky, site, array, models, np.full(len(seconds), np.nan))}
    moving, steady = (thermal.layered(given, site, array, times).cell for times in (seconds, None))
    return moving - steady
