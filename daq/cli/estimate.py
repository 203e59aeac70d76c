"""`pvstation estimate`."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from daq.cli.common import (
    Config,
    Example,
    From,
    Json,
    To,
    note,
    print_json,
    print_table,
    progress,
    settings_from,
    time_range,
)
from daq.cli.file_options import FileOptions
from daq.cli.groups import with_option_groups
from daq.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from daq.analysis.weather import Weather
    from daq.settings import Settings
    from model.plant import Array

_DECIMALS = 4
_ROWS_AT_ONCE = 200_000  # of all arrays together
_SUMS = {"irradiation": "poa_global", "energy_dc": "p_dc", "energy_ac": "p_ac"}


@with_option_groups
def estimate(
    file: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Weather files.  [default: the store]"),
    ] = None,
    clear_sky: Annotated[
        bool, typer.Option("--clear-sky", help="A cloudless sky in place of real weather.")
    ] = False,
    start: From = None,
    end: To = None,
    step: Annotated[
        int | None,
        typer.Option(
            metavar="SECONDS", min=1, max=3600, help="Between a clear sky's rows.  [default: 600]"
        ),
    ] = None,
    array: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this array. Repeat for more.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="sanchez|optical|cells", help="In place of models.mirror."),
    ] = None,
    temp_air: Annotated[
        float | None,
        typer.Option(metavar="°C", min=-90, max=60, help="Assume it where the weather has none."),
    ] = None,
    wind_speed: Annotated[
        float | None,
        typer.Option(metavar="M/S", min=0, max=30, help="Assume it where the weather has none."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .parquet file.  [default: standard output]"),
    ] = None,
    config: Config = None,
    example: Example = None,
    as_json: Json = False,
    *,
    reading: FileOptions,
) -> None:
    """Run the model alone, and write every quantity on the way from weather to power.

    With --json or --out, standard output has each array's totals instead of the table.
    """
    from daq.analysis.weather import MILD, get_weather
    from daq.files.export import write_file
    from daq.files.writing import write_csv

    settings = _chosen(settings_from(config, example), array, model)
    if step and not clear_sky:
        raise InputError("--step goes with --clear-sky; real weather keeps its own times")
    if out and out.exists() and any(each.exists() and out.samefile(each) for each in file or ()):
        raise InputError(f"--out: {out} is the weather itself; name another file")
    first, last = time_range(start, end, settings.site.timezone)
    options = reading.over(settings)
    with progress("Reading the weather") as advance:
        weather = get_weather(
            settings,
            file or (),
            options,
            clear_sky=clear_sky,
            start=first,
            end=last,
            step=step or 600,
            progress=advance,
        )
    offered = {"temp_air": temp_air, "wind_speed": wind_speed}
    given = {name: value for name, value in offered.items() if value is not None}
    if clear_sky and given:
        light = weather.table.drop(columns=list(MILD))
        weather, given = replace(weather, table=light, source="Ineichen's model"), MILD | given
    if settings.validation.assumed_wind_speed is not None:
        given.setdefault("wind_speed", settings.validation.assumed_wind_speed)
    for line in (*weather.notes, weather.label):
        note(line)
    assumed = _complete(weather, settings, given)
    _keep_plane_light_if_it_fits(weather, list(settings.arrays.values()))

    with progress("Estimating") as advance:
        table = _Estimates(weather, settings, advance)
        if out:
            write_file(table, out, comma=False)
        elif as_json:
            for _ in table.parts():
                pass
        else:
            write_csv(table.parts(), table.columns, sys.stdout)
    totals = table.totals()
    for name, total in totals.items():
        if missing := total["rows_missing"]:
            note(f"{name}: rows with no estimate, for want of light, air or wind: {missing:,}")
    if as_json:
        about = {"weather": weather.summary(), "assumed": assumed}
        print_json(about | {"models": settings.models.model_dump(), "arrays": totals})
    elif out:
        rows = [[name, *(_kilo(total[key]) for key in _SUMS)] for name, total in totals.items()]
        title = f"{weather.label}; mirror model {settings.models.mirror}"
        print_table(["array", "light, kWh/m²", "DC, kWh", "AC, kWh"], rows, title)


def _kilo(value: float | None) -> str:
    return "" if value is None else f"{value / 1000:,.2f}"


def _chosen(settings: "Settings", names: list[str] | None, mirror: str | None) -> "Settings":
    """The settings with only the named arrays, and with the mirror model that was asked for."""
    from model.plant import MirrorModel

    if not settings.arrays:
        raise InputError(f"{settings.path}: describes no array; add one under [arrays.NAME]")
    for option, given, known in (
        ("--array", names or (), tuple(settings.arrays)),
        ("--model", () if mirror is None else (mirror,), get_args(MirrorModel)),
    ):
        for name in given:
            if name not in known:
                raise InputError(f"{option}: {name!r} is not one of: {', '.join(known)}")
    models = settings.models.model_copy(update={"mirror": mirror or settings.models.mirror})
    arrays = {name: settings.arrays[name] for name in names or settings.arrays}
    return settings.model_copy(update={"models": models, "arrays": arrays})


def _complete(
    weather: "Weather", settings: "Settings", given: dict[str, float]
) -> dict[str, dict[str, float]]:
    """Fill the weather's gaps with what the user chose to assume, and say what was."""
    table, assumed = weather.table, {}
    for name in ("temp_air", "wind_speed"):
        value, option = given.get(name), f"--{name.replace('_', '-')}"
        known = table.reindex(columns=[name])[name]
        gaps = int(known.isna().sum())
        table[name] = known if value is None else known.fillna(value)
        if gaps and value is not None:
            assumed[name] = {"value": value, "rows": gaps}
            note(f"assumed {name} = {value:g} in {gaps:,} of {len(table):,} rows")
        elif gaps == len(table) and (name, settings.models.temperature) != ("wind_speed", "noct"):
            raise InputError(
                f"{weather.source}: has no {name}; say where it is with --column {name}=HEADING,"
                f" or assume a value with {option}"
            )
    return assumed


