"""`pvstation report`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Config, From, Json, To, print_json, progress, settings_from, time_range
from daq.cli.validate import FromInfluxDB


def report(
    config: Config = None,
    start: From = None,
    end: To = None,
    out: Annotated[
        Path, typer.Option(help="Folder for report.html and its CSV and SVG files.")
    ] = Path("report"),
    influxdb: FromInfluxDB = False,
    json: Json = False,
) -> None:
    """Write the validation of a range as one HTML page."""
    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)

    from daq.analysis import batch
    from daq.cli import validate_output as output

    output.check_folder(out)
    with progress("validating") as advance:
        result = batch.validate(settings, first, last, advance, influxdb=influxdb, keep=False)
        path = output.write_report(result, out)
    if json:
        print_json(output.to_json(result) | {"report": str(path)})
    else:
        output.print_findings(result)
        print(f"\nReport: {path}")
