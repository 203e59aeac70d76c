"""`pvstation convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Config, Example, note, progress, settings_from
from daq.cli.file_options import FileOptions
from daq.cli.groups import with_option_groups


@with_option_groups
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of any known format.")],
    config: Config = None,
    example: Example = None,
    *,
    reading: FileOptions,
) -> None:
    """Print a data file as CSV, in UTC and with the station's names and units."""
    from daq.files.reading import read_file
    from daq.files.writing import in_order, write_csv

    has_settings = config or example or Path("station.toml").exists()
    settings = settings_from(config, example) if has_settings else None
    options = reading.over(settings)
    with progress(f"Reading {file.name}") as advance:
        site = settings.site if settings else None
        contents = read_file(file, options, site=site, progress=advance)
    note("\n".join(contents.notes))
    table = contents.table
    if contents.origin:
        table = table.assign(origin=contents.origin)
    write_csv([table], in_order(table.columns), sys.stdout)
