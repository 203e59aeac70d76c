from enum import StrEnum
from typing import Annotated

import typer

from daq.cli.common import (
    Config,
    From,
    Json,
    To,
    note,
    print_json,
    progress,
    settings_from,
    time_range,
)
from daq.cli.validate import FromInfluxDB

_CHOICES = "rating, facing, reflectance, tilt, thermal or ghi_scale, alone or as ARRAY.NAME"


class Split(StrEnum):
    alternate = "alternate"
    halves = "halves"


def calibrate(
    config: Config = None,
    start: From = None,
    end: To = None,
    fit: Annotated[
        list[str] | None,
        typer.Option("--fit", metavar="NAME", help=f"Fit only this: {_CHOICES}. May be repeated."),
    ] = None,
    hold: Annotated[
        list[str] | None,
        typer.Option("--hold", metavar="NAME", help="Take this as known. May be repeated."),
    ] = None,
    split: Annotated[
        Split, typer.Option(help="Score on every third day, or on the second half.")
    ] = Split.alternate,
    days: Annotated[
        int, typer.Option(min=2, max=400, help="The most days to read, spread over the range.")
    ] = 60,
    influxdb: FromInfluxDB = False,
    json: Json = False,
) -> None:
    """Fit the model's settings to the readings, and print them. No file is changed."""
    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)

    from daq.analysis import calibrate as run
    from daq.cli import calibrate_output as output

    with progress("calibrating") as advance:
        findings = run.calibrate(
            settings,
            first,
            last,
            advance,
            fit=fit or (),
            hold=hold or (),
            split=split.value,
            days=days,
            influxdb=influxdb,
        )
    if json:
        print_json(output.to_json(findings))
        return
    output.print_findings(findings)
    if findings.calibration.fitted:
        note(f"{settings.path} is unchanged; copy the tables that you accept into it.")