def _keep_plane_light_if_it_fits(weather: "Weather", arrays: "list[Array]") -> None:
    """A file does not say which plane its `poa_global` is of, so there must be only one."""
    table = weather.table
    planes = {(each.surface_tilt, each.surface_azimuth, each.mounting) for each in arrays}
    if "poa_global" not in table or table["poa_global"].isna().all():
        return
    if len(planes) == 1:
        note("took poa_global as the light in the arrays' plane, away from any mirror")
        return
    remedy = "choose the arrays in its plane with --array"
    if "ghi" not in table and not {"dni", "dhi"} <= set(table):
        raise InputError(f"{weather.source}: has only poa_global, but the arrays differ; {remedy}")
    note(f"left poa_global out, since the arrays face different ways; to use it, {remedy}")
    del table["poa_global"]


class _Estimates:
    """One row for each time and array, made in parts so that years fit in little memory."""

    def __init__(
        self, weather: "Weather", settings: "Settings", advance: Callable[[float], None]
    ) -> None:
        import pandas as pd

        self._weather, self._settings, self._advance = weather, settings, advance
        self._sums = pd.DataFrame(0.0, list(settings.arrays), [*_SUMS.values(), "rows"])
        sample = pd.concat(self._of(weather.table.iloc[:1]).values())
        self.columns = ["array", *map(str, sample.columns), "weather"]

    def _of(self, weather: "pd.DataFrame") -> "dict[str, pd.DataFrame]":
        from model import chain

        site, models = self._settings.site, self._settings.models
        sky = chain.sky(weather, site, models)
        return {
            name: chain.joined(sky, chain.array_estimate(sky, site, array, models))
            for name, array in self._settings.arrays.items()
        }

    def parts(self) -> "Iterator[pd.DataFrame]":
        import pandas as pd

        from model import chain
        from model.studies.year import durations

        whole, done = self._weather.table, 0
        hours = durations(whole) / 3600
        size = min(_ROWS_AT_ONCE // len(self._sums) + 1, chain.ROWS_IN_A_PART)
        for stretch, own in chain.in_parts(whole, size):
            tables = {name: table.iloc[own] for name, table in self._of(stretch).items()}
            lengths = hours[done : done + size]
            for name, table in tables.items():
                known = table["p_ac"].notna().to_numpy()
                energies = lengths[known] @ table[list(_SUMS.values())].to_numpy()[known]
                self._sums.loc[name] += [*energies, known.sum()]
            part = pd.concat(
                (table.round(_DECIMALS) + 0.0).assign(array=name) for name, table in tables.items()
            )
            yield part.sort_index(kind="stable").assign(weather=self._weather.origin)[self.columns]
            done += len(lengths)
            self._advance(done / len(whole))

    def totals(self) -> dict[str, dict[str, float | None]]:
        """Wh/m² and Wh over the rows that could be estimated, once `parts` has run."""
        totals = {}
        for name, sums in self._sums.iterrows():
            rows = int(sums["rows"])
            total: dict[str, float | None] = {
                key: round(sums[quantity], _DECIMALS) if rows else None
                for key, quantity in _SUMS.items()
            }
            missing = len(self._weather.table) - rows
            totals[str(name)] = {"rows": rows, "rows_missing": missing, **total}
        return totals
