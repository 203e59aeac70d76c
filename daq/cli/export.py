"""`pvstation export`."""

import sys
from pathlib import Path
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
from daq.errors import InputError, StationError


def export(
    out: Annotated[
        Path | None,
        typer.Option("--out", help="A .csv or .parquet file.  [default: standard output]"),
    ] = None,
    what: Annotated[
        str | None,
        typer.Option(
            "--what",
            help="readings (the default); estimates, with their quality flags; unsettled, for"
            " readings whose true time is unknown; or set-aside, for originals that were replaced.",
        ),
    ] = None,
    start: From = None,
    end: To = None,
    device: Annotated[
        str | None, typer.Option("--device", help="Export only this device's readings.")
    ] = None,
    array: Annotated[
        str | None, typer.Option("--array", help="Export only this array's estimates.")
    ] = None,
    comma: Annotated[
        bool,
        typer.Option(
            "--decimal-comma", help="Write decimal commas, and semicolons between columns."
        ),
    ] = False,
    backup: Annotated[
        Path | None, typer.Option("--backup", help="Copy the whole store to this new file.")
    ] = None,
    influxdb: Annotated[
        bool, typer.Option("--influxdb", help="Send the stored data to InfluxDB again.")
    ] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Write readings or estimates as CSV or Parquet, or make a backup of the store."""
    settings = settings_from(config)
    first, last = time_range(start, end, settings.site.timezone)
    as_table = out or what or device or array or comma
    if backup:
        from daq.store import open_store

        if as_table or influxdb or start or end:
            raise InputError("--backup copies the whole store; leave out the other options")
        if not backup.parent.is_dir():
            raise InputError(f"--backup: there is no folder {backup.parent}; make it first")
        with open_store(settings) as store:
            store.backup(backup)
        done: dict[str, object] = {"backup": str(backup)}
        said = f"copied {settings.store_path} to {backup}"
    elif influxdb:
        from daq.influx.forward import resend

        if as_table:
            raise InputError("--influxdb goes only with --from and --to; leave out the others")
        if settings.influxdb is None:
            raise InputError(f"--influxdb: {settings.path} names no server; add [influxdb]")
        with progress("Sending") as advance:
            count, rejected = resend(settings, first, last, advance)
        if rejected:
            raise StationError(
                f"InfluxDB took {count:,} points and rejected {rejected:,}, for the reason above;"
                " correct that on the server and send them again"
            )
        done, said = {"points": count}, f"sent {count:,} points"
    else:
        from daq.files.export import Selection, open_export, write_file
        from daq.files.writing import write_csv

        if as_json and not out:
            raise InputError("--json prints a summary, so the table needs a file; add --out")
        what = what or ("estimates" if array else "readings")
        selection = Selection(what, first, last, device, array)
        with progress("Exporting") as advance, open_export(settings, selection, advance) as table:
            if out:
                count = write_file(table, out, comma=comma)
            else:
                count = write_csv(table.parts(), table.columns, sys.stdout, comma=comma)
        done, said = {"rows": count}, f"wrote {count:,} rows of {what}"
    note(f"{said} ({settings.station.origin})")
    if as_json:
        print_json(done | {"origin": settings.station.origin})
