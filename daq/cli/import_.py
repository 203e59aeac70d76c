"""`pvstation import`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import Config, Json, note, print_json, progress, settings_from
from daq.cli.file_options import DeviceName, FileOptions
from daq.cli.groups import with_option_groups


@with_option_groups
def import_(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Data files, exports or another store."),
    ],
    device: DeviceName = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="Replace stored readings that have the same time. The originals are kept.",
        ),
    ] = False,
    shift: Annotated[
        int | None,
        typer.Option(
            "--shift",
            metavar="SECONDS",
            min=-(2**33),
            max=2**33,
            help="Seconds to add to every time, to correct a wrong clock.",
        ),
    ] = None,
    config: Config = None,
    as_json: Json = False,
    *,
    reading: FileOptions,
) -> None:
    """Add files to the store. If one file cannot be read, nothing is added."""
    from daq.files.importing import Importer

    settings = settings_from(config)
    options = reading.over(settings)
    importer = Importer(settings, options, device, shift, note)
    with progress("Importing") as advance:
        outcome = importer.run(paths, replace=replace, progress=advance)
    if as_json:
        rows = {"rows_read": importer.rows_read, "rows_skipped": importer.rows_skipped}
        print_json(rows | outcome._asdict())
        return
    print(f"{outcome.added:,} readings added to {settings.store_path}")
    for count, text in (
        (outcome.unchanged, "were there already"),
        (
            outcome.kept,
            "were left out, because the store has another reading at that time; see --replace",
        ),
        (outcome.replaced, "were replaced; `pvstation export --what set-aside` has the originals"),
        (outcome.events, "events added"),
        (outcome.estimates, "estimates added"),
    ):
        if count:
            print(f"{count:,} {text}")
