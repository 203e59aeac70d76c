"""`pvstation estimate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import (
    MIRROR_MODELS,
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
            metavar="SECONDS", min=1, max=3600, help="Time step of a clear sky.  [default: 600]"
        ),
    ] = None,
    array: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this array. Repeat for more.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="sanchez|optical|cells", help=f"{MIRROR_MODELS}  [default: models.mirror]"
        ),
    ] = None,
    temp_air: Annotated[
        float | None,
        typer.Option(metavar="°C", min=-90, max=60, help="Used where the weather data lacks it."),
    ] = None,
    wind_speed: Annotated[
        float | None,
        typer.Option(metavar="M/S", min=0, max=30, help="Used where the weather data lacks it."),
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
    """Run the model alone, and write the power and every intermediate value.

    With --json or --out, standard output has each array's totals instead of the table.
    """
    from daq.analysis.estimate import EstimateTable, prepared, selected
    from daq.analysis.weather import CLEAR_SKY_STEP, WeatherChoice, load_weather
    from daq.files.export import write_file
    from daq.files.writing import write_csv
    from validation.report.studies.weather import estimate_document, estimate_table

    settings = selected(settings_from(config, example), array or (), model)
    if step and not clear_sky:
        raise InputError("--step goes with --clear-sky; real weather keeps its own times")
    if out and out.exists() and any(each.exists() and out.samefile(each) for each in file or ()):
        raise InputError(f"--out: {out} is the weather itself; name another file")
    period = time_range(start, end, settings.site.timezone)
    options = reading.over(settings)
    choice = WeatherChoice(file or (), options, clear_sky, *period, step or CLEAR_SKY_STEP)
    with progress("Reading the weather") as advance:
        weather = load_weather(settings, choice, advance)
    air = {"temp_air": temp_air, "wind_speed": wind_speed}
    given = {name: value for name, value in air.items() if value is not None}
    weather = prepared(weather, settings, given)
    for line in (*weather.notes, weather.label):
        note(line)
    for name, each in weather.assumed.items():
        note(f"assumed {name} = {each.value:g} in {each.rows:,} of {len(weather.table):,} rows")

    with progress("Estimating") as advance:
        table = EstimateTable(weather, settings, advance)
        if out:
            write_file(table, out, comma=False)
        elif not as_json:
            write_csv(table.parts(), table.columns, sys.stdout)
        totals = table.totals()
    for name, total in totals.items():
        if total.rows_missing:
            note(
                f"{name}: rows left out of the totals: {total.rows_missing:,}. Their irradiance,"
                " air temperature or wind speed is missing, or their time step is over 3 hours"
            )
    if as_json:
        print_json(estimate_document(weather, settings.models, totals))
    elif out:
        shown = estimate_table(weather, settings.models, totals)
        print_table(shown.header, shown.texts(), shown.caption)
