"""Runs each study of `model.studies` on a station's settings and a record of weather."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from daq.analysis.weather import DEFAULT_AIR, with_assumed
from daq.errors import InputError
from daq.settings import Settings
from model.plant import Array, Dust, MirrorModel, Mounting
from model.studies import angles, design, dust, investment, mountings, published, sizing
from model.studies.design_space import Choices, Roof
from model.studies.economics import Finance
from model.studies.search import Progress, no_progress, part_of, varied
from model.studies.year import ReducedYear, reduce_year
from validation.report.studies.weather import short_months
from validation.studies import Study, WeatherRecord

_Result = TypeVar("_Result")
_REDUCING = 0.1  # of a study's time, for the progress bar


@contextmanager
def as_input_error(subject: str) -> Iterator[None]:
    """Turn a study's `ValueError` into an error for the user about `subject`."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{subject}: {error}") from None


def chosen_arrays(settings: Settings, names: Sequence[str], *, mirror: bool) -> dict[str, Array]:
    """The named arrays, or else all. With `mirror`, only arrays whose mirror reflects."""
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


def chosen_array(settings: Settings, name: str | None, *, mirror: bool) -> dict[str, Array]:
    """Only the named array, or else the first of `chosen_arrays`."""
    arrays = chosen_arrays(settings, [name] if name else [], mirror=mirror)
    return dict([next(iter(arrays.items()))])


class Studies:
    """The studies of some arrays in one record of weather. Most use only the first array."""

    def __init__(
        self,
        settings: Settings,
        arrays: Mapping[str, Array],
        weather: WeatherRecord,
        progress: Progress = no_progress,
    ) -> None:
        if weather.table.filter(["ghi", "dni"]).dropna(how="all").empty:
            raise InputError(
                f"{weather.source}: a study needs ghi, or dni and dhi, and not only poa_global;"
                " give weather for the horizontal plane"
            )
        weather = with_assumed(weather, settings, {})
        absent = {key: each for key, each in DEFAULT_AIR.items() if weather.table[key].isna().all()}
        self._weather = with_assumed(weather, settings, absent)
        self._site, self._models = settings.site, settings.models
        self._arrays, self._array = arrays, next(iter(arrays.values()))
        self._reducing = part_of(progress, 0, _REDUCING)
        self._progress = part_of(progress, _REDUCING, 1)

    def _year(self, array: Array, *, full: bool = False) -> ReducedYear:
        source, table = self._weather.source, self._weather.table
        with as_input_error(source):
            year = reduce_year(table, self._site, array, self._models, self._reducing)
        self._reducing = no_progress
        if not year.energy(year.bare, self._models) > 0:
            raise InputError(
                f"{source}: the array gives no power in this weather;"
                " give more daylight, or check its inverter's MPPT window"
            )
        if full and not year.coverage.is_full:
            raise InputError(
                f"{source}: this study needs a full year, and {short_months(year.coverage)};"
                " give more weather, a typical year with --weather, or --clear-sky"
            )
        self._coverage = year.coverage
        return year

    def _study(self, result: _Result) -> Study[_Result]:
        return Study(result, list(self._arrays), self._weather, self._coverage)

    def _check_mirrors_fit(self) -> None:
        for name, array in self._arrays.items():
            with as_input_error(f"arrays.{name}.mirror"):
                angles.tilt_limits(array)

    def angles(
        self, mirror_models: Sequence[MirrorModel], lengths: Sequence[float]
    ) -> Study[angles.AnglesResult]:
        self._check_mirrors_fit()
        given = self._year(self._array), self._array, self._models
        return self._study(angles.study_angles(*given, mirror_models, lengths, self._progress))

    def design(
        self, choices: Choices, roof: Roof, money: tuple[design.UnitPrices, Finance] | None
    ) -> Study[design.DesignResult]:
        given = self._year(self._array, full=money is not None), self._array, self._models
        with as_input_error(f"arrays.{next(iter(self._arrays))}"):
            return self._study(design.study_design(*given, choices, roof, money, self._progress))

    def economics(
        self, prices: investment.Prices, finance: Finance, model: MirrorModel | None
    ) -> Study[investment.EconomicsResult]:
        self._check_mirrors_fit()
        yields = investment.modelled_yields(
            lambda array: self._year(array, full=True),
            list(self._arrays.values()),
            varied(self._models, mirror=model or self._models.mirror),
            self._progress,
        )
        return self._study(investment.study_economics(yields, prices, finance))

    def mountings(self, spacing: mountings.Spacing) -> Study[mountings.MountingsResult]:
        array = mountings.towards_equator(self._array, self._site)
        for option, pitch, least in (
            ("--row-pitch", spacing.row_pitch, array.slope_length),
            ("--column-pitch", spacing.column_pitch, mountings.stacked(array).row_width),
        ):
            if pitch and pitch < least:
                raise InputError(f"{option}: neighbours would overlap; give at least {least:.2f} m")
        given = self._year(array), array, self._models
        return self._study(mountings.study_mountings(*given, spacing, self._progress))

    def dust(self, layers: Sequence[Dust], tracker: Mounting) -> Study[list[dust.DustCase]]:
        given = self._year(self._array), self._array, self._models
        return self._study(dust.dust_cases(*given, layers, tracker, self._progress))

    def sizing(
        self, system: sizing.System, costs: sizing.Costs | None
    ) -> Study[sizing.SizingResult]:
        hours = sizing.peak_sun_hours(self._year(self._array, full=True), self._array, self._models)
        with as_input_error("sizing"):
            return self._study(sizing.study_sizing(system, hours.tolist(), costs))

    def published(self) -> Study[published.PublishedResult]:
        given = self._year(self._array, full=True), self._array, self._models
        return self._study(published.study_published(*given, self._progress))
