"""The `calibrate` command."""

import textwrap
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import (
    Config,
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
from daq.cli.validate import FromInfluxDB

if TYPE_CHECKING:
    from validation.calibration.result import Calibration

_CHOICES = (
    "rating (a factor on the array's estimated power), facing (its azimuth), reflectance, tilt (the"
    " mirror's), thermal (the heat loss coefficients) or ghi_scale (a factor on the measured GHI),"
    " alone or as ARRAY.NAME"
)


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
        typer.Option(
            "--hold", metavar="NAME", help="Take this as known, and do not fit it. May be repeated."
        ),
    ] = None,
    split: Annotated[
        Split,
        typer.Option(
            help="The test data that is left out of the fit: every third day (alternate), or"
            " the second half (halves)."
        ),
    ] = Split.alternate,
    days: Annotated[
        int, typer.Option(min=2, max=400, help="The most days to read, spread over the range.")
    ] = 60,
    influxdb: FromInfluxDB = False,
    json: Json = False,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the whole settings file here, with the fitted values. Comments are kept.",
        ),
    ] = None,
) -> None:
    """Fit the model's settings to the readings, and print them. Only --write changes a file."""
    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)

    from daq.analysis import calibrate as analysis
    from daq.install import calibrated
    from validation.report.calibration import to_json

    if write:
        calibrated.check_destination(settings, write)
    with progress("calibrating") as advance:
        result = analysis.calibrate(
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
    block = calibrated.settings_block(settings, result)
    if write:
        calibrated.write_calibrated(settings, result, write)
    if json:
        print_json(to_json(result) | {"settings": block, "written": write and str(write)})
        return
    _print_result(result, settings.site.timezone)
    if write:
        for text in result.notes:
            _paragraph(text)
        note(f"Wrote {write} with {len(result.fitted) or 'no'} new values.")
    elif block:
        print(f"\n{block}", end="")
        note(f"{settings.path} is unchanged. To save these values, add --write FILE.")


def _paragraph(text: str, indent: str = "") -> None:
    print(textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=2 * indent))


def _print_result(result: "Calibration", timezone: str) -> None:
    from validation.report import calibration as shown

    _paragraph(shown.basis(result, timezone))
    for offset in result.clock_offsets:
        _paragraph(f"{offset.text} Those days, and the days next to them, are left out.")
    for table in (shown.fitted_table(result), shown.score_table(result)):
        if result.fitted and table.rows:
            print_table(table.header, table.texts(), f"\n{table.caption}")
    if result.refused:
        print("\nRefused")
        for text in shown.refusals(result.refused):
            _paragraph(text, "  ")
    if result.soiling is None:
        print("\nSoiling and drift need every day: see `pvstation report`, or raise --days.")
    elif result.soiling:
        print("\nChange over time (a fitted power_scale includes its mean)")
        for name, trend in result.soiling.items():
            _paragraph(f"{name}: {trend.text}", "  ")
